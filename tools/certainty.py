"""Measures how often `compare` is certain of its alignment, with the right ECG and a wrong one.

python -m tools.certainty
"""

import argparse
from multiprocessing import Pool

import numpy as np

from pyradar.buffers import Floats
from pyradar.comparison.alignment import align
from pyradar.comparison.compare import compare
from pyradar.comparison.references.kinds import Reference, after_holes
from pyradar.comparison.scoring import right_beats, score
from pyradar.runs.reading import as_logged
from tools.corpus import RADAR
from tools.recordings import Recording, add_data_argument, load, print_table, track

#: The reference's clock is made to drift by this share.
_DRIFT = 800e-6
#: A recording with fewer logged beats is left out.
_FEWEST_BEATS = 15
#: Each log is also aligned with this many ECGs of other recordings.
_OTHERS = 30


def _aligned(beats: Floats, reference_s: Floats, has_clock: bool) -> tuple[bool, int]:
    found = align(beats[0], beats[1], reference_s, after_holes(reference_s), has_clock)
    return found.is_certain, len(right_beats(beats[0], found.times_s))


def _unmatched(beats: Floats, reference_s: Floats) -> int:
    """Return how many beats `compare` leaves out, though this reference has lost no time."""
    results = as_logged({"time_s": beats[0], "ibi_ms": beats[1]}, {})
    reference = Reference(reference_s, after_holes(reference_s), "", has_clock=False)
    return compare(results, reference).unmatched


def _counts(one: Recording, others_s: list[Floats]) -> list[int]:
    beats = np.array([(beat.time_s, beat.ibi_ms) for beat in track(one)], float).reshape(-1, 2).T
    if beats.shape[1] < _FEWEST_BEATS:
        return [0] * 9
    drifting_s = one.reference_s * (1 - _DRIFT)
    (is_certain, right), (without_clock, _) = (
        _aligned(beats, drifting_s, c) for c in (True, False)
    )
    truly = score(beats[0], beats[1], one.reference_s).right
    wrongly = sum(_aligned(beats, other_s, True)[0] for other_s in others_s)
    counts = beats.shape[1], right, truly, _unmatched(beats, drifting_s)
    return [1, is_certain, without_clock, *counts, len(others_s), wrongly]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_data_argument(parser)
    data, rng, rows = parser.parse_args().data, np.random.default_rng(0), []
    sets = {folder: load(data / folder) for folder in RADAR}
    ecgs = {one.name: one.reference_s for own in sets.values() for one in own}
    for folder, own in sets.items():
        names = [rng.choice(sorted(set(ecgs) - {one.name}), _OTHERS, replace=False) for one in own]
        with Pool() as pool:
            jobs = zip(own, ([ecgs[name] for name in each] for each in names), strict=True)
            logs, sure, bare, beats, right, truly, unmatched, pairs, wrong = np.sum(
                pool.starmap(_counts, jobs), 0
            )
        precisions = f"{right / beats:.3f} / {truly / beats:.3f}"
        shares = f"{unmatched} of {beats}", f"{wrong} of {pairs}"
        rows.append([folder, str(logs), str(sure), str(bare), precisions, *shares])
    heads = "Certain", "Without a shared clock", "Precision, found / true", "Beats unmatched"
    print_table(["Records", "Logs", *heads, "Certain of another ECG"], rows)


if __name__ == "__main__":
    main()
