"""Reads the ADC samples of TI's DCA1000 card: 16-bit words, with no header and no times."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from firmware_io.errors import BadInput
from firmware_io.notes import Log
from firmware_io.stream.player import Target
from pyradar.errors import InputError
from pyradar.recordings import ChirpFlags, ReadOptions, captures
from pyradar.recordings.dca1000.layout import has_hole
from pyradar.recordings.dca1000.parameters import Parameters, parameters_for
from pyradar.recordings.dca1000.reading import Format, choose_format
from pyradar.recordings.dca1000.stream import Stream, checked_parts, parts_of
from pyradar.recordings.frames import (
    Frames,
    check_cells,
    frames_in_a_piece,
    play_frames,
    range_profiles,
)
from pyradar.tables.array_files import holds_arrays, magic_of
from pyradar.tables.characters import is_binary

log = Log(__name__)

#: The format is inferred from this many bytes, which hold some dozens of the largest usual frames.
_HEAD_BYTES = 1 << 24
_MAX_FRAME_BYTES = 1 << 24
_LOST_PACKETS = (
    ", or it may have lost packets that were not filled in, after which its samples are misplaced"
)
_FLAGS = "samples", "receivers", "chirps", "layout", "slope", "adc-rate", "rate", "range", "config"


def _parameter_files(path: Path) -> list[Path]:
    """Return the parameter files that lie beside the recording and share its name."""
    stem = re.sub(r"_Raw_\d+$", "", path.stem, flags=re.I)
    names = (stem + ending for ending in ("_LogFile.txt", ".mmwave.json", ".xml", ".cfg"))
    return [file for name in names if (file := path.with_name(name)).is_file()]


def files(path: Path) -> list[Path]:
    return [*parts_of(path), *_parameter_files(path)] if path.is_file() else []


def recognises(path: Path, options: ReadOptions) -> bool:
    """Accept binary data of no other known format, if flags or a file give its parameters."""
    has_flags = options.chirps != ChirpFlags()
    if not (path.is_file() and (has_flags or options.config or _parameter_files(path))):
        return False
    start = captures.beginning(path, 4096)
    if holds_arrays(magic_of(path)) or start.startswith(b"\x1f\x8b\x08"):
        return False
    if not (is_binary(start) or (len(set(start[:64])) == 1 and start[0] in (0, 255))):
        return False
    return not (captures.is_capture(path) if has_flags else captures.recognises(path, options))


def _pieces(
    path: Path, stream: Stream, stated: Parameters, data_format: Format
) -> Iterator[Frames]:
    """Yield the frames in pieces. Each frame is the mean of its loops that lost no packet."""
    coding, layout, loop_chirps = data_format
    loops, frame_words = stated.chirps // loop_chirps, stated.chirps * layout.words
    done = damaged = lost = 0
    for piece in stream.pieces(2 * frame_words * frames_in_a_piece(frame_words)):
        count, spare_bytes = divmod(len(piece), 2 * frame_words)
        if not count:
            break
        words = np.frombuffer(piece, "<i2", count * frame_words).reshape(count, loops, -1)
        is_torn, words = has_hole(words), coding(words)
        whole = loops - is_torn.sum(axis=1)
        words[is_torn] = 0
        mean = (
            words[:, 0]
            if loops == 1
            else words.sum(axis=1, dtype=np.int32) / whole.clip(1)[:, None]
        )
        chirps = layout.chirps(mean.reshape(count, loop_chirps, -1))
        time_s = (done + np.arange(count)) / stated.rate_hz
        done, damaged, lost = done + count, damaged + sum(whole < loops), lost + sum(whole == 0)
        yield Frames(time_s, range_profiles(chirps), stream.fraction_done)
    if not done:
        raise InputError(
            f"{path} is smaller than one frame of {2 * frame_words} bytes; give the parameters "
            "that it was recorded with"
        )
    if damaged:
        log.warning(
            "%s: lost packets touch %d of %d frames, and %d are lost whole",
            path,
            damaged,
            done,
            lost,
        )
    if spare_bytes or stated.frames not in (0, done):
        log.warning(
            "%s holds %d frames of %d bytes%s%s; it was cut off, or the parameters are another's%s",
            *(path, done, 2 * frame_words, f" and {spare_bytes} bytes more" * bool(spare_bytes)),
            f", where its configuration says {stated.frames}" * bool(stated.frames),
            _LOST_PACKETS * (not stream.has_headers),
        )


def play(path: Path, target: Target, options: ReadOptions) -> Iterator[float]:
    options.allow(path, "a DCA1000 recording", *_FLAGS)
    parts, config = checked_parts(path), options.config
    if not config and (beside := _parameter_files(path)):
        config = str(beside[0])
        log.info("%s: taking its parameters from %s", path.name, beside[0].name)
    try:
        stated = parameters_for(path, config, options)
    except BadInput as error:
        raise InputError(str(error)) from error
    stream = Stream(parts)
    size_bytes = None if stream.has_headers else stream.size_bytes
    start = next(stream.pieces(_HEAD_BYTES))
    coding, layout, loop_chirps = data_format = choose_format(
        path, start, stated, options.chirps.layout, size_bytes
    )
    del start
    if (frame_bytes := 2 * layout.words * stated.chirps) > _MAX_FRAME_BYTES:
        raise InputError(
            f"{path}: a frame has {frame_bytes} bytes, and the limit is {_MAX_FRAME_BYTES}"
        )
    check_cells(path, loop_chirps * layout.words // 2)
    log.info(
        "%s: read as %s %s words%s%s; %d samples, %d receivers, %d × %d chirps, %.4g Hz",
        *(path.name, layout.name, coding.name, " in packets" * stream.has_headers),
        f", from {len(parts)} files" * (len(parts) > 1),
        *(
            stated.samples,
            stated.receivers,
            stated.chirps // loop_chirps,
            loop_chirps,
            stated.rate_hz,
        ),
    )
    bins = stated.samples if layout.is_complex else stated.samples // 2 + 1
    distance_m = np.arange(bins, dtype=np.float64) * stated.bin_m if stated.bin_m else None
    pieces = _pieces(path, stream, stated, data_format)
    yield from play_frames(path, pieces, target, options, stated.rate_hz, distance_m)
