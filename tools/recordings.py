"""The real recordings that the measurements run on. They are not part of the project."""

import argparse
import csv
import sys
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import Mock

import numpy as np
from numpy.typing import NDArray

import pyradar
from firmware_io.samples import Samples
from pyradar.aim import Aim
from pyradar.buffers import Floats
from pyradar.comparison.scoring import Score, score
from pyradar.conditioning.grid import measure_rate
from pyradar.conditioning.steps import STEP_S
from pyradar.pipeline import Pipeline
from pyradar.recordings import ReadOptions, play
from pyradar.settings import Settings
from pyradar.sink import Sink

TIERS = ("fmcw-ecg/good", "fmcw-ecg/weak", "fmcw-ecg/none")


class Recording(NamedTuple):
    name: str
    rate_hz: float
    #: Phase, or I + jQ.
    value: NDArray[Any]
    reference_s: Floats
    #: The samples' times, given only if they are uneven.
    time_s: Floats | None = None


def add_data_argument(parser: argparse.ArgumentParser) -> None:
    default = Path(__file__).resolve().parents[2] / "shared" / "data"
    parser.add_argument("--data", type=Path, default=default, help="default ../shared/data")


def samples_in(path: Path, rate_hz: float | None = None) -> list[Samples]:
    """Return the samples of any file that `replay` reads."""
    runs: list[Samples] = []
    list(play(path, Mock(push=runs.append), ReadOptions(rate_hz)))
    return runs


def load(folder: Path) -> list[Recording]:
    """Load every NAME.csv in a folder, with the reference beats of its NAME.beats.csv, if any."""
    recordings = []
    for path in sorted(set(folder.glob("*.csv")) - set(folder.glob("*.beats.csv"))):
        runs = samples_in(path)
        time_s = np.concatenate([samples.time_s for samples in runs])
        value = np.concatenate([samples.value for samples in runs])
        beats = path.with_suffix(".beats.csv")
        reference_s = np.loadtxt(beats, skiprows=1) if beats.exists() else np.empty(0)
        rate_hz = float((len(time_s) - 1) / (time_s[-1] - time_s[0]))
        is_even = np.ptp(np.diff(time_s)) < 0.1 / rate_hz
        times = None if is_even else time_s
        rate_hz = rate_hz if is_even else measure_rate(time_s)
        recordings.append(Recording(path.stem, rate_hz, value, reference_s, times))
    if not recordings:
        sys.exit(f"no recordings in {folder}; say where they are with --data")
    return recordings


def marked_holds(folder: Path) -> dict[str, tuple[float, float]]:
    with (folder / "breath-holds.tsv").open() as marks:
        rows = csv.DictReader(marks, delimiter="\t")
        return {row["record"]: (float(row["start_s"]), float(row["end_s"])) for row in rows}


def resampled(recording: Recording, rate_hz: float, slower: float = 1.0) -> Recording:
    """Return the recording resampled to `rate_hz`, and slowed down by the factor `slower`."""
    from scipy.signal import resample_poly

    ratio = Fraction(rate_hz * slower / recording.rate_hz).limit_denominator(40)
    # Resampling the steps keeps the filter's ripple from turning the phase's offset into a tone.
    steps = np.diff(recording.value, prepend=recording.value[0])
    value = np.cumsum(resample_poly(steps, ratio.numerator, ratio.denominator))
    true_hz = recording.rate_hz * float(ratio) / slower
    return Recording(recording.name, true_hz, value, recording.reference_s * slower)


#: `from_each_start` begins a copy of a recording at each of these times.
STARTS_S = np.arange(STEP_S)


def from_each_start(recordings: list[Recording]) -> list[Recording]:
    """Return a copy of each recording that starts at each whole second of its first step.

    The result for a faint record depends on where the steps fall, so one start alone is partly
    luck.
    """
    found = []
    for one in recordings:
        time_s = np.arange(len(one.value)) / one.rate_hz if one.time_s is None else one.time_s
        for first in time_s.searchsorted(STARTS_S):
            reference_s = one.reference_s - time_s[first]
            times = None if one.time_s is None else time_s[first:] - time_s[first]
            found.append(
                Recording(
                    one.name, one.rate_hz, one.value[first:], reference_s[reference_s >= 0], times
                )
            )
    return found


def track(recording: Recording, **options: Any) -> list[pyradar.Beat]:
    monitor = pyradar.Monitor(recording.rate_hz, **options)
    return monitor.feed(recording.value, recording.time_s) + monitor.finish()


class _Aims(Sink):
    wants_aim = True

    def __init__(self) -> None:
        self.settled: list[Aim] = []

    def aim(self, aim: Aim) -> None:
        self.settled += [aim] * aim.is_settled


def settled_aims(recording: Recording) -> list[Aim]:
    """Return what `probe` would show after each step, once it has seen enough."""
    aims, time_s = _Aims(), np.arange(len(recording.value)) / recording.rate_hz
    pipeline = Pipeline(Settings(), [aims])
    for part in np.split(np.arange(len(time_s)), np.flatnonzero(np.diff(time_s // STEP_S)) + 2):
        pipeline.push(Samples(time_s[part], recording.value[part], np.zeros(len(part), np.uint8)))
    return aims.settled


def score_beats(beats: list[pyradar.Beat], reference_s: Floats) -> Score:
    times_s = np.array([beat.time_s for beat in beats])
    return score(times_s, np.array([beat.ibi_ms or np.nan for beat in beats]), reference_s)


def print_table(header: list[str], rows: list[list[str]]) -> None:
    """Print a table as Markdown, ready for the docs."""
    for row in (header, ["---"] * len(header), *rows):
        print(f"| {' | '.join(row)} |")
    print(flush=True)
