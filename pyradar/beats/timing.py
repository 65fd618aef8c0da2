"""Times the beats that the tracker has found, and says how well.

The tracker's prior is tight, so that it can find a faint heart, and it draws beats towards a
metronome. Here each beat is free again, under a prior that is this person's own.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyradar.beats.breath_phase import BreathPhase
from pyradar.beats.decision import Detection
from pyradar.beats.intervals import SHIFTS_S, Chain, IntervalModel, Messages
from pyradar.beats.sharp_template import SharpTemplate
from pyradar.buffers import shift_in
from pyradar.conditioning.signals import LATEST_S, Segment
from pyradar.filters import middle

#: The template and the intervals are learned from this many beats. More is steadier, follows a
#: change in variability more slowly, and costs time in proportion.
_MEMORY = 112
#: Each batch gets one pass, and up to this many more by the share of the beats that are new.
_MORE_PASSES = 12
#: A beat that has not been timed yet goes into the template blurred by this much.
_BLUR = np.exp(-0.5 * (SHIFTS_S / 0.008) ** 2)
#: A beat is found by its strongest point, which lies up to 0.4 s after the R wave and can coincide
#: with it. This keeps the logged instant clear of the R wave.
_LATER_S = 0.08


class TimedBeat(NamedTuple):
    """A detection at its expected time."""

    time_s: float
    follows: bool
    confidence: float
    #: Of the interval that ends here, and of its change from the one before, in s².
    interval_variance: float = 0.0
    change_variance: float = 0.0


class _Beats(NamedTuple):
    """A row of each for every beat."""

    found_s: NDArray[Any]
    follows: NDArray[Any]
    confidence: NDArray[Any]
    shape: NDArray[Any]
    breath: NDArray[Any]
    excerpt: NDArray[Any]
    aligned: NDArray[Any]
    messages: NDArray[Any]


def _least_of_last(values: NDArray[Any], count: int) -> NDArray[Any]:
    """Of each value and those before it, with 0 before the first."""
    padded = np.concatenate((np.zeros(count - 1), values))
    return np.asarray(np.min([padded[k : k + len(values)] for k in range(count)], axis=0))


class Timer:
    def __init__(self, rate_hz: float) -> None:
        self._time_s = np.full(round(LATEST_S * rate_hz), -1e9)
        self._white = np.zeros(len(self._time_s))
        self._breath = BreathPhase(LATEST_S)
        self._template = SharpTemplate(rate_hz)
        self._intervals = IntervalModel()
        self._past: _Beats | None = None

    def extend(self, segment: Segment) -> None:
        shift_in(self._time_s, segment.time_s)
        shift_in(self._white, segment.white)
        self._breath.extend(segment)

    def time(self, decided: list[Detection], upcoming: list[Detection]) -> list[TimedBeat]:
        """The decided beats. The upcoming ones help to time them, and are then forgotten."""
        beats = self._with_past(decided + upcoming)
        count = len(beats.found_s)
        has_change = _least_of_last(np.append(False, beats.follows[1:]), 2)
        chain = Chain(
            beats.found_s, has_change, _least_of_last(beats.confidence, 3), beats.breath.T
        )
        for _ in range(1 + _MORE_PASSES * len(decided) // count):
            likelihood = self._template.likelihood(
                beats.excerpt, beats.aligned, beats.confidence, beats.shape
            )
            posterior = self._intervals.smooth(chain, likelihood, Messages(*beats.messages.T))
            beats.aligned[:] = self._template.aligned(beats.excerpt, posterior.shifts)
        end = count - len(upcoming)
        self._past = _Beats._make(field[:end] for field in beats)
        timed = np.array(posterior[1:])[:, end - len(decided) : end].T.tolist()
        return [
            TimedBeat(max(time_s + _LATER_S, 0.0), beat.follows, beat.confidence, *variances)
            for beat, (time_s, *variances) in zip(decided, timed, strict=True)
        ]

    def _with_past(self, detections: list[Detection]) -> _Beats:
        found_s, follows, confidence, shape = map(np.array, zip(*detections, strict=True))
        recent_s = np.append(self._past.found_s[-20:], found_s) if self._past else found_s
        interval_s = middle(np.diff(recent_s)) if len(recent_s) > 1 else 1.0
        excerpts = self._template.excerpts(self._time_s, self._white, found_s, interval_s)
        aligned = self._template.aligned(excerpts, _BLUR[None] / _BLUR.sum())
        messages = np.tile((0.0, 0.0, 1.0), (len(found_s), 1))
        breath = self._breath.at(found_s)
        new = _Beats(found_s, follows, confidence, shape, breath, excerpts, aligned, messages)
        if not self._past:
            return new
        kept = max(_MEMORY, len(found_s) + 8)
        return _Beats._make(
            np.concatenate(pair)[-kept:] for pair in zip(self._past, new, strict=True)
        )
