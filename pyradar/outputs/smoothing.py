"""Finds the logged intervals that may be smoother than the true ones.

The time of a faint beat comes partly from the rhythm prior, which expects a regular beat. The
logged RMSSD allows for that, or is left empty. Another tool that computes RMSSD from the intervals
cannot allow for it.
"""

import numpy as np
from numpy.typing import NDArray

from pyradar.filters import local_mean
from pyradar.runs.reading import Results
from pyradar.vitals.variability import MINUTE_S, minute_rmssds_ms

#: Intervals whose mean change from beat to beat is above this are too irregular to come from the
#: prior.
_IRREGULAR_MS = 60.0
#: That mean is taken over about this many beats.
_AVERAGED_BEATS = 10
#: A note is given if the share of doubtful intervals, or the shortfall of RMSSD, is at least this.
_MIN_NOTED_SHARE = 0.1


def unconfirmed(results: Results) -> NDArray[np.bool_]:
    """Return which beats have an interval that the rhythm prior may have smoothed.

    Such a beat lies in no minute whose RMSSD is known, and the rhythm around it is regular.
    """
    time_s, ibi_ms = results.beats["time_s"], results.beats["ibi_ms"]
    if not len(time_s):
        return np.zeros(0, bool)
    known_s = results.vitals["time_s"][np.isfinite(results.vitals["rmssd_ms"])]
    first, end = known_s.searchsorted((time_s - 2, time_s + MINUTE_S))
    change_ms = np.abs(np.diff(ibi_ms, prepend=np.nan))
    usual_ms = local_mean(np.nan_to_num(change_ms), _AVERAGED_BEATS, 1.0 * np.isfinite(change_ms))
    return np.asarray(np.isfinite(ibi_ms) & (first == end) & (usual_ms < _IRREGULAR_MS))


def smoothing_factor(results: Results) -> float:
    """Return the median ratio of the logged RMSSD to the intervals' own, or 1 if it is unknown."""
    rows = np.flatnonzero(results.vitals["rmssd_ms"] > 0)[::20]
    time_s, ibi_ms = results.beats["time_s"], results.beats["ibi_ms"]
    plain_ms = minute_rmssds_ms(time_s, ibi_ms, results.vitals["time_s"][rows])
    ratios = results.vitals["rmssd_ms"][rows][plain_ms > 0] / plain_ms[plain_ms > 0]
    return float(np.median(ratios)) if len(ratios) else 1.0


def smoothing_notes(results: Results) -> list[str]:
    """Return warnings for a user who would compute variability from these intervals."""
    if not (count := np.isfinite(results.beats["ibi_ms"]).sum()):
        return []
    if not len(results.vitals["time_s"]):
        return [
            "Without the run's vitals there is no telling how exactly these beats were timed. If "
            "the heartbeat was faint, variability that is computed from them reads low."
        ]
    notes = []
    if (share := unconfirmed(results).sum() / count) >= _MIN_NOTED_SHARE:
        notes.append(
            f"For {share:.0%} of the intervals the heartbeat was too faint or too often lost to be "
            "timed exactly. They are smoother than the true ones, so variability that another "
            "program computes from them can read far too low."
        )
    if (shortfall := 1 - 1 / smoothing_factor(results)) >= _MIN_NOTED_SHARE:
        notes.append(
            f"Where the vitals give an RMSSD, one computed from the intervals is {shortfall:.0%} "
            "lower, since faint beats are logged too evenly. The vitals and reports allow for that."
        )
    return notes
