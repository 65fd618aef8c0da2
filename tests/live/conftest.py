import signal
import subprocess
import sys
import threading
from contextlib import closing

import pytest

from firmware_io.virtual.radar import VirtualRadar
from tests.firmware_io.helpers import wait_for


class Logger:
    """`pyradar log` in its own process. `prelude` is Python that runs in it first."""

    def __init__(self, folder, words, prelude="", **options):
        self.dir, self._said = folder / "runs", folder / "stderr.txt"
        program = f"{prelude}\nfrom pyradar.commands.main import main\nraise SystemExit(main())"
        command = [sys.executable, "-c", program, "log", "--dir", self.dir, *words]
        with self._said.open("w") as said:
            self.process = subprocess.Popen(list(map(str, command)), **{"stderr": said} | options)

    @property
    def said(self):
        return self._said.read_text()

    @property
    def run(self):
        """The latest run's folder."""
        return wait_for(lambda: sorted(self.dir.glob("*/vitals.csv")))[-1].parent

    def rows(self, name):
        return [line.split(",") for line in (self.run / name).read_text().splitlines()[1:]]

    def end(self, number=signal.SIGTERM):
        self.process.send_signal(number)
        status = self.process.wait(60)
        assert "Traceback" not in self.said, self.said
        return status


@pytest.fixture
def logger(tmp_path):
    started = []

    def start(*words, **options):
        started.append(Logger(tmp_path, words, **options))
        return started[-1]

    yield start
    for each in started:
        each.process.kill()
        each.process.wait()


@pytest.fixture
def radar():
    """Yield a radar that the test itself sends on. It stops in a minute, in case a logger dies."""
    with closing(VirtualRadar()) as virtual:
        timer = threading.Timer(60, setattr, (virtual, "stopping", True))
        timer.start()
        yield virtual
        timer.cancel()
