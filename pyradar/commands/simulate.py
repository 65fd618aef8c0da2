"""`pyradar simulate`: writes a simulated chest and its true beats, or serves it as a radar."""

import argparse
import logging
import threading
from collections.abc import Callable
from contextlib import ExitStack, closing
from itertools import takewhile
from pathlib import Path
from typing import BinaryIO

from firmware_io.protocols import PROTOCOLS, acconeer
from firmware_io.samples import MAX_RATE_HZ, MIN_RATE_HZ
from firmware_io.virtual.firmware import Firmware
from firmware_io.virtual.radar import A121, VirtualRadar
from pyradar.commands.radar import within
from pyradar.errors import InputError
from pyradar.live.signals import stop_requests
from pyradar.runs.writing import atomic_output
from pyradar.simulation import transmission
from pyradar.simulation.chest import Chest, Scene

log = logging.getLogger(__name__)

_SUFFIXES = (".csv", ".prc", ".bin")
_DEFAULT_PROTOCOL, _RATE_HZ = "ti-vital-signs", 20.0
_BUILDS = {"ti-vital-signs": "xwr68xx-lab", "ti-heat-map": "xwr68xx-sdk3.5", acconeer.NAME: A121}
#: Each entry is a flag, the field of Scene that it sets, and its help text.
_NUMBERS = (
    ("--heart-rate", "heart_bpm", "the heart rate, in beats a minute"),
    ("--rmssd", "rmssd_ms", "the variability of the intervals, in ms"),
    ("--heart-size", "heart_rad", "a beat's height in radians; 0 for no heart"),
    ("--breathing-rate", "breaths_per_min", "the breathing rate, in breaths a minute"),
    ("--noise", "noise_rad", "the RMS of the phase noise, in radians"),
)
_SPANS = (
    ("--move", "movements", "the person moves"),
    ("--absent", "absences", "nobody is there"),
    ("--hold-breath", "breath_holds", "the breath is held"),
)


def _span(text: str) -> tuple[float, float]:
    try:
        start, end = text.split(":")
        return float(start), float(end)
    except ValueError:
        raise argparse.ArgumentTypeError(f"must be seconds as in 30:45, not {text}") from None


def add_arguments(parser: argparse.ArgumentParser) -> None:
    target = parser.add_mutually_exclusive_group(required=True)
    target.add_argument(
        "--out",
        type=Path,
        metavar="FILE",
        help="a table (.csv), a capture (.prc) or a radar's bytes (.bin); the true beats go to "
        "NAME.beats.csv beside it",
    )
    target.add_argument(
        "--serve",
        action="store_true",
        help="act as a real-time radar on a pseudo-terminal, and print the flags to connect to it",
    )
    parser.add_argument(
        "--protocol",
        choices=PROTOCOLS,
        metavar="NAME",
        help=f"the radar's data format: {', '.join(PROTOCOLS)} (default {_DEFAULT_PROTOCOL})",
    )
    parser.add_argument(
        "--duration",
        type=within(1, 3e6),
        default=120.0,
        metavar="S",
        help="how many seconds to simulate (default %(default)g)",
    )
    parser.add_argument(
        "--rate",
        type=within(MIN_RATE_HZ, MAX_RATE_HZ),
        metavar="HZ",
        help=f"the frame rate (default {_RATE_HZ:g}; a served TI radar follows its configuration)",
    )
    chest = parser.add_argument_group("the chest")
    for flag, field, meaning in _NUMBERS:
        default = getattr(Scene(), field)
        help_text = f"{meaning} (default {default:g})"
        chest.add_argument(
            flag, dest=field, type=float, default=default, metavar="X", help=help_text
        )
    for flag, field, meaning in _SPANS:
        chest.add_argument(
            flag, dest=field, type=_span, action="append", default=[], metavar="FROM:TO",
            help=f"{meaning} between these seconds; may be repeated",
        )  # fmt: skip
    chest.add_argument("--seed", type=int, default=0, help="the same seed gives the same chest")


def _write_recording(file: BinaryIO, suffix: str, chest: Chest, protocol: str, count: int) -> None:
    if suffix == ".csv":
        file.write(b"time_s,phase_rad\n")
        for time_s, phase_rad, _ in transmission.pieces(chest, count):
            rows = zip(time_s.tolist(), phase_rad.tolist(), strict=True)
            file.writelines(b"%.6f,%.5f\n" % row for row in rows)
        return
    frames = transmission.frames(chest, protocol, count)
    if suffix == ".bin":
        file.writelines(frames)
    else:
        transmission.write_capture(file, transmission.records(frames, protocol, chest.rate_hz))


def _write(out: Path, new_chest: Callable[[], Chest], protocol: str | None, count: int) -> None:
    suffix = out.suffix.lower()
    if suffix not in _SUFFIXES:
        raise InputError(f"the name of the output must end in {', '.join(_SUFFIXES)}, not {out}")
    if protocol and suffix == ".csv":
        raise InputError("a table has no protocol; leave out --protocol, or write .prc or .bin")
    if not out.parent.is_dir():
        raise InputError(f"there is no folder {out.parent} to write to; make it first")
    truth = out.with_suffix(".beats.csv")
    # A simulation looks like a recording, so it must never take the place of one.
    for path in (out, truth):
        if path.exists():
            raise InputError(f"{path} exists; delete it, or give another name")
    with ExitStack() as stack:
        recording, beats = (
            stack.enter_context(stack.enter_context(atomic_output(path)).open("wb"))
            for path in (out, truth)
        )
        _write_recording(recording, suffix, new_chest(), protocol or _DEFAULT_PROTOCOL, count)
        beats.write(b"time_s\n")
        for _, _, beats_s in transmission.pieces(new_chest(), count):
            beats.writelines(b"%.4f\n" % beat_s for beat_s in beats_s.tolist())
    log.info("wrote the simulated recording %s and its true beats %s", out, truth)


def _transmit(
    radar: VirtualRadar, scene: Scene, protocol: str, duration_s: float, rate_hz: float | None
) -> None:
    """Stream the scene. A TI radar restarts it whenever it is configured for another rate."""

    def asked_hz() -> float:
        firmware = radar.firmware
        return rate_hz or (firmware.frame_hz if isinstance(firmware, Firmware) else _RATE_HZ)

    def has_its_rate(_frame: bytes) -> bool:
        radar.wait_until(lambda: not radar.firmware or radar.firmware.is_streaming)
        return asked_hz() == own_hz

    radar.wait_until(asked_hz)
    own_hz = 0.0
    while not radar.stopping and asked_hz() != own_hz:
        own_hz = asked_hz()
        frames = transmission.frames(Chest(scene, own_hz), protocol, round(duration_s * own_hz))
        radar.stream(takewhile(has_its_rate, frames), own_hz)


def _serve(scene: Scene, protocol: str, duration_s: float, rate_hz: float | None) -> None:
    build = _BUILDS.get(protocol)
    with stop_requests() as is_signalled, closing(VirtualRadar(build)) as radar:
        log.info("this simulated radar is reached with these flags of `pyradar log` or `probe`:")
        commands = f" --config-port {radar.config_port}" * radar.has_config_port
        commands += f" --protocol {protocol}" * (build == A121)
        print(f"--port {radar.port}{commands}", flush=True)
        work = radar, scene, protocol, duration_s, rate_hz
        sender = threading.Thread(target=_transmit, args=work)
        sender.start()
        while sender.is_alive() and not is_signalled():
            sender.join(0.5)
        radar.stopping = True
        sender.join()


def run(args: argparse.Namespace) -> int:
    names = ["seed", *(entry[1] for entry in (*_NUMBERS, *_SPANS))]
    scene = Scene(**{name: getattr(args, name) for name in names})
    if args.serve:
        _serve(scene, args.protocol or _DEFAULT_PROTOCOL, args.duration, args.rate)
    else:
        rate_hz = args.rate or _RATE_HZ
        count = round(args.duration * rate_hz)
        _write(args.out, lambda: Chest(scene, rate_hz), args.protocol, count)
    return 0
