"""The link thread and virtual radars, on real pseudo-terminals."""

import threading
from contextlib import closing
from itertools import cycle

from firmware_io.link.boards import PortInfo
from firmware_io.link.connector import Options
from firmware_io.link.link import Link
from firmware_io.records import Kind, from_json
from firmware_io.virtual.radar import VirtualRadar
from tests.firmware_io.helpers import chest_phase, encode, play, wait_for

VITALS, PROFILE, LAB = "ti-vital-signs", "xwr68xx-vital-signs", "xwr68xx-lab"
FRAMES = encode(VITALS, chest_phase(30))
XDS110 = (0x0451, 0xBEF3)


class Bench:
    """A virtual radar on its own thread, and a link whose records are gathered."""

    def __init__(self, stack):
        self._stack, self.records = stack, []

    def radar(self, script, build=None, baud=None):
        radar = self._stack.enter_context(closing(VirtualRadar(build, baud)))

        def run():
            script(radar)
            radar.wait_until(lambda: False)

        thread = threading.Thread(target=run)
        self._stack.callback(thread.join)
        self._stack.callback(setattr, radar, "stopping", True)
        thread.start()
        return radar

    def connect(self, radar=None, wait=False, **options):
        if radar:
            options["port"] = str(radar.port)
            options.setdefault(
                "config_port", str(radar.config_port) if radar.has_config_port else None
            )
        self.link = Link(Options(**options), wait)
        self.link.start()
        self._stack.callback(self.link.stop)

    def until(self, condition):
        def gather():
            self.records += self.link.take(0.02)
            return condition()

        return wait_for(gather)

    def until_frames(self, count):
        self.until(lambda: play(self.records).counters.frames >= count)
        return play(self.records)

    def failure(self):
        return self.until(lambda: self.link.error)

    def connections(self):
        return [from_json(record.payload) for record in self.records if record.kind == Kind.CONNECT]


def sends(frames):
    return lambda radar: radar.send(b"".join(frames))


def streams(frames, rate_hz=50):
    return lambda radar: radar.stream(cycle(frames), rate_hz)


def board(radar, unit="R1", socket=""):
    """What USB would say if the virtual radar were a TI board."""
    data, command = str(radar.port), str(radar.config_port)
    return [
        PortInfo(command, "XDS110", XDS110, unit, 0, socket),
        PortInfo(data, "XDS110", XDS110, unit, 3, socket),
    ]
