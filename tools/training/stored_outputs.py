"""Stores PyTorch's outputs for a simulated chest, so that tests can compare the kernel with
them."""

from pathlib import Path

import numpy as np
import torch

from pyradar.beats.model import Model
from pyradar.conditioning.signals import TICK_HZ
from pyradar.simulation.chest import Chest, Scene
from tools.recordings import Recording
from tools.training.streams import joined_features
from tools.training.torch_networks import JUDGES, Scorer, Stack

STORED = Path(__file__).resolve().parents[2] / "tests/beats/pytorch_outputs.npz"
_TICKS, _RATE_HZ, _PERIOD = 768, 64, 55


def store_outputs(model: Model) -> None:
    _, phase, beats_s = Chest(Scene(noise_rad=0.08), _RATE_HZ).read(14 * _RATE_HZ)
    phase[300:330] = np.nan
    features, valid = joined_features(Recording("", _RATE_HZ, phase, beats_s), _TICKS)
    # Half precision halves the file, and PyTorch is given the rounded values.
    halves, marks = features.astype(np.float16), np.zeros(_TICKS, np.float32)
    marks[np.round(beats_s[beats_s < _TICKS / TICK_HZ - 0.1] * TICK_HZ).astype(int)] = 1
    marks *= valid
    scorer = Scorer.of(model)
    clips = scorer.encode(torch.tensor(halves[None]).float(), torch.tensor(valid[None]))
    score = scorer.score(clips, torch.tensor(marks[None]), [_PERIOD]).product[0].detach().numpy()
    stored = {"features": halves, "valid": valid, "marks": marks, "period": _PERIOD, "score": score}
    rng = np.random.default_rng(0)
    for name in JUDGES:
        layers = getattr(model, name)
        inputs = rng.standard_normal((layers[0].weights.shape[1], 30)).astype(np.float32)
        stored[f"{name}.inputs"] = inputs
        stored[f"{name}.outputs"] = Stack.of(layers)(torch.tensor(inputs[None]))[0].detach().numpy()
    np.savez_compressed(STORED, **stored)
