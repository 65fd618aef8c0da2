"""The shared steps of reading raw recordings: the range FFT, and finding the chest's cells."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from firmware_io.notes import Log
from firmware_io.samples import MOVED_M, RadarStatus
from firmware_io.stream.chest_finder import MAX_CELLS, ChestFinder, within
from firmware_io.stream.player import Target
from pyradar.buffers import Floats, Indices
from pyradar.errors import InputError
from pyradar.recordings import ReadOptions
from pyradar.settings import checked_rate_hz

log = Log(__name__)

#: Files are read in pieces of about this many values. Larger ones fall out of the cache.
_PIECE_VALUES = 1 << 19
#: A second position of the chest is reported if it was followed for this share of the time.
_REPORTED_SHARE = 0.1


class Frames(NamedTuple):
    time_s: Floats
    #: A complex array whose first axis is the frame. A lost frame is all zeros.
    cells: NDArray[Any]
    fraction_done: float
    flags: NDArray[np.uint8] | int = 0


def frames_in_a_piece(values: int) -> int:
    """Return how many frames of `values` values to read at once, so that a step stays short."""
    return min(max(_PIECE_VALUES // values, 1), 1024)


def range_profiles(chirps: NDArray[Any]) -> NDArray[Any]:
    """Return the Hann-windowed FFT along the last axis. Real samples give half as many bins."""
    window = np.hanning(chirps.shape[-1]).astype(np.float32)
    if chirps.dtype.kind == "c":
        return np.fft.fft(chirps * window)
    return np.fft.rfft((chirps - chirps.mean(axis=-1, keepdims=True)) * window)


def _in_range(path: Path, distance_m: Floats | None, options: ReadOptions) -> NDArray[Any] | slice:
    if distance_m is None:
        return slice(None)
    kept = within(distance_m, options.range_m)
    if not kept.any():
        known = distance_m[~np.isnan(distance_m)]
        raise InputError(
            f"{path} reaches from {known.min():.2f} to {known.max():.2f} m, and has no cell "
            "within --range; widen that"
            if len(known)
            else f"{path} has no cell that sees the scene"
        )
    return slice(None) if kept.all() else np.flatnonzero(kept)


def _strongest_echo(cells: NDArray[Any]) -> int:
    """Return the flat index of the highest peak along the last axis.

    Peaks in the first bins are ignored, since they are the transmitter's leakage.
    """
    size = np.nan_to_num(np.abs(cells), posinf=0).mean(axis=0)
    is_peak = np.zeros(size.shape, bool)
    is_peak[..., 2:-1] = (size[..., 2:-1] > size[..., 1:-2]) & (size[..., 2:-1] >= size[..., 3:])
    return int((size * is_peak if is_peak.any() else size).argmax())


class _Scene:
    """The cells of a recording that lie within --range, and their distances."""

    def __init__(
        self, path: Path, shape: tuple[int, ...], distance_m: Floats | None, options: ReadOptions
    ) -> None:
        self._shape = shape
        self._each_m = None if distance_m is None else np.broadcast_to(distance_m, shape).ravel()
        self.kept = _in_range(path, self._each_m, options)
        self.cells = np.arange(math.prod(shape))[self.kept]
        check_cells(path, len(self.cells))
        self.kept_m = None if self._each_m is None else self._each_m[self.cells]

    def distance_m(self, kept_cell: int | None) -> float | None:
        if kept_cell is None or self._each_m is None:
            return None
        return float(self._each_m[self.cells[kept_cell]])

    def describe_cell(self, cell: int) -> str:
        index = f"cell {[int(k) for k in np.unravel_index(cell, self._shape)]}"
        return index if self._each_m is None else f"{self._each_m[cell]:.2f} m ({index})"

    def describe_chest(self, times_chosen: Indices) -> str:
        """Describe where the chest was, given how often each kept cell was chosen."""
        usual = self.cells[times_chosen.argmax()]
        words = f"the chest is at {self.describe_cell(usual)}"
        if self._each_m is None:
            return f"{words}; its distance is not known"
        elsewhere = times_chosen * (
            np.abs(self._each_m[self.cells] - self._each_m[usual]) > MOVED_M
        )
        if (share := elsewhere.sum() / times_chosen.sum()) < _REPORTED_SHARE:
            return words
        return (
            f"{words}, but {share:.0%} of the time it was followed elsewhere, as at "
            f"{self.distance_m(int(elsewhere.argmax())):.2f} m; --range keeps it to one place"
        )


def play_frames(
    path: Path,
    pieces: Iterable[Frames],
    target: Target,
    options: ReadOptions,
    rate_hz: float,
    distance_m: Floats | None,
) -> Iterator[float]:
    """Find the chest in the frames, feed its signal to the target, and log where it was.

    `distance_m` must broadcast to the shape of a frame.
    """
    if options.is_chest:
        checked_rate_hz(rate_hz, "--rate" if options.rate_hz else f"{path}: the frame rate")
    scene = finder = echo = None
    for time_s, cells, fraction_done, flags in pieces:
        scene = scene or _Scene(path, cells.shape[1:], distance_m, options)
        finder = finder or ChestFinder(rate_hz, len(scene.cells), distance_m=scene.kept_m)
        if echo is None and cells.any():
            echo = _strongest_echo(cells)
        frames = cells.reshape(len(cells), -1)[:, scene.kept]
        samples = finder.push(time_s, frames, np.broadcast_to(flags, len(cells)).astype(np.uint8))
        if len(samples.time_s):
            radar = RadarStatus(
                rate_hz,
                scene.distance_m(finder.strongest),
                two_chests=finder.second_chest.two_chests,
            )
            target.push(replace(samples, radar=radar))
        yield fraction_done
    if not (scene and finder) or echo is None:
        raise InputError(f"{path} holds no frame with an echo in it; record again")
    if len((samples := finder.flush()).time_s):
        target.push(replace(samples, radar=RadarStatus(rate_hz)))
    found = f"nothing moves like a chest; the strongest echo is at {scene.describe_cell(echo)}"
    found = scene.describe_chest(finder.times_chosen) if finder.times_chosen.any() else found
    log.info("%s: %s", path.name, found)
    yield 1.0


def check_cells(path: Path, count: int) -> None:
    if count > MAX_CELLS:
        raise InputError(
            f"{path} has {count} cells in a frame, and the limit is {MAX_CELLS}; average its "
            "chirps, or keep fewer range bins"
        )
