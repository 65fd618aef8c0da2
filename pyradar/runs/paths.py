"""The names of a run's folder and files."""

import re
from pathlib import Path

BEATS, VITALS, CAPTURE = "beats.csv", "vitals.csv", "capture.prc"
#: A run's days are counted in time_s, which no step of the wall clock can move.
DAY_S = 86400
RUN_FORMAT = "%Y-%m-%d_%H-%M-%S"
#: A run's folder: its start in local time, and a number if that name was taken.
RUN_NAME = re.compile(r"\d{4}-\d\d-\d\d_\d\d-\d\d-\d\d(_\d+)?")


def day_name(name: str, day: int) -> str:
    """beats.csv on the first day, then beats_day002.csv and so on, which sort in order."""
    return name if day == 1 else name.replace(".", f"_day{day:03d}.")


def day_files(folder: Path, name: str) -> list[Path]:
    """Every day's file of one kind in a run's folder, in order."""
    pattern = re.compile(name.replace(".", r"(?:_day(\d+))?\."))
    found = ((pattern.fullmatch(path.name), path) for path in folder.iterdir())
    return [
        path for _, path in sorted((int(match[1] or 1), path) for match, path in found if match)
    ]
