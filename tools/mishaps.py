"""Real faults for a logger: a small disk that fills, and a broker link that drops unnoticed."""

import os
import shutil
import socket
import subprocess
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import paho.mqtt.client as paho
from paho.mqtt.enums import CallbackAPIVersion

_UNSHARE = ["unshare", "--mount", *["--map-root-user"] * (os.geteuid() != 0)]
_IS_UNSHARED = "PYRADAR_SOAK_UNSHARED"


def wait_for(condition: Callable[[], object], seconds: float = 30, pause_s: float = 0.05) -> bool:
    deadline = time.monotonic() + seconds
    while not (is_met := bool(condition())) and time.monotonic() < deadline:
        time.sleep(pause_s)
    return is_met


def has_own_mounts(command: list[str]) -> bool:
    """Restart this program as `command` in a private mount namespace, if the system allows it.

    Return True in the restarted program, and False if it cannot be restarted.
    """
    if os.environ.get(_IS_UNSHARED):
        return True
    trial = [*_UNSHARE, "mount", "-t", "tmpfs", "none", "/mnt"]
    if (
        shutil.which("unshare")
        and not subprocess.run(trial, capture_output=True, check=False).returncode
    ):
        os.execvpe("unshare", _UNSHARE + command, os.environ | {_IS_UNSHARED: "1"})
    return False


@contextmanager
def small_disk(folder: Path, size: float | None) -> Iterator[Path]:
    """Mount a file system of `size` bytes on a new folder. With None, leave it a plain folder."""
    folder.mkdir()
    if size:
        subprocess.run(
            ["mount", "-t", "tmpfs", "-o", f"size={size:.0f}", "none", folder], check=True
        )
    try:
        yield folder
    finally:
        if size:
            subprocess.run(["umount", folder], check=True)


def fill(ballast: Path, left_bytes: float) -> None:
    """Grow the file until only `left_bytes` of its disk are free."""
    with suppress(OSError), ballast.open("ab", buffering=0) as file:
        while (size := shutil.disk_usage(ballast).free - round(left_bytes)) > 0:
            file.write(bytes(min(size, 1 << 20)))


def _pump(source: socket.socket, target: socket.socket) -> None:
    with suppress(OSError):
        while data := source.recv(1 << 16):
            target.sendall(data)


class Broker:
    """Mosquitto on loopback. A client that connects to `url` reaches it through a relay."""

    def __init__(self, folder: Path) -> None:
        with socket.create_server(("127.0.0.1", 0)) as free:
            self._address = free.getsockname()
        # Without "user root", a mosquitto that root starts would switch to another user.
        (folder / "broker.conf").write_text(
            f"listener {self._address[1]} 127.0.0.1\nallow_anonymous true\n"
            + "user root\n" * (os.geteuid() == 0)
        )
        program = shutil.which("mosquitto") or "/usr/sbin/mosquitto"
        self._process = subprocess.Popen(
            [program, "-c", folder / "broker.conf"], stderr=subprocess.DEVNULL
        )
        self._relay = socket.create_server(("127.0.0.1", 0))
        self.url = f"mqtt://127.0.0.1:{self._relay.getsockname()[1]}"
        self._links: list[tuple[socket.socket, socket.socket]] = []
        self.statuses: list[str] = []
        self._listener = paho.Client(CallbackAPIVersion.VERSION2)
        self._listener.on_message = lambda _c, _u, m: self.statuses.append(m.payload.decode())
        wait_for(self._is_listening)
        self._listener.connect(*self._address)
        self._listener.subscribe("pyradar/status")
        self._listener.loop_start()
        threading.Thread(target=self._accept, daemon=True).start()

    def _is_listening(self) -> bool:
        with suppress(OSError), socket.create_connection(self._address):
            return True
        return False

    def _accept(self) -> None:
        with suppress(OSError):
            while True:
                link = self._relay.accept()[0], socket.create_connection(self._address)
                self._links.append(link)
                for ends in (link, link[::-1]):
                    threading.Thread(target=_pump, args=ends, daemon=True).start()

    def drop_unseen(self) -> bool:
        """Drop the client's link, and let the broker notice only after the client has reconnected.

        Return whether the status goes back to `online` after the broker's late `offline` will.
        """
        wait_for(lambda: self.statuses)
        (client, broker), count = self._links[-1], len(self._links)
        client.shutdown(socket.SHUT_RDWR)
        del self.statuses[:]
        wait_for(lambda: len(self._links) > count and self.statuses)
        broker.shutdown(socket.SHUT_RDWR)
        has_sent_will = wait_for(lambda: "offline" in self.statuses)
        return has_sent_will and wait_for(lambda: self.statuses[-1] == "online", 10)

    def close(self) -> None:
        self._listener.disconnect()
        self._process.kill()
        self._process.wait()
        for each in (self._relay, *(end for link in self._links for end in link)):
            each.close()
