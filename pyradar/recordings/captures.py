"""Replays what a radar sent: a capture, a run's folder of captures, or raw serial bytes."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import fields
from itertools import islice
from pathlib import Path
from typing import Any

from firmware_io import capture
from firmware_io.capture import CaptureReader
from firmware_io.errors import BadInput
from firmware_io.notes import Log
from firmware_io.protocols.identify import NO_HEAT_MAP, Finding, identify, identify_binary
from firmware_io.records import Kind, Record, from_json, to_json
from firmware_io.stream.player import Player, Target
from firmware_io.ti.config import load_config
from pyradar.errors import InputError
from pyradar.recordings import ReadOptions
from pyradar.recordings.headers import entry_point, first_records, position
from pyradar.runs.events import is_running
from pyradar.runs.paths import CAPTURE, day_files, day_number
from pyradar.runs.reading import Logs, log_files
from pyradar.settings import Settings, checked_rate_hz

log = Log(__name__)

#: A file is recognised from this many of its first bytes, which hold several of the largest
#: packets.
_SNIFF_BYTES = 1 << 17
#: Each step of `play` reads this many bytes. More is a little faster; fewer paces a replay more
#: evenly.
_STEP_BYTES = 1 << 15
#: Each record counts as this many extra bytes, so that a step of small records does not cover
#: minutes.
_RECORD_COST_BYTES = 200
#: Missing time in a run's captures is reported as a hole only if it is longer than this.
_HOLE_S = 3.0


def beginning(path: Path, size: int) -> bytes:
    """Return the first `size` bytes of a file, or no bytes if the path is not a file."""
    try:
        if not path.is_file():
            return b""
        with path.open("rb") as file:
            return file.read(size)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error


def capture_files(path: Path) -> list[Path]:
    files = day_files(path, CAPTURE) if path.is_dir() else [path]
    return [file for file in files if beginning(file, len(capture.MAGIC)) == capture.MAGIC]


def is_capture(path: Path) -> bool:
    """Return whether the path is a capture, judging by content, or a run's folder with captures."""
    return bool(capture_files(path))


def recognises(path: Path, options: ReadOptions) -> bool:
    """Accept a capture, or the serial bytes of a known radar, even one that sends no phase."""
    if options.protocol or is_capture(path):
        return True
    finding = identify_binary(beginning(path, _SNIFF_BYTES), final=True)
    return bool(finding.protocol or finding.problem)


def _first_header(path: Path) -> tuple[Path, dict[str, Any]] | None:
    """Return the first header that a capture has, and the file that holds it."""
    for file in capture_files(path):
        try:
            for first in first_records(file, 1):
                if first.kind == Kind.HEADER:
                    return file, from_json(first.payload)
        except BadInput as error:
            raise InputError(f"{file}: {error}") from error
    return None


def capture_settings(path: Path) -> Settings | None:
    """Return the settings of the run that wrote a capture, or None if it has no header.

    Raw bytes never have a header, and a damaged capture may have lost it.
    """
    if not (found := _first_header(path)):
        return None
    file, header = found
    try:
        stored, names = header["settings"], (field.name for field in fields(Settings))
        return Settings(**{name: stored[name] for name in names if name in stored})
    except (KeyError, TypeError) as error:
        raise InputError(f"{file}: its settings cannot be read; update pyradar") from error


def capture_program(path: Path) -> str | None:
    """Return the name and version of the program that wrote a capture, or None if it is unknown."""
    found = _first_header(path)
    program = found[1].get("program") if found else None
    return program if isinstance(program, str) else None


def play(path: Path, target: Target, options: ReadOptions) -> Iterator[float]:
    """Feed the target, as `Reader.play` does. Options override what a capture says of its radar."""
    flags = "rate", "range", "protocol", "config", "total-phase"
    options.allow(path, "a radar's bytes, not a table", *flags)
    try:
        overrides = _overrides(options)
        files = capture_files(path)
        for file in day_files(path, CAPTURE) if path.is_dir() else ():
            if file not in files:
                log.warning("%s does not begin as a capture does, and is passed over", file)
        player = Player(target, overrides, bool(files))
        if files:
            keeps_run_time = path.is_dir() or options.from_s is not None
            yield from _play_captures(files, player, options.from_s or 0.0, keeps_run_time)
        else:
            yield from _play_raw(path, player, overrides)
        player.close()
        if files and (path.is_dir() or day_number(path) == 1):
            _warn_of_hole(files[-1].parent, player.time_s, _logged_until_s(files[-1]))
    except BadInput as error:
        raise InputError(f"{path}: {error}") from error
    log.info("%s: %s", path.name, player.counters)
    yield 1.0


def _overrides(options: ReadOptions) -> dict[str, Any]:
    given = {name: getattr(options, name) for name in ("protocol", "total_phase", "range_m")}
    given["rate_hz"] = checked_rate_hz(options.rate_hz)
    given["config"] = options.config and load_config(options.config).text
    return {name: value for name, value in given.items() if value is not None}


def _connect_record(finding: Finding, time_us: int) -> Record:
    if finding.protocol is None:
        if finding.problem == NO_HEAT_MAP:
            raise BadInput(
                "this TI radar was recorded with its static heat map off, so the file holds no "
                "phase; record again with the heat map on, as `pyradar log` does by itself"
            )
        raise BadInput(finding.problem or "it holds no frames of a radar that pyradar knows")
    return Record(Kind.CONNECT, time_us, to_json({"source": finding.source().to_dict()}))


def _play_raw(path: Path, player: Player, overrides: dict[str, Any]) -> Iterator[float]:
    finding = identify(beginning(path, _SNIFF_BYTES), True, overrides.get("protocol"))
    player.feed(_connect_record(finding, 0))
    assert player.receiver
    decoder = player.receiver.decoder
    if not decoder.keeps_time and "rate_hz" not in overrides:
        raise BadInput(
            f"these are bytes of {decoder.title}, which carry no times; give the rate that they "
            "came at with --rate, or record with `pyradar log`, which keeps the times"
        )
    size = path.stat().st_size
    with path.open("rb") as file:
        while data := file.read(_STEP_BYTES):
            player.feed(Record(Kind.DATA, 0, data))
            player.deliver()
            yield min(file.tell() / size, 1.0)


def _reconnect(file: Path, player: Player, time_us: int) -> None:
    """Identify the protocol from the data, for a capture whose CONNECT record is lost."""
    with file.open("rb") as stream:
        later = (r for r in CaptureReader(stream) if r.kind == Kind.DATA and r.time_us >= time_us)
        data = b"".join(record.payload for record in islice(later, 64))
    finding = identify(data[:_SNIFF_BYTES], final=True)
    if finding.protocol:
        player.feed(_connect_record(finding, time_us))


def _warn_of_damage(file: Path, reader: CaptureReader) -> None:
    if reader.damaged_places:
        log.warning(
            "%s is damaged: %d bytes in %d places were passed over, and the rest was read",
            *(file, reader.damaged_bytes, reader.damaged_places),
        )
    if reader.torn_bytes:
        log.warning(
            "%s ends in %d unreadable bytes, as after a power cut; all before them was read",
            *(file, reader.torn_bytes),
        )


def _warn_of_hole(path: Path, start_s: float, end_s: float) -> None:
    if end_s - start_s > _HOLE_S:
        log.warning(
            "%s has no capture from %.0f to %.0f s, so only its logs have that time",
            *(path, start_s, end_s),
        )


def _logged_until_s(last: Path) -> float:
    """Return the time at which a run's logs end, given the run's last capture.

    Return 0 if there is a later capture, the run is still being logged, or its logs cannot be read.
    """
    with suppress(InputError, OSError):
        if day_files(last.parent, CAPTURE)[-1:] == [last] and not is_running(last.parent):
            return Logs(*log_files(last.parent)).span_s[1]
    return 0.0


class _HoleBridge:
    """Moves a player's time across the parts of a run that were not captured, or are skipped."""

    def __init__(self, player: Player, keeps_run_time: bool, skips_start: bool) -> None:
        self._player, self._skips_start = player, skips_start
        #: The run's time at the player's time 0. If it is None, the first record sets it.
        self._origin_s = 0.0 if keeps_run_time else None
        self._previous_day = -1
        #: Whether the next record is the first of a file whose previous day was not played.
        self._lacks_previous_day = False

    def begin_file(self, file: Path) -> None:
        day = day_number(file)
        self._lacks_previous_day = day != self._previous_day + 1
        self._previous_day = day

    def prepare_for(self, record: Record, file: Path) -> None:
        """Bring the player to this record's time, if it is a header that comes after a hole."""
        at = position(record, file) if record.kind == Kind.HEADER else None
        if self._origin_s is None:
            self._origin_s = at.time_s if at else 0.0
        elif at and (at.resumes or self._lacks_previous_day):
            self._jump_to(record, at.time_s - self._origin_s, at.lag_s + self._origin_s, file)
        self._lacks_previous_day = False

    def _jump_to(self, header: Record, time_s: float, lag_s: float, file: Path) -> None:
        # A beginning that was skipped on purpose needs no warning.
        if self._player.time_s > 0 or not self._skips_start:
            _warn_of_hole(file.parent, self._player.time_s, time_s)
        self._player.resume_at(header, time_s, lag_s)


def _play_captures(
    files: list[Path], player: Player, skip_to_s: float, keeps_run_time: bool
) -> Iterator[float]:
    """Play a run's captures from a header at or before `skip_to_s`, or else from their start.

    With `keeps_run_time`, times count from the start of the run, and otherwise from the first
    sample that is played.
    """
    files, offset = entry_point(files, skip_to_s)
    total, done, run_id = sum(file.stat().st_size for file in files), 0, None
    bridge = _HoleBridge(player, keeps_run_time, skips_start=bool(skip_to_s))
    for file in files:
        bridge.begin_file(file)
        with file.open("rb") as stream:
            reader, pending, searched = CaptureReader(stream), 0, False
            if offset and file is files[0]:
                stream.seek(offset)
            for record in reader:
                if run_id not in (None, reader.run_id):
                    raise BadInput(f"{file.name} is from another run; replay it on its own")
                run_id = reader.run_id
                bridge.prepare_for(record, file)
                if record.kind == Kind.DATA and player.receiver is None and not searched:
                    _reconnect(file, player, record.time_us)
                    searched = player.receiver is None
                player.feed(record)
                pending += len(record.payload) + _RECORD_COST_BYTES
                if pending >= _STEP_BYTES:
                    pending = 0
                    player.deliver()
                    yield min((done + stream.tell()) / total, 1.0)
            done += stream.tell()
        _warn_of_damage(file, reader)
