"""Measures what tells a heartbeat from all else that recurs: chance, the breath, a machine, and
rhythmic movement. The heart judge weighs these features. None depends on the phase's unit."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyradar.beats.fit import Fit
from pyradar.beats.matched_filter import REACH
from pyradar.beats.picking import pick
from pyradar.beats.span import Match, Span
from pyradar.buffers import Floats, Indices
from pyradar.conditioning.signals import TICK_HZ

#: Fewer beats than this cannot be judged.
_FEWEST_BEATS = 5
#: The breath is the strongest oscillation in this band, which reaches up to an infant's.
_BREATH_HZ = (0.1, 1.15)
#: The most beats in a breath, and the longest cycle of a machine, that are looked for.
_LONGEST_CYCLE, _LONGEST_LAG = 16, 10 * TICK_HZ
#: A steady oscillation keeps its power within a band this wide.
_LINE_HZ = 0.1
#: A body sways at these rates, above the breath. A harmonic of the beat is this wide each way.
_SWAY_HZ, _HARMONIC_HZ = (1.0, 4.5), 0.12
#: The breath and the sway are slow, so their spectra are taken of the means of this many ticks.
_STRIDE = 3
_BOXCAR = np.full(_STRIDE, 1 / _STRIDE)
#: At least this many zeros follow a span, which resolves the breath in a short one. The FFT is fast
#: at the lengths in `_FFT_SIZES`.
_PADDING = 15 * TICK_HZ
_FFT_SIZES = sorted(_STRIDE * odd << twos for odd in (1, 3, 5) for twos in range(7, 13))


class HeartFeatures(NamedTuple):
    """The heart judge's inputs. Most are logarithms of what their comments name."""

    #: The evidence for the beats. A template puts in all that it has gathered over time.
    evidence: float
    #: How long they have been seen. A fit to a few seconds overrates its beats.
    duration: float
    #: The evidence for each beat.
    clarity: float
    #: How many standard deviations a beat stands out by.
    strength: float
    rate: float
    #: How much each interval differs from the one before.
    variability: float
    #: How much the rate wanders over stretches of a few beats. A machine's hardly does.
    wander: float
    #: How closely the beats keep step with the breath.
    locking: float
    #: What beats a few apart share beyond what all beats share.
    unlike: float
    #: The beat's speed against that of all other motion.
    dominance: float
    #: The beat's size against the breath's.
    size: float
    #: How regular that breath is.
    breathing: float
    #: How much of the mean beat is more than one tone, and how much of the signal is one tone.
    richness: float
    tone: float
    #: How far other tones stand out between the beat's harmonics.
    lines: float
    #: How much better the signal repeats after several beats than after one.
    clockwork: float


def gathered_features(evidence: float, ticks: int) -> tuple[float, float]:
    """Return the first two features. Beyond their upper limits chance is ruled out, and more of
    either says nothing about artefacts."""
    return math.log(min(max(evidence, 1), 200)), math.log(min(ticks / TICK_HZ, 100))


def _median(rows: Floats) -> Floats:
    ordered = np.sort(rows, axis=0)
    return np.asarray((ordered[len(rows) // 2] + ordered[(len(rows) - 1) // 2]) / 2)


def _line_share(power: Floats, bin_hz: float) -> float:
    """Return the share of a spectrum's power that its strongest line holds."""
    width, sums = max(round(_LINE_HZ / bin_hz), 1), power.cumsum(dtype=float)
    most = (sums[width:] - sums[:-width]).max(initial=sums[:width][-1])
    return float(most / (sums[-1] + 1e-300))


def _power(values: NDArray[Any], size: int) -> Floats:
    spectrum = np.fft.rfft(values, size)
    return np.asarray(spectrum.real**2 + spectrum.imag**2)


def _unlike(beats: Floats) -> float:
    """Return the power that beats a few apart share beyond all beats, against what all share."""
    shared = beats.mean(axis=0)
    own = beats - shared
    cycles = range(2, min(_LONGEST_CYCLE, len(beats) * 2 // 3) + 1)
    # A dot product this long would wake BLAS's threads, which then spin on the other cores.
    repeating = max(float(np.einsum("bt,bt->", own[k:], own[:-k])) / (len(own) - k) for k in cycles)
    return min(max(repeating, 0) / (float(shared @ shared) + 1e-9), 100)


class Artefacts:
    """Holds what the features of any beats in one span have in common."""

    def __init__(self, span: Span) -> None:
        self._span = span
        size = next(one for one in _FFT_SIZES if one >= span.length + _PADDING)
        phase, count = span.phase, len(span.phase)
        level = phase - np.arange(count) * ((phase[-1] - phase[0]) / count)
        #: The phase without its trend, with a swing of 1. That of a frozen phase is 0.
        self._motion = (level - level.sum() / count) / (level.max() - level.min() or np.inf)

        slow = np.correlate(self._motion, _BOXCAR)[::_STRIDE]
        self._hz = hz = np.fft.rfftfreq(size // _STRIDE, _STRIDE / TICK_HZ)
        low, high = hz.searchsorted(_BREATH_HZ)
        spectrum = np.fft.rfft(slow, size // _STRIDE)[:high]
        spectrum[:low] = 0
        self._slow_power = np.abs(spectrum) ** 2 * (_STRIDE / (size * len(slow)))
        # Weighing by the frequency keeps a drift from passing for a slow breath.
        self.breath_hz = max(float(hz[(self._slow_power * hz[:high]).argmax()]), _BREATH_HZ[0])
        band = np.exp(-0.5 * ((hz[:high] / self.breath_hz - 1) / 0.3) ** 2)
        self._analytic_breath = np.fft.ifft(spectrum * band, size // _STRIDE)

        # The acceleration's spectrum is about flat over the rates of hearts.
        acceleration, sway = np.diff(slow, 2), slice(*hz.searchsorted(_SWAY_HZ))
        tapered = acceleration * np.hanning(len(acceleration))
        self._sway_power, self._sway_hz = _power(tapered, size // _STRIDE)[sway] + 1e-300, hz[sway]

        power = _power(span.white, size)
        self._tone = _line_share(power, hz[1])
        sums = np.fft.irfft(power)[: min(_LONGEST_LAG, span.length // 2)]
        self._autocorrelation = sums / (sums[0] * (1 - np.arange(len(sums)) / span.length) + 1e-9)

    def features(self, match: Match, fit: Fit) -> HeartFeatures | None:
        """Return the heart judge's inputs, or None if there are too few beats to judge."""
        span = self._span
        ticks, _, delays, _ = pick(fit.posterior * span.valid)
        if len(ticks) < _FEWEST_BEATS:
            return None
        period, beat_hz = match.period, TICK_HZ / match.period
        beats = span.white_around(ticks, min(period, REACH)).astype(float)
        cycle = beats.mean(axis=0)[beats.shape[1] // 2 - period // 2 :][:period]
        harmonics = np.abs(np.fft.rfft(cycle)) ** 2 + 1e-12
        around = ticks[:, None] + np.arange(period + 1) - period // 2
        speeds = np.diff(self._motion.take(around, mode="clip"))
        speed = _median(speeds)
        others = _median(((speeds - speed) ** 2).sum(axis=1))
        swing = np.cumsum(speed - speed.mean())
        breath_power = self._slow_power[: self._hz.searchsorted(0.7 * beat_hz)]
        next_beat = self._autocorrelation[round(0.85 * period) : round(1.15 * period)].max(
            initial=0
        )
        later_beats = self._autocorrelation[round(1.5 * period) :].max(initial=0)
        times = ticks + delays
        changes, paces = np.abs(np.diff(times, 2)), (times[2:] - times[:-2]) / 2
        return HeartFeatures(
            *gathered_features(fit.evidence, span.valid_ticks),
            clarity=math.log(max(fit.evidence, 1) / len(ticks)),
            strength=math.log(match.strength + 0.3),
            rate=math.log2(beat_hz),
            variability=math.log(float(_median(changes)) / period + 0.003),
            wander=math.log(float(_median(np.abs(paces - _median(paces)))) / period + 0.002),
            locking=self._locking(fit, ticks, beat_hz),
            unlike=math.log(_unlike(beats) + 0.03),
            dominance=math.log(min(float(speed @ speed / (others + 1e-300)), 100) + 0.003),
            size=0.5 * math.log(min(swing.var() / (breath_power.sum() + 1e-300), 100) + 1e-6),
            breathing=_line_share(breath_power, self._hz[1]),
            richness=math.log(1.05 - harmonics.max() / harmonics.sum()),
            tone=math.log(self._tone + 1e-3),
            lines=self._lines(beat_hz),
            clockwork=float(later_beats - next_beat),
        )

    def _lines(self, beat_hz: float) -> float:
        order = self._sway_hz / beat_hz
        power = np.sort(self._sway_power[np.abs(order - np.rint(order)) > _HARMONIC_HZ / beat_hz])
        return min(math.log(power.mean() / power[len(power) // 2]), 8) if len(power) > 3 else 0.0

    def _locking(self, fit: Fit, ticks: Indices, beat_hz: float) -> float:
        """Return the n:1 phase-locking value (Tass and others, PRL, 1998), less that of chance.

        Beats weigh by their scores, since an artefact fills its rhythm with empty beats. The first
        order is left out, because real beats too are clearest in one part of a breath.
        """
        weight = np.maximum(fit.score[ticks].astype(float), 0) + 1e-9
        weight /= weight.sum()
        most = min(math.ceil(1.5 * beat_hz / self.breath_hz) + 2, _LONGEST_CYCLE)
        turn = np.exp(1j * np.angle(self._analytic_breath[ticks // _STRIDE]))
        turns = np.cumprod(np.tile(turn, (most, 1)), axis=0)[1:]
        return float(np.abs((turns * weight).sum(axis=1)).max() - 1.4 * math.sqrt(weight @ weight))
