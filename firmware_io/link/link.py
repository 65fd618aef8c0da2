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
#: An attempt listens for at least this long, which leaves time to say why within 5 s.
_LISTEN_S = 3.0
#: The pause between attempts doubles from the first to the last.
_FIRST_PAUSE_S, _LAST_PAUSE_S = 0.25, 10.0
#: Unless told to wait, a first connection is given up after this long.
GIVE_UP_S = 15.0
#: ModemManager lets go of a new port after about 30 s. So long it is waited for, in such pauses.
_BUSY_S, _BUSY_PAUSE_S = 45.0, 1.0
#: A radar that sends range profiles is read when about this much waits, well within the 4 kB at
#: which Linux throttles a port, or after _MAX_NAP_S. A wake-up costs more than a frame.
_READ_BYTES = 1500
_MAX_NAP_S = 0.25
#: Any other may need its arrival times, so it gets a nap only to gather the rest of a burst.
_BURST_S = 0.004
#: A radar that keeps asking to be set up again is read for this long in between.
_SHORTEST_S, _PLEA_BYTES = 3.0, 64
#: Longer than any wait that the thread can be in.
_STUCK_S = 45.0
#: Messages that differ only in these are one.
_NUMBERS = re.compile(r"\d+")


class Link:
    """Reads from `start` to `stop`. Once it has had a radar, it tries for ever to get it back.

    With `wait`, that holds from the start.
    """

    def __init__(self, options: Options, wait: bool = False) -> None:
        self._options, self._patient = options, wait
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
        """Whoever collects this thread's messages gets the link's too."""
        self._thread = threading.Thread(
            target=copy_context().run, args=(self._run,), name="radar link", daemon=True
        )
        self._thread.start()

    def take(self, timeout_s: float) -> list[Record]:
        """The records so far, after waiting up to that long for more."""
        return self._buffer.take(timeout_s)

    def now_s(self) -> float:
        """The time on the records' clock."""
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
                    if self._patient:
                        return
                    cause = connector.doubt and f"it sent {connector.doubt}"
                    raise BadInput(
                        "standard input ended before any radar data; "
                        + (cause or "send lines of phase, time,phase or i,q, or a radar's bytes")
                    ) from error
                self._fail(error)
            except RadarError as error:
                self._fail(error, patient=piped and isinstance(error, NoSignal))
                if isinstance(error, PortBusy):
                    pause_s = min(pause_s, _BUSY_PAUSE_S)
            else:
                self._patient, self.problem = True, None
                if self._stream(connection):
                    if piped:
                        return
                    connector.close()
                if self.now_s() - began_s > _LAST_PAUSE_S:
                    pause_s = _FIRST_PAUSE_S
            self._recorder.wait(None, pause_s - (self.now_s() - began_s))
            pause_s = min(2 * pause_s, _LAST_PAUSE_S)

    def _fail(self, error: RadarError, patient: bool = False) -> None:
        if isinstance(error, PortBusy):
            hopeful = self.now_s() < _BUSY_S
            self._give_up_s = self.now_s() + GIVE_UP_S
        else:
            hopeful = isinstance(error, NoSignal) and self.now_s() < self._give_up_s
        if not (self._patient or patient or hopeful):
            raise error
        if _NUMBERS.sub("", str(error)) != _NUMBERS.sub("", str(self.problem)):
            log.warning("%s (still trying)", error)
        self.problem = error

    def _stream(self, connection: Connection) -> bool:
        """Record the connection to its end, and say whether the port hung up."""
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
        """Read until the connection is not worth keeping, and say why."""
        recorder, self._restart = self._recorder, False
        nap_s, read_s, in_batches = _BURST_S, 0.0, decoder.has_profile
        began_s, before, has_pleaded = recorder.now_s(), b"", False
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
            if decoder.plea and port.is_serial:
                has_pleaded |= bool(decoder.plea.search(before + data))
                if has_pleaded and read_s - began_s > _SHORTEST_S:
                    return "asks to be set up again"
                before = data[-_PLEA_BYTES:]
            if in_batches:
                nap_s = min(nap_s * min(_READ_BYTES / (len(data) + 1), 2), _MAX_NAP_S)
                nap_s = max(nap_s, _BURST_S)
            if len(data) < 2 * _READ_BYTES and (in_batches or read_s - previous_s < _BURST_S):
                recorder.wait(None, nap_s, ticking=False)
        return "no longer sends what it did"
