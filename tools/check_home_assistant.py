"""Checks the MQTT messages against a real Home Assistant, through a broker on loopback.

    python -m tools.check_home_assistant PYTHON

PYTHON is an interpreter of its own, new enough for Home Assistant, in which these are installed:
homeassistant, paho-mqtt, SQLAlchemy, fnv-hash-fast and psutil-home-assistant. It needs mosquitto.
"""

import json
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from pyradar.outputs.mqtt import Publisher
from pyradar.results import Vitals
from tools.benchmark_trend import write_year

_PATIENCE_S = 60
_RESTING, _IN_BED = (f"sensor.radar_last_night_{n}" for n in ("resting_heart_rate", "time_in_bed"))
_RATE, _BED = "sensor.radar_heart_rate", "binary_sensor.radar_bed"


@contextmanager
def _running(*command: object, **options: Any) -> Iterator["subprocess.Popen[str]"]:
    with subprocess.Popen(list(map(str, command)), text=True, **options) as process:
        try:
            yield process
        finally:
            process.kill()


class HomeAssistant:
    def __init__(self, process: "subprocess.Popen[str]") -> None:
        self._process = process

    def ask(self, what: str) -> Any:
        assert self._process.stdout
        print(what, file=self._process.stdin, flush=True)
        return json.loads(self._process.stdout.readline())[what]

    def expect(self, states: dict[str, str], publisher: Publisher | None, row: Vitals) -> None:
        """Send the row over and over, until the entities have these states."""
        deadline_s = time.monotonic() + _PATIENCE_S
        while not states.items() <= (shown := self.ask("states")).items():
            if time.monotonic() > deadline_s:
                sys.exit(f"expected {states}, but Home Assistant has {shown}")
            if publisher:
                publisher.vitals(row, None)
            time.sleep(0.1)
        print("shown:", states)


def _check(assistant: HomeAssistant, url: str, home: Path) -> None:
    asleep = Vitals(0, "tracking", 61, 14, 35, 40, 1)
    with closing(Publisher(url, None, None, home=home)) as publisher:
        assistant.expect({_RATE: "unknown", _BED: "off"}, publisher, Vitals(0, "absent"))
        assistant.expect({_BED: "unknown"}, publisher, Vitals(0, "no_data"))
        assistant.expect({_RATE: "61.0", _BED: "on"}, publisher, asleep)
        shown, kept = assistant.ask("states"), assistant.ask("statistics")
    night = {name: state for name, state in shown.items() if "last_night" in name}
    if not (45 < float(night[_RESTING]) < 65 and 6 < float(night[_IN_BED]) < 10):
        sys.exit(f"the night's figures are wrong: {night}")
    if lacking := [name for name in night if name not in kept and not name.endswith("ended")]:
        sys.exit(f"these have no long-term statistics: {lacking}")
    print(f"long-term statistics of {len(kept)} sensors")
    assistant.expect({_RATE: "unavailable", _BED: "unavailable", **night}, None, asleep)


def main(python: str) -> None:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        port = listener.getsockname()[1]
    # Without a configuration the broker listens on loopback only.
    broker = shutil.which("mosquitto", path=f"{os.environ['PATH']}:/usr/sbin"), "-p", port
    oracle, pipe = Path(__file__).with_name("home_assistant_oracle.py"), subprocess.PIPE
    with tempfile.TemporaryDirectory() as name, _running(*broker, stderr=subprocess.DEVNULL):
        Path(name, "configuration.yaml").touch()
        write_year(home := Path(name, "runs"), days=1)
        with _running(python, "-I", oracle, name, port, stdin=pipe, stdout=pipe) as process:
            _check(HomeAssistant(process), f"mqtt://127.0.0.1:{port}/radar", home)


if __name__ == "__main__":
    main(sys.argv[1])
