"""One attempt to get a radar talking: find it, open it, configure it, recognise it."""

import logging
import os
from contextlib import ExitStack, closing
from dataclasses import dataclass
from typing import NamedTuple

from firmware_io.errors import BadInput, NoSignal
from firmware_io.link import boards, console
from firmware_io.link.boards import Locator
from firmware_io.link.console import Console
from firmware_io.link.listener import Heard, Listener, Silent, Unsuitable
from firmware_io.link.port import STANDARD_INPUT, Port
from firmware_io.link.recorder import Recorder
from firmware_io.protocols.identify import COMMAND_PORT, NO_HEAT_MAP
from firmware_io.records import Source
from firmware_io.ti.config import Config

log = logging.getLogger(__name__)

#: A radar that is already streaming shows it within this long, and is then left as it is.
_GLANCE_S = 0.6


@dataclass(frozen=True, slots=True)
class Options:
    """What the user has said about the radar. None means: find out."""

    port: str | None = None
    baud: int | None = None
    protocol: str | None = None
    config_port: str | None = None
    config: Config | None = None
    rate_hz: float | None = None
    total_phase: str = "auto"


class Connection(NamedTuple):
    """The receiver closes the port."""

    port: Port
    source: Source
    #: (time_us, bytes) of what has been read so far.
    reads: list[tuple[int, bytes]]


class Connector:
    """Writes only to a command port that was given, or that USB shows to be a TI board's."""

    def __init__(self, options: Options, recorder: Recorder) -> None:
        self._options, self._recorder = options, recorder
        self._data = Locator(options.port)
        self._command = Locator(options.config_port) if options.config_port else None
        self._listener = Listener(recorder, options.baud, options.protocol)
        self._config = options.config

    def _locate(self) -> tuple[str, str | None]:
        """The paths of the data port and, if there is one, the command port."""
        if self._options.port == STANDARD_INPUT:
            return STANDARD_INPUT, self._options.config_port
        ports = boards.serial_ports()
        data = self._data.find(ports)
        if data.role == "command" and not (self._options.protocol or self._command):
            raise Unsuitable(data.path, COMMAND_PORT)
        command = self._command.find(ports) if self._command else boards.command_port(data, ports)
        if command and os.path.realpath(command.path) == os.path.realpath(data.path):
            if self._command:
                raise BadInput("--port and --config-port are the same port; a TI board has two")
            command = None
        return data.path, command.path if command else None

    def connect(self, listen_s: float) -> Connection:
        """Raises a RadarError that says what stands in the way."""
        data_path, command_path = self._locate()
        with ExitStack() as cleanup:
            port = cleanup.enter_context(closing(Port(data_path, self._listener.baud)))
            heard = None
            if command_path:
                heard = None if self._options.config else self._glance(port)
                if heard is None:
                    self._configure(command_path, port)
            heard = heard or self._listener.listen(port, listen_s)
            cleanup.pop_all()
        options = self._options
        config = self._config.text if self._config else ""
        source = Source(heard.protocol, options.rate_hz, options.total_phase, config)
        return Connection(port, source, heard.reads)

    def _glance(self, port: Port) -> Heard | None:
        try:
            return self._listener.listen(port, _GLANCE_S)
        except Unsuitable as error:
            if error.problem != NO_HEAT_MAP:
                raise
        except NoSignal:
            pass
        return None

    def _configure(self, path: str, data_port: Port) -> None:
        def before_start() -> None:
            # Frames from before the stop may have another period and layout.
            data_port.discard_input()
            self._listener.restart(data_port)

        with closing(Port(path, console.BAUD)) as port:
            radar = Console(port, self._recorder)
            if not radar.wake() and not self._command:
                raise Silent(
                    f"{path} shows no radar's prompt; check that the board is a radar and is not "
                    "in flashing mode, or press its reset button"
                )
            config = self._options.config or radar.choose_profile()
            radar.configure(config, before_start)
        self._config = config
        log.info("configured the radar on %s with %s", path, config.name)
