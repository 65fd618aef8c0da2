"""Converts the arguments of `compare` to a log and a reference."""

from pathlib import Path
from typing import Any

import numpy as np

from pyradar.buffers import Floats
from pyradar.comparison.pattern import MISSED, usual_s
from pyradar.comparison.references import read_reference, reference_from_times
from pyradar.comparison.references.kinds import HOLE_S, MAX_BEATS, Rates, Reference
from pyradar.errors import InputError, MissingInput
from pyradar.library import calls
from pyradar.library.arrays import is_table, names_of, real_row
from pyradar.library.result import Result
from pyradar.results import Beat
from pyradar.runs.paths import BEATS, DAY_S
from pyradar.runs.reading import MAX_DAYS, Results, as_logged, log_files, read_results

#: The unit of beat times is checked only if there are at least this many.
_MIN_BEATS_FOR_UNIT = 10
#: If all the beats are further apart than this, their times are not in seconds.
_NOT_SECONDS_STEP = 50.0


def _checked_times(name: str, values: Any) -> Floats:
    times_s = real_row(name, values)
    if len(times_s) > MAX_BEATS:
        raise InputError(f"{name} are more than the limit of {MAX_BEATS:,}; compare a part")
    if len(unknown := np.flatnonzero(~np.isfinite(times_s))):
        raise InputError(f"{name} must be finite, and that at index {unknown[0]} is not")
    if len(back := np.flatnonzero(np.diff(times_s) <= 0)):
        raise InputError(
            f"{name} must rise, and that at index {back[0] + 1} does not; sort them, or if they "
            "are intervals, give their numpy.cumsum"
        )
    return times_s


def _intervals_ms(times_s: Floats) -> Floats:
    """Return each beat's interval, or NaN where it is so long that it spans a missed beat."""
    if len(steps_s := np.diff(times_s)):
        steps_s[steps_s > np.minimum(MISSED * usual_s(steps_s), HOLE_S)] = np.nan
    return np.append(np.nan, 1000 * steps_s)[: len(times_s)]


def _log_in_memory(beats: Any) -> Results:
    if isinstance(beats, list | tuple) and beats and all(isinstance(one, Beat) for one in beats):
        fields = ("time_s", "ibi_ms", "confidence")
        beats = {name: [getattr(one, name) for one in beats] for name in fields}
    table = beats if is_table(beats) else {"time_s": beats}
    if "time_s" not in (names := names_of(table)):
        raise InputError(
            "a table of beats needs a column time_s; for a study, give the references as a folder "
            "or a dict too"
        )
    times_s = _checked_times("the beat times", table["time_s"])
    if len(times_s) >= _MIN_BEATS_FOR_UNIT and np.diff(times_s).min() > _NOT_SECONDS_STEP:
        raise InputError("the beat times are too far apart to be in seconds; give them in seconds")
    if len(times_s) and np.ptp(times_s) > MAX_DAYS * DAY_S:
        raise InputError(f"the beat times span more than the limit of {MAX_DAYS} days")
    columns = {"time_s": times_s, "ibi_ms": _intervals_ms(times_s)}
    for name in {"ibi_ms", "confidence"}.intersection(names):
        columns[name] = real_row(name, table[name])
        if len(columns[name]) != len(times_s):
            raise InputError(f"the columns time_s and {name} must be of one length")
    return as_logged(columns, {})


def _log_in(path: Path) -> Results:
    if not path.exists():
        raise MissingInput(f"{path} does not exist")
    beats, vitals = log_files(path)
    if not beats:
        is_study = path.is_dir() and any(path.glob(f"*/{BEATS}"))
        study = ", or for a study the folder of its references" * is_study
        raise InputError(
            f"{path} holds no logged beats (columns time_s and ibi_ms); give a beats.csv "
            f"from `pyradar log` or `pyradar replay` first, and the reference second{study}"
        )
    return read_results(beats, vitals)


def log_of(beats: Any) -> Results:
    """Return the log in a Result, a path, a table, a list of Beats or an array of times."""
    if isinstance(beats, Result):
        return as_logged(beats.beats, beats.vitals)
    return _log_in(calls.as_path("beats", beats)) if calls.is_path(beats) else _log_in_memory(beats)


def reference_of(reference: Any, column: str | None, rate_hz: float | None) -> Reference | Rates:
    if calls.is_path(reference):
        if not (path := calls.as_path("reference", reference)).exists():
            raise MissingInput(f"{path} does not exist")
        return read_reference(path, column, rate_hz)
    if isinstance(reference, Result) or is_table(reference):
        raise InputError("the reference must be a path or an array of beat times, and comes second")
    if column is not None:
        raise InputError("column= is for a file, and has no effect on an array of beat times")
    return reference_from_times(_checked_times("the reference's times", reference), rate_hz)
