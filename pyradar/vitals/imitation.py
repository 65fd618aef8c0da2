"""Tells a heartbeat from the harmonics of breathing, or of a machine.

Those come at fixed points of the breath. So can a heart, for a while; it is believed then only if
its beats are clear, alike, and too many or too sharp to be the turns of the breath.
"""

import math

import numpy as np
from numpy.typing import NDArray

from pyradar.vitals.filters import Floats, middle
from pyradar.vitals.picking import pick
from pyradar.vitals.rhythm import TICK_HZ
from pyradar.vitals.stretch import REACH, Fit, Stretch
from pyradar.vitals.trellis import Singles

#: The breath is the strongest oscillation in this band, which reaches up to an infant's.
_BREATH_HZ = (0.1, 1.15)
#: A fan or the mains repeats within this many ticks (190 bpm), with this share of the power.
_HUM_TICKS, _HUM = 19, 0.8
#: It also keeps time: this share of its spans of three "beats" agree to a tick.
_HUM_STEADY = 0.6
#: The most beats in a breath that are looked for.
_LONGEST_CYCLE = 16
#: Beats are tied to the breath from this phase-locking value up. Lower also stops real hearts.
_TIED, _TIED_AGAIN = 0.55, 0.4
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
        self._strongest = -math.inf
        self._angle, self._breath_ticks = _breath_angle(stretch.phase, stretch.length + 384)

    def include(self, fit: Fit, usual: float) -> bool:
        """Whether these beats are one. Once one is found, the stretch's others get less leeway."""
        found = self._judge(fit, usual, _TIED_AGAIN if self._strongest > fit.evidence else _TIED)
        if found:
            self._strongest = max(self._strongest, fit.evidence)
        return found

    def _judge(self, fit: Fit, usual: float, tied: float) -> bool:
        ticks, _ = pick(fit.chance * self._stretch.sound)
        if len(ticks) < 4 or self._is_hum(ticks, usual):
            return True
        if self._tied(ticks, np.maximum(fit.match[ticks], 0) + 1e-9, usual) < tied:
            return False
        return not (
            fit.evidence > _CLEAR * len(ticks)
            and self._unlike(ticks, usual) < _UNLIKE
            and (self._breath_ticks > _TURNS * usual or self._overtones(ticks, usual) > _SHARP)
        )

    def _tied(self, ticks: NDArray[np.intp], weight: Singles, usual: float) -> float:
        """The phase-locking value. Beats weigh by their match, since an imitation's rhythm is
        filled up with beats that show nothing; the first order is left out, since real beats too
        are clearest in one part of the breath."""
        most = min(math.ceil(1.5 * self._breath_ticks / usual) + 2, _LONGEST_CYCLE)
        turns = np.exp(1j * np.outer(np.arange(2, most + 1), self._angle[ticks]))
        return float(np.abs((turns * weight).sum(axis=1)).max() / weight.sum())

    def _is_hum(self, ticks: NDArray[np.intp], usual: float) -> bool:
        """Whether the beat is made of a pattern that repeats faster than a heart can."""
        spans = ticks[3:] - ticks[:-3]
        if np.mean(np.abs(spans - middle(spans)) <= 1) < _HUM_STEADY:
            return False
        start = REACH - round(usual) // 2
        cycle = self._stretch.around[ticks, start : start + round(usual)].mean(axis=0)
        power = np.abs(np.fft.rfft(cycle)[1:]) ** 2
        repeats = range(math.ceil(usual / _HUM_TICKS), len(power))
        return any(power[times - 1 :: times].sum() > _HUM * power.sum() for times in repeats)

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
