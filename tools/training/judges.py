"""Fits the three judges to their examples."""

from typing import Any

import numpy as np
import torch
from torch.nn import functional

from pyradar.beats.artefacts import HeartFeatures
from pyradar.beats.confidence import BEAT_FEATURES
from pyradar.beats.model import Model
from pyradar.beats.octaves import OctaveFeatures
from tools.training.examples import Example
from tools.training.torch_networks import Stack

_BATCH = 256
#: Noise of this many standard deviations on the features keeps a judge smooth between examples.
#: The beat judge needs more, since the beats of one clip are so much alike.
_FEATURE_NOISE = {"heart_judge": 0.1, "octave_judge": 0.1, "beat_judge": 0.2}


def untrained_judges() -> dict[str, Stack]:
    return {
        "heart_judge": Stack((len(HeartFeatures._fields), 32, 32, 1), (1, 1, 1), (1, 1, 1)),
        "octave_judge": Stack((len(OctaveFeatures._fields), 16, 16, 1), (1, 1, 1), (1, 1, 1)),
        "beat_judge": Stack((BEAT_FEATURES, 16, 16, 16, 1), (3, 3, 3, 1), (1, 2, 3, 1)),
    }


def with_fitted_judge(model: Model, name: str, examples: list[Example], steps: int) -> Model:
    """Return the model with one judge fitted, and with the beat judge its calibration too."""
    own = [example for example in examples if example.judge == name]
    table = torch.tensor(np.array([one.features for one in own], np.float32))
    table, judge = table.reshape(*table.shape[:2], -1), untrained_judges()[name]
    answers, first = torch.tensor([float(one.answer) for one in own]), judge.convolutions[0]
    blames_template = torch.tensor([one.blames_template for one in own])
    # Only the beat judge's examples have further rows: the other judges' log odds.
    inputs, odds = table[:, : first.in_channels], table[:, first.in_channels :, judge.reach // 2]
    mean, spread = inputs.mean((0, 2))[:, None], inputs.std((0, 2))[:, None] + 1e-3
    calibration = torch.ones((odds.shape[1], 2), requires_grad=True)

    groups = [{"params": judge.parameters()}, {"params": [calibration], "weight_decay": 0}]
    optimiser, losses = torch.optim.AdamW(groups, weight_decay=0.1), []
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 1e-2, total_steps=steps)
    for _ in range(steps):
        batch = torch.randint(len(own), (_BATCH,))
        noise = _FEATURE_NOISE[name] * torch.randn(_BATCH, first.in_channels, 1)
        chance = judge((inputs[batch] - mean) / spread + noise)[:, 0, 0].sigmoid()
        # Otherwise a few clear artefacts would teach the beat judge to doubt every clear heart.
        chance = torch.where(blames_template[batch], 1.0, chance)
        chance = chance * (odds[batch] * calibration[:, 0] + calibration[:, 1]).sigmoid().prod(1)
        loss = functional.binary_cross_entropy(chance.clamp(1e-6, 1 - 1e-6), answers[batch])
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
        schedule.step()
        losses.append(loss.item())
    print(f"{name}: {len(own)} examples, loss {np.mean(losses[-500:]):.3f}", flush=True)

    with torch.no_grad():
        # The first layer takes over the standardisation.
        first.weight /= spread
        first.bias -= (first.weight * mean).sum((1, 2))
    fitted: dict[str, Any] = {name: judge.layers()}
    if len(calibration):
        fitted["calibration"] = calibration.detach().numpy()
    return model._replace(**fitted)
