"""Reads a folder that Infineon's Radar Fusion GUI or ifxdaq has recorded from a BGT60."""

import json
import math
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from firmware_io.notes import Log
from firmware_io.stream.player import Target
from firmware_io.textfile import read_lines
from firmware_io.ti.config import LIGHT_M_PER_S
from pyradar.errors import InputError
from pyradar.recordings import ReadOptions
from pyradar.recordings.frames import (
    Frames,
    check_cells,
    frames_in_a_piece,
    play_frames,
    range_profiles,
)
from pyradar.tables.array_files import NPY, magic_of, reading
from pyradar.tables.npy import NpyArray

log = Log(__name__)

_SAMPLES, _CONFIG, _TIMES = "radar.npy", "config.json", "radar_timestamp.csv"
#: Sampling starts this long after the start of the ramp.
_ADC_DELAY_S = 3.1125e-6
_MOST_FRAME_VALUES = 1 << 22


class _Chirps(NamedTuple):
    #: (chirps, samples)
    shape: tuple[int, int]
    period_s: float
    bin_m: float


def _has_frames(file: Path) -> bool:
    """Return whether the file holds real numbers indexed by frame, receiver, chirp and sample."""
    if not magic_of(file).startswith(NPY):
        return False
    with reading(file), file.open("rb") as stream:
        array = NpyArray(stream, file.stat().st_size)
    is_table = sum(side > 1 for side in array.shape) < 3
    return len(array.shape) == 4 and array.dtype.kind in "uif" and not is_table


def _sample_files(path: Path) -> list[Path]:
    """Return the sample file of each radar in a folder, or the path itself if it is such a file."""
    if not path.is_dir():
        is_named = path.name == _SAMPLES and path.with_name(_CONFIG).exists()
        return [path] * (is_named or _has_frames(path))
    return (
        [path / _SAMPLES] if (path / _SAMPLES).exists() else sorted(path.glob(f"Radar*/{_SAMPLES}"))
    )


def recognises(path: Path, options: ReadOptions) -> bool:
    return bool(_sample_files(path))


def files(path: Path) -> list[Path]:
    """Return the recording's sample files and the files that belong with them."""
    beside = _CONFIG, _TIMES, "meta.json", "format.version", "../meta.json"
    with suppress(InputError):
        found = _sample_files(path)
        return found + [file.parent / name for file in found for name in beside]
    return []


def _json(path: Path) -> Any:
    return json.loads("\n".join(read_lines(path)))


def _read_config(path: Path) -> _Chirps:
    try:
        stored = _json(path)
        if "sequence" in stored:
            frame = stored["sequence"][0]
            chirp = frame["sequence"][0]["sequence"][0]
            shape = frame["sequence"][0]["num_repetitions"], chirp["num_samples"]
            period_s = frame["repetition_time_s"]
        else:
            chirp = stored["device_config"]["fmcw_single_shape"]
            shape = chirp["num_chirps_per_frame"], chirp["num_samples_per_chirp"]
            period_s = chirp["frame_repetition_time_s"]
        sampled_s = shape[1] / chirp["sample_rate_Hz"]
        # Up to version 3.3, the SDK has other names for the ends of the sweep.
        low, high = ("lower", "upper") if "lower_frequency_Hz" in chirp else ("start", "end")
        band_hz = abs(chirp[f"{high}_frequency_Hz"] - chirp[f"{low}_frequency_Hz"])
        bin_m = LIGHT_M_PER_S * (sampled_s + _ADC_DELAY_S) / (2 * band_hz * sampled_s)
        if not (1e-6 < period_s < 1e6 and 0 < bin_m < math.inf and shape[0] > 0 < shape[1] - 3):
            raise ValueError("a number is out of range")
    except (ValueError, LookupError, TypeError, ArithmeticError, RecursionError) as error:
        cause = f"it has no {error}" if isinstance(error, KeyError) else error
        raise InputError(
            f"{path} is not the settings of an Infineon FMCW radar ({cause}); use the file that "
            "was recorded"
        ) from error
    return _Chirps(shape, period_s, bin_m)


def _start_utc(folder: Path) -> float | None:
    with suppress(Exception):
        start = datetime.fromisoformat(_json(folder.parent / "meta.json")["date_captured"])
        return start.timestamp() if start.tzinfo and 1970 < start.year < 8000 else None
    return None


def _check_times(path: Path, period_s: float) -> None:
    """Warn if the recorded timestamps show that frames were lost.

    The timestamps are the host's, and their unit is not stated, so they are not used for timing.
    """
    first, last, count = math.nan, math.nan, 0
    with suppress(OSError), path.open(errors="replace") as lines:
        while line := lines.readline(1000):
            with suppress(ValueError):
                last = float(line.partition(",")[0])
                first, count = first if count else last, count + 1
    if count > 1 and 0 < last - first < math.inf:
        periods = (last - first) / period_s
        periods /= 1000 ** round(math.log(periods / (count - 1), 1000))
        if abs(periods - count + 1) > 2 + 0.002 * count:
            log.warning(
                "%s spans %.0f frames but lists %d; intervals across lost frames read too short",
                *(path, periods + 1, count),
            )


def play(path: Path, target: Target, options: ReadOptions) -> Iterator[float]:
    options.allow(path, "an Infineon recording", "rate", "range")
    file, *others = _sample_files(path)
    folder = file.parent
    if others:
        raise InputError(f"{path} holds several radars; give the folder of one, such as {folder}")
    if not (folder / _CONFIG).exists():
        raise InputError(
            f"{file} looks like Infineon's {_SAMPLES}, with raw samples by frame, receiver, chirp "
            f"and sample; the {_CONFIG} that was recorded with it must lie beside it"
        )
    chirps = _read_config(folder / _CONFIG)
    with ExitStack() as stack:
        with reading(file):
            samples = NpyArray(stack.enter_context(file.open("rb")), file.stat().st_size)
        if samples.shape[2:] != chirps.shape or samples.dtype.kind not in "uif":
            raise InputError(
                f"{file} is {samples.dtype} {samples.shape}, but {_CONFIG} says (frames, "
                f"receivers, {chirps.shape[0]}, {chirps.shape[1]}); use the two as recorded"
            )
        bins, values = chirps.shape[1] // 2 + 1, math.prod(samples.shape[1:])
        check_cells(file, samples.shape[1] * bins)
        if not 0 < values <= _MOST_FRAME_VALUES:
            raise InputError(f"{file} has {values} samples a frame, not 1 to {_MOST_FRAME_VALUES}")
        samples.warn_of_length(file)
        rate_hz = options.rate_hz or 1 / chirps.period_s
        _check_times(folder / _TIMES, 1 / rate_hz)
        if start_utc := _start_utc(folder):
            target.anchor(0.0, start_utc)

        def pieces() -> Iterator[Frames]:
            count, step = samples.shape[0], frames_in_a_piece(values)
            for start in range(0, count, step):
                with reading(file):
                    mean = samples[start : start + step].mean(axis=2, dtype=np.float32)
                numbers = start + np.arange(len(mean))
                yield Frames(numbers / rate_hz, range_profiles(mean), (numbers[-1] + 1) / count)

        distance_m = np.arange(bins, dtype=np.float64) * chirps.bin_m
        yield from play_frames(path, pieces(), target, options, rate_hz, distance_m)
