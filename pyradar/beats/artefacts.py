"""Tells a heartbeat from the harmonics of breathing, and from a pump or a fan.

Harmonics come at fixed points of the breath. So can a heart, for a while; it is believed then only
if its beats are clear, alike, and too many or too sharp to be the turns of the breath.
"""

import math

import numpy as np

from pyradar.beats.matched_filter import REACH, Fit, WhiteSpan
from pyradar.beats.octaves import fundamental
from pyradar.beats.picking import pick
from pyradar.buffers import Floats, Indices
from pyradar.conditioning.signals import TICK_HZ

#: The breath is the strongest oscillation in this band, which reaches up to an infant's.
_BREATH_HZ = (0.1, 1.15)
#: The most beats in a breath that are looked for.
_LONGEST_CYCLE = 16
#: Beats are tied to the breath from this phase-locking value up; lower also stops real hearts.
#: The second applies once the span has shown an artefact about as strong.
_TIED, _TIED_AGAIN = 0.48, 0.38
#: What a tied heart must show: this much log evidence in each beat ...
_CLEAR = 1.5
#: ... more beats than a breath has turns, or else this share of its power in overtones ...
_TURNS, _SHARP = 2.6, 0.03
#: ... and, in these two cases, no more than this share that repeats only every few beats.
_UNLIKE = (0.7, 0.35)
#: A pump's signal correlates this well with itself within this many ticks; a chest's stays under
#: 0.2. That leads the correlation at one beat by this much, and its beats are this unlike.
_CLOCKWORK, _LONGEST_LAG, _CLOCKWORK_LEAD, _CLOCKWORK_UNLIKE = 0.45, 10 * TICK_HZ, 0.25, 0.2
#: A hum is a tone above this (190 bpm) with this share of the energy of the "beats", while the
#: phase swings at their rate by less than this many standard errors.
_HUM_HZ, _HUM_SHARE, _HUM_FUNDAMENTAL = 3.17, 0.35, 4.5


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


class ArtefactChecks:
    def __init__(self, span: WhiteSpan) -> None:
        self._span = span
        self._angle, self._breath_ticks = _breath_angle(span.phase, span.length + 384)
        power = np.abs(np.fft.rfft(span.white, 2 * span.length)) ** 2
        fast = power[round(_HUM_HZ * 2 * span.length / TICK_HZ) :]
        self._tone_energy = float(np.convolve(fast, np.ones(5)).max()) / span.length
        sums = np.fft.irfft(power)
        lags = np.arange(min(_LONGEST_LAG, span.length // 2))
        #: The signal's correlation with itself, by lag.
        self._likeness = sums[lags] / (sums[0] * (1 - lags / span.length) + 1e-9)
        #: The evidence of the strongest found so far.
        self._strongest = 0.0

    def reject(self, fit: Fit, period: float) -> bool:
        ticks, _ = pick(fit.posterior * self._span.valid)
        if len(ticks) < 4:
            return True
        limit = _TIED_AGAIN if self._strongest > 0.7 * fit.evidence else _TIED
        tied = self._locking(ticks, np.maximum(fit.output[ticks], 0) + 1e-9, period) > limit
        found = (
            (tied and not self._is_clear(fit, ticks, period))
            or self._is_clockwork(ticks, period)
            or self._is_hum(ticks, period)
        )
        if found:
            self._strongest = max(self._strongest, fit.evidence)
        return found

    def _locking(self, ticks: Indices, weight: Floats, period: float) -> float:
        """The n:1 phase-locking value of the beats to the breath (Tass et al., PRL, 1998).

        Beats weigh by the filter's output, since an artefact fills its rhythm with empty beats.
        The first order is left out: real beats too are clearest in one part of a breath.
        """
        most = min(math.ceil(1.5 * self._breath_ticks / period) + 2, _LONGEST_CYCLE)
        turns = np.exp(1j * np.outer(np.arange(2, most + 1), self._angle[ticks]))
        return float(np.abs((turns * weight).sum(axis=1)).max() / weight.sum())

    def _is_clear(self, fit: Fit, ticks: Indices, period: float) -> bool:
        if fit.evidence < _CLEAR * len(ticks):
            return False
        unlike = self._unlike(ticks, period)
        if self._breath_ticks > _TURNS * period:
            return unlike < _UNLIKE[0]
        return unlike < _UNLIKE[1] and self._overtones(ticks, period) > _SHARP

    def _unlike(self, ticks: Indices, period: float) -> float:
        """The power that beats a few apart share beyond all beats, relative to what all share."""
        reach = min(round(period), REACH)
        beats = self._span.around[ticks, REACH - reach : REACH + reach + 1]
        shared = beats.mean(axis=0)
        products = np.einsum("io,jo->ij", beats - shared, beats - shared)
        cycles = range(2, min(_LONGEST_CYCLE, len(ticks) * 2 // 3) + 1)
        repeating = max(float(np.diagonal(products, cycle).mean()) for cycle in cycles)
        return repeating / (float(shared @ shared) + 1e-9)

    def _overtones(self, ticks: Indices, period: float) -> float:
        """The share of the mean beat's power, in the phase itself, from the third harmonic up."""
        cycle = ticks[:, None] + np.arange(round(period) + 1) - round(period) // 2
        mean = self._span.phase.take(cycle, mode="clip").mean(axis=0)
        power = np.abs(np.fft.rfft(mean - np.linspace(mean[0], mean[-1], len(mean)))) ** 2
        return float(power[3:].sum() / (power[1:].sum() + 1e-300))

    def _is_clockwork(self, ticks: Indices, period: float) -> bool:
        """Whether the whole signal repeats every few beats, and far better than every beat."""
        next_beat = self._likeness[round(0.85 * period) : round(1.15 * period)].max()
        later = self._likeness[round(1.5 * period) :].max(initial=0)
        return bool(
            later > max(_CLOCKWORK, next_beat + _CLOCKWORK_LEAD)
            and self._unlike(ticks, period) > _CLOCKWORK_UNLIKE
        )

    def _is_hum(self, ticks: Indices, period: float) -> bool:
        """Whether the beats are mostly one pure tone, too fast for a heart."""
        start = REACH - round(period) // 2
        cycle = self._span.around[ticks, start : start + round(period)].mean(axis=0)
        return (
            self._tone_energy > _HUM_SHARE * len(ticks) * float(cycle @ cycle)
            and fundamental(self._span, ticks, period) < _HUM_FUNDAMENTAL
        )
