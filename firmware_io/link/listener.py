"""Listens to a port until its protocol and its baud rate are known."""

import math
import re
from collections import deque
from typing import NamedTuple

from firmware_io.errors import BadInput, NoSignal, printable
from firmware_io.link.port import Hangup, Port
from firmware_io.link.recorder import Recorder
from firmware_io.protocols.identify import Finding, identify

#: The radars' speeds, then those usual for microcontrollers.
BAUDS = (921600, 115200, 1382400, 9600, 57600, 230400, 460800, 38400, 19200)
#: Nonsense is heard for this long before the next speed is tried: five frames at the least rate.
_DWELL_S = 0.5
#: Bytes that begin to make sense get this long to settle the matter.
_PATIENCE_S = 3.0
#: Identifying reads all that is held, so it is not repeated more often than this.
_LOOK_S = 0.05
_MAX_HELD = 1 << 17
_LINE_OF_WORDS = re.compile(rb"\n([\x1b -~]{20,200})[\r\n]")


class Silent(NoSignal):
    """Not one byte came."""


class Heard(NamedTuple):
    """The bytes that showed the protocol are part of the recording."""

    protocol: str
    #: (time_us, bytes) of each read.
    reads: list[tuple[int, bytes]]


class Listener:
    """Remembers from one try to the next which speed to use."""

    def __init__(self, recorder: Recorder, baud: int | None, protocol: str | None) -> None:
        self._recorder, self._protocol = recorder, protocol
        self._bauds = deque([baud] if baud else BAUDS)
        self._words = ""

    @property
    def baud(self) -> int:
        """The speed to open the port at."""
        return self._bauds[0]

    def restart(self, port: Port) -> None:
        """Go back to the likeliest speed, as after configuring a TI radar."""
        if len(self._bauds) > 1:
            self._bauds = deque(BAUDS)
            port.try_baud(self.baud)

    def listen(self, port: Port, timeout_s: float) -> Heard:
        """A silent port stays at its speed, since a wrong speed gives nonsense and not silence."""
        recorder = self._recorder
        end_s, self._words = recorder.now_s() + timeout_s, ""
        silent = True
        while recorder.wait(port.fd, end_s - recorder.now_s()):
            if heard := self._hear(port):
                return heard
            recorder.tick()
            silent = False
            if len(self._bauds) > 1:
                self._bauds.rotate(-1)
                port.try_baud(self.baud)
            if recorder.now_s() >= end_s:
                break
        raise self._explain(port, silent)

    def _explain(self, port: Port, silent: bool) -> NoSignal:
        if not port.is_serial:
            return NoSignal(
                "standard input has sent nothing usable; send lines of phase, time,phase or i,q, "
                "and flush the sender's output"
            )
        if silent:
            return Silent(
                f"{port.name} is silent; check the radar's power and wiring. A TI radar sends "
                "nothing until it is configured: give its data port as --port and its command port "
                "as --config-port"
            )
        if self._words:
            return NoSignal(
                f"{port.name} sends text ('{self._words}'), but no lines of phase, time,phase or "
                "i,q; a microcontroller in front of a radar must pass its bytes on unchanged"
            )
        speeds = f"{self.baud} baud" if len(self._bauds) == 1 else "the usual baud rates"
        return NoSignal(
            f"{port.name} sends no known protocol at {speeds}; check the port, the baud rate "
            "(--baud) and the radar's firmware (docs/radars.md)"
        )

    def _hear(self, port: Port) -> Heard | None:
        """Read at the present speed for as long as that is worth while."""
        recorder = self._recorder
        reads: list[tuple[int, bytes]] = []
        finding, size, seen = Finding(), 0, 0
        began_s, looked_s = recorder.now_s(), -math.inf
        while True:
            ended = False
            try:
                if recorder.wait(port.fd, _LOOK_S, ticking=False):
                    reads.append((recorder.now_us(), port.read()))
                    size += len(reads[-1][1])
            except Hangup:
                if not size:
                    raise
                ended = True
            now_s = recorder.now_s()
            patience_s = _PATIENCE_S if finding.promising or not port.is_serial else _DWELL_S
            final = ended or size > _MAX_HELD or now_s - began_s > patience_s
            if final or (size > seen and now_s - looked_s >= _LOOK_S):
                data = b"".join(data for _, data in reads)
                settle = final and (ended or finding.promising)
                was_promising, finding = finding.promising, identify(data, settle, self._protocol)
                seen, looked_s = size, now_s
                if finding.protocol:
                    return Heard(finding.protocol, reads)
                if finding.problem:
                    raise Unsuitable(port.name, finding.problem)
                if final and (ended or was_promising or size > _MAX_HELD or not finding.promising):
                    if line := _LINE_OF_WORDS.search(data):
                        self._words = printable(line[1].decode(), 40)
                    return None


class Unsuitable(BadInput):
    """A known device that is of no use as it is."""

    def __init__(self, port_name: str, problem: str) -> None:
        super().__init__(f"{port_name}: {problem}")
        self.problem = problem
