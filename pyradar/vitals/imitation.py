"""Tells a heartbeat from the harmonics of breathing, or of a machine.

Those come at fixed points of the breath. So can a heart, for a while; it is believed then only if
its beats are clear, alike, and too many or too sharp to be the turns of the breath.
"""

import numpy as np
from numpy.typing import NDArray

from pyradar.vitals.filters import Floats
from pyradar.vitals.picking import pick
from pyradar.vitals.rhythm import TICK_HZ
from pyradar.vitals.stretch import REACH, Fit, Stretch

#: The breath is the strongest oscillation in this band, which reaches up to an infant's.
_BREATH_HZ = (0.1, 1.15)
#: The most beats in a breath that are looked for.
_LONGEST_CYCLE = 16
#: Beats are tied to the breath from this phase-locking value up. Lower also stops real hearts.
_TIED = 0.55
#: What a tied heart must show: this much log evidence in each beat ...
_CLEAR = 1.5
#: ... no more than this share of a beat that repeats only every few beats ...
_UNLIKE = 0.35
#: ... and more beats than a breath has turns, or else this share of its power in overtones.
_TURNS, _SHARP = 2.6, 0.03


def _breath_angle(phase: Floats, size: int) -> tuple[Floats, float]:
    """The point in the breath at every tick, in radians, and the length of a breath in ticks."""
    level = phase - np.linspace(phase[0], phase[-1], len(phase))
    spectrum = np.fft.rfft(level - level.mean(), size)
    hz = np.fft.rfftfreq(size, 1 / TICK_HZ)
    # The weight keeps a drift from passing for a slow breath.
    strength = np.abs(spectrum) * np.sqrt(hz) * (hz >= _BREATH_HZ[0]) * (hz <= _BREATH_HZ[1])
    peak_hz = max(float(hz[strength.argmax()]), _BREATH_HZ[0])
    band = np.exp(-0.5 * ((hz - peak_hz) / (0.3 * peak_hz)) ** 2)
    return np.angle(np.fft.ifft(spectrum * band, size)), TICK_HZ / peak_hz


class Imitations:
    """The false heartbeats of one stretch."""

    def __init__(self, stretch: Stretch) -> None:
        self._stretch = stretch
        self._angle, self._breath_ticks = _breath_angle(stretch.phase, stretch.length + 384)

    def include(self, fit: Fit, usual: float) -> bool:
        """Whether these beats are one."""
        ticks, chance = pick(fit.chance * self._stretch.sound)
        if len(ticks) < 4:
            return True
        turns = np.exp(1j * np.outer(np.arange(1, _LONGEST_CYCLE + 1), self._angle[ticks]))
        if np.abs((turns * chance).sum(axis=1)).max() < _TIED * chance.sum():
            return False
        return not (
            fit.evidence > _CLEAR * len(ticks)
            and self._unlike(ticks, usual) < _UNLIKE
            and (self._breath_ticks > _TURNS * usual or self._overtones(ticks, usual) > _SHARP)
        )

    def _unlike(self, ticks: NDArray[np.intp], usual: float) -> float:
        reach = min(round(usual), REACH)
        beats = self._stretch.around[ticks, REACH - reach : REACH + reach + 1]
        shared = beats.mean(axis=0)
        products = np.einsum("io,jo->ij", beats - shared, beats - shared)
        cycles = range(2, min(_LONGEST_CYCLE, len(ticks) * 2 // 3) + 1)
        repeating = max(float(np.diagonal(products, cycle).mean()) for cycle in cycles)
        return repeating / (float(shared @ shared) + 1e-9)

    def _overtones(self, ticks: NDArray[np.intp], usual: float) -> float:
        """The share of the mean beat's power, in the phase itself, from the third harmonic up."""
        cycle = ticks[:, None] + np.arange(round(usual) + 1) - round(usual) // 2
        mean = self._stretch.phase.take(cycle, mode="clip").mean(axis=0)
        power = np.abs(np.fft.rfft(mean - np.linspace(mean[0], mean[-1], len(mean)))) ** 2
        return float(power[3:].sum() / (power[1:].sum() + 1e-300))
