"""Prints the tables of docs/accuracy.md.

python -m tools.accuracy
"""

import argparse
import csv
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

import pyradar
from pyradar.buffers import Floats
from pyradar.comparison.scoring import Score, score
from pyradar.simulation.chest import Chest, Scene
from tools import baselines
from tools.recordings import (
    TIERS,
    Recording,
    add_data_argument,
    load,
    print_table,
    resampled,
    score_beats,
    settled_aims,
    track,
)

Method = Callable[[Recording], Score]


def _tracked(recording: Recording, **options: object) -> Score:
    return score_beats(track(recording, **options), recording.reference_s)


def _high_passed(recording: Recording) -> Score:
    return score_beats(baselines.tracker_after_high_pass(recording), recording.reference_s)


def _picked(picker: Callable[[Recording], Floats], recording: Recording) -> Score:
    """A peak picker cannot know the beat's sign, so it gets the better of the two."""
    scores = []
    for sign in (1, -1):
        times_s = picker(recording._replace(value=sign * recording.value))
        ibi_ms = 1000 * np.diff(times_s, prepend=np.nan)
        scores.append(score(times_s, ibi_ms, recording.reference_s))
    return max(scores, key=lambda one: one.f1)


def _pooled(method: Method, recordings: list[Recording]) -> Score:
    return sum(map(method, recordings), Score())


def against_baselines(sets: dict[str, list[Recording]]) -> None:
    methods: dict[str, Method] = {
        **{name: partial(_picked, picker) for name, picker in baselines.PEAK_PICKERS.items()},
        "Our tracker behind a plain high-pass": _high_passed,
        "pyradar, exact solver": partial(_tracked, min_confidence=0, solver="exact"),
        "pyradar": partial(_tracked, min_confidence=0),
    }
    rows = []
    for name, method in methods.items():
        scores = [_pooled(method, recordings) for recordings in sets.values()]
        rows.append([name, *(f"{one.f1:.3f}, {one.interval_error_ms():.0f} ms" for one in scores)])
    print_table(["F1, median interval error", *sets], rows)


def at_the_default(sets: dict[str, list[Recording]]) -> None:
    rows = []
    for name, recordings in sets.items():
        guess, trusted = (
            _pooled(method, recordings)
            for method in (partial(_tracked, min_confidence=0), _tracked)
        )
        ratios = (f"{value:.3f}" for value in (guess.f1, trusted.precision, trusted.sensitivity))
        rows.append([name, *ratios, f"{trusted.interval_error_ms():.1f} ms"])
    print_table(
        ["Records", "F1 of all guesses", "Precision", "Sensitivity", "Interval error"], rows
    )


def without_a_heart(data: Path) -> None:
    hour, rng, none = 72_000, np.random.default_rng(0), np.empty(0)
    recordings = [
        *load(data / "no-heart"),
        Recording("an hour of white noise", 20, rng.standard_normal(hour), none),
        Recording("an hour of drifting noise", 20, rng.standard_normal(hour).cumsum(), none),
        Recording("an hour of breathing", 20, Chest(Scene(heart_rad=0)).read(hour)[1], none),
    ]
    print_table(["No heart", "Beats"], [[one.name, str(len(track(one)))] for one in recordings])


def clarity(sets: dict[str, list[Recording]]) -> None:
    """What the aiming scale reads, once a step."""
    rows = []
    for name, recordings in sets.items():
        aims = [aim for recording in recordings for aim in settled_aims(recording)]
        shares = (
            np.mean([aim.heart == word for aim in aims]) for word in ("none", "faint", "clear")
        )
        median = np.median([aim.clarity or 0 for aim in aims])
        rows.append([name, str(len(aims)), f"{median:.0f}", *(f"{share:.0%}" for share in shares)])
    print_table(["Records", "Readings", "Median", "none", "faint", "clear"], rows)


def breath_holds(folder: Path) -> None:
    """The first and last 2 s of a marked hold, and the 5 s around it, are left out."""
    with (folder / "breath-holds.tsv").open() as marks:
        holds = {row["record"]: row for row in csv.DictReader(marks, delimiter="\t")}
    inside, outside, seen = [], [], 0
    for recording in load(folder):
        if recording.name in holds:
            rows: list[pyradar.Vitals] = []
            track(recording, on_vitals=rows.append)
            start_s, end_s = (float(holds[recording.name][key]) for key in ("start_s", "end_s"))
            held = [row.breaths_per_min for row in rows if start_s + 2 <= row.time_s <= end_s - 2]
            free = (row for row in rows if not start_s - 5 <= row.time_s <= end_s + 5)
            inside += held
            outside += [row.breaths_per_min for row in free]
            seen += 0 in held
    table = []
    for name, rates in (("in a marked hold", inside), ("outside one", outside)):
        counts = (rates.count(0), sum(map(bool, rates)), rates.count(None))
        table.append([name, *map(str, counts)])
    print_table(["Seconds", "Rate 0", "Rate above 0", "Not known"], table)
    print(f"Holds seen: {seen} of {len(holds)}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_data_argument(parser)
    data = parser.parse_args().data
    good, weak, none = (load(data / tier) for tier in TIERS)
    sets = {"good": good, "weak": weak, "none": none, "belt": load(data / "belt-ecg")}
    at_the_default(
        {
            **sets,
            "TI": load(data / "ti-ecg"),
            "all three tiers": good + weak + none,
            "good, from I/Q": load(data / "fmcw-ecg-iq/good"),
            "weak, from I/Q": load(data / "fmcw-ecg-iq/weak"),
            "good at 20 Hz": [resampled(one, 20) for one in good],
            "weak at 20 Hz": [resampled(one, 20) for one in weak],
            "good, 1.35 times slower": [resampled(one, 30, 1.35) for one in good],
            "good, 1.6 times faster": [resampled(one, 30, 1 / 1.6) for one in good],
        }
    )
    against_baselines(sets)
    without_a_heart(data)
    clarity({**sets, "no heart": load(data / "no-heart")})
    breath_holds(data / "fmcw-10hz")


if __name__ == "__main__":
    main()
