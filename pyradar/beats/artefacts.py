"""Tells a heartbeat from what else recurs: chance, the breath, a machine, rhythmic movement."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyradar.beats import weights
from pyradar.beats.logistic import log_odds, probability
from pyradar.beats.matched_filter import REACH, Fit, WhiteSpan
from pyradar.buffers import Floats, Indices
from pyradar.conditioning.signals import TICK_HZ

#: The breath is the strongest oscillation in this band, which reaches up to an infant's.
_BREATH_HZ = (0.1, 1.15)
#: The most beats in a breath, and the longest cycle of a machine, that are looked for.
_LONGEST_CYCLE, _LONGEST_LAG = 16, 10 * TICK_HZ
#: A steady oscillation keeps its power within a band this wide.
_LINE_HZ = 0.1
#: A body sways at these rates, above the breath; and a harmonic of the beat is this wide each way.
_SWAY_HZ, _HARMONIC_HZ = (1.0, 4.5), 0.12
#: The breath and the sway are slow, so their spectra are of the means of so many ticks.
_THINNED = 3
_THINNING = np.full(_THINNED, 1 / _THINNED)
#: A span is followed by at least so many zeros, which resolves a short one's breath, up to a length
#: that the FFT is quick at.
_PADDING = 15 * TICK_HZ
_FFT_SIZES = sorted(_THINNED * odd << twos for odd in (1, 3, 5) for twos in range(7, 13))

Features = dict[str, float]


def is_artefact(features: Features) -> bool:
    """Whether the beats, if they are more than chance, are likelier something else than a heart."""
    rivals = {name: terms for name, terms in weights.HEART.items() if name != "chance"}
    return bool(log_odds(rivals, features) < 0)


def beyond_chance(features: Features) -> float:
    """The probability that the beats are more than noise that happens to repeat."""
    return float(probability(log_odds({"chance": weights.HEART["chance"]}, features)))


def _median(rows: Floats) -> Floats:
    ordered = np.sort(rows, axis=0)
    return np.asarray((ordered[len(rows) // 2] + ordered[(len(rows) - 1) // 2]) / 2)


def _line_share(power: Floats, bin_hz: float) -> float:
    width, sums = max(round(_LINE_HZ / bin_hz), 1), power.cumsum(dtype=float)
    most = (sums[width:] - sums[:-width]).max(initial=sums[:width][-1])
    return float(most / (sums[-1] + 1e-300))


def _power(values: NDArray[Any], size: int) -> Floats:
    spectrum = np.fft.rfft(values, size)
    return np.asarray(spectrum.real**2 + spectrum.imag**2)


class Artefacts:
    """Measures the features of any beats in one span. None depends on the unit."""

    def __init__(self, span: WhiteSpan) -> None:
        self.span = span
        self._measured: dict[Fit, Features | None] = {}
        size = next(one for one in _FFT_SIZES if one >= span.length + _PADDING)
        phase, count = span.phase, len(span.phase)
        level = phase - np.arange(count) * ((phase[-1] - phase[0]) / count)
        self._level = (level - level.sum() / count) / (level.max() - level.min() + 1e-300)

        slow = np.correlate(self._level, _THINNING)[::_THINNED]
        self._hz = hz = np.fft.rfftfreq(size // _THINNED, _THINNED / TICK_HZ)
        low, high = hz.searchsorted(_BREATH_HZ)
        spectrum = np.fft.rfft(slow, size // _THINNED)[:high]
        spectrum[:low] = 0
        self._slow_power = np.abs(spectrum) ** 2 * (_THINNED / (size * len(slow)))
        # The weight keeps a drift from passing for a slow breath.
        self.breath_hz = max(float(hz[(self._slow_power * hz[:high]).argmax()]), _BREATH_HZ[0])
        band = np.exp(-0.5 * ((hz[:high] / self.breath_hz - 1) / 0.3) ** 2)
        self._breath = np.fft.ifft(spectrum * band, size // _THINNED)
        bends = np.diff(slow, 2)
        sway = slice(*hz.searchsorted(_SWAY_HZ))
        #: Of the acceleration, whose spectrum is about flat over the rates of hearts.
        self._bend_power = _power(bends * np.hanning(len(bends)), size // _THINNED)[sway] + 1e-300
        self._sway_hz = hz[sway]

        power = _power(span.white[0], size)
        self._tone = _line_share(power, hz[1])
        sums = np.fft.irfft(power)[: min(_LONGEST_LAG, span.length // 2)]
        #: The signal's correlation with itself, by lag.
        self._likeness = sums / (sums[0] * (1 - np.arange(len(sums)) / span.length) + 1e-9)

    def features(self, fit: Fit) -> Features | None:
        """None for too few beats to judge."""
        if fit not in self._measured:
            self._measured[fit] = self._measure(fit)
        return self._measured[fit]

    def _measure(self, fit: Fit) -> Features | None:
        ticks = self.span.pick(fit.posterior)
        if len(ticks) < 5:
            return None
        period, beat_hz = round(fit.period), TICK_HZ / fit.period
        beats = self.span.around(ticks, min(period, REACH))[0]
        cycle = beats.mean(axis=0)[beats.shape[1] // 2 - period // 2 :][:period]
        harmonics = np.abs(np.fft.rfft(cycle)) ** 2 + 1e-12
        speeds = np.diff(
            self._level.take(ticks[:, None] + np.arange(period + 1) - period // 2, mode="clip")
        )
        speed = _median(speeds)
        others = _median(((speeds - speed) ** 2).sum(axis=1))
        swing = np.cumsum(speed - speed.mean())
        breath_power = self._slow_power[: self._hz.searchsorted(0.7 * beat_hz)]
        next_beat = self._likeness[round(0.85 * period) : round(1.15 * period)].max()
        return {
            "evidence": evidence_feature(fit.evidence),
            # That evidence for each beat.
            "clarity": math.log(max(fit.evidence, 1) / len(ticks)),
            "rate": math.log2(beat_hz),
            "locking": self._locking(fit, ticks, beat_hz),
            "unlike": math.log(_unlike(beats) + 0.03),
            # Of the beat's speed over that of all else.
            "dominance": math.log(min(float(speed @ speed / (others + 1e-300)), 100) + 0.003),
            # Of the beat against the breath.
            "size": 0.5 * math.log(swing.var() / (breath_power.sum() + 1e-300) + 1e-6),
            # How regular that breath is.
            "breathing": _line_share(breath_power, self._hz[1]),
            # How much of the mean beat is more than one tone, and how much of the signal is one.
            "richness": math.log(1.05 - harmonics.max() / harmonics.sum()),
            "tone": math.log(self._tone + 1e-3),
            # How far other tones stand out between the beat's harmonics.
            "lines": self._lines(beat_hz),
            # How much better the signal repeats after several beats than after one.
            "clockwork": float(self._likeness[round(1.5 * period) :].max(initial=0) - next_beat),
        }

    def _lines(self, beat_hz: float) -> float:
        order = self._sway_hz / beat_hz
        power = np.sort(self._bend_power[np.abs(order - np.rint(order)) > _HARMONIC_HZ / beat_hz])
        return math.log(power.mean() / power[len(power) // 2]) if len(power) > 3 else 0.0

    def _locking(self, fit: Fit, ticks: Indices, beat_hz: float) -> float:
        """The n:1 phase-locking value to the breath (Tass et al., PRL, 1998), less that of chance.

        Beats weigh by their scores, since an artefact fills its rhythm with empty beats. The first
        order is left out: real beats too are clearest in one part of a breath.
        """
        weight = np.maximum(fit.score[ticks].astype(float), 0) + 1e-9
        weight /= weight.sum()
        most = min(math.ceil(1.5 * beat_hz / self.breath_hz) + 2, _LONGEST_CYCLE)
        turn = np.exp(1j * np.angle(self._breath[ticks // _THINNED]))
        turns = np.cumprod(np.tile(turn, (most, 1)), axis=0)[1:]
        return float(np.abs((turns * weight).sum(axis=1)).max() - 1.4 * math.sqrt(weight @ weight))


def evidence_feature(evidence: float) -> float:
    return math.log(max(evidence, 1))


def _unlike(beats: Floats) -> float:
    """The power that beats a few apart share beyond all beats, relative to what all share."""
    shared = beats.mean(axis=0)
    own = beats - shared
    cycles = range(2, min(_LONGEST_CYCLE, len(beats) * 2 // 3) + 1)
    repeating = max(float(np.vdot(own[k:], own[:-k])) / (len(own) - k) for k in cycles)
    return max(repeating, 0) / (float(shared @ shared) + 1e-9)
