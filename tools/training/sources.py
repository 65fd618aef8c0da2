"""Loads the real recordings for training, and splits each into its mean beat and the rest."""

from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from pyradar.buffers import Floats
from tools.corpus import person
from tools.recordings import Recording, load

#: A beat's shape is kept on these times after the reference beat.
SHAPE_S = np.arange(-0.15, 0.7, 1 / 480)


class DataSet(NamedTuple):
    folder: str
    #: The relative weights with which excerpts and beat shapes are drawn from this data set.
    excerpts: float
    shapes: float
    #: The relative weight with which noise is drawn from it. It is 0 unless a radar saw a chest.
    noises: float = 0.0


DATA_SETS = (
    DataSet("fmcw-ecg/good", 8, 30, 2),
    DataSet("fmcw-ecg/weak", 20, 10, 4),
    DataSet("fmcw-ecg/none", 1, 0, 1),
    DataSet("ti-ecg", 25, 15, 3),
    DataSet("mmwave-130hz", 18, 15, 2),
    DataSet("wrist-radar", 7, 5),
    DataSet("chest-gyro/regular", 9, 20),
    DataSet("chest-gyro/irregular", 6, 0),
    DataSet("belt-ecg", 3, 5),
    DataSet("impedance-traps", 6, 0),
)


class Source(NamedTuple):
    """One recording on an even clock."""

    recording: Recording
    #: The acceleration of its mean beat, on `SHAPE_S`.
    shape: Floats
    #: The recording with that beat taken out.
    rest: Recording
    data_set: DataSet


def on_even_clock(recording: Recording) -> Recording:
    """Return the recording with even sample times. A logger's stamps jitter, but frames do not."""
    if recording.time_s is None:
        return recording
    stamps_s = recording.time_s
    even_s = np.linspace(0, np.ptp(stamps_s), len(stamps_s))
    steady_s = even_s + gaussian_filter1d(stamps_s - even_s, 50, mode="nearest")
    reference_s = np.interp(recording.reference_s, steady_s, even_s)
    return Recording(recording.name, 1 / even_s[1], recording.value, reference_s)


def heart_motion(
    shape: Floats, beats_s: Floats, sizes: Floats, rate_hz: float, count: int
) -> Floats:
    """Return the displacement that has this acceleration at each beat, without its slow drift."""
    acceleration = np.zeros(count)
    reach = np.arange(round(np.ptp(SHAPE_S) * rate_hz) + 1)
    samples = np.ceil((beats_s[:, None] + SHAPE_S[0]) * rate_hz).astype(int) + reach
    values = sizes[:, None] * np.interp(samples / rate_hz - beats_s[:, None], SHAPE_S, shape, 0, 0)
    inside = (samples >= 0) & (samples < count)
    np.add.at(acceleration, samples[inside], values[inside])
    hz = np.fft.rfftfreq(count, 1 / rate_hz)
    second_difference = -((2 * rate_hz * np.sin(np.pi * hz / rate_hz)) ** 2) - 1e-9
    return np.fft.irfft(
        np.fft.rfft(acceleration) / second_difference * hz**4 / (hz**4 + 0.3), count
    )


def _mean_beat(recording: Recording) -> Floats:
    """Return the acceleration of the mean beat, on `SHAPE_S`.

    Disturbed beats weigh less, and the shape fades out before the next beat.
    """
    rate_hz, beats_s = recording.rate_hz, recording.reference_s[1:-2]
    acceleration = np.pad(np.diff(recording.value, 2), 1) * rate_hz**2
    fine = np.fft.irfft(np.fft.rfft(acceleration), 8 * len(acceleration)) * 8
    at = (beats_s[:, None] + SHAPE_S) * 8 * rate_hz
    power = gaussian_filter1d(fine**2, 0.8 * rate_hz)
    values, powers = (np.interp(at, np.arange(len(fine)), series) for series in (fine, power))
    weights = 1 / (powers + np.median(power) + 1e-30)
    end_s = min(float(np.median(np.diff(beats_s))) - 0.05, SHAPE_S[-1])
    fade = (np.minimum(SHAPE_S - SHAPE_S[0], end_s - SHAPE_S) / 0.1).clip(0, 1)
    return np.asarray((values * weights).sum(axis=0) / weights.sum(axis=0) * fade)


def _split_into_beat_and_rest(recording: Recording, data_set: DataSet) -> Source:
    shape, beats_s = _mean_beat(recording), recording.reference_s
    own = heart_motion(
        shape, beats_s, np.ones(len(beats_s)), recording.rate_hz, len(recording.value)
    )
    rest = recording._replace(value=recording.value - own, reference_s=np.empty(0))
    return Source(recording, shape, rest, data_set)


class Sources:
    """The recordings and rhythms in the data folder, except those of the people in `left_out`."""

    def __init__(self, data: Path, left_out: Collection[str] = ()) -> None:
        self._all = [
            _split_into_beat_and_rest(on_even_clock(recording), data_set)
            for data_set in DATA_SETS
            for recording in load(data / data_set.folder)
            if person(data_set.folder, recording.name) not in left_out
        ]
        self.heartless = [on_even_clock(one) for one in load(data / "no-heart")]
        #: The intervals of whole nights, in seconds.
        self.rhythms = [
            np.loadtxt(path, skiprows=1) / 1000
            for path in sorted((data / "sleep-rhythms").glob("*.csv"))
        ]

    def draw(self, use: str, rng: np.random.Generator) -> Source:
        """Draw a source by the weights in the `DataSet` field `use`, such as "excerpts"."""
        sets = [source.data_set for source in self._all]
        shares = np.array([getattr(one, use) / sets.count(one) for one in sets])
        return self._all[rng.choice(len(sets), p=shares / shares.sum())]
