"""Writes last night's report to standard output. The live page runs this as a process of its own.

python -m pyradar.commands.morning RUN
"""

import argparse
import logging
import os
import sys
import time
from dataclasses import replace
from pathlib import Path

from firmware_io.errors import BadInput
from pyradar.commands import report
from pyradar.errors import InputError, RunError
from pyradar.outputs import drawing
from pyradar.outputs.report.content import Report, report_of
from pyradar.outputs.report.render import as_page
from pyradar.runs.paths import DAY_S, run_folders
from pyradar.runs.reading import Logs, log_files

#: A night is looked for in the last so many days of a run, and in so many runs before this one.
_DAYS, _EARLIER_RUNS = 2, 4


def _last_days(folder: Path) -> Report:
    logs = Logs(*log_files(folder))
    first_s, last_s = logs.span_s
    start_s = max(first_s, (last_s - _DAYS * DAY_S) // 300 * 300)
    return report_of(folder.name, logs, (start_s, last_s), by_nights=True)


def _last_night(run: Path) -> tuple[Path, Report]:
    """A restart in the morning has left the night in an earlier run."""
    present = _last_days(run)
    earlier = [folder for folder in run_folders(run.parent) if folder.name < run.name]
    if present.nights or present.duration_s > DAY_S:
        return run, present
    for folder in earlier[::-1][:_EARLIER_RUNS]:
        try:
            found = _last_days(folder)
        except InputError:
            continue
        if found.nights and (found.headline.utc or 0) > time.time() - _DAYS * DAY_S:
            return folder, found
    return run, present


def main(run: Path) -> int:
    os.nice(5)
    logging.disable()
    try:
        drawing.check_picture(Path("report.png"))
        folder, found = _last_night(run)
        parser = argparse.ArgumentParser()
        report.add_arguments(parser)
        # The first night of those days may have begun before them.
        found = replace(found, nights=found.nights[-1:], all_windows=found.windows)
        page = as_page(report.with_signal(found, parser.parse_args(["--", str(folder)])))
    except (InputError, RunError, BadInput, OSError) as error:
        print(error, file=sys.stderr)
        return 1
    sys.stdout.buffer.write(page)
    return 0


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])))
