"""Keeps a replay from replacing a run's own log by one that lacks some of its time."""

import math
from pathlib import Path

import numpy as np

from pyradar.errors import InputError
from pyradar.results import Vitals
from pyradar.runs.events import is_running
from pyradar.runs.paths import BEATS, CAPTURE, DAY_S, RUN_NAME, VITALS, day_files, day_number
from pyradar.runs.reading import STATES, Logs, log_files
from pyradar.sink import Sink

#: A replay may lack this many logged seconds, since another version may place the edges of a stream
#: slightly differently.
_SLACK_S = 3


def is_runs_log(path: Path) -> bool:
    """Return whether this is a log that the logger has written, judging by its folder."""
    path = path.resolve()
    if not path.is_file():
        return False
    folder = path.parent
    is_run = RUN_NAME.fullmatch(folder.name) or day_files(folder, CAPTURE)
    return bool(is_run) and path in (*day_files(folder, BEATS), *day_files(folder, VITALS))


class Guard(Sink):
    """A sink that notes which seconds of a log's day the replay has data for."""

    def __init__(self, path: Path) -> None:
        self._path, self._folder = path, path.resolve().parent
        if is_running(self._folder):
            raise InputError(f"{path} is being logged to; give the output another name")
        self._start_s = (day_number(path.resolve()) - 1) * DAY_S
        self._has_data = np.zeros(DAY_S, bool)

    def vitals(self, vitals: Vitals, utc: float | None) -> None:
        if vitals.state != "no_data" and 0 <= vitals.time_s - self._start_s < DAY_S:
            self._has_data[math.floor(vitals.time_s) - self._start_s] = True

    def _logged_s(self) -> list[float]:
        """Return the times for which the log has data.

        An unreadable log gives none, so that any replay may replace it.
        """
        try:
            day = Logs(*log_files(self._folder)).part(self._start_s, self._start_s + DAY_S - 1)
        except InputError:
            return []
        has_data = day.vitals["state"] != STATES.index("no_data")
        return [*day.beats["time_s"], *day.vitals["time_s"][has_data]]

    def check(self) -> None:
        """Raise InputError if the replay lacks time that the log has.

        Call it after the replay has ended, and before its output replaces the log.
        """
        seconds = np.unique(np.array(self._logged_s(), int)) - self._start_s
        if len(lacking := seconds[~self._has_data[seconds]]) > _SLACK_S:
            raise InputError(
                f"{self._path} is a run's own log, and has {len(lacking):,} s that this replay "
                f"lacks, from {self._start_s + lacking[0]} s on; give the output another name"
            )
