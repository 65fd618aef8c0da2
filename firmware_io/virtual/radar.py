"""A virtual board with a data port and, for TI firmware, a command port. An A121 has one port."""

import os
import random
import select
import tempfile
import time
from collections.abc import Callable, Iterable
from pathlib import Path

from firmware_io.virtual.builds import BUILDS
from firmware_io.virtual.exploration_server import ExplorationServer
from firmware_io.virtual.firmware import Firmware
from firmware_io.virtual.terminal import Terminal

A121 = "xm125"
_POLL_S = 0.02


class VirtualRadar:
    """A simulated radar. It has no thread, and answers commands while one of its methods waits.

    `build` names its TI firmware, or is A121. If `baud` is given, a reader at any other rate gets
    random bytes. Setting `stopping` ends any wait.
    """

    def __init__(self, build: str | None = None, baud: int | None = None) -> None:
        self._folder = tempfile.TemporaryDirectory(prefix="pyradar-")
        self.port = Path(self._folder.name, "data")
        self.config_port = Path(self._folder.name, "command")
        self.firmware: Firmware | ExplorationServer | None = None
        if build:
            self.firmware = ExplorationServer() if build == A121 else Firmware(BUILDS[build])
        self.has_config_port = isinstance(self.firmware, Firmware)
        self.stopping = False
        self._baud = baud
        self._noise = random.Random(0)
        self._data: Terminal | None = None
        self._command: Terminal | None = None
        self.plug()

    def plug(self) -> None:
        """Appear on new pseudo-terminals, under the same two symbolic links."""
        self._data = Terminal(self.port)
        if self.firmware:
            self.firmware.reset()
            self._command = Terminal(self.config_port) if self.has_config_port else self._data

    def unplug(self) -> None:
        """Close the ports. Bytes that have not been read are lost."""
        for terminal in filter(None, {self._data, self._command}):
            terminal.close()
        self._data = self._command = None

    def close(self) -> None:
        self.unplug()
        self._folder.cleanup()

    def _serve(self, timeout_s: float, until_writable: bool = False) -> None:
        # If data and commands share a port, an answer must not interrupt a frame.
        listens = self._command and (self.has_config_port or not until_writable)
        readers = [self._command.fd] if self._command and listens else []
        writers = [self._data.fd] if self._data and until_writable else []
        if self._command and self.firmware:
            timeout_s = min(timeout_s, self.firmware.prompt_due_s - time.monotonic())
        is_typed = select.select(readers, writers, (), max(timeout_s, 0))[0]
        if self._command and self.firmware:
            typed = os.read(self._command.fd, 4096) if is_typed else b""
            self._command.send(self.firmware.feed(typed, time.monotonic()))

    def wait_until(self, condition: Callable[[], object]) -> None:
        """Answer commands until the condition is true."""
        while not (self.stopping or condition()):
            self._serve(_POLL_S)

    def pause(self, seconds: float) -> None:
        """Answer commands for this many seconds."""
        end_s = time.monotonic() + seconds
        while not self.stopping and (left_s := end_s - time.monotonic()) > 0:
            self._serve(min(left_s, 1.0))

    def drain(self) -> None:
        """Wait until the reader has taken every byte that was sent."""
        for _ in range(2):
            # Linux moves bytes to the reader's side a moment after they are written.
            self.pause(_POLL_S)
            self.wait_until(lambda: not (self._data and self._data.unread()))

    def send(self, data: bytes, lossless: bool = True) -> None:
        """Wait to be started, then send. Unless `lossless`, drop what a UART would overrun."""
        self.wait_until(lambda: not self.firmware or self.firmware.is_streaming)
        assert self._data, "the radar is unplugged"
        if self._baud and self._data.baud() != self._baud:
            data = self._noise.randbytes(len(data))
        rest = memoryview(data)
        while (rest := rest[self._data.send(bytes(rest[:4096])) :]) and lossless:
            if self.stopping:
                return
            self._serve(_POLL_S, until_writable=True)

    def stream(self, frames: Iterable[bytes], rate_hz: float, lossless: bool = False) -> None:
        """Send the frames at `rate_hz`. While the firmware is stopped, the frames wait."""
        due_s, starts = time.monotonic(), self.firmware and self.firmware.starts
        for frame in frames:
            if self.stopping:
                return
            self.send(frame, lossless)
            if self.firmware and self.firmware.starts != starts:
                due_s, starts = time.monotonic(), self.firmware.starts
            due_s += 1 / rate_hz
            self.pause(due_s - time.monotonic())
