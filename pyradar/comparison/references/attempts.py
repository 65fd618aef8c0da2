"""Tries a file's leads, columns or sheets in turn, and says which have failed."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import TypeVar

from firmware_io.text.cells import Column, listed
from pyradar.comparison.references.kinds import NoBeats, Rates, Reference
from pyradar.errors import InputError

Found = TypeVar("Found", bound=Reference | Rates)

#: A standard ECG has twelve leads, and each attempt reads the whole file.
_MOST_ATTEMPTS = 16
#: Another lead is tried too if more than this share of one is too noisy to read.
_MAX_NOISY_SHARE = 0.25


def _noisy_share(found: Reference | Rates) -> float:
    return found.noisy_share if isinstance(found, Reference) else 1.0


def _joined_problems(problems: list[str]) -> str:
    return (
        problems[0]
        + "".join(f". And {one}" for one in problems[1:3])
        + (f". {len(problems) - 3} more fail too" * (len(problems) > 3))
    )


def first_that_works(
    path: Path, attempts: Iterable[Callable[[], Found]], others: Callable[[], Sequence[Column]]
) -> Found:
    """Return the result of the first attempt that finds a heart with little noise.

    If all results are noisy, the least noisy is returned. An error of the first attempt other than
    NoBeats ends the search. `others` gives the columns that were not tried, for the message if all
    attempts fail.
    """
    problems: list[str] = []
    usable: list[Found] = []
    for attempt in islice(attempts, _MOST_ATTEMPTS):
        try:
            found = attempt()
        except InputError as error:
            # An error in a later attempt must not hide the outcome of the first.
            if not (isinstance(error, NoBeats) or problems or usable):
                raise
            problems += [str(error).removeprefix(f"{path}: ")] * (not usable)
            continue
        usable.append(found)
        if _noisy_share(found) <= _MAX_NOISY_SHARE or isinstance(found, Rates):
            break
    if not usable:
        untried = f". It also has {listed(others())}; --column names one" * bool(others())
        raise InputError(f"{path}: {_joined_problems(problems)}{untried}")
    best = min(usable, key=_noisy_share)
    if best is not usable[0]:
        problems.append(f"{_noisy_share(usable[0]):.0%} of {usable[0].source} cannot be read")
    if problems:
        note = f"{_joined_problems(problems)}. The reference is therefore {best.source}"
        return replace(best, notes=(note, *best.notes))
    return best
