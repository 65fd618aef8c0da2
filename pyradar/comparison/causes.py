"""Finds why a comparison came out poor: because of the log, the reference or the alignment."""

from typing import Literal, NamedTuple

import numpy as np

from pyradar.buffers import Floats
from pyradar.comparison.pattern import MISSED, usual_s
from pyradar.comparison.scoring import TOLERANCE_S, Score

#: A result is poor if its precision or its sensitivity is under these limits.
_MIN_PRECISION, _MIN_SENSITIVITY = 0.9, 0.6
#: With fewer beats than this, even a true match may show no pattern.
_FEW_BEATS = 60
#: Intervals with a standard deviation under this are too steady to show a pattern.
_STEADY_S = 0.015
#: Usual intervals that differ by more than this factor cannot be of the same heart and time.
_OTHER_RATE_RATIO = 1.25
_JITTERY = "its times jitter as a phone's stamps do; give its RR intervals, if it has any"


class Cause(NamedTuple):
    """The likely cause of a poor result: which part is at fault, and an explanation."""

    culprit: Literal["log", "reference", "alignment"]
    words: str
    #: What the user can do about it. This applies only to a log that pyradar has made.
    cure: str = ""


def are_other_rates(ours_s: Floats, theirs_s: Floats) -> bool:
    """Return whether the log's median interval lies well outside the reference's usual range."""
    if not len(ours_s) or not len(theirs_s):
        return False
    low_s, high_s = np.percentile(theirs_s, [10, 90])
    return not low_s / _OTHER_RATE_RATIO < np.median(ours_s) < high_s * _OTHER_RATE_RATIO


def _jitters(steps_s: Floats, others_s: Floats) -> bool:
    """Return whether the times behind the intervals `steps_s` seem to have random errors.

    Such intervals are far rougher than `others_s`, and long ones follow short ones. The intervals
    of an irregular heart do not make up for each other in that way.
    """
    if min(len(steps_s), len(others_s)) < _FEW_BEATS / 2:
        return False
    rough_s, other_s = (np.abs(np.diff(each)).mean() for each in (steps_s, others_s))
    two_apart_s = np.abs(steps_s[2:] - steps_s[:-2]).mean()
    return bool(rough_s > max(2 * other_s, TOLERANCE_S) and rough_s > 1.08 * two_apart_s)


def unmatched(score: Score, ours_s: Floats, theirs_s: Floats) -> Cause:
    """Return the likely cause when the logged intervals match the reference's nowhere."""
    start = "no offset between the two stands out, so these figures may be mere chance"
    if are_other_rates(ours_s, theirs_s):
        rates = (f"{60 / np.median(each):.0f}" for each in (ours_s, theirs_s))
        why = "at {} and {} beats a minute, they do not belong together, or one miscounts".format(
            *rates
        )
    elif _jitters(theirs_s, ours_s):
        return Cause("reference", f"{start}: {_JITTERY}")
    elif _jitters(ours_s, theirs_s):
        return Cause("log", f"{start}: its beats seem misplaced, or the two do not belong together")
    elif min(len(ours_s), len(theirs_s)) < _FEW_BEATS:
        why = "there are too few intervals to tell whether they belong together; record for longer"
    elif theirs_s.std() < _STEADY_S:
        why = "the heart is too steady to tell whether they belong together; record for longer"
    elif score.precision > _MIN_PRECISION and score.logged >= _FEW_BEATS:
        why = "their times agree, but the pattern is too faint to prove it; record for longer"
    else:
        why = (
            "most likely they do not belong together; if they are of the same person and time, "
            "they overlap too little, or most logged beats are wrong"
        )
    return Cause("alignment", f"{start}: {why}")


def partly_matched(score: Score, unmatched: int) -> Cause | None:
    """Return the cause if so many beats are unmatched that the result would be poor with them."""
    if not unmatched or score.right >= _MIN_PRECISION * (score.logged + unmatched):
        return None
    return Cause(
        "alignment",
        f"only {score.logged / (score.logged + unmatched):.0%} of the beats that both cover could "
        "be matched, and the figures are of those alone; if the reference was paused or lost its "
        "link, export it with its times, and if it shares the log's clock, give --same-clock",
    )


def _faults(times_s: Floats) -> tuple[Floats, Floats]:
    """Return where a list of beats lacks some, as rows of (start, end), and its extra beats."""
    steps_s = np.diff(times_s)
    ratios = steps_s / usual_s(steps_s)
    lacks = (ratios > MISSED) & (np.abs(ratios - np.rint(ratios)) < 0.3)
    has_extra = np.abs(ratios[:-1] + ratios[1:] - 1) < 0.2
    return np.column_stack([times_s[:-1], times_s[1:]])[lacks], times_s[1:-1][has_extra]


def poor(
    score: Score, wrong_s: Floats, due_s: Floats, jumps: int, ours_s: Floats, theirs_s: Floats
) -> Cause | None:
    """Return the likely cause of a poor score after a certain alignment, or None if it is good.

    `wrong_s` are the times of the wrong beats, `due_s` are the reference's beats on the log's
    clock, and `jumps` counts the reference's losses of time. `ours_s` and `theirs_s` are the
    intervals of the log and of the reference.
    """
    lacking_s, extra_s = _faults(due_s)
    if score.precision < _MIN_PRECISION:
        inside = int(np.sum(np.diff(wrong_s.searchsorted(lacking_s))))
        if inside > len(wrong_s) / 2:
            return Cause(
                "reference",
                f"{inside} of the {len(wrong_s)} wrong beats lie where it has an interval of twice "
                "the usual or more, so it seems to miss beats; check its electrodes",
            )
        if _jitters(theirs_s, ours_s):
            return Cause("reference", _JITTERY)
        if jumps > score.logged / 300:
            return Cause(
                "alignment",
                f"the reference loses time {jumps} time(s), and short stretches between cannot be "
                "placed; keep the phone nearer to the strap",
            )
        return Cause(
            "log",
            f"{1 - score.precision:.0%} of its beats are wrong, and it lacks "
            f"{1 - score.sensitivity:.0%} of the reference's",
            "replay with a higher --min-confidence",
        )
    if score.sensitivity < _MIN_SENSITIVITY:
        if len(extra_s) > (score.reference - score.right) / 2:
            return Cause("reference", f"it seems to have {len(extra_s)} beats too many; check it")
        return Cause(
            "log",
            f"its beats are right, but it lacks {1 - score.sensitivity:.0%} of them",
            "record with the radar nearer to the breastbone, and facing it",
        )
    return None
