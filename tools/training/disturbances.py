"""Data augmentation: the disturbances that a bedroom, a sleeper and a radar add to the phase."""

import math

import numpy as np
from scipy.ndimage import gaussian_filter1d

from pyradar.buffers import Floats
from tools import scenes
from tools.scenes import between

Generator = np.random.Generator


def usual_size(phase: Floats, rate_hz: float) -> float:
    """Return the usual size of the motion from about 2 to 8 Hz, where most of a beat is seen."""
    band = gaussian_filter1d(phase, 0.025 * rate_hz) - gaussian_filter1d(phase, 0.07 * rate_hz)
    sizes = np.abs(band - gaussian_filter1d(band, 0.1 * rate_hz))
    return float(np.median(sizes) + 0.1 * np.quantile(sizes, 0.9)) + 1e-12


def with_movement(value: Floats, rate_hz: float, rng: Generator) -> Floats:
    """Add a few seconds of swaying, or of an echo so weak that its phase wanders freely."""
    time_s = np.arange(len(value)) / rate_hz
    is_moving = np.abs(time_s - rng.uniform(0, time_s[-1])) < between(rng, 0.3, 5)
    steps = gaussian_filter1d(rng.standard_normal(len(value)), between(rng, 0.003, 0.15) * rate_hz)
    size = between(rng, 3, 100) * usual_size(value, rate_hz) / steps.std()
    steps *= size * gaussian_filter1d(is_moving * 1.0, 0.1 * rate_hz)
    return np.asarray(value + np.cumsum(steps))


def with_clipping(value: Floats, rate_hz: float, rng: Generator) -> Floats:
    """Hold the phase still at the top of each breath, as a clipped echo does."""
    breath = gaussian_filter1d(value, 0.3 * rate_hz) - gaussian_filter1d(value, 3 * rate_hz)
    is_free = breath < np.quantile(breath, rng.uniform(0.65, 0.95))
    return np.cumsum(np.diff(value, prepend=value[0]) * is_free)


def with_machine(value: Floats, rate_hz: float, rng: Generator, loudest: float = 1.5) -> Floats:
    time_s = np.arange(len(value)) / rate_hz
    motion = (scenes.fan, scenes.pump, scenes.knocking)[rng.integers(3)](time_s, rng)
    size = between(rng, 0.2, loudest) * usual_size(value, rate_hz)
    return value + motion * size / max(usual_size(motion, rate_hz), 0.02 * motion.std())


def without_breathing(value: Floats, rate_hz: float, rng: Generator) -> Floats:
    """Filter out the breathing, as some radars do. Some also send a speed or an acceleration."""
    for _ in range(2):
        value = value - gaussian_filter1d(value, rng.uniform(0.1, 0.3) * rate_hz)
    for _ in range(rng.choice(3, p=(0.6, 0.2, 0.2))):
        value = np.gradient(value)
    return value


def with_gaps(value: Floats, rate_hz: float, rng: Generator) -> Floats:
    value = value.copy()
    for start in rng.integers(int(rate_hz), len(value), rng.integers(1, 8)):
        value[start : start + math.ceil(between(rng, 0.03, 3) * rate_hz)] = np.nan
    return value
