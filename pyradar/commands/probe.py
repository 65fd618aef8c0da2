"""`pyradar probe`: the serial ports, or what is on one of them, to help aim the radar."""

import argparse
import math
from collections import deque
from collections.abc import Callable

import numpy as np

from firmware_io.link.boards import serial_ports
from firmware_io.link.link import Link
from firmware_io.records import Kind
from firmware_io.samples import ABSENT, SATURATED, Samples
from firmware_io.stream.player import Player
from firmware_io.stream.receiver import SILENCE_S, Receiver
from pyradar.commands.radar import add_link_arguments, driver_errors, link_options, within
from pyradar.errors import InputError, RunError
from pyradar.live.signals import stop_requests
from pyradar.vitals.settings import MIN_RATE_HZ

_DURATION_S = 10.0
#: Motion and clipping are shown over this many lines, which is about one breath.
_RECENT_LINES = 5
_HEADER = "   rate  distance  signal    motion  clipped  frames  lost"
#: Clipping in more than this share of the samples costs beats.
_TOO_CLIPPED = 0.02


class _Meter:
    """Takes the place of the pipeline, and keeps a summary of the latest samples."""

    def __init__(self) -> None:
        self._recent: deque[Samples] = deque(maxlen=_RECENT_LINES)

    def anchor(self, time_s: float, utc: float) -> None:
        """The wall clock plays no part."""

    def silence(self, until_s: float) -> None:
        self._recent.clear()

    def push(self, samples: Samples) -> None:
        self._recent.append(samples)

    def summary(self) -> tuple[float, float] | None:
        """The phase's swing in radians and the share of clipped samples, if somebody is there."""
        if not self._recent or self._recent[-1].flags[-1] & ABSENT:
            return None
        values = np.concatenate([samples.value for samples in self._recent])
        flags = np.concatenate([samples.flags for samples in self._recent])
        phase = np.unwrap(np.angle(values)) if np.iscomplexobj(values) else values
        return float(np.ptp(phase)), float(np.mean(flags & SATURATED > 0))


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("device", nargs="?", metavar="PORT", help="the same as --port")
    parser.add_argument(
        "--duration",
        type=within(1, 1e9),
        default=_DURATION_S,
        metavar="S",
        help=f"watch for this many seconds (default {_DURATION_S:g})",
    )
    add_link_arguments(parser)


def _cell(value: float | None, layout: str, width: int) -> str:
    return ("--" if value is None else layout.format(value)).rjust(width)


def _line(player: Player, receiver: Receiver, meter: _Meter) -> str:
    counters = player.counters
    summary = meter.summary()
    if summary is None:
        waiting = player.quiet_s < SILENCE_S and not receiver.decoder.nobody
        return "   measuring" if waiting else "   no phase: is anybody in front of the radar?"
    period_s, bins = receiver.clock.period_s, receiver.bins
    swing_rad, clipped = summary
    notes = ""
    if clipped > _TOO_CLIPPED:
        notes += "  clipping: move back, or lower the gain"
    if period_s * MIN_RATE_HZ > 1.01:
        notes += f"  too slow: beats need {MIN_RATE_HZ:g} Hz"
    return (
        _cell(1 / period_s if period_s else None, "{:.1f} Hz", 7)
        + _cell(receiver.distance_m, "{:.2f} m", 10)
        + _cell(20 * math.log10(bins.strength + 1e-6) if bins else None, "{:.0f} dB", 8)
        + _cell(swing_rad, "{:.2f} rad", 10)
        + _cell(clipped if bins else None, "{:.0%}", 9)
        + f"{counters.frames:8d}{counters.lost:6d}{notes}"
    )


def _watch(link: Link, should_stop: Callable[[], bool]) -> bool:
    """Print a line a second, and say whether a radar was heard."""
    meter = _Meter()
    player = Player(meter)
    receiver, ended, due_s = None, False, 1.0
    while not (ended or should_stop()):
        ended = link.ended
        for record in link.take(due_s - link.now_s()):
            player.feed(record)
            if player.receiver and record.kind == Kind.CONNECT:
                receiver, decoder = player.receiver, player.receiver.decoder
                print(f"{decoder.title} (--protocol {decoder.source.protocol})\n{_HEADER}")
        if receiver and (ended or link.now_s() >= due_s):
            player.deliver()
            print(_line(player, receiver, meter), flush=True)
        due_s = max(due_s, math.floor(link.now_s()) + 1)
    return receiver is not None


def run(args: argparse.Namespace) -> int:
    if args.device and args.port:
        raise InputError("the port is given twice; probe one at a time")
    args.port = args.device or args.port
    if args.port is None:
        ports = serial_ports()
        print(
            "\n".join(map(str, ports)) or "No serial ports. Check the cable and the radar's power."
        )
        if ports:
            print("To see what is on one: pyradar probe PORT")
        return 0
    with stop_requests() as is_signalled, driver_errors():
        link = Link(link_options(args))
        link.start()
        try:
            heard = _watch(link, lambda: is_signalled() or link.now_s() >= args.duration)
        finally:
            link.stop()
        if link.error:
            raise link.error
        if not (heard or is_signalled()):
            raise link.problem or RunError("no radar was heard; give a longer --duration")
    return 0
