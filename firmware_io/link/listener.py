"""Listens to a port until its protocol and its baud rate are known."""

import math
from collections import deque
from typing import NamedTuple

from firmware_io.errors import BadInput, NoSignal
from firmware_io.link.port import Hangup, Port, sharing_advice
from firmware_io.link.recorder import Recorder
from firmware_io.protocols import PROTOCOLS
from firmware_io.protocols.identify import Finding, identify
from firmware_io.text.columns import Choice

#: The baud rates to try: first the radars' own, then those usual for microcontrollers.
_RADARS = dict.fromkeys(baud for protocol in PROTOCOLS.values() for baud in protocol.bauds)
BAUDS = (*_RADARS, 9600, 57600, 230400, 460800, 38400, 19200)
#: The next baud rate is tried after this long of unrecognised bytes. That is five frames at the
#: lowest frame rate.
_DWELL_S = 0.5
#: Bytes that begin to look like a protocol get this long to be identified.
_IDENTIFY_TIMEOUT_S = 3.0
#: Identification reads all the bytes that are held, so it runs at most once in this time.
_IDENTIFY_EVERY_S = 0.05
_MAX_HELD_BYTES = 1 << 17
#: This much of the end of a text without samples is kept, since it may be the header of samples to
#: come.
_MAX_EARLIER_BYTES = 512


class Silent(NoSignal):
    """The port sent no bytes at all."""


class Unsuitable(BadInput):
    """The device is recognised, but cannot be used as it is."""

    def __init__(self, port_name: str, problem: str) -> None:
        super().__init__(f"{port_name}: {problem}")
        self.problem = problem


class Heard(NamedTuple):
    """What a port was found to send, and the bytes that showed it, which are recorded too."""

    finding: Finding
    #: (time_us, bytes) of each read.
    reads: list[tuple[int, bytes]]


class Listener:
    """A detector of a port's protocol. It keeps the baud rate and any text header between tries."""

    def __init__(
        self, recorder: Recorder, baud: int | None, protocol: str | None, choice: Choice
    ) -> None:
        self._recorder, self._protocol, self._choice = recorder, protocol, choice
        self._bauds = deque([baud] if baud else BAUDS)
        self._earlier = b""
        #: The `doubt` of the latest finding: why the text holds no phase so far.
        self.doubt = ""

    @property
    def baud(self) -> int:
        return self._bauds[0]

    def restart(self, port: Port) -> None:
        """Go back to the likeliest baud rate, as is needed after configuring a TI radar."""
        if len(self._bauds) > 1:
            self._bauds = deque(BAUDS)
            port.try_baud(self.baud)

    def listen(self, port: Port, timeout_s: float) -> Heard:
        """Return the port's protocol and the bytes read, or raise an error that says why not.

        Only unrecognised bytes make it try the next baud rate, because a wrong rate gives neither
        silence nor legible text.
        """
        recorder = self._recorder
        end_s, finding = recorder.now_s() + timeout_s, None
        while recorder.wait(port.fd, end_s - recorder.now_s()):
            finding, _ = heard = self._hear(port)
            if finding.protocol:
                return heard
            recorder.tick()
            if len(self._bauds) > 1 and not finding.doubt:
                self._bauds.rotate(-1)
                port.try_baud(self.baud)
            if recorder.now_s() >= end_s:
                break
        raise self._explain(port, finding)

    def _explain(self, port: Port, finding: Finding | None) -> NoSignal:
        if port.is_shared:
            return NoSignal(sharing_advice(port.name))
        if finding and finding.doubt:
            return NoSignal(f"{port.name} sends {finding.doubt}")
        if not port.is_serial:
            return NoSignal(
                "standard input has sent nothing usable; send lines of phase, time,phase or i,q, "
                "and flush the sender's output"
            )
        if finding is None:
            return Silent(
                f"{port.name} is silent; check the radar's power and wiring, and with `sudo fuser "
                f"-v {port.name}` that no serial console or ModemManager reads it. A TI radar "
                "sends nothing until it is configured: give its data port as --port and its "
                "command port as --config-port. Nor does an A121: give --protocol acconeer-a121"
            )
        speeds = f"{self.baud} baud" if len(self._bauds) == 1 else "the usual baud rates"
        return NoSignal(
            f"{port.name} sends no known protocol at {speeds}; check the port, the baud rate "
            "(--baud) and the radar's firmware (docs/radars.md)"
        )

    def _hear(self, port: Port) -> Heard:
        """Read at the current baud rate until the protocol is identified or time runs out."""
        recorder = self._recorder
        reads: list[tuple[int, bytes]] = []
        finding, size, seen = Finding(), 0, 0
        began_s, looked_s = recorder.now_s(), -math.inf
        while True:
            ended = False
            try:
                if recorder.wait(port.fd, _IDENTIFY_EVERY_S, ticking=False) and (
                    data := port.read()
                ):
                    reads.append((recorder.now_us(), data))
                    size += len(data)
            except Hangup:
                if not size:
                    raise
                ended = True
            now_s = recorder.now_s()
            patience_s = (
                _IDENTIFY_TIMEOUT_S if finding.promising or not port.is_serial else _DWELL_S
            )
            final = ended or size > _MAX_HELD_BYTES or now_s - began_s > patience_s
            if final or (size > seen and now_s - looked_s >= _IDENTIFY_EVERY_S):
                data = self._earlier + b"".join(data for _, data in reads)
                settle = final and (ended or finding.promising or size > _MAX_HELD_BYTES)
                finding = identify(data, settle, self._protocol, self._choice)
                seen, looked_s = size, now_s
                if finding.problem:
                    raise Unsuitable(port.name, finding.problem)
                if finding.protocol or settle or (final and not finding.promising):
                    self._remember(finding, data)
                    return Heard(finding, reads)

    def _remember(self, finding: Finding, data: bytes) -> None:
        self.doubt = finding.doubt
        if finding.protocol or finding.header:
            self._earlier = finding.header
        elif finding.doubt:
            self._earlier = (b"\n" + data)[-_MAX_EARLIER_BYTES:].partition(b"\n")[2]
