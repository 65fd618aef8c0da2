"""The sets of recordings that the product is scored on, and who is in them."""

import subprocess
import sys
import tempfile
from pathlib import Path

from tools.recordings import TIERS, Recording, load

RADAR = (*TIERS, "ti-ecg", "mmwave-130hz", "mmwave-100hz/integrated", "mmwave-100hz/acceleration")
REAL = (
    *RADAR,
    "wrist-radar",
    "belt-ecg",
    "chest-gyro/regular",
    "chest-gyro/irregular",
    "impedance-traps",
)
#: The options of the data's splice_nights.py for each spliced set.
SPLICED = {
    "clear": "--count 31",
    "20 Hz": "--count 31 --rate 20",
    "faint": "--count 31 --radar {data}/fmcw-ecg/weak",
    "nights": "--count 4 --minutes 120 --turn-minutes 20",
}
#: The groups of people to hold out of training. Every person in the radar training data is in one
#: of them. The people of mmwave-100hz are never trained on.
LEFT_OUT = {
    "a": ("fmcw-ecg", "mmwave-130hz p2", "ti-ecg person_1", "ti-ecg person_4"),
    "b": ("mmwave-130hz p1", "ti-ecg person_3", "ti-ecg person_6", "ti-ecg thin_screen"),
}


def person(folder: str, name: str) -> str:
    """Return the id of a record's person. A set that does not identify people counts as one."""
    source = folder.split("/")[0]
    if source in ("fmcw-ecg", "belt-ecg", "wrist-radar"):
        return source
    return f"{source} {name[:2] if source == 'mmwave-130hz' else name}"


def splicer(data: Path) -> Path:
    return data.parent / "tools/splice_nights.py"


def spliced(data: Path, options: str) -> list[Recording]:
    with tempfile.TemporaryDirectory() as folder:
        words = [word.format(data=data) for word in options.split()]
        subprocess.run([sys.executable, splicer(data), folder, *words], check=True)
        return load(Path(folder))


def bedroom_scenes(data: Path, seed: int = 0) -> dict[str, list[Recording]]:
    """Return slow hearts, fast hearts, machines beside a person, and machines alone."""
    with tempfile.TemporaryDirectory() as folder:
        script = data.parent / "tools/bedroom_scenes.py"
        subprocess.run([sys.executable, script, folder, "--seed", str(seed)], check=True)
        return {
            name: load(Path(folder, name)) for name in ("slow", "fast", "machine", "machine-alone")
        }
