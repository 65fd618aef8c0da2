"""The tables of docs/accuracy.md on heart rate, variability and breathing."""

from multiprocessing import Pool
from pathlib import Path

import numpy as np

from pyradar.buffers import Floats
from pyradar.outputs.report.headline import FIGURES_WITH_RANGE
from tools import corpus, outcomes, scenes
from tools.outcomes import Outcome
from tools.recordings import Recording, print_table

Found = dict[str, list[Outcome]]
#: Nothing was tuned on the records of this seed.
_SEED = 21


def _cells(*figures: tuple[float, str]) -> list[str]:
    return ["" if np.isnan(value) else format(value, form) for value, form in figures]


def variability(found: Found) -> None:
    rows = []
    for name, own in found.items():
        rmssd, sdnn = outcomes.rmssd(own), outcomes.sdnn(own)
        figures = rmssd.share, rmssd.ratio, rmssd.wrong, sdnn.share, sdnn.wrong
        rows.append(
            [name, *_cells(*zip(figures, (".0%", ".2f", ".0%", ".0%", ".0%"), strict=True))]
        )
    print_table(["Records", "RMSSD shown", "Median ratio", "Wrong", "SDNN shown", "Wrong"], rows)


def rates(found: Found) -> None:
    """Print the tables of variability and rates.

    Short records are left out of the first, since a minute gives one value of variability at most.
    """
    variability({name: own for name, own in found.items() if len(own[0].rows) > 120})
    rows = []
    for name, own in found.items():
        (shown, _, wrong), (zero, given) = outcomes.heart_rate(own), outcomes.breathing(own)
        heart = (shown, ".0%"), (wrong, ".2%"), (outcomes.dropouts_per_hour(own), ".0f")
        rows.append([name, *_cells(*heart, (given, ".0%"), (zero, ".1%"))])
    header = ["Records", "Heart rate shown", "Wrong", "Drop-outs an hour"]
    print_table([*header, "Breathing shown", "Reads 0"], rows)


def harder_variability(data: Path) -> None:
    """Score variability at low frame rates, and with something that shakes the chest."""
    sets = {
        f"spliced, {rate_hz} Hz": corpus.spliced(
            data, f"--count 31 --rate {rate_hz} --seed {_SEED}"
        )
        for rate_hz in (12, 16)
    }
    clear = corpus.spliced(data, f"--count 16 --seed {_SEED}")
    simulated = [scenes.steady_or_lively(seed) for seed in range(24)]
    sets["simulated"] = simulated
    for motion in (scenes.snoring, scenes.tremor, scenes.fan):
        for name, own in (("spliced", clear), ("simulated", simulated)):
            disturbed = [scenes.disturbed(one, motion, k) for k, one in enumerate(own)]
            sets[f"{name}, with {motion.__name__}"] = disturbed
    variability({name: outcomes.outcomes(own) for name, own in sets.items()})


def five_minute_rows(found: Found) -> None:
    rows = []
    for name, own in found.items():
        ours, true = outcomes.five_minute_rows(own)
        errors = np.abs(ours[0] - true[0])[np.isfinite(ours[0])]
        ratios = (ours[1:] / true[1:])[:, np.isfinite(ours[1])]
        spreads = (
            "{:.2f} ({:.2f} to {:.2f})".format(*np.percentile(one, (50, 5, 95))) if len(one) else ""
            for one in ratios
        )
        count = ours.shape[1]
        rate = (
            f"{len(errors) / count:.0%}",
            str((errors > 3).sum()),
            f"{errors.max(initial=0):.1f} bpm",
        )
        rows.append([name, str(count), *rate, f"{ratios.shape[1] / count:.0%}", *spreads])
    header = ["Records", "Rows", "Heart rate known", "Over 3 bpm off", "Worst"]
    print_table([*header, "Variability known", "RMSSD ÷ true", "SDNN ÷ true"], rows)


def _night(recording: Recording) -> Floats:
    return outcomes.night_figures(outcomes.outcome(recording))


def whole_nights(data: Path) -> None:
    """Score the figures of a night of each sleeper, at the frame rate of the shipped profiles."""
    options = f"--count 31 --minutes 360 --turn-minutes 30 --rate 20 --seed {_SEED}"
    with Pool() as pool:
        nights = np.array(pool.map(_night, corpus.spliced(data, options), 1))
    rows = []
    for name, limit, figures in zip(
        FIGURES_WITH_RANGE, (1, 2, 15, 15), nights.swapaxes(0, 1), strict=True
    ):
        ours, low, high, true = figures[np.isfinite(figures[:, 0])].T
        scale, unit = (1, " bpm") if name.endswith("bpm") else (100 / true, "%")
        errors = np.abs(ours - true) * scale
        sizes = np.median(errors), errors.max(), np.median((high - low) * scale)
        median, worst, width = (f"{size:.1f}{unit}" for size in sizes)
        within, held = (
            f"{(errors <= limit).sum()} within {limit}{unit}",
            (low <= true) & (true <= high),
        )
        rows.append([f"`{name}`", str(len(ours)), median, within, worst, str(held.sum()), width])
    header = [
        "Figure",
        "Nights",
        "Median error",
        "Near",
        "Worst",
        "Range holds",
        "Its median width",
    ]
    print_table(header, rows)
