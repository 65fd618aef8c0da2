"""What all public calls share: checks of their keywords, and messages in Python's terms.

The commands' messages name flags, such as --rate. A caller needs the keywords, such as rate_hz.
"""

import numbers
import os
import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from firmware_io.errors import BadInput, RadarError
from firmware_io.notes import collected
from firmware_io.text.columns import Choice
from firmware_io.text.names import KINDS, TIME_UNITS
from pyradar.errors import InputError, RunError
from pyradar.settings import FARTHEST_M, Settings

PathLike = str | os.PathLike[str]

#: The keywords that are not just their flags with underscores.
_WITH_UNITS = {
    "rate": "rate_hz",
    "range": "range_m",
    "heart-range": "heart_range_bpm",
    "reference-rate": "reference_rate_hz",
    "tolerance": "tolerance_ms",
    "duration": "duration_s",
}
#: A flag, and the value after it if that is a number, a range, or a placeholder in capitals.
_FLAG = re.compile(r"(?<![^\s(])--([a-z][a-z-]*[a-z])(?: ([\d.]+:[\d.]*\d|\d+|I,Q|[A-Z]{2,})\b)?")


def _keyword(flag: str) -> str:
    return _WITH_UNITS.get(flag, flag.replace("-", "_"))


def in_python(sentence: str) -> str:
    """Return a command's message with each flag replaced by the library's keyword."""

    def spelled(found: re.Match[str]) -> str:
        value = found[2] or ""
        value = f"({value.replace(':', ', ')})" if ":" in value else value
        return f"{_keyword(found[1])}={repr(value) if value == 'I,Q' else value}"

    return _FLAG.sub(spelled, sentence)


@contextmanager
def public_errors() -> Iterator[None]:
    """Turn pyradar's errors into ValueError or OSError, with the commands' messages.

    If a message names flags, a note on the error gives their keywords.
    """
    try:
        try:
            yield
        except BadInput as error:
            raise InputError(str(error)) from error
        except (RunError, RadarError) as error:
            raise OSError(str(error)) from error
    except (InputError, OSError) as error:
        flags = dict.fromkeys(found[1] for found in _FLAG.finditer(str(error)))
        if flags and not hasattr(error, "__notes__"):
            spellings = ", ".join(f"--{flag} is {_keyword(flag)}=" for flag in flags)
            error.add_note(f"In Python, {spellings}.")
        raise


@contextmanager
def public_call() -> Iterator[list[str]]:
    """Convert errors as `public_errors` does, and yield a list that collects the notes.

    The notes are what a command would print on standard error.
    """
    notes: list[str] = []
    with public_errors(), collected(lambda note: notes.append(in_python(note))):
        yield notes


def is_path(source: object) -> bool:
    return isinstance(source, str | os.PathLike)


def as_path(name: str, value: Any) -> Path:
    if not is_path(value) or not os.fspath(value):
        raise InputError(f"{name} must be a path, not {value!r:.60}")
    return Path(value).expanduser()


def path_text(name: str, value: Any) -> str | None:
    """Return an optional path as a string, or None."""
    return None if value is None else str(as_path(name, value))


def number(name: str, value: Any, low: float = 1e-12, high: float = 1e12) -> float | None:
    """Return the keyword's value as a float, or None. Raise if it is outside these limits."""
    if value is None:
        return None
    if (
        isinstance(value, bool)
        or not isinstance(value, numbers.Real)
        or not low <= float(value) <= high
    ):
        limits = "above 0" if high == 1e12 else f"from {low:.10g} to {high:.10g}"
        raise InputError(f"{name} must be a number {limits}, not {value!r:.40}")
    return float(value)


def whole_number(name: str, value: Any, low: int, high: int) -> int | None:
    if (checked := number(name, value, low, high)) is not None and checked % 1:
        raise InputError(f"{name} must be a whole number, not {value!r}")
    return None if checked is None else int(checked)


def one_of(name: str, value: Any, choices: Collection[str]) -> str | None:
    if value is not None and not (isinstance(value, str) and value in choices):
        raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r:.40}")
    return value


def either(name: str, value: Any, other_name: str, other: Any) -> Any:
    """Return the value of a keyword that has two spellings."""
    if value is not None and other is not None:
        raise InputError(f"{name} and {other_name} are the same; give one of them")
    return other if value is None else value


def distances_m(value: Any) -> tuple[float, float] | None:
    """Return the checked value of `range_m` as (nearest, farthest), or None."""
    if value is None:
        return None
    with suppress(TypeError, ValueError):
        near_m, far_m = (each + 0.0 for each in value)
        if 0 <= near_m < far_m < FARTHEST_M:
            return float(near_m), float(far_m)
    raise InputError(
        f"range_m must be the nearest and the farthest metres, as in (0.3, 1.2), not {value!r:.40}"
    )


def column_name(value: Any) -> str | None:
    """Return a column's name or number, or a pair of them, as the text that --column takes."""
    if isinstance(value, tuple | list):
        return ",".join(map(str, value))
    return None if value is None else str(value)


def column_choice(column: Any, time_column: Any, time_unit: Any, kind: Any) -> Choice:
    return Choice(
        column_name(column),
        column_name(time_column),
        one_of("time_unit", time_unit, TIME_UNITS),
        one_of("kind", kind, KINDS),
    )


def counted_notes(notes: Collection[str]) -> str:
    """Return the end of a `repr`, which points to the notes if there are any."""
    return f", {len(notes)} note{'s' * (len(notes) > 1)}" if notes else ""


def analysis_keywords(min_confidence: Any, heart_range_bpm: Any, solver: Any) -> dict[str, Any]:
    """Check the analysis options before any work is done, and return them for `Settings.but`."""
    chosen = {
        "min_confidence": number("min_confidence", min_confidence, 0, 1),
        "heart_range_bpm": heart_range_bpm,
        "solver": solver,
    }
    Settings().but(**chosen)
    return chosen
