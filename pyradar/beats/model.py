"""The learned weights. docs/model.md says how they were trained, and on what."""

from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pyradar.buffers import Singles
from pyradar.native.primitives import Layer

SHIPPED = Path(__file__).with_name("weights.npz")

Layers = tuple[Layer, ...]


class Model(NamedTuple):
    """The networks that make the channels, the four judges, and two small tables."""

    #: Maps the features to a gate for each waveform channel, and to the envelope channels.
    encoder: Layers
    #: Maps the features' waveforms to the waveform channels, before their gates.
    wave_filters: Layers
    #: The log odds that a template's beats are a heart's.
    heart_judge: Layers
    #: The log odds that the slower of two related rates is the true one.
    octave_judge: Layers
    #: The log odds that a single beat is right, if its template is.
    beat_judge: Layers
    #: The log odds that a second's heart rate is right, and a correction to it.
    rate_judge: Layers
    #: [channel, 1] the signal-to-noise ratio at which a mean beat is halved.
    shrinkage: Singles
    #: [heart or octave, slope or offset] maps a judge's log odds to calibrated log odds.
    #: The judges are trained on more artefacts and rivals than a tracker meets.
    calibration: Singles

    def save(self, path: Path) -> None:
        arrays: dict[str, Any] = {name: getattr(self, name) for name in _TABLES}
        for name in _NETWORKS:
            layers: Layers = getattr(self, name)
            arrays[f"{name}.forms"] = np.array([layer[2:] for layer in layers], np.float32)
            for k, layer in enumerate(layers):
                arrays[f"{name}.{k}.weights"] = layer.weights
                arrays[f"{name}.{k}.biases"] = layer.biases
        np.savez(path, **arrays)


_NETWORKS, _TABLES = Model._fields[:-2], Model._fields[-2:]


@cache
def load_model(path: Path = SHIPPED) -> Model:
    with np.load(path) as arrays:

        def layers_of(name: str) -> Layers:
            return tuple(
                Layer(
                    arrays[f"{name}.{k}.weights"],
                    arrays[f"{name}.{k}.biases"],
                    int(dilation),
                    slope,
                    bool(is_residual),
                )
                for k, (dilation, slope, is_residual) in enumerate(arrays[f"{name}.forms"].tolist())
            )

        return Model._make([*map(layers_of, _NETWORKS), *(arrays[name] for name in _TABLES)])
