"""The benchmark of the network's layer, beside NumPy's BLAS and PyTorch on one thread."""

import importlib.util
import timeit
from collections.abc import Callable

import numpy as np

from pyradar.beats.model import load_model
from pyradar.buffers import Singles
from pyradar.conditioning.signals import TICK_HZ
from pyradar.conditioning.steps import STEP_S
from pyradar.native.primitives import BoundLayer, Layer, whole_tiles
from tools.recordings import print_table

#: Each layer is timed on the ticks of one step, as in the pipeline, and on this many steps at once.
_LONG_STEPS = 16
_ROUNDS = 15

Run = Callable[[], Singles]


def _ours(layer: Layer, signal: Singles, count: int) -> Run:
    out = np.zeros((len(layer.weights), count), np.float32)
    bound = BoundLayer(layer, signal, out)

    def run() -> Singles:
        bound.run(count)
        return out

    return run


def _with_blas(layer: Layer, signal: Singles, count: int) -> Run:
    """Copy each tap's inputs side by side, and multiply once. Nothing is allocated in a run."""
    outputs, inputs, taps = layer.weights.shape
    weights, biases = layer.weights.reshape(outputs, -1), layer.biases[:, None]
    columns = np.empty((inputs, taps, count), np.float32)
    shifted = [signal[:, tap * layer.dilation :][:, :count] for tap in range(taps)]
    stacked = shifted[0] if taps == 1 else columns.reshape(-1, count)
    out, scaled = np.empty((2, outputs, count), np.float32)

    def run() -> Singles:
        for tap in range(taps if taps > 1 else 0):
            columns[:, tap] = shifted[tap]
        np.add(np.matmul(weights, stacked, out=out), biases, out=out)
        if layer.slope != 1:
            np.maximum(out, np.multiply(out, layer.slope, out=scaled), out=out)
        return np.asarray(np.add(out, shifted[taps // 2], out=out) if layer.is_residual else out)

    return run


def _with_torch(layer: Layer, signal: Singles, count: int) -> Run:
    import torch

    torch.set_num_threads(1)
    weights, biases = torch.tensor(layer.weights), torch.tensor(layer.biases)
    inputs = torch.tensor(signal[None, :, : count + layer.reach])
    own = inputs[..., layer.reach // 2 :][..., :count]

    def run() -> Singles:
        out = torch.nn.functional.conv1d(inputs, weights, biases, dilation=layer.dilation)
        if layer.slope != 1:
            torch.nn.functional.leaky_relu_(out, layer.slope)
        return np.asarray((out.add_(own) if layer.is_residual else out)[0].numpy())

    return run


def _times_us(runs: list[Run]) -> list[float]:
    """Return each run's best time. The runs are interleaved, and must give the same result."""
    for run in runs[1:]:
        np.testing.assert_allclose(run(), runs[0](), atol=1e-3)
    rounds = [[timeit.timeit(run, number=50) / 50 for run in runs] for _ in range(_ROUNDS)]
    return [1e6 * min(times_s) for times_s in zip(*rounds, strict=True)]


def layers() -> None:
    """Time each shape of layer that the shipped encoder has."""
    if not importlib.util.find_spec("torch"):
        print("The benchmark of the layer needs PyTorch, from the extra `train`.\n")
        return
    model, rng, rows = load_model(), np.random.default_rng(0), []
    shapes = {layer.weights.shape: layer for layer in (*model.encoder, *model.wave_filters)}
    for (outputs, inputs, taps), layer in shapes.items():
        for steps in (1, _LONG_STEPS):
            count = whole_tiles(round(steps * STEP_S * TICK_HZ))
            signal = rng.standard_normal((inputs, count + layer.reach), np.float32)
            makers = _ours, _with_blas, _with_torch
            ours_us, *others_us = _times_us([make(layer, signal, count) for make in makers])
            ratios = (f"{ours_us / other_us:.2f}" for other_us in others_us)
            rows.append(
                [f"{inputs} × {outputs} × {taps}", f"{count:,}", f"{ours_us:.1f} µs", *ratios]
            )
    print_table(["Inputs × outputs × taps", "Ticks", "Ours", "÷ NumPy's BLAS", "÷ PyTorch"], rows)
