"""Recordings of several cells: real range bins, and cells synthesised from a phase record."""

import csv
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d, median_filter

from firmware_io.stream.chest_finder import ChestFinder
from pyradar import Beat
from tools.recordings import Recording, resampled

#: The echo's strength in each of the cells that `in_cells` makes.
_ECHO = np.array((0, 0, 0.5, 0.8, 1, 0.8, 0.6, 0, 0))
#: For each scenario, the share of the record's heartbeat in each of the chest's five cells.
HEARTS = {
    "the heart in one cell": (0, 0, 0, 1, 0),
    "with either sign": (1, -1, 0.5, -1, 1),
    "alike in all": (1, 1, 1, 1, 1),
    "in none": (0, 0, 0, 0, 0),
}


class Bins(NamedTuple):
    recording: Recording
    #: The one heart rate that the data set gives for the record.
    bpm: float


def ti_bins(data: Path) -> list[Bins]:
    with (data / "ti-bins/rates.tsv").open() as rates:
        rows = list(csv.DictReader(rates, delimiter="\t"))
    cubes = (np.load(data / f"ti-bins/{row['name']}.npy") for row in rows)
    return [
        Bins(Recording(row["name"], 20, cube, np.empty(0)), float(row["hr_bpm"]))
        for row, cube in zip(rows, cubes, strict=True)
    ]


def at_the_right_rate(records: list[Bins], found: list[list[Beat]]) -> tuple[float, float]:
    """Return the share of expected beats logged at the right rate, and the share of wrong rates.

    A record's median rate is wrong if it is off by over 10% and over 5 bpm, and its beats then do
    not count. A rate needs five intervals.
    """
    logged, expected, wrong = 0.0, 0.0, []
    for (recording, bpm), beats in zip(records, found, strict=True):
        expected += (own := bpm / 60 * len(recording.value) / recording.rate_hz)
        if len(intervals_ms := [beat.ibi_ms for beat in beats if beat.ibi_ms]) >= 5:
            wrong.append(abs(60_000 / np.median(intervals_ms) - bpm) > max(0.1 * bpm, 5))
            logged += 0 if wrong[-1] else min(len(beats), own)
    return logged / expected, float(np.mean(wrong))


def in_cells(recording: Recording, seed: int, hearts: tuple[float, ...]) -> Recording:
    """Return five cells of a chest among four empty ones, at 20 Hz.

    All five breathe alike, and `hearts` gives each one's share of the record's fast motion. Each
    has fast motion of its own too, which is noise with the record's spectrum and half its size.
    """
    rng, slow = np.random.default_rng(seed), resampled(recording._replace(time_s=None), 20)
    breath = gaussian_filter1d(slow.value, 0.4 * slow.rate_hz)
    quick, cells = slow.value - breath, np.zeros((len(breath), len(_ECHO)), complex)
    # The heart's spectral lines are smoothed away, or the noise would beat at the heart rate.
    spectrum = median_filter(np.abs(np.fft.rfft(quick)), round(len(quick) / slow.rate_hz) | 1)
    for cell, share in zip(np.flatnonzero(_ECHO), hearts, strict=True):
        own = np.fft.irfft(spectrum * np.exp(2j * np.pi * rng.random(len(spectrum))), len(quick))
        own *= 0.5 * np.median(np.abs(np.diff(quick, 2))) / np.median(np.abs(np.diff(own, 2)))
        cells[:, cell] = _ECHO[cell] * np.exp(
            1j * (breath + share * quick + own + 7 * rng.random())
        )
    return slow._replace(value=cells + 0.002 * rng.normal(size=(len(cells), 18)).view(complex))


def chest_phase(recording: Recording) -> Recording:
    """Reduce frames to the one phase that the chest finder makes of them."""
    count, rate_hz = len(recording.value), recording.rate_hz
    frames = recording.value.reshape(count, -1)
    finder = ChestFinder(rate_hz, frames.shape[1])
    found = finder.push(np.arange(count) / rate_hz, frames, np.zeros(count, np.uint8))
    last = finder.flush()
    return recording._replace(
        value=np.append(found.value, last.value), time_s=np.append(found.time_s, last.time_s)
    )
