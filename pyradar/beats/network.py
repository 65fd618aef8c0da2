"""A stack of convolutional layers that runs in memory set aside for it."""

from collections.abc import Sequence

import numpy as np

from pyradar.buffers import Floats, Singles
from pyradar.native.constants import TIME_TILE
from pyradar.native.primitives import BoundLayer, Layer, whole_tiles

#: No judgement is surer than these log odds.
SURE = 8.0


class Network:
    """Runs layers on up to `capacity` times. There is no padding: each output is made from
    `reach + 1` inputs in a row."""

    def __init__(self, layers: Sequence[Layer], capacity: int) -> None:
        self.capacity, self.reach = capacity, sum(layer.reach for layer in layers)
        # A layer's last tile reads past the times that matter, into stale but finite values.
        pitch = whole_tiles(capacity + self.reach) + TIME_TILE
        widths = [layers[0].weights.shape[1], *(len(layer.weights) for layer in layers)]
        signals = [np.zeros((width, pitch), np.float32) for width in widths]
        #: [input, time] for the caller to fill.
        self.inputs: Singles = signals[0]
        self._outputs = signals[-1]
        self._layers = [
            (BoundLayer(layer, source, target), layer.reach)
            for layer, source, target in zip(layers, signals, signals[1:], strict=False)
        ]

    def run(self, count: int) -> Singles:
        """Return [output, time] from the first `count + reach` inputs, until the next run."""
        if count > self.capacity:
            raise ValueError(f"the network was set up for {self.capacity} times, not {count}")
        needed = count + self.reach
        for layer, reach in self._layers:
            needed -= reach
            layer.run(whole_tiles(needed))
        return self._outputs[:, :count]

    def log_odds(self, features: Sequence[float] | Floats) -> float:
        """Return the verdict of a judge that takes one set of features."""
        self.inputs[:, 0] = features
        return min(max(self.run(1).item(), -SURE), SURE)
