"""The names of a run's folder and files."""

import re
from pathlib import Path

BEATS, VITALS, CAPTURE = "beats.csv", "vitals.csv", "capture.prc"
EVENTS = "events.log"
#: A run's days are counted in time_s, which no step of the wall clock can move.
DAY_S = 86400
RUN_FORMAT = "%Y-%m-%d_%H-%M-%S"
#: A run's folder is named after its start in local time, plus a number if that name was taken.
RUN_NAME = re.compile(r"\d{4}-\d\d-\d\d_\d\d-\d\d-\d\d(_\d+)?")


def run_folders(parent: Path) -> list[Path]:
    """Return the runs in a folder, sorted by name, or an empty list if it cannot be read."""
    try:
        named = sorted(path for path in parent.iterdir() if RUN_NAME.fullmatch(path.name))
        return [path for path in named if path.is_dir() and not path.is_symlink()]
    except OSError:
        return []


def day_of(time_s: float) -> int:
    """Return the day of the run in which `time_s` falls, counting from 1."""
    return int(max(time_s, 0) // DAY_S) + 1


def day_number(path: Path) -> int:
    """Return the day in a file name that `day_name` has made."""
    return int(match[1]) if (match := re.search(r"_day(\d+)\.", path.name)) else 1


def day_name(name: str, day: int) -> str:
    """Return a day's file name: beats.csv, then beats_day002.csv and so on, which sort in order."""
    return name if day == 1 else name.replace(".", f"_day{day:03d}.")


def day_files(folder: Path, name: str) -> list[Path]:
    """Return every day's file of one kind in a run's folder, in order."""
    pattern = re.compile(name.replace(".", r"(_day\d+)?\."))
    found = (path for path in folder.iterdir() if pattern.fullmatch(path.name))
    return sorted(found, key=lambda path: (day_number(path), path))
