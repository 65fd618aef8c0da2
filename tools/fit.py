"""Fits the tracker's three models, and writes pyradar/beats/weights.py.

    python -m tools.fit [--leave-out]

The examples come from running the tracker with the weights that it has, so after a change to its
features, run this twice. With --leave-out nothing is written: each quarter of the people is scored
with weights that were fitted on the others.
"""

import argparse
import json
import subprocess
import sys
from collections import Counter
from multiprocessing import Pool
from pathlib import Path
from unittest import mock

import numpy as np

from pyradar.beats import weights
from pyradar.beats.logistic import probability
from pyradar.buffers import Floats
from tools import corpus, outcomes
from tools.examples import Example, examples_from
from tools.recordings import Recording, add_data_argument, load, print_table

#: For each model and each of its rivals, the features that speak for or against that rival.
FEATURES: dict[str, dict[str, tuple[str, ...]]] = {
    "HEART": {
        "chance": ("evidence", "clarity", "tone", "rate"),
        "breath": ("locking", "unlike", "size", "clarity", "rate"),
        "machine": ("clockwork", "unlike", "clarity"),
        "tone": ("richness", "size", "unlike", "clockwork", "clarity", "rate", "lines"),
        "movement": ("dominance", "size", "breathing"),
    },
    "SLOWER": {"faster": ("lead", "rate", "quotient", "thrice", "likeness", "alternation")},
    "PLACED": {
        "misplaced": ("posterior", "loose", "near", "irregular"),
        "skipped": ("own", "clear", "loose", "stir"),
        "absent": ("present",),
    },
}
#: How much each rival's examples count. An empty bed is searched all night, and a pause must not be
#: filled in. The corpus is richer in simulated artefacts than any night, and size catches movement.
_PREVALENCE = {
    "chance": 1.5,
    "machine": 3.0,
    "absent": 1.5,
    "skipped": 2.0,
    "movement": 0.3,
    "tone": 0.15,
    "breath": 0.6,
}
#: A person with ten times as many examples counts for 4.5 times as much.
_EVENING = -0.35
_RIDGE = 0.5

Weights = dict[str, dict[str, dict[str, float]]]


def _jointly(
    columns: list[Floats], start: Floats, is_rival: Floats, weight: Floats
) -> list[Floats]:
    """Gauss-Newton steps on the odds of any rival: each takes the cases that it explains best."""
    widths = [one.shape[1] for one in columns]
    table, rival = np.hstack(columns), np.repeat(np.arange(len(widths)), widths)
    ridge, found = _RIDGE * table.var(axis=0), start.copy()

    def odds_at(values: Floats) -> tuple[Floats, Floats, float]:
        """Of each rival, of any, and the loss."""
        odds = table @ (np.eye(len(widths))[rival] * values[:, None])
        total = np.logaddexp.reduce(odds, axis=1)
        loss = weight @ (np.logaddexp(0, total) - is_rival * total) + ridge @ values**2 / 2
        return odds, total, float(loss)

    for _ in range(60):
        odds, total, loss = odds_at(found)
        slopes, chance = table * np.exp(odds - total[:, None])[:, rival], probability(total)
        curvature = (slopes.T * weight * chance * (1 - chance)) @ slopes + np.diag(ridge + 0.01)
        gradient = slopes.T @ (weight * (is_rival - chance)) - ridge * found
        step = 0.7 * np.linalg.solve(curvature, gradient)
        # The loss is not convex, and a full step can overshoot.
        while odds_at(found + step)[2] > loss:
            step /= 2
        found += step
    return np.split(found, np.cumsum(widths)[:-1])


def fit(examples: list[tuple[str, Example]]) -> Weights:
    """Each rival is first fitted alone, to the cases that bear its name."""
    fitted: Weights = {}
    for model, rivals in FEATURES.items():
        people, own = zip(*(pair for pair in examples if pair[1].model == model), strict=True)
        counts, true = Counter(people), np.array([one.rival or "" for one in own])
        weight = np.array([counts[person] ** _EVENING for person in people])
        weight *= [_PREVALENCE.get(rival, 1) for rival in true] / weight.mean()
        columns, starts, is_rival = [], [], (true != "").astype(float)
        for rival, names in rivals.items():
            table = np.array([[1, *(one.features[name] for name in names)] for one in own])
            alone = weight * np.isin(true, ("", rival))
            starts += _jointly([table], np.zeros(table.shape[1]), is_rival, alone)
            columns.append(table)
        found = _jointly(columns, np.concatenate(starts), is_rival, weight)
        fitted[model] = {
            rival: dict(zip(("1", *names), values.round(2).tolist(), strict=True))
            for (rival, names), values in zip(rivals.items(), found, strict=True)
        }
    return fitted


def write(fitted: Weights) -> None:
    path = Path(weights.__file__)
    tables = "".join(f"{model} = {json.dumps(rivals)}\n" for model, rivals in fitted.items())
    path.write_text(path.read_text().split("\n\n")[0] + f"\n\n{tables}")
    subprocess.run([sys.executable, "-m", "ruff", "format", "--quiet", path], check=True)


def _outcome_with(fitted: Weights, recording: Recording) -> outcomes.Outcome:
    with mock.patch.dict(vars(weights), fitted):
        return outcomes.outcome(recording)


def _left_out(data: Path, examples: list[tuple[str, Example]]) -> None:
    sets = {folder: load(data / folder) for folder in corpus.REAL}
    quarter = {name: k % 4 for k, name in enumerate(sorted({person for person, _ in examples}))}
    without = [fit([pair for pair in examples if quarter[pair[0]] != k]) for k in range(4)]
    found = {}
    with Pool() as pool:
        for folder, recordings in sets.items():
            jobs = [
                (without[quarter.get(corpus.person(folder, one.name), 0)], one)
                for one in recordings
            ]
            found[folder] = pool.starmap(_outcome_with, jobs)
    found["all radar"] = [one for folder in corpus.RADAR for one in found[folder]]
    scores = {name: outcomes.pooled(own) for name, own in found.items()}
    rows = [[name, f"{s.precision:.3f}", f"{s.sensitivity:.3f}"] for name, s in scores.items()]
    print_table(["Left out", "Precision", "Sensitivity"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_data_argument(parser)
    parser.add_argument("--leave-out", action="store_true")
    arguments = parser.parse_args()
    people, recordings = zip(*corpus.training(arguments.data), strict=True)
    with Pool() as pool:
        found = pool.map(examples_from, recordings, 2)
    examples = [(person, one) for person, own in zip(people, found, strict=True) for one in own]
    if arguments.leave_out:
        _left_out(arguments.data, examples)
    else:
        write(fit(examples))


if __name__ == "__main__":
    main()
