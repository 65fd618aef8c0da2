"""The flags --from and --to, which choose a part of a run by clock time or in seconds."""

import argparse
import math
import re
from contextlib import suppress
from datetime import datetime, time, timedelta

from firmware_io.errors import printable
from pyradar.errors import InputError
from pyradar.outputs.report.words import when
from pyradar.runs.reading import Rows

Moment = float | datetime | time
_TIME_OF_DAY = re.compile(r"(\d{1,2}):(\d\d)(?::(\d\d))?")


def _moment(text: str) -> Moment:
    text = text.strip()
    with suppress(ValueError):
        if 0 <= float(text) < math.inf:
            return float(text)
    with suppress(ValueError, OverflowError, OSError):
        if match := _TIME_OF_DAY.fullmatch(text):
            return time(int(match[1]), int(match[2]), int(match[3] or 0))
        return datetime.fromisoformat(text).astimezone()
    raise argparse.ArgumentTypeError(
        f"must be like 23:00 or 2026-03-14T23:00, or seconds from the start, not {printable(text)}"
    )


def add_span_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group(
        "a part of the run",
        "T is a local date and time (2026-03-14T23:00), a time of day (23:00, meaning the latest "
        "in the run), or seconds from the start.",
    )
    group.add_argument("--from", dest="start", type=_moment, metavar="T", help="start at this time")
    group.add_argument("--to", dest="end", type=_moment, metavar="T", help="end at this time")


def in_seconds(args: argparse.Namespace) -> tuple[float, float] | None:
    """Return the span if it was given in seconds, or None if either end is a clock time."""
    start, end = args.start or 0.0, math.inf if args.end is None else args.end
    if not (isinstance(start, float) and isinstance(end, float)):
        return None
    if start >= end:
        raise _backwards()
    return start, end


def _backwards() -> InputError:
    return InputError("the span ends before it begins; give a --to that is later than --from")


def _time_s(moment: Moment, run: Rows, near_s: float, is_before: bool) -> float:
    """Return a moment as the run's `time_s`.

    A time of day means its last occurrence before `near_s` if `is_before`, and otherwise its first
    occurrence after.
    """
    if isinstance(moment, float):
        return moment
    if (zero_utc := run.zero_utc_at(near_s)) is None:
        raise InputError("the recording has no wall clock; give --from and --to in seconds")
    if isinstance(moment, time):
        near = datetime.fromtimestamp(round(zero_utc + near_s))
        moment = datetime.combine(near, moment)
        if (moment >= near) if is_before else (moment <= near):
            moment += timedelta(days=-1 if is_before else 1)
    utc = moment.timestamp()
    return round(utc - (run.zero_utc_at(utc - zero_utc) or zero_utc), 3)


def chosen_span(args: argparse.Namespace, run: Rows) -> tuple[float, float]:
    """Return the part of the run that the flags ask for, in seconds."""
    start_s, end_s = first_s, last_s = run.span_s
    if args.start is None and args.end is None:
        return run.span_s
    # A time of day in --to means its first occurrence after --from, if that is given.
    end_depends_on_start = isinstance(args.end, time) and args.start is not None
    if args.end is not None and not end_depends_on_start:
        end_s = _time_s(args.end, run, last_s, is_before=True)
        if isinstance(args.end, time) and end_s <= first_s:
            end_s = last_s
    if args.start is not None:
        start_s = _time_s(args.start, run, min(end_s, last_s), is_before=True)
    if end_depends_on_start:
        end_s = _time_s(args.end, run, min(max(start_s, first_s - 86400), last_s), is_before=False)
    if start_s >= last_s or end_s <= first_s:
        zero_utc = run.zero_utc_at(first_s)
        raise InputError(
            f"the run has {when(zero_utc and zero_utc + first_s, first_s, last_s)}, which is "
            f"{first_s:.0f} to {last_s:.0f} in seconds; give --from and --to within that"
        )
    if start_s >= end_s:
        raise _backwards()
    return max(start_s, first_s), min(end_s, last_s)
