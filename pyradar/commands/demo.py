"""`pyradar demo`: logs a simulated radar on a pseudo-terminal, through the real driver."""

import argparse
import logging
import threading
from contextlib import closing
from itertools import islice
from pathlib import Path

from firmware_io.link.connector import Options
from firmware_io.link.link import Link
from firmware_io.virtual.radar import VirtualRadar
from pyradar.commands.analysis import add_analysis_arguments, analysis_settings
from pyradar.commands.outputs import add_output_arguments, open_outputs
from pyradar.commands.radar import within
from pyradar.live.run import Storage
from pyradar.live.session import Session
from pyradar.live.signals import stop_requests
from pyradar.live.terminal import Status
from pyradar.results import Beat, Vitals
from pyradar.simulation import transmission
from pyradar.simulation.chest import Chest, Scene
from pyradar.sink import Sink

_RATE_HZ = 20.0
_BUILD, _PROTOCOL = "xwr68xx-lab", "ti-vital-signs"
#: This much is sent at once, since the tracker must learn the beat before there is anything to
#: show.
_HEAD_START_S = 25.0
_SCENE = Scene(movements=((50.0, 54.0),))


class _Printer(Sink):
    def __init__(self) -> None:
        self._state = ""

    def beat(self, beat: Beat, utc: float | None) -> None:
        interval = f"{beat.ibi_ms:5.0f} ms {beat.hr_bpm:4.0f} bpm" if beat.ibi_ms else " " * 17
        print(
            f"{beat.time_s:7.2f} s  beat {interval}  confidence {beat.confidence:.2f}", flush=True
        )

    def vitals(self, vitals: Vitals, utc: float | None) -> None:
        if vitals.state != self._state:
            self._state = vitals.state
            print(f"           ({vitals.state} from {vitals.time_s:.0f} s)", flush=True)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--dir",
        type=Path,
        default=Path("pyradar-demo"),
        help="the run gets a new folder in here (default %(default)s)",
    )
    parser.add_argument(
        "--duration",
        type=within(1, 1e7),
        default=90.0,
        metavar="S",
        help="how many seconds to simulate (default %(default)g)",
    )
    parser.add_argument(
        "--speed",
        type=within(1, 1e4),
        metavar="X",
        help="run at this multiple of real time (default 8, or 1 with --view or --mqtt)",
    )
    add_analysis_arguments(parser)
    add_output_arguments(parser)


def _transmit(radar: VirtualRadar, count: int, speed: float) -> None:
    frames = transmission.frames(Chest(_SCENE, _RATE_HZ), _PROTOCOL, count)
    radar.send(b"".join(islice(frames, round(_HEAD_START_S * _RATE_HZ))))
    radar.stream(frames, _RATE_HZ * speed, lossless=True)
    radar.drain()


def run(args: argparse.Namespace) -> int:
    settings, count = analysis_settings(args), round(args.duration * _RATE_HZ)
    speed = args.speed or (8.0 if args.view is None and args.mqtt is None else 1.0)
    # The simulated radar's time is meant to outrun the host's.
    logging.getLogger("pyradar.live.supervision").setLevel(logging.ERROR)
    with (
        stop_requests() as is_signalled,
        open_outputs(args, args.dir) as sinks,
        closing(VirtualRadar(_BUILD)) as radar,
        closing(Status(drawn=False)) as status,
    ):
        print(
            f"A SIMULATED radar and chest: {_SCENE.heart_bpm:g} bpm, with a movement at "
            f"{_SCENE.movements[0][0]:g} s. The first {_HEAD_START_S:g} s come at once, and the "
            f"rest at {speed:g}x real time.",
            flush=True,
        )
        sender = threading.Thread(target=_transmit, args=(radar, count, speed), daemon=True)
        sender.start()
        try:
            link = Link(Options(port=str(radar.port), config_port=str(radar.config_port)))
            storage = Storage(args.dir, is_simulated=True)
            session = Session(link, storage, settings, [_Printer(), *sinks], status)
            folder = session.run(lambda: is_signalled() or not sender.is_alive())
        finally:
            radar.stopping = True
            sender.join()
    if folder:
        print(f"The simulated run is logged in {folder}. Try: pyradar replay {folder}")
    return 0
