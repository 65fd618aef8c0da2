"""Reads a data cube from a .npy, .npz, .mat or HDF5 file.

A cube is a complex array. Its first axis is time, and its other axes index the radar's cells.
"""

import math
import re
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from firmware_io.notes import Log
from firmware_io.samples import MAX_RATE_HZ
from firmware_io.stream.player import Target
from firmware_io.text.cells import quoted
from firmware_io.text.clocks import guess_unit, is_epoch
from firmware_io.text.names import SECONDS_PER_UNIT, Name
from pyradar.buffers import Floats
from pyradar.errors import InputError
from pyradar.recordings import ReadOptions
from pyradar.recordings.averaging import MAX_TABLE_HZ
from pyradar.recordings.frames import Frames, check_cells, frames_in_a_piece, play_frames
from pyradar.recordings.time_column import MAX_GAP_DAYS
from pyradar.tables.array_files import (
    as_complex,
    check_written,
    holds_arrays,
    is_complex,
    magic_of,
    named_arrays,
    rate_hint,
    reading,
)
from pyradar.tables.npy import NpyArray

log = Log(__name__)

_DISTANCES = re.compile(r"(.*\.)?(distance|range)s?(_?axis)?_?m", re.I)
#: If a cube is shorter than this and another axis is longer than its first, it may have been saved
#: with time last.
_SHORT_S = 15.0

Arrays = dict[str, Any]


def _long_axes(array: Any) -> int:
    """Return the number of axes that are longer than 1."""
    return sum(side > 1 for side in array.shape)


def _is_table(array: Any) -> bool:
    """Return whether a complex array is really a table, such as times beside I + jQ."""
    return (
        len(array.shape) == 2
        and array.shape[1] <= 3
        and not as_complex(array[:64])[:, 0].imag.any()
    )


def cubes_among(arrays: Arrays, options: ReadOptions) -> list[str]:
    """Return the names of the arrays that are cubes.

    The list is empty if --column names a vector, or if a vector is clearly the signal.
    """
    cubes = [name for name, one in arrays.items() if is_complex(one) and _long_axes(one) > 1]
    if options.columns.column is not None:
        return [name for name in cubes if name == options.columns.column]
    lengths = {arrays[name].shape[0] for name in cubes}
    for name, one in arrays.items():
        is_signal = Name(name).is_signal or (
            is_complex(one) and max(one.shape, default=0) in lengths
        )
        if is_signal and _long_axes(one) == 1:
            return []
    return [name for name in cubes if not _is_table(arrays[name])]


def recognises(path: Path, options: ReadOptions) -> bool:
    if not holds_arrays(magic_of(path)):
        return False
    with ExitStack() as stack, reading(path):
        return bool(cubes_among(named_arrays(path, stack, in_pieces=True), options))


def _vectors(arrays: Arrays, lengths: tuple[int, ...]) -> Arrays:
    return {
        name: one
        for name, one in arrays.items()
        if one.dtype.kind in "iuf" and _long_axes(one) == 1 and max(one.shape) in lengths
    }


def _distances_m(path: Path, arrays: Arrays, shape: tuple[int, ...], options: ReadOptions) -> Any:
    for name, one in _vectors(arrays, shape).items():
        if _DISTANCES.fullmatch(name) and shape.count(length := max(one.shape)) == 1:
            return np.asarray(one[:], float).reshape([-1 if n == length else 1 for n in shape])
    if options.range_m:
        raise InputError(
            f"{path} does not give the distances that --range needs; save them beside the array "
            "as distance_m, one for each place on one of its axes, or leave out --range"
        )
    return None


def _times_s(path: Path, arrays: Arrays, count: int, options: ReadOptions) -> Floats:
    choice, vectors = options.columns, _vectors(arrays, (count,))
    names = [
        n for n in vectors if (n == choice.time_column if choice.time_column else Name(n).is_time)
    ] or [n for n in vectors if not choice.time_column and Name(n).stem in ("tick", "ticks")]
    if len(names) != 1:
        raise InputError(
            f"{path} has no one vector of times for its {count} frames, and a rate is never "
            f"guessed; give --rate HZ{rate_hint(arrays)}"
        )
    stamps = np.asarray(vectors[names[0]][:], float).ravel()
    if (unit := choice.time_unit or Name(names[0]).unit) not in SECONDS_PER_UNIT:
        if not (unit := guess_unit(stamps[0], float(np.median(np.diff(stamps)))) or ""):
            raise InputError(
                f"{path}: {quoted(names[0])} could be seconds, milliseconds or a count; "
                "give --time-unit or --rate"
            )
        if unit != "s":
            log.info(
                "%s: reading %s in %s; --time-unit says otherwise", path, quoted(names[0]), unit
            )
    time_s = stamps * SECONDS_PER_UNIT[unit]
    is_rising = np.isfinite(time_s).all() and np.diff(time_s).min() > 0
    if not is_rising or np.ptp(time_s) > MAX_GAP_DAYS * 86_400:
        raise InputError(
            f"{path}: {quoted(names[0])} is no list of rising times within {MAX_GAP_DAYS} days; "
            "give --rate HZ"
        )
    return np.asarray(time_s)


def play(path: Path, target: Target, options: ReadOptions) -> Iterator[float]:
    with ExitStack() as stack:
        with reading(path):
            arrays = named_arrays(path, stack, in_pieces=True)
        yield from play_arrays(path, arrays, target, options)


def play_arrays(
    path: Path, arrays: Arrays, target: Target, options: ReadOptions
) -> Iterator[float]:
    """Do as `play` does, for arrays that are open or in memory. `path` names them in messages."""
    timing = ("rate",) if options.rate_hz else ("time-column", "time-unit")
    options.allow(path, "a complex array", "range", "column", *timing)
    with reading(path):
        name, *others = cubes_among(arrays, options)
        if others:
            names = ", ".join(map(quoted, [name, *others][:8]))
            raise InputError(f"{path} has several complex arrays; give --column with {names}")
        cube = arrays[name]
        check_written(path, cube)
        count, *shape = cube.shape
        check_cells(path, math.prod(shape))
        distance_m = _distances_m(path, arrays, tuple(shape), options)
        time_s = None if options.rate_hz else _times_s(path, arrays, count, options)
    if isinstance(cube, NpyArray):
        cube.warn_of_length(path)
    rate_hz = (options.rate_hz or 0.0) if time_s is None else 1 / np.median(np.diff(time_s))
    if count < min(max(shape), _SHORT_S * rate_hz):
        log.warning("%s has the shape %s; time must be its first axis", path, cube.shape)
    if time_s is not None and is_epoch(time_s[0]):
        target.anchor(0.0, time_s[0])
    is_fast = options.is_chest and MAX_RATE_HZ < rate_hz <= MAX_TABLE_HZ
    factor = math.ceil(rate_hz / MAX_RATE_HZ) if is_fast else 1

    def pieces() -> Iterator[Frames]:
        step = max(frames_in_a_piece(max(math.prod(shape), 1)) // factor, 1) * factor
        for start in range(0, count - factor + 1, step):
            stop = min(start + step, count // factor * factor)
            with reading(path):
                cells = as_complex(cube[start:stop])
            times = (
                np.arange(start, stop) / rate_hz
                if time_s is None
                else time_s[start:stop] - time_s[0]
            )
            if factor > 1:
                times, cells = (
                    each.reshape(-1, factor, *each.shape[1:]).mean(axis=1)
                    for each in (times, cells)
                )
            yield Frames(times, cells, stop / count)

    yield from play_frames(path, pieces(), target, options, rate_hz / factor, distance_m)
