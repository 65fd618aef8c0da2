"""Prints the tables of docs/accuracy.md, and draws its picture.

    python -m tools.accuracy
    python -m tools.accuracy --left-out a.npz b.npz
    python -m tools.accuracy --nights

With --left-out it prints only the tables of people left out, using the weights that
`tools.train --leave-out` has written for each group. With --nights it prints only the table of
whole nights.
"""

import argparse
from collections.abc import Callable
from functools import partial
from itertools import compress, pairwise
from multiprocessing import Pool
from pathlib import Path

import numpy as np

from pyradar.beats.model import load_model
from pyradar.buffers import Floats
from pyradar.comparison.scoring import Score, best_lag_s, score
from pyradar.simulation.chest import Chest, Scene
from tools import baselines, cells, corpus, outcomes, scenes, vitals_tables
from tools.outcomes import Outcome
from tools.recordings import (
    STARTS_S,
    TIERS,
    Recording,
    add_data_argument,
    from_each_start,
    load,
    marked_holds,
    print_table,
    resampled,
    score_beats,
    settled_aims,
    track,
)
from tools.vitals_tables import Found

Method = Callable[[Recording], Score]
#: No setting was chosen on the bedroom scenes of these seeds.
_SCENE_SEEDS = range(21, 26)
_PICTURE = Path(__file__).resolve().parents[1] / "docs/images/intervals.png"


def _tracked(recording: Recording, **options: object) -> Score:
    return score_beats(track(recording, **options), recording.reference_s)


def _high_passed(recording: Recording) -> Score:
    return score_beats(baselines.tracker_after_high_pass(recording), recording.reference_s)


def _picked(picker: Callable[[Recording], Floats], recording: Recording) -> Score:
    """Score a peak picker with both signs, since it cannot know which, and return the better."""
    scores = []
    for sign in (1, -1):
        times_s = picker(recording._replace(value=sign * recording.value))
        ibi_ms = 1000 * np.diff(times_s, prepend=np.nan)
        scores.append(score(times_s, ibi_ms, recording.reference_s))
    return max(scores, key=lambda one: one.f1)


def _pooled(method: Method, recordings: list[Recording]) -> Score:
    with Pool() as pool:
        return sum(pool.map(method, recordings), Score())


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


def beats(found: Found) -> None:
    rows = []
    for name, own in found.items():
        guess, trusted = outcomes.pooled(own, guesses=True), outcomes.pooled(own)
        ratios = (f"{value:.3f}" for value in (trusted.precision, trusted.sensitivity, guess.f1))
        rows.append([name, *ratios, f"{trusted.interval_error_ms():.1f} ms"])
    print_table(
        ["Records", "Precision", "Sensitivity", "F1 of all guesses", "Interval error"], rows
    )


def confidence(found: list[Outcome]) -> None:
    confidences, is_right = outcomes.confidences(found)
    rows = []
    for low, high in pairwise((0, 0.3, 0.5, 0.7, 0.85, 0.9, 0.95, 1)):
        inside = is_right[(confidences >= low) & (confidences < high + (high == 1))]
        rows.append([f"{low} to {high}", str(len(inside)), f"{inside.mean():.2f}"])
    print_table(["Confidence", "Beats", "Right"], rows)


def _false_counts(found: list[Outcome]) -> tuple[str, str]:
    """Count the beats and the rates that come over a second after the last true beat."""
    beats = rates = 0
    for one in found:
        after_s = one.reference_s.max(initial=-1) + 1
        beats += sum(beat.time_s > after_s for beat in one.trusted)
        rates += sum(row.time_s > after_s and row.hr_bpm is not None for row in one.rows)
    return str(beats), str(rates)


def without_a_heart(data: Path) -> None:
    hour_samples, rng, none = 72_000, np.random.default_rng(0), np.empty(0)
    sets = {one.name: [one] for one in load(data / "no-heart")}
    for name, phase in (
        ("white noise", rng.standard_normal(hour_samples)),
        ("drifting noise", rng.standard_normal(hour_samples).cumsum()),
        ("breathing", Chest(Scene(heart_rad=0)).read(hour_samples)[1]),
    ):
        sets[f"an hour of {name}"] = [Recording(name, 20, phase, none)]
    for motion in scenes.MOVEMENTS:
        name = f"20 × 2 minutes of {motion.__name__.replace('_', ' ')}"
        sets[f"{name}, after a calm minute"] = [scenes.restless(motion, k) for k in range(20)]
        sets[f"{name}, from the start"] = [scenes.heartless(motion, k, 120) for k in range(20)]
    rows = []
    for name, own in sets.items():
        rows.append([name, *_false_counts(outcomes.outcomes(own))])
    print_table(["No heart", "Beats", "Seconds with a rate"], rows)


def bedrooms(data: Path) -> None:
    found: Found = {}
    for seed in _SCENE_SEEDS:
        for name, own in corpus.bedroom_scenes(data, seed).items():
            found.setdefault(name, []).extend(done := outcomes.outcomes(own))
            if name == "machine":
                found[f"machine, seed {seed}"] = done
            elif name == "machine-alone":
                print(f"Machines alone, seed {seed}: beats and rates", *_false_counts(done))
    del found["machine-alone"]
    beats(found)
    vitals_tables.rates(found)


def in_cells(data: Path, recordings: list[Recording]) -> None:
    """Compare the tracker with its cells to the same tracker with the chest's phase alone."""
    bins, rows = cells.ti_bins(data), []
    sets = {"ti-bins": [one.recording for one in bins]}
    for name, hearts in cells.HEARTS.items():
        sets[name] = [cells.in_cells(one, seed, hearts) for seed, one in enumerate(recordings)]
    for name, own in sets.items():
        rows.append([name])
        for given in (list(map(cells.chest_phase, own)), own):
            with Pool() as pool:
                found = pool.map(track, given)
            if name == "ti-bins":
                text = "{:.2f}; {:.1%} wrong".format(*cells.at_the_right_rate(bins, found))
            else:
                total = sum(map(score_beats, found, (one.reference_s for one in own)), Score())
                text = f"{total.precision:.3f} / {total.sensitivity:.3f} ({total.logged} beats)"
            rows[-1].append(text)
    print_table(["Records", "The chest's phase alone", "With its cells"], rows)


def clarity(sets: dict[str, list[Recording]]) -> None:
    """Print the distribution of the clarity, which is read once in each step."""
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
    holds, outside = outcomes.breath_holds(outcomes.outcomes(load(folder)), marked_holds(folder))
    inside, table = [rate for hold in holds for rate in hold], []
    for name, own in (("in a marked hold", inside), ("outside one", outside)):
        table.append([name, *map(str, (own.count(0), sum(map(bool, own)), own.count(None)))])
    print_table(["Seconds", "Rate 0", "Rate above 0", "Not known"], table)
    print(f"Holds seen: {sum(0 in hold for hold in holds)} of {len(holds)}")


def draw_intervals(found: list[Outcome]) -> None:
    """Plot the intervals in the second minute of the first two records, whatever their quality."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 4.2), layout="constrained")
    for axes, one in zip(figure.subplots(2, sharex=True), found, strict=False):
        ours = np.array([(beat.time_s, beat.ibi_ms) for beat in one.trusted], float)
        ours[:, 0] -= best_lag_s(ours[:, 0], one.reference_s)
        true = np.column_stack((one.reference_s[1:], 1000 * np.diff(one.reference_s)))
        for pairs, label, colour in ((true, "ECG", "0.45"), (ours, "pyradar", "tab:red")):
            axes.plot(
                *pairs[np.abs(pairs[:, 0] - 90) < 30].T, ".-", color=colour, lw=1, label=label
            )
        axes.set(ylabel="Interval (ms)", xlim=(60, 120))
        axes.set_title(one.name, loc="left", fontsize=10)
    figure.axes[0].legend(ncols=2, frameon=False)
    figure.axes[1].set_xlabel("Time (s)")
    figure.savefig(_PICTURE, dpi=100)


def left_out(data: Path, weights: list[Path]) -> None:
    """Score each person with weights that were trained without them."""
    models = dict(zip(corpus.LEFT_OUT, map(load_model, weights), strict=True))
    group_of = {person: group for group, people in corpus.LEFT_OUT.items() for person in people}
    found: Found = {folder: [] for folder in corpus.RADAR}
    for folder, own in found.items():
        recordings = from_each_start(load(data / folder))
        # No model is trained on mmwave-100hz, so the first group's weights serve for it.
        groups = [group_of.get(corpus.person(folder, one.name), "a") for one in recordings]
        for group, model in models.items():
            own += outcomes.outcomes(compress(recordings, [one == group for one in groups]), model)
    radar = [one for own in found.values() for one in own]
    beats(
        {"all radar": radar, **_pools(found), **{name: found[name] for name in corpus.RADAR[3:5]}}
    )
    confidence(radar)
    vitals_tables.rates({**_pools(found), **{name: found[name] for name in corpus.RADAR[3:5]}})


def _pools(found: Found) -> Found:
    pools = {"fmcw-ecg": TIERS, "mmwave-100hz": corpus.RADAR[-2:]}
    return {pool: [one for name in own for one in found[name]] for pool, own in pools.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_data_argument(parser)
    parser.add_argument("--left-out", type=Path, nargs=len(corpus.LEFT_OUT), metavar="WEIGHTS")
    parser.add_argument("--nights", action="store_true")
    arguments = parser.parse_args()
    data = arguments.data
    if arguments.nights:
        vitals_tables.whole_nights(data)
        return
    if arguments.left_out:
        left_out(data, arguments.left_out)
        return
    real = {folder: load(data / folder) for folder in corpus.REAL}
    found = {
        name: outcomes.outcomes(from_each_start(own) if name in corpus.RADAR else own)
        for name, own in real.items()
    }
    radar = [one for name in corpus.RADAR for one in found[name]]
    together = _pools(found)
    for name, options in corpus.SPLICED.items():
        found[f"spliced, {name}"] = outcomes.outcomes(corpus.spliced(data, options))
    good, weak = real[TIERS[0]], real[TIERS[1]]
    altered = {
        "good, from I/Q": load(data / "fmcw-ecg-iq/good"),
        "weak, from I/Q": load(data / "fmcw-ecg-iq/weak"),
        "good at 20 Hz": [resampled(one, 20) for one in good],
        "weak at 20 Hz": [resampled(one, 20) for one in weak],
        "good, 1.35 times slower": [resampled(one, 30, 1.35) for one in good],
        "good, 1.6 times faster": [resampled(one, 30, 1 / 1.6) for one in good],
    }
    beats({"all radar": radar, **together, **found})
    print(f"Hops: {sum(map(outcomes.hops, radar))} in {len(radar)} runs of radar records\n")
    beats({name: outcomes.outcomes(from_each_start(own)) for name, own in altered.items()})
    vitals_tables.rates(
        together | {name: own for name, own in found.items() if name.split("/")[0] not in together}
    )
    lags_s = outcomes.lags_s(found["spliced, nights"])
    print(f"Lag in the nights: {lags_s.min():.2f} to {lags_s.max():.2f} s\n")
    unseen = outcomes.outcomes(corpus.spliced(data, f"{corpus.SPLICED['nights']} --seed 21"))
    ti = found["ti-ecg"][:: len(STARTS_S)]
    spliced = {name: found[name] for name in ("spliced, nights", "spliced, faint")}
    vitals_tables.harder_variability(data)
    vitals_tables.five_minute_rows({"ti-ecg": ti, **spliced, "spliced, other nights": unseen})
    draw_intervals(ti)
    confidence(radar)
    sets = {name: real[name] for name in (*TIERS, "ti-ecg", "belt-ecg")}
    against_baselines(sets)
    bedrooms(data)
    in_cells(data, good)
    without_a_heart(data)
    clarity({**sets, "no-heart": load(data / "no-heart")})
    breath_holds(data / "fmcw-10hz")


if __name__ == "__main__":
    main()
