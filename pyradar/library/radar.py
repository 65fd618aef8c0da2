"""`open_radar`, which runs the logger on a thread and gives its beats as an iterator."""

import atexit
import math
import threading
from collections import deque
from collections.abc import Callable
from pathlib import Path
from types import TracebackType
from typing import Any, Self

from firmware_io.link.connector import Options
from firmware_io.link.link import Link
from firmware_io.notes import collected
from firmware_io.protocols import PROTOCOLS
from firmware_io.records import TOTAL_PHASES
from firmware_io.stream.player import Player
from firmware_io.stream.receiver import SILENCE_S
from pyradar.aim import Aim
from pyradar.errors import InputError
from pyradar.library import calls
from pyradar.library.calls import PathLike
from pyradar.library.spool import Spool
from pyradar.live.analysis import with_reception
from pyradar.live.options import BAUD_LIMITS, checked_options
from pyradar.live.run import KEEP_DAYS_LIMITS, KEEP_GB_LIMITS, SYNC_LIMITS_S, Storage
from pyradar.live.session import Session, no_radar_error
from pyradar.notices import Board, Notice
from pyradar.results import Beat, Vitals
from pyradar.settings import Settings
from pyradar.sink import Sink

#: Only this many of the latest notes are kept.
_KEPT_NOTES = 100


class _Outbox(Sink):
    """The sink in which the reader thread leaves its results for the user's thread."""

    is_log = wants_aim = True

    def __init__(self, *, wants_vitals: bool) -> None:
        self.beats: Spool[Beat] = Spool()
        self.rows: Spool[Vitals] = Spool()
        self._wants_vitals = wants_vitals
        self.notes: deque[str] = deque(maxlen=_KEPT_NOTES)
        self.folder: Path | None = None
        self._board = Board(keeps_past=True)
        self._measured = self.shown = Aim()

    def begin(self, folder: Path) -> None:
        self.folder = folder

    def beat(self, beat: Beat, utc: float | None) -> None:
        self.beats.put(beat)

    def vitals(self, vitals: Vitals, utc: float | None) -> None:
        if self._wants_vitals:
            self.rows.put(vitals)

    def note(self, sentence: str) -> None:
        self.notes.append(calls.in_python(sentence))

    def notice(self, notice: Notice, utc: float | None) -> None:
        known = self._board.sentences
        if (sentence := self._board.take(notice)) and sentence not in known:
            self.note(sentence)

    def aim(self, aim: Aim) -> None:
        self._measured = aim

    def show_aim(self, player: Player) -> None:
        """Update the aim that the user sees. A silent radar gives only the state `no_data`."""
        if player.receiver and player.quiet_s <= SILENCE_S:
            self.shown = with_reception(self._measured, player.receiver, player.counters)
        else:
            self.shown = Aim(
                state="no_data", frames=player.counters.frames, lost=player.counters.lost
            )


class Radar:
    """An open radar, as `open_radar` returns it. Iterate over it to get each `Beat`.

    The radar is read on a thread of its own, and beats wait for you however long you take. The
    iteration ends after `duration_s`, or after `close`. If a failure ends it, the error is raised
    after the last beat, or else on closing.

    Example:
        >>> with pyradar.open_radar(port) as radar:
        ...     first = next(radar)
        >>> rest = list(radar)  # The beats that were still pending when it closed.
        >>> radar.aim.frames > 0
        True
    """

    def __init__(
        self,
        link: Link,
        storage: Storage | None,
        settings: Settings,
        duration_s: float,
        on_vitals: Callable[[Vitals], object] | None,
    ) -> None:
        self._link, self._duration_s = link, duration_s
        self._outbox = _Outbox(wants_vitals=on_vitals is not None)
        self._session = Session(link, storage, settings, [self._outbox])
        #: This is set once data have come from a radar, or once the reader has given up.
        self._first_contact = threading.Event()
        self._is_closing = self._is_abandoned = False
        self._errors: deque[BaseException] = deque()
        self._reader = threading.Thread(target=self._read, name="pyradar reader", daemon=True)
        self._callback_thread = threading.Thread(
            target=self._call_back, args=(on_vitals,), name="pyradar on_vitals", daemon=True
        )
        atexit.register(self._abandon)
        self._reader.start()
        self._callback_thread.start()

    @property
    def aim(self) -> Aim:
        """How well the radar is aimed: the latest of the readings that `pyradar probe` shows."""
        return self._outbox.shown

    @property
    def notes(self) -> tuple[str, ...]:
        """The latest 100 sentences that `pyradar log` would have printed."""
        return tuple(self._outbox.notes.copy())

    @property
    def folder(self) -> Path | None:
        """The folder of the run that is written, if `dir` was given."""
        return self._outbox.folder

    def close(self) -> None:
        """Release the port, finish the run, and wait for the last call of `on_vitals`.

        Example:
            >>> radar = pyradar.open_radar(port)
            >>> radar.close()
        """
        self._stop()
        if threading.current_thread() is not self._callback_thread:
            self._callback_thread.join()
            self._raise_pending()

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        if kind is None:
            self.close()
        else:
            self._abandon()

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Beat:
        if beat := self._outbox.beats.take():
            return beat
        self.close()
        raise StopIteration

    def __repr__(self) -> str:
        aim = self.aim
        state = f"{aim.state}, heart {aim.reading}" if self._reader.is_alive() else "closed"
        return f"<Radar: {state}, {aim.frames:,} frames{calls.counted_notes(self.notes)}>"

    def _wait_until_heard(self) -> None:
        try:
            self._first_contact.wait()
        except BaseException:
            self._abandon()
            raise
        if not self._session.has_heard:
            self.close()

    def _stop(self) -> None:
        self._is_closing = True
        self._reader.join()
        atexit.unregister(self._abandon)

    def _abandon(self) -> None:
        """Close without waiting for `on_vitals`, and without raising any pending error."""
        self._is_abandoned = True
        self._stop()

    def _raise_pending(self) -> None:
        """Raise the oldest error of the two threads. Each error is raised only once."""
        if self._errors:
            raise self._errors.popleft()

    def _on_wake(self, player: Player) -> None:
        self._outbox.show_aim(player)
        self._first_contact.set()

    def _read(self) -> None:
        link, outbox = self._link, self._outbox
        try:
            with collected(outbox.note), calls.public_errors():
                self._session.run(
                    lambda: self._is_closing or link.now_s() >= self._duration_s, self._on_wake
                )
                if not (self._session.has_heard or self._is_closing):
                    raise no_radar_error(link)
        except BaseException as error:
            self._errors.append(error)
        finally:
            outbox.beats.end()
            outbox.rows.end()
            self._first_contact.set()

    def _call_back(self, on_vitals: Callable[[Vitals], object] | None) -> None:
        try:
            while on_vitals and (row := self._outbox.rows.take()) and not self._is_abandoned:
                on_vitals(row)
        except BaseException as error:
            self._errors.append(error)
            self._is_closing = True


def _storage(
    folder: Any, sync_interval: Any, keep_days: Any, keep_gb: Any, no_captures: bool
) -> Storage | None:
    """Return where and how to write the run, or None if no folder was given."""
    given = (
        calls.number("sync_interval", sync_interval, *SYNC_LIMITS_S),
        calls.number("keep_days", keep_days, *KEEP_DAYS_LIMITS),
        calls.number("keep_gb", keep_gb, *KEEP_GB_LIMITS),
        no_captures,
    )
    if folder is not None:
        return Storage.of(calls.as_path("dir", folder), *given)
    if any(given):
        raise InputError("sync_interval, keep_days, keep_gb and no_captures need a run; give dir=")
    return None


def open_radar(
    port: PathLike | None = None,
    *,
    on_vitals: Callable[[Vitals], object] | None = None,
    dir: PathLike | None = None,
    duration_s: float | None = None,
    duration: float | None = None,
    wait: bool = False,
    min_confidence: float | None = None,
    heart_range_bpm: tuple[float, float] | None = None,
    solver: str | None = None,
    baud: int | None = None,
    protocol: str | None = None,
    config_port: PathLike | None = None,
    config: PathLike | None = None,
    rate_hz: float | None = None,
    range_m: tuple[float, float] | None = None,
    total_phase: str | None = None,
    column: str | int | tuple[str | int, str | int] | None = None,
    time_column: str | int | None = None,
    time_unit: str | None = None,
    kind: str | None = None,
    sync_interval: float | None = None,
    keep_days: float | None = None,
    keep_gb: float | None = None,
    no_captures: bool = False,
) -> Radar:
    """Find, configure and read a radar as `pyradar log` does, and reconnect whenever it is lost.

    The call returns once data come from the radar. Use the result in a `with` statement, which
    releases the port.

    Args:
        port: The data port, or "-" for standard input. By default, the only radar on USB.
        on_vitals: A function to call with each second's `Vitals`, on a thread of its own. If it
            raises, the radar is closed and the iteration raises that error.
        dir: Also write a run into a new folder in here, with its capture and its logs.
        duration_s: Stop after this many seconds.
        duration: Another name for `duration_s`, spelled as the flag is.
        wait: Return at once, and keep trying for ever if there is no usable radar yet.
        min_confidence: The lowest confidence at which a beat is given. The default is 0.85.
        heart_range_bpm: The slowest and the fastest heart to look for. The default is (35, 180).
        solver: The decomposition's solver, "fft" or "exact".
        baud: The port's speed. It is detected by default.
        protocol: The radar's protocol, such as "acconeer-a121". It is detected by default.
        config_port: A TI radar's command port. By default, the other port of a known board.
        config: A TI radar's configuration file, or the name of a shipped profile.
        rate_hz: The frame rate, which is measured by default. An A121, or a TI radar with a
            shipped profile, is set to it.
        range_m: The nearest and the farthest distance at which to look for the chest.
        total_phase: What a Seeed module's "total phase" holds: "auto" (detect it), "unwrapped"
            or "differences".
        column: For a radar that prints lines of text, the signal's column, as for `read`.
        time_column: For lines of text, the time's column.
        time_unit: For lines of text, the unit of the time column.
        kind: For lines of text, what the signal is: "phase", "displacement" or "difference".
        sync_interval: With `dir`, the most seconds of data that a power cut may lose. The
            default is 5.
        keep_days: With `dir`, delete captures there that are older than this.
        keep_gb: With `dir`, delete the oldest captures there when together they pass this size.
        no_captures: With `dir`, write only the logs.

    Returns:
        A `Radar`, which is an iterator of `Beat`.

    Raises:
        ValueError: There is no such port, or it or a keyword cannot be used.
        OSError: The port is denied, no radar was heard within 15 s, or the run cannot be written.

    Example:
        >>> with pyradar.open_radar(port) as radar:
        ...     for beat in radar:
        ...         if beat.hr_bpm:
        ...             print(f"{beat.hr_bpm:.0f} bpm")
        ...             break
        6... bpm
    """
    if on_vitals is not None and not callable(on_vitals):
        raise InputError(f"on_vitals must be a function, not {on_vitals!r:.40}")
    settings = Settings().but(**calls.analysis_keywords(min_confidence, heart_range_bpm, solver))
    storage = _storage(dir, sync_interval, keep_days, keep_gb, no_captures)
    end_s = calls.number("duration_s", calls.either("duration_s", duration_s, "duration", duration))
    options = Options(
        port=calls.path_text("port", port),
        baud=calls.whole_number("baud", baud, *BAUD_LIMITS),
        protocol=calls.one_of("protocol", protocol, PROTOCOLS),
        config_port=calls.path_text("config_port", config_port),
        rate_hz=calls.number("rate_hz", rate_hz),
        total_phase=calls.one_of("total_phase", total_phase, TOTAL_PHASES) or "auto",
        columns=calls.column_choice(column, time_column, time_unit, kind),
        range_m=calls.distances_m(range_m),
    )
    with calls.public_errors():
        options = checked_options(options, calls.path_text("config", config))
    radar = Radar(Link(options, wait), storage, settings, end_s or math.inf, on_vitals)
    if not wait:
        radar._wait_until_heard()
    return radar
