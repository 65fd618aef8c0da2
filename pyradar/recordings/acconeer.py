"""Reads an .h5 record of an Acconeer A121, as the vendor's Exploration Tool writes it."""

import json
import math
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from firmware_io.notes import Log
from firmware_io.protocols.acconeer import TickClock, distances_m
from firmware_io.samples import SATURATED
from firmware_io.stream.player import Target
from pyradar.buffers import Floats
from pyradar.errors import InputError
from pyradar.recordings import ReadOptions
from pyradar.recordings.frames import Frames, check_cells, frames_in_a_piece, play_frames
from pyradar.tables.array_files import HDF5, as_complex, check_written, magic_of, open_hdf5, reading

log = Log(__name__)

#: If the ticks step further than this, or backwards, the sensor has restarted.
_LONGEST_STEP_S = 3600.0
#: The time that a restart is assumed to take.
_RESTART_S = 3.0


def recognises(path: Path, options: ReadOptions) -> bool:
    if not magic_of(path).startswith(HDF5):
        return False
    with reading(path), open_hdf5(path) as file:
        if "sensor_config_dump" in file:
            raise InputError(
                f"{path} is a record of Acconeer's A111, which is not read; save one sensor's IQ "
                "data as a complex .npy with time first, and give --rate"
            )
        return "server_info" in file and ("sessions" in file or "session" in file)


def _entries(session: Any) -> list[tuple[Any, Floats]]:
    """Return the entry of each sensor in each group, with the distances of its points."""
    groups = json.loads(session["session_config"][()])["groups"]
    return [
        (entry, distances_m(config, json.loads(entry["metadata"][()])))
        for g, group in enumerate(groups)
        for e, config in enumerate(group.values())
        for entry in [session[f"group_{g}/entry_{e}"]]
    ]


def _frame_count(session: Any) -> int:
    """Return the number of frames that were written completely."""
    results = [entry["result"] for entry, _ in _entries(session)]
    return min(len(one[name]) for one in results for name in ("frame", "tick", "data_saturated"))


def _sessions(path: Path, file: Any) -> list[Any]:
    """Return the longest session and all others that have the same settings, in order."""
    found = list(file["sessions"].values()) if "sessions" in file else [file["session"]]
    found.sort(key=lambda one: (len(one.name), one.name))
    config = max(found, key=_frame_count)["session_config"][()]
    kept = [one for one in found if one["session_config"][()] == config]
    for one in found:
        if one not in kept:
            log.warning("%s: %s has other settings, and is left out", path, one.name.lstrip("/"))
    return kept


def _pieces(
    path: Path, sessions: list[Any], tick_hz: float, rate_hz: float | None
) -> Iterator[Frames]:
    clock, done, total = TickClock(), 0, sum(map(_frame_count, sessions))
    last_s, last_tick = -_RESTART_S, -math.inf
    for session in sessions:
        results, count = [entry["result"] for entry, _ in _entries(session)], _frame_count(session)
        step = frames_in_a_piece(sum(math.prod(one["frame"].shape[1:]) for one in results))
        for start in range(0, count, step):
            part = slice(start, min(start + step, count))
            with reading(path):
                cells = np.hstack([as_complex(one["frame"][part]).mean(axis=1) for one in results])
                is_saturated = np.any([one["data_saturated"][part] for one in results], axis=0)
                ticks = np.array([clock(tick) for tick in results[0]["tick"][part].tolist()])
            steps_s = np.diff(ticks, prepend=last_tick) / tick_hz
            steps_s[~((steps_s > 1e-6) & (steps_s < _LONGEST_STEP_S))] = _RESTART_S
            time_s = last_s + np.cumsum(steps_s)
            last_s, last_tick = time_s[-1], ticks[-1]
            if rate_hz:
                time_s = (done + np.arange(len(cells))) / rate_hz
            done += len(cells)
            yield Frames(time_s, cells, done / total, SATURATED * is_saturated.astype(np.uint8))


def play(path: Path, target: Target, options: ReadOptions) -> Iterator[float]:
    options.allow(path, "an Acconeer record", "rate", "range")
    with ExitStack() as stack:
        with reading(path):
            file = stack.enter_context(open_hdf5(path))
            tick_hz = float(json.loads(file["server_info"][()])["ticks_per_second"])
            sessions = _sessions(path, file)
            for entry, _ in (each for session in sessions for each in _entries(session)):
                check_written(path, entry["result/frame"])
            entries = _entries(max(sessions, key=_frame_count))
            distance_m = np.concatenate([points_m for _, points_m in entries])
            for entry, points_m in entries:
                shape = entry["result/frame"].shape
                check_cells(path, math.prod(shape[1:]))
                if shape[2:] != points_m.shape or not shape[1] or not 1 <= tick_hz <= 1e9:
                    raise ValueError("its frames or its ticks do not fit its settings")
            steps = np.sort(np.diff(entries[0][0]["result/tick"][:1024]) % 2**32)
        usual = steps[np.abs(steps - steps[len(steps) // 2]) <= 1] if len(steps) else steps
        if not (options.rate_hz or usual.any()):
            raise InputError(f"{path} has too few frames to tell its rate; record for longer")
        rate_hz = options.rate_hz or tick_hz / float(usual.mean())
        pieces = _pieces(path, sessions, tick_hz, options.rate_hz)
        yield from play_frames(path, pieces, target, options, rate_hz, distance_m)
