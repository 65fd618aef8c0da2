"""One attempt to connect to a radar: find its port, open it, configure it and identify it."""

import os
import time
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

from firmware_io.errors import BadInput, NoSignal
from firmware_io.link import boards, exploration
from firmware_io.link.boards import Locator
from firmware_io.link.console import Crash
from firmware_io.link.exploration import ExplorationClient
from firmware_io.link.gain import Gain
from firmware_io.link.listener import Heard, Listener, Unsuitable
from firmware_io.link.port import STANDARD_INPUT, Hangup, Port
from firmware_io.link.recorder import Recorder
from firmware_io.link.ti_board import TiBoard
from firmware_io.notes import Log
from firmware_io.protocols import acconeer
from firmware_io.protocols.identify import COMMAND_PORT, NO_HEAT_MAP
from firmware_io.records import Source
from firmware_io.text.columns import Choice
from firmware_io.ti.config import Config

log = Log(__name__)

#: A radar that is already streaming is recognised within this time, and is then left as it is.
_FIRST_LISTEN_S = 0.6
#: Opening a port restarts many boards, which then need seconds to boot. So a port that gives no
#: connection stays open for this long before it is reopened, in case a restart helps.
_REOPEN_S = 60.0
#: Closing a port drops its unsent bytes, so the stop command gets this long to be sent.
_STOP_DELAY_S = 0.05


@dataclass(frozen=True, slots=True)
class Options:
    """What the user has said about the radar. A field that is None is detected automatically."""

    port: str | None = None
    baud: int | None = None
    protocol: str | None = None
    config_port: str | None = None
    config: Config | None = None
    rate_hz: float | None = None
    total_phase: str = "auto"
    columns: Choice = field(default_factory=Choice)
    range_m: tuple[float, float] | None = None


class Connection(NamedTuple):
    """An open connection to a radar. The connector still owns the port, and closes it."""

    port: Port
    source: Source
    #: (time_us, bytes) of what has been read so far.
    reads: list[tuple[int, bytes]]
    #: The gain control, if the radar is an A121 that we have set up.
    gain: Gain | None = None


class Connector:
    """The maker of connections to one radar. It keeps what it learns from attempt to attempt.

    It writes to only two kinds of port. One is a command port that the user gave, or that USB shows
    to be a TI board's. The other is a port that the user, USB or its frames show to be an A121's.
    """

    def __init__(self, options: Options, recorder: Recorder) -> None:
        self._options, self._recorder = options, recorder
        self._data = Locator(options.port)
        self._command = Locator(options.config_port) if options.config_port else None
        self._listener = Listener(recorder, options.baud, options.protocol, options.columns)
        self._ti = TiBoard(options.config, options.rate_hz, recorder)
        self._gain = Gain(options.rate_hz or exploration.RATE_HZ)
        self._port: Port | None = None
        self._is_a121 = options.protocol == acconeer.NAME
        #: Whether we have started an A121, which must then be stopped on closing.
        self._is_started = False
        #: Whether to use RTS/CTS with an A121. Not every board has it, so failed tries alternate.
        self._has_flow_control = True
        #: The time since which the open port has given no connection.
        self._idle_since_s: float | None = None

    def _locate(self) -> tuple[str, str | None]:
        """Return the paths of the data port and, if there is one, the command port."""
        if self._options.port == STANDARD_INPUT:
            return STANDARD_INPUT, self._options.config_port
        ports = boards.serial_ports()
        data = self._data.find(ports)
        self._is_a121 |= data.role == "a121" and not self._options.protocol
        if self._is_a121:
            return data.path, None
        if data.role == "command" and not (self._options.protocol or self._command):
            raise Unsuitable(data.path, COMMAND_PORT)
        command = self._command.find(ports) if self._command else boards.command_port(data, ports)
        if command and os.path.realpath(command.path) == os.path.realpath(data.path):
            if self._command:
                raise BadInput("--port and --config-port are the same port; a TI board has two")
            command = None
        return data.path, command.path if command else None

    def connect(self, listen_s: float) -> Connection:
        """Return a new connection, or raise a RadarError that says what prevents one."""
        try:
            data_path, command_path = self._locate()
            port = self._open(data_path)
            if self._is_a121 and port.is_serial:
                return self._start_a121(port)
            heard = self._hear(port, command_path, listen_s)
        except (BadInput, Hangup):
            self.close()
            raise
        if heard.finding.remark:
            log.warning("%s: %s", port.name, heard.finding.remark)
        self._idle_since_s = None
        self._is_a121 |= heard.finding.protocol == acconeer.NAME
        options, (config, rate_hz) = self._options, self._ti.description(heard)
        source = heard.finding.source(
            rate_hz=rate_hz,
            total_phase=options.total_phase,
            config=config,
            range_m=options.range_m,
        )
        return Connection(port, source, heard.reads)

    @property
    def doubt(self) -> str:
        """Return why the text last received holds no phase, or "" if there was no text."""
        return self._listener.doubt

    def close(self) -> None:
        """Close the data port. The next attempt opens it again."""
        if self._port:
            if self._is_started:
                with suppress(Hangup):
                    self._port.write(exploration.STOP)
                time.sleep(_STOP_DELAY_S)
            self._port.close()
        self._is_started = False
        self._port = self._idle_since_s = None

    def _open(self, path: str) -> Port:
        now_s, since_s = self._recorder.now_s(), self._idle_since_s
        if self._port and (self._port.path != path or now_s - (since_s or now_s) > _REOPEN_S):
            self.close()
        self._port = self._port or Port(path, self._listener.baud)
        self._idle_since_s = self._idle_since_s or now_s
        return self._port

    def _start_a121(self, port: Port) -> Connection:
        options, client = self._options, ExplorationClient(port, self._recorder)
        port.try_flow_control(self._has_flow_control)
        exploration.check_request(options.range_m, options.rate_hz)
        try:
            setup = client.start(
                options.range_m, options.rate_hz, self._gain.value, options.baud or acconeer.BAUD
            )
        except NoSignal:
            self._has_flow_control = not self._has_flow_control
            raise
        self._is_started, self._idle_since_s = True, None
        source = Source(acconeer.NAME, config=setup, range_m=options.range_m)
        return Connection(port, source, client.reads, self._gain)

    def _hear(self, port: Port, command_path: str | None, listen_s: float) -> Heard:
        """Identify the stream. With a command port, first configure a TI radar that needs it."""
        if not command_path:
            return self._listener.listen(port, listen_s)
        heard = None if self._options.config else self._already_streaming(port)
        if heard and self._ti.is_as_asked(heard):
            return heard

        def before_start() -> None:
            # Frames from before the stop may have another period and layout.
            port.discard_input()
            self._listener.restart(port)

        try:
            self._ti.start(command_path, bool(self._command), before_start)
            return self._listener.listen(port, listen_s)
        except (Crash, NoSignal) as error:
            raise self._ti.explained(error) from error
        except Unsuitable as error:
            if error.problem != NO_HEAT_MAP:
                raise
            raise BadInput(
                f"the radar runs with {self._ti.name}, but sends no phase, since its heat map is "
                "off; leave out --config, and a profile with the heat map on is chosen"
            ) from error

    def _already_streaming(self, port: Port) -> Heard | None:
        """Return the stream of a radar that is already sending phase, or else None."""
        try:
            return self._listener.listen(port, _FIRST_LISTEN_S)
        except Unsuitable as error:
            if error.problem != NO_HEAT_MAP:
                raise
        except NoSignal:
            pass
        return None
