"""The two kinds of reference, beats and a heart rate, and checks that times are heartbeats."""

from dataclasses import dataclass

import numpy as np

from pyradar.buffers import Floats, Mask
from pyradar.errors import InputError

#: The beats are held in memory, so they are limited to about three weeks' worth.
MAX_BEATS = 2_000_000
#: The usual interval of any heart lies in here, which tells seconds from milliseconds.
USUAL_S = (0.2, 2.5)
USUAL_BPM = (24, 240)
#: A longer interval is a stretch that the reference missed, and not a pause of the heart.
HOLE_S = 3.0
#: Loggers write, and straps send, at these periods.
_TICKS_S = (0.25, 0.5, 1.0, 2.0)
#: A period that varies by less than this share is a clock's. No heart stays that steady for long.
_MAX_TICK_WANDER = 0.0015
#: The period is measured in windows of about this many steps.
_WINDOW_STEPS = 30
#: Timestamps and intervals are compared over this many rows on either side of a pause.
_AROUND_ROWS = 12

#: WFDB's labels of beats, which Holter programs use too.
BEAT_LABELS = frozenset("NLRBAaJSVrFejnE/fQ?")
#: The labels of noise and artefacts.
NOISE_LABELS = frozenset("XZU|~![]")
#: The labels of rhythms, waves and comments.
REMARK_LABELS = frozenset("+x()ptu`'^sT*D=\"@")


class NoBeats(InputError):
    """Raised if one column, lead or sheet shows no heartbeat. Another may still be tried."""


@dataclass(frozen=True)
class Reference:
    """A reference's beats. `times_s` rise, and `after_hole` marks each beat after a gap in them."""

    times_s: Floats
    after_hole: Mask
    #: Which part of the file was read, and how it was interpreted.
    source: str
    #: False for intervals, which do not say when they began.
    has_clock: bool = True
    #: Whether `times_s` are seconds since the epoch.
    is_utc: bool = False
    #: Whether the values are whole numbers, read as ms, that a strap may have sent in 1/1024 s.
    may_be_1024ths: bool = False
    #: If the values were only guessed to be beats, a hint on what else they may be and how to read
    #: them so. Only a match with the log can confirm the guess.
    doubt: str = ""
    notes: tuple[str, ...] = ()
    #: How many times the file's timestamps show that beats were lost.
    dropouts: int = 0
    #: The share of an ECG's peaks that are left out as noise.
    noisy_share: float = 0.0


@dataclass(frozen=True)
class Rates:
    """A reference that holds only a heart rate over time, and no beats."""

    times_s: Floats
    hr_bpm: Floats
    source: str
    is_utc: bool = False
    notes: tuple[str, ...] = ()
    #: The date that `times_s` count from, if they are no dates themselves and the file gives one.
    start_utc: float | None = None


def is_usual(interval_s: float) -> bool:
    """Return whether a heart could have this as its usual interval."""
    return bool(USUAL_S[0] <= interval_s <= USUAL_S[1])


def after_holes(times_s: Floats) -> Mask:
    """Return which beats follow a gap longer than HOLE_S. The first beat counts as one."""
    return np.diff(times_s, prepend=-np.inf) > HOLE_S


def are_ticks(times_s: Floats) -> bool:
    """Return whether the times are a clock's ticks or packets' arrivals, rather than beats."""
    steps_s = np.abs(np.diff(times_s[:5000]))
    if np.mean(steps_s < USUAL_S[0] / 2) > 0.03:
        return True
    if not len(steps_s := steps_s[steps_s < HOLE_S]):
        return False
    tick_s = min(_TICKS_S, key=lambda each_s: abs(each_s - np.median(steps_s)))
    if np.mean(np.abs(steps_s / tick_s - np.rint(steps_s / tick_s)) < 0.002) > 0.95:
        return True
    if len(steps_s) < 1.5 * _WINDOW_STEPS:
        return False
    periods_s = [
        np.polyfit(np.rint(part_s / tick_s).clip(1).cumsum(), part_s.cumsum(), 1)[0]
        for part_s in np.array_split(steps_s, max(len(steps_s) // _WINDOW_STEPS, 3))
    ]
    period_s = np.median(periods_s)
    wander = np.percentile(np.abs(np.array(periods_s) / period_s - 1), 70)
    return bool(abs(period_s / tick_s - 1) < 0.02 and wander < _MAX_TICK_WANDER)


def lost_s(steps_s: Floats, arrivals_s: Floats) -> Floats:
    """Return the time that is missing before each interval, judged by the packets' arrivals."""
    late_s, lost = arrivals_s - np.cumsum(steps_s), np.zeros(len(steps_s))
    waits_s = np.diff(arrivals_s)
    pauses = 1 + np.flatnonzero(waits_s > np.percentile(waits_s, 90) + 1.5)
    for k in pauses[: MAX_BEATS // 100]:
        # A stall is made up for by the burst that follows it; a lost packet never is.
        gain_s = late_s[k:][:_AROUND_ROWS].min() - late_s[max(k - _AROUND_ROWS, 0) : k].min()
        if gain_s > 1.5:
            lost[k] = gain_s
    return lost


def from_intervals(
    steps_s: Floats, is_void: Mask | bool = False, missing_s: Floats | float = 0.0
) -> tuple[Floats, Mask]:
    """Return the beat times that the intervals add up to, and which beats follow a hole.

    A void interval still takes up its time, but counts as a hole. `missing_s` is the time that was
    lost before each interval.
    """
    is_void = is_void | (steps_s == 0) | (steps_s > HOLE_S) | (np.asarray(missing_s) > 0)
    times_s = np.append(0.0, np.cumsum(steps_s + missing_s))
    after_hole = np.append(True, is_void)
    is_beat = ~(after_hole & np.append(is_void, True))
    times_s, first = np.unique(times_s[is_beat], return_index=True)
    return times_s, after_hole[is_beat][first]
