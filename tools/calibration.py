"""Fits the confidence's weights on half of the recordings, and checks them on the other half.

python -m tools.calibration
"""

import argparse
from itertools import pairwise
from typing import Any
from unittest import mock

import numpy as np

from pyradar.beats import confidence, decision
from pyradar.buffers import Floats
from pyradar.comparison.scoring import best_lag_s, right_beats
from tools.recordings import (
    TIERS,
    Recording,
    add_data_argument,
    load,
    print_table,
    resampled,
    track,
)

_EDGES = (0, 0.3, 0.5, 0.7, 0.8, 0.85, 0.9, 0.95, 1.001)


def observe(recording: Recording) -> Floats:
    """A row for each best guess: whether it is right, its factor of doubt, and its features."""
    rows: dict[float, Floats] = {}
    by_time: dict[float, Floats] = {}
    decide = decision.Decisions.decide

    def noting_confidence(*arguments: Any) -> Floats:
        trust = confidence.confidence(*arguments)
        rows.update(zip(trust.tolist(), confidence.features(*arguments), strict=True))
        return trust

    def noting_decide(*arguments: Any) -> list[decision.Detection]:
        found = decide(*arguments)
        by_time.update({beat.time_s: rows[beat.confidence] for beat in found})
        return found

    with (
        mock.patch.object(decision, "confidence", noting_confidence),
        mock.patch.object(decision.Decisions, "decide", noting_decide),
    ):
        beats = track(recording, min_confidence=0)
    times_s = np.array([beat.time_s for beat in beats])
    right = np.zeros(len(beats))
    lag_s = best_lag_s(times_s, recording.reference_s)
    right[right_beats(times_s, recording.reference_s + lag_s)] = 1
    features = np.array([by_time[beat.time_s] for beat in beats]).reshape(len(beats), 4)
    doubt = [beat.confidence for beat in beats] / predict(features, confidence.WEIGHTS)
    return np.column_stack((right, doubt, features))


def predict(features: Floats, weights: Floats) -> Floats:
    return np.asarray(1 / (1 + np.exp(-features @ weights)))


def fit(rows: Floats) -> Floats:
    """Logistic regression by Newton's method."""
    right, features = rows[:, 0], rows[:, 2:]
    weights = np.zeros(features.shape[1])
    for _ in range(20):
        chance = predict(features, weights)
        curvature = (features.T * chance * (1 - chance)) @ features
        weights += np.linalg.solve(curvature, features.T @ (right - chance))
    return weights


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_data_argument(parser)
    data = parser.parse_args().data
    recordings = [one for folder in (*TIERS, "belt-ecg") for one in load(data / folder)]
    as_recorded = [observe(one) for one in recordings]
    # Sleepers' hearts are slower than these people's, and most radars slower than theirs.
    slowed = [observe(resampled(one, 20, slower=1.25)) for one in recordings]
    halves = [np.vstack(as_recorded[k::2] + slowed[k::2]) for k in (0, 1)]
    print("Weights fitted on all:", fit(np.vstack(halves)).round(2).tolist())
    print("Weights in use:", confidence.WEIGHTS.tolist(), "\n")

    tested = [np.vstack(as_recorded[k::2]) for k in (0, 1)]
    right = np.concatenate([rows[:, 0] for rows in tested])
    held_out = np.concatenate(
        [rows[:, 1] * predict(rows[:, 2:], fit(halves[1 - k])) for k, rows in enumerate(tested)]
    )
    in_use = np.concatenate(
        [rows[:, 1] * predict(rows[:, 2:], confidence.WEIGHTS) for rows in tested]
    )
    table = []
    for low, high in pairwise(_EDGES):
        table.append([f"{low:g} to {min(high, 1):g}"])
        for trust in (in_use, held_out):
            inside = (trust >= low) & (trust < high)
            table[-1].append(
                f"{right[inside].mean():.2f} of {inside.sum()}" if inside.any() else ""
            )
    print_table(["Confidence", "Right, weights in use", "Right, fitted on the other half"], table)


if __name__ == "__main__":
    main()
