"""The kernel's primitives and its timing, on each back end, against their NumPy references."""

from itertools import pairwise

import numpy as np
import pytest

from pyradar.beats.network import Network
from pyradar.native.primitives import Correlator, Interpolator, Layer
from tests.backends import KERNELS
from tests.native import stages
from tests.native.stages import assert_near, both

pytestmark = pytest.mark.parametrize("backend", KERNELS)


@pytest.mark.parametrize("seed", range(8))
def test_a_network_of_any_shape(backend, seed):
    def work(rng):
        rng = np.random.default_rng(seed)
        widths, layers = rng.choice((1, 3, 4, 9, 9, 24), 5), []
        for inputs, outputs in pairwise(widths):
            weights = rng.standard_normal((outputs, inputs, rng.choice((1, 3, 5))), np.float32)
            form = int(rng.integers(1, 12)), rng.choice((0, 0.1, 1)), bool(inputs == outputs)
            layers.append(Layer(weights, rng.standard_normal(outputs, np.float32), *form))
        network = Network(layers, 150)
        network.inputs[:] = rng.standard_normal(network.inputs.shape)
        return [network.run(count).copy() for count in (150, 1, 64)]

    assert_near(both(backend, work), 1e-5)


@pytest.mark.parametrize(("parts", "groups", "count"), [(1, 1, 16), (6, 1, 144), (2, 3, 592)])
def test_correlation_and_sums(backend, parts, groups, count):
    def work(rng):
        correlator = Correlator(rng.standard_normal((6, parts * count + 144), np.float32))
        weights = rng.random(parts * count, np.float32) * (rng.random(parts * count) < 0.7)
        outputs, sums = np.empty((groups, parts * count), "f"), np.empty((parts, 6, 144), "f")
        correlator.correlate(rng.standard_normal((parts, 6, 61), np.float32), 42, outputs)
        correlator.sum_around(weights, sums)
        return outputs, sums

    assert_near(both(backend, work), 1e-5)


def test_interpolation(backend):
    def work(rng):
        interpolator, out = (
            Interpolator(rng.standard_normal((33, 12), np.float32)),
            np.empty(99, "f"),
        )
        interpolator.interpolate(rng.standard_normal(50, np.float32), rng.uniform(-5, 55, 99), out)
        return [out]

    assert_near(both(backend, work), 1e-5)


@pytest.mark.parametrize(("rate_hz", "count"), [(20, 1), (20, 3), (20, 60), (135, 30)])
def test_timing(backend, rate_hz, count):
    assert_near(both(backend, lambda rng: stages.timing(rng, rate_hz, count)), 2e-3)
