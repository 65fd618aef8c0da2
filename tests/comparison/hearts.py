"""Simulated hearts, what a radar logs of them, and their ECGs."""

import numpy as np

from tests.commands.recorded import write_beats

LAG_S = 0.2


def heart(seconds, seed=0):
    """Beat times that wander slowly, follow the breath and vary at random."""
    chance = np.random.default_rng(seed)
    count = np.arange(round(seconds / 0.9))
    slow = 0.05 * np.sin(count / 300 + seed) + 0.02 * np.sin(1.4 * count + 3 * np.sin(count / 40))
    return np.cumsum(0.9 + slow + chance.normal(0, 0.018, len(count)))


def radar(path, true_s, zero_utc=None):
    """Logs four beats in five, in stretches, each about 6 ms off."""
    logged_s = true_s[np.arange(len(true_s)) % 100 < 80]
    jitter_s = np.random.default_rng(9).normal(0, 0.006, len(logged_s))
    return write_beats(path, logged_s + LAG_S + jitter_s, zero_utc)


def ecg(true_s, rate_hz):
    """Times and millivolts: P, Q, R, S and a tall T, with wander, hum and noise."""
    time_s = np.arange(round((true_s[-1] + 1) * rate_hz)) / rate_hz
    value = 0.3 * np.sin(1.5 * time_s) + 0.02 * np.sin(2 * np.pi * 50 * time_s)
    waves = (
        (-0.17, 0.025, 0.12),
        (-0.03, 0.01, -0.1),
        (0, 0.011, 1),
        (0.03, 0.01, -0.25),
        (0.26, 0.05, 0.45),
    )
    after = true_s.searchsorted(time_s)
    for since_s in (time_s - true_s.take(after - k, mode="wrap") for k in (0, 1)):
        value += sum(
            mv * np.exp(-0.5 * ((since_s - at_s) / wide_s) ** 2) for at_s, wide_s, mv in waves
        )
    return time_s, value + np.random.default_rng(0).normal(0, 0.015, len(time_s))
