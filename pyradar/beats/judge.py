"""Runs a network that turns a few measured features into log odds."""

from collections.abc import Sequence

from pyradar.beats.model import Layers
from pyradar.beats.network import Network
from pyradar.buffers import Floats

#: No judgement is surer than these log odds.
SURE = 8.0


class Judge:
    def __init__(self, layers: Layers) -> None:
        self._network = Network(layers, 1)

    def log_odds(self, features: Sequence[float] | Floats) -> float:
        self._network.inputs[:, 0] = features
        return min(max(self._network.run(1).item(), -SURE), SURE)
