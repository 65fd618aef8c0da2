"""Writes a page, or the last night's row, of a folder of runs to standard output.

The live outputs run this as a process of its own, through `pyradar.outputs.morning`.
"""

import argparse
import json
import logging
import os
import sys
import time
from pathlib import Path

from pyradar.commands import report
from pyradar.commands.excerpting import with_signal
from pyradar.history import UNREADABLE, History, runs_in
from pyradar.outputs import pages
from pyradar.outputs.report.condition import SIMULATED
from pyradar.outputs.report.content import (
    NO_NIGHT,
    WHY_NO_NIGHT,
    report_of_part,
    title_of,
    with_warnings,
)
from pyradar.outputs.report.data import night_row
from pyradar.outputs.report.headline import Headline
from pyradar.outputs.report.nights import ANY_BREAK_H
from pyradar.outputs.report.past import NightIndex
from pyradar.outputs.report.render import as_page, trend_page
from pyradar.runs.events import is_running
from pyradar.runs.paths import DAY_S

#: A link identifies a night by its start time, which may shift by this much when the logger's clock
#: is set.
_SAME_NIGHT_S = 3600
#: If the last night ended longer ago than this, the page says that there was none since.
_STALE_S = 24 * 3600


def _night_number(night: Headline) -> int:
    """Return the number that identifies a night in a link.

    It is the start in Unix time, or in the history's time if the clock was not set, since such a
    clock can show the same time twice.
    """
    return round(night.utc if night.utc and night.is_dated else night.start_s)


def _is_over(night: Headline, past: NightIndex) -> bool:
    """Return whether the logs continue after the night for longer than a break in it can last."""
    return past.span_s[1] - night.end_s >= ANY_BREAK_H * 3600


def _notice_page(history: History, route: str, heading: str, text: str) -> bytes:
    return pages.notice(heading, text, route, pages.notes_html(tuple(history.warnings)))


def _report_page(
    past: NightIndex, home: Path, span_s: tuple[float, float], warnings: tuple[str, ...]
) -> bytes:
    parser = argparse.ArgumentParser()
    report.add_arguments(parser)
    args = parser.parse_args(["--", str(home)])
    args.source, args.runs = home, [run.folder for run in past.history.within(*span_s)]
    found = with_signal(report_of_part(title_of(home), past, span_s), args, past.history)
    return as_page(with_warnings(found, warnings), "/report")


def _last_night(past: NightIndex, home: Path) -> bytes:
    """Return the page of the last night, or of the last logged day if there is no night."""
    history, (first_s, last_s) = past.history, past.span_s
    if not history.runs:
        text = "A night appears here once the radar has been heard."
        return _notice_page(history, "/report", "Nothing has been logged yet", text)
    if (night := next(past.latest_nights(), None)) is None:
        start_s = max(history.within(last_s - DAY_S, last_s)[0].span_s[0], last_s - DAY_S, first_s)
        warning = f"{NO_NIGHT}: {WHY_NO_NIGHT}. This is what was logged in the last day."
        return _report_page(past, home, (start_s, last_s), (warning,))
    is_old = last_s - night.end_s > _STALE_S or (
        night.is_dated and time.time() - (night.end_utc or 0) > _STALE_S
    )
    warning = f"{NO_NIGHT} after this one: {WHY_NO_NIGHT}, or the radar was off."
    return _report_page(past, home, (night.start_s, night.end_s), (warning,) * is_old)


def _chosen_night(past: NightIndex, home: Path, number: int) -> bytes:
    night = min(past.nights(), key=lambda one: abs(_night_number(one) - number), default=None)
    if night is None or abs(_night_number(night) - number) > _SAME_NIGHT_S:
        text = "Its run may have been moved or deleted. The trend lists the nights that there are."
        return _notice_page(past.history, "/report", "There is no such night", text)
    return _report_page(past, home, (night.start_s, night.end_s), ())


def _trend(past: NightIndex, home: Path) -> bytes:
    if not (nights := past.nights()):
        text = (
            "A night counts once somebody has stayed in front of the radar for an hour and a half."
        )
        return _notice_page(past.history, "/trend", "No nights yet", text)
    warnings = (*[SIMULATED] * past.history.is_simulated, *past.history.warnings)
    if is_running(past.history.runs[-1].folder) and not _is_over(nights[-1], past):
        warnings += ("The latest night may not be over, so its figures can still change.",)
    return trend_page(
        nights, warnings, title_of(home), lambda one: f"report?night={_night_number(one)}"
    )


def _row(past: NightIndex, must_be_over: bool) -> bytes:
    nights = (one for one in past.latest_nights() if not must_be_over or _is_over(one, past))
    night = next(nights, None)
    return json.dumps(night and night_row(night)).encode()


def main(wanted: str, kind: str, home: Path) -> int:
    """Write the answer to standard output, and return the exit status.

    `wanted` is as for `ReportProcess.ask`. `kind` is "real" or "simulated".
    """
    os.nice(5)
    logging.disable()
    try:
        past = NightIndex(
            History(runs_in(home), home if home.is_dir() else None, kind == "simulated")
        )
        if wanted.isdigit():
            answer = _chosen_night(past, home, int(wanted))
        elif wanted.endswith("row"):
            answer = _row(past, must_be_over=wanted == "finished-row")
        else:
            answer = (_trend if wanted == "trend" else _last_night)(past, home)
    except UNREADABLE as error:
        print(error, file=sys.stderr)
        return 1
    sys.stdout.buffer.write(answer)
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1], sys.argv[2], Path(sys.argv[3])))
