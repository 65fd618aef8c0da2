"""Fits the four judges to their examples."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from pyradar.beats.artefacts import HeartFeatures
from pyradar.beats.confidence import BEAT_FEATURES
from pyradar.beats.model import Layers, Model
from pyradar.beats.octaves import OctaveFeatures
from pyradar.vitals.heart_rate import CORRECTION_UNIT
from pyradar.vitals.rate_evidence import RATE_FEATURES
from tools.training.examples import Example
from tools.training.rate_examples import RateExample
from tools.training.torch_networks import Stack

_BATCH = 256
#: Noise of this many standard deviations on the features keeps a judge smooth between examples.
#: The beat judge needs more, since the beats of one clip are so much alike.
_FEATURE_NOISE = {"heart_judge": 0.1, "octave_judge": 0.1, "beat_judge": 0.2, "rate_judge": 0.3}
#: A rate is wrong if its error exceeds both this fraction of the true rate and this many bpm.
_WRONG_SHARE, _WRONG_BPM = 0.1, 5.0
#: The scale of the robust loss for a rate's correction. Relative errors far above it count little.
_CORRECTED = 0.06


def untrained_judges() -> dict[str, Stack]:
    return {
        "heart_judge": Stack((len(HeartFeatures._fields), 32, 32, 1), (1, 1, 1), (1, 1, 1)),
        "octave_judge": Stack((len(OctaveFeatures._fields), 16, 16, 1), (1, 1, 1), (1, 1, 1)),
        "beat_judge": Stack((BEAT_FEATURES, 16, 16, 16, 1), (3, 3, 3, 1), (1, 2, 3, 1)),
        "rate_judge": Stack((RATE_FEATURES, 24, 24, 2), (1, 1, 1), (1, 1, 1)),
    }


def _fitted(
    name: str,
    judge: Stack,
    inputs: Tensor,
    loss_of: Callable[[Tensor, Tensor], Tensor],
    steps: int,
    tables: Sequence[Tensor] = (),
) -> Layers:
    """Fit a judge to [example, feature, neighbour], and any `tables` along with it.

    `loss_of` takes the judge's outputs for a batch, and the indices of its examples.
    """
    mean, spread = inputs.mean((0, 2))[:, None], inputs.std((0, 2))[:, None] + 1e-3
    groups = [{"params": judge.parameters()}, {"params": list(tables), "weight_decay": 0}]
    optimiser, losses = torch.optim.AdamW(groups, weight_decay=0.1), []
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 1e-2, total_steps=steps)
    for _ in range(steps):
        batch = torch.randint(len(inputs), (_BATCH,))
        noise = _FEATURE_NOISE[name] * torch.randn(_BATCH, inputs.shape[1], 1)
        loss = loss_of(judge((inputs[batch] - mean) / spread + noise)[:, :, 0], batch)
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
        schedule.step()
        losses.append(loss.item())
    print(f"{name}: {len(inputs)} examples, loss {np.mean(losses[-500:]):.3f}", flush=True)

    with torch.no_grad():
        # Fold the standardisation of the inputs into the first layer.
        first = judge.convolutions[0]
        first.weight /= spread
        first.bias -= (first.weight * mean).sum((1, 2))
    return judge.layers()


def with_fitted_judge(model: Model, name: str, examples: list[Example], steps: int) -> Model:
    """Return the model with one judge fitted. The beat judge's calibration is fitted with it."""
    own = [example for example in examples if example.judge == name]
    table = torch.tensor(np.array([one.features for one in own], np.float32))
    table, judge = table.reshape(*table.shape[:2], -1), untrained_judges()[name]
    labels, first = torch.tensor([float(one.label) for one in own]), judge.convolutions[0]
    is_template_wrong = torch.tensor([one.is_template_wrong for one in own])
    # Only the beat judge's examples have further rows: the other judges' log odds.
    inputs, odds = table[:, : first.in_channels], table[:, first.in_channels :, judge.reach // 2]
    calibration = torch.ones((odds.shape[1], 2), requires_grad=True)

    def loss_of(outputs: Tensor, batch: Tensor) -> Tensor:
        # Otherwise a few clear artefacts would teach the beat judge to doubt every clear heart.
        chance = torch.where(is_template_wrong[batch], 1.0, outputs[:, 0].sigmoid())
        chance = chance * (odds[batch] * calibration[:, 0] + calibration[:, 1]).sigmoid().prod(1)
        return functional.binary_cross_entropy(chance.clamp(1e-6, 1 - 1e-6), labels[batch])

    fitted: dict[str, Any] = {name: _fitted(name, judge, inputs, loss_of, steps, [calibration])}
    if len(calibration):
        fitted["calibration"] = calibration.detach().numpy()
    return model._replace(**fitted)


def with_fitted_rate_judge(model: Model, examples: list[RateExample], steps: int) -> Model:
    """Return the model with a judge that corrects a rate, and says whether it is then right."""
    inputs, bpm, doubt, true_bpm = (
        torch.tensor(np.array(column, np.float32)) for column in zip(*examples, strict=True)
    )

    def loss_of(outputs: Tensor, batch: Tensor) -> Tensor:
        log_odds, correction = outputs.T
        ours, true = (
            bpm[batch] * (CORRECTION_UNIT * doubt[batch] * correction).exp(),
            true_bpm[batch],
        )
        is_right = (ours - true).abs() < (_WRONG_SHARE * true).clamp(min=_WRONG_BPM)
        misfit = torch.log1p(((ours / true.clamp(min=1)).log() / _CORRECTED) ** 2) * (true > 0)
        return (
            functional.binary_cross_entropy_with_logits(log_odds, is_right.float()) + misfit.mean()
        )

    judge = untrained_judges()["rate_judge"]
    return model._replace(
        rate_judge=_fitted("rate_judge", judge, inputs[..., None], loss_of, steps)
    )
