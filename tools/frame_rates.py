"""Prints the table in docs/accuracy.md of what a night yields at each frame rate."""

import argparse

import numpy as np

from tools import corpus, outcomes
from tools.recordings import Recording, add_data_argument, from_each_start, load, print_table

#: A logger's uneven timestamps are smoothed over this many frames.
_EVENED = 51
#: Nothing was tuned on the nights of this seed.
_SEED = 21


def with_fewer_frames(recording: Recording, rate_hz: float) -> Recording:
    """Return the recording as a slower radar would give it: with frames skipped, and no filter.

    A sample that falls between two frames is interpolated.
    """
    assert recording.time_s is not None
    frames = np.arange(len(recording.value))
    late_s = np.pad(recording.time_s - frames / recording.rate_hz, _EVENED // 2, "edge")
    even_s = frames / recording.rate_hz + np.convolve(late_s, np.ones(_EVENED) / _EVENED, "valid")
    kept = np.arange(0, frames[-1], round(recording.rate_hz / rate_hz, 1))
    time_s, value = (np.interp(kept, frames, each) for each in (even_s, recording.value))
    reference_s = recording.reference_s - time_s[0]
    return Recording(recording.name, rate_hz, value, reference_s, time_s - time_s[0])


def _row(name: str, recordings: list[Recording]) -> list[str]:
    found = outcomes.outcomes(recordings)
    score = outcomes.pooled(found)
    shares = score.sensitivity, outcomes.heart_rate(found).share, outcomes.rmssd(found).share
    return [name, *(f"{share:.0%}" for share in shares), f"{score.precision:.1%}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_data_argument(parser)
    data = parser.parse_args().data
    real = load(data / "ti-ecg")
    rows = [
        _row(f"TI, {hz} Hz", from_each_start([with_fewer_frames(one, hz) for one in real]))
        for hz in (20, 25)
    ]
    rows.append(_row("TI, 50 Hz", from_each_start(real)))
    for hz in (20, 36):
        nights = corpus.spliced(data, f"{corpus.SPLICED['nights']} --rate {hz} --seed {_SEED}")
        rows.append(_row(f"Spliced nights, {hz} Hz", nights))
    shares = "Beats logged", "Time with a heart rate", "Time with an RMSSD"
    print_table(["Records", *shares, "Logged beats that are right"], rows)


if __name__ == "__main__":
    main()
