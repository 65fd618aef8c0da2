"""The thread that keeps a radar connected and turns what it sends into records."""

import re
import select
import threading
from contextlib import closing, suppress
from contextvars import copy_context

from firmware_io.errors import BadInput, NoSignal, PortBusy, RadarError
from firmware_io.link.buffer import CAPACITY_BYTES, Buffer
from firmware_io.link.connector import Connection, Connector, Options
from firmware_io.link.gain import Gain
from firmware_io.link.port import STANDARD_INPUT, Hangup, Port
from firmware_io.link.recorder import Recorder, Stopped
from firmware_io.notes import Log
from firmware_io.protocols import make_decoder
from firmware_io.protocols.base import Decoder
from firmware_io.records import Kind, Record, to_json

log = Log(__name__)

#: A port that has sent nothing for this long is listened to, and configured, afresh.
SILENT_S = 5.0
#: Each attempt listens for at least this long. A failure can then be reported within 5 s.
_LISTEN_S = 3.0
#: The pause between attempts starts at the first of these, and doubles up to the last.
_FIRST_PAUSE_S, _LAST_PAUSE_S = 0.25, 10.0
#: Unless the user asked to wait, the attempts at a first connection end after this long.
GIVE_UP_S = 15.0
#: A busy port is tried for this long, since ModemManager releases a new port after about 30 s.
_BUSY_S = 45.0
#: The longest pause between attempts while the port is busy.
_BUSY_PAUSE_S = 1.0
#: A wake-up costs more than a frame does, so a radar that sends range profiles is read in batches
#: of about this size. That is well below the 4 kB at which Linux throttles a port.
_READ_BYTES = 1500
#: The longest sleep between two such batches.
_MAX_SLEEP_S = 0.25
#: Any other radar may need its arrival times, so the thread sleeps only this long, to gather the
#: rest of a burst.
_BURST_S = 0.004
#: A radar that keeps asking to be set up again is read for at least this long between set-ups.
_MIN_CONNECTION_S = 3.0
#: Such a request may span two reads, so this much of the previous read is searched too.
_OVERLAP_BYTES = 64
#: The thread counts as stuck after this long, which is longer than any of its waits.
_STUCK_S = 45.0
#: Messages that differ only in their numbers count as repeats.
_NUMBERS = re.compile(r"\d+")


class Link:
    """A thread that reads a radar from `start` until `stop`.

    Once it has been connected, it never stops trying to reconnect. With `wait`, it never gives up
    on the first connection either.
    """

    def __init__(self, options: Options, wait: bool = False) -> None:
        self._options, self._retries_forever = options, wait
        self._buffer = Buffer(CAPACITY_BYTES)
        self._recorder = Recorder(self._buffer)
        self._thread: threading.Thread | None = None
        self._restart = False
        self._give_up_s = GIVE_UP_S
        #: True once no more records will be added.
        self.ended = False
        #: What ended the thread, unless that was `stop` or the end of standard input.
        self.error: Exception | None = None
        #: Why there is no connection now.
        self.problem: RadarError | None = None

    def start(self) -> None:
        """Start the thread. Its messages go to the collector of the calling thread's messages."""
        self._thread = threading.Thread(
            target=copy_context().run, args=(self._run,), name="radar link", daemon=True
        )
        self._thread.start()

    def take(self, timeout_s: float) -> list[Record]:
        """Return the records so far, after waiting up to `timeout_s` for more."""
        return self._buffer.take(timeout_s)

    def now_s(self) -> float:
        """Return the time on the records' clock."""
        return self._recorder.now_s()

    @property
    def is_stuck(self) -> bool:
        """Whether the thread hangs in a driver."""
        return self.now_s() - self._recorder.alive_us / 1e6 > _STUCK_S

    def restart(self) -> None:
        """Drop the connection and make a new one, since its bytes no longer make sense."""
        self._restart = True

    def stop(self) -> list[Record]:
        """End the thread, and return the last records."""
        self._recorder.stop()
        self._buffer.release()
        if self._thread:
            self._thread.join(SILENT_S)
        if not (self._thread and self._thread.is_alive()):
            self._recorder.close()
        return self._buffer.take(0)

    def _run(self) -> None:
        try:
            with closing(Connector(self._options, self._recorder)) as connector:
                self._keep_connected(connector)
        except Stopped:
            pass
        except Exception as error:
            self.error = error
        self._recorder.put(Kind.TICK)
        self.ended = True
        self._buffer.release()

    def _keep_connected(self, connector: Connector) -> None:
        pause_s, piped = _FIRST_PAUSE_S, self._options.port == STANDARD_INPUT
        while True:
            began_s = self.now_s()
            try:
                # Time that is spent listening counts as the pause, so no byte is missed in it.
                connection = connector.connect(max(_LISTEN_S, pause_s))
            except Hangup as error:
                if piped:
                    if self._retries_forever:
                        return
                    cause = connector.doubt and f"it sent {connector.doubt}"
                    raise BadInput(
                        "standard input ended before any radar data; "
                        + (cause or "send lines of phase, time,phase or i,q, or a radar's bytes")
                    ) from error
                self._fail(error)
            except RadarError as error:
                self._fail(error, must_retry=piped and isinstance(error, NoSignal))
                if isinstance(error, PortBusy):
                    pause_s = min(pause_s, _BUSY_PAUSE_S)
            else:
                self._retries_forever, self.problem = True, None
                if self._stream(connection):
                    if piped:
                        return
                    connector.close()
                if self.now_s() - began_s > _LAST_PAUSE_S:
                    pause_s = _FIRST_PAUSE_S
            self._recorder.wait(None, pause_s - (self.now_s() - began_s))
            pause_s = min(2 * pause_s, _LAST_PAUSE_S)

    def _fail(self, error: RadarError, must_retry: bool = False) -> None:
        if isinstance(error, PortBusy):
            may_recover = self.now_s() < _BUSY_S
            self._give_up_s = self.now_s() + GIVE_UP_S
        else:
            may_recover = isinstance(error, NoSignal) and self.now_s() < self._give_up_s
        if not (self._retries_forever or must_retry or may_recover):
            raise error
        if _NUMBERS.sub("", str(error)) != _NUMBERS.sub("", str(self.problem)):
            log.warning("%s (still trying)", error)
        self.problem = error

    def _stream(self, connection: Connection) -> bool:
        """Record the connection until it ends, and return whether the port hung up."""
        port, source, reads, gain = connection
        decoder, recorder = make_decoder(source), self._recorder
        speed = f" at {port.baud} baud" if port.is_serial else ""
        log.info("reading %s from %s%s", decoder.title, port.name, speed)
        details = {"source": source.to_dict(), "port": port.name, "baud": port.baud}
        recorder.put(Kind.CONNECT, to_json(details), reads[0][0])
        for time_us, data in reads:
            recorder.put(Kind.DATA, data, time_us)
        hung_up = False
        try:
            reason = self._read(port, decoder, gain)
        except Hangup:
            reason, hung_up = "has gone", True
        except Stopped:
            with suppress(Hangup):
                if select.select([port.fd], (), (), 0)[0]:
                    recorder.put(Kind.DATA, port.read())
            raise
        recorder.put(Kind.DISCONNECT, to_json({"reason": reason}))
        if port.is_serial:
            log.warning("%s %s; connecting again", port.name, reason)
        return hung_up

    def _read(self, port: Port, decoder: Decoder, gain: Gain | None) -> str:
        """Read until the connection should be dropped, and return the reason."""
        recorder, self._restart = self._recorder, False
        sleep_s, read_s, in_batches = _BURST_S, 0.0, decoder.has_profile
        began_s, before, needs_setup = recorder.now_s(), b"", False
        while not self._restart:
            if not recorder.wait(port.fd, SILENT_S):
                if port.is_serial:
                    return "has fallen silent"
                continue
            if not (data := port.read()):
                continue
            recorder.put(Kind.DATA, data)
            previous_s, read_s = read_s, recorder.now_s()
            if gain and (reason := gain.watch(decoder.feed(data))):
                return reason
            if decoder.setup_needed and port.is_serial:
                needs_setup |= bool(decoder.setup_needed.search(before + data))
                if needs_setup and read_s - began_s > _MIN_CONNECTION_S:
                    return "asks to be set up again"
                before = data[-_OVERLAP_BYTES:]
            if in_batches:
                sleep_s = min(sleep_s * min(_READ_BYTES / (len(data) + 1), 2), _MAX_SLEEP_S)
                sleep_s = max(sleep_s, _BURST_S)
            if len(data) < 2 * _READ_BYTES and (in_batches or read_s - previous_s < _BURST_S):
                recorder.wait(None, sleep_s, ticking=False)
        return "no longer sends what it did"
