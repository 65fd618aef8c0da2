"""`pyradar probe`: lists the serial ports, or shows what one receives, to help aim the radar."""

import argparse
import math
from collections.abc import Callable

from firmware_io.link.boards import serial_ports
from firmware_io.link.link import Link
from firmware_io.records import Kind
from firmware_io.samples import ABSENT, MIN_RATE_HZ, Samples
from firmware_io.stream.player import Player
from firmware_io.stream.receiver import SILENCE_S, Receiver
from pyradar.aim import Aim
from pyradar.commands.radar import add_link_arguments, link_options, within
from pyradar.errors import InputError, RunError
from pyradar.live.analysis import with_reception
from pyradar.live.signals import stop_requests
from pyradar.notices import Board, Notice
from pyradar.pipeline import Pipeline
from pyradar.settings import Settings
from pyradar.sink import Sink

#: The default duration is long enough for one settled reading of the heart.
_DURATION_S = 35.0
_HEADER = "   rate  distance  signal    motion  clipped  frames  lost  heart        what to do"


class _Meter(Sink):
    """A link between a player and its pipeline, which keeps the latest `Aim`."""

    wants_aim = True

    def __init__(self) -> None:
        #: Whether the radar is sending phase, and does not report that nobody is there.
        self.has_phase = False
        self._pipeline = Pipeline(Settings(), [self])
        self.latest, self._board = Aim(), Board()
        #: The error with which the pipeline has refused the samples, if it has.
        self.problem = ""

    def anchor(self, time_s: float, utc: float) -> None:
        """Ignore the wall clock, which probing does not need."""

    def silence(self, until_s: float) -> None:
        self.has_phase = False

    def push(self, samples: Samples) -> None:
        self.has_phase = not samples.flags[-1] & ABSENT
        try:
            if not self.problem:
                self._pipeline.push(samples)
        except InputError as error:
            self.problem = str(error)

    def notice(self, notice: Notice, utc: float | None) -> None:
        if sentence := self._board.take(notice):
            print(sentence, flush=True)

    def aim(self, aim: Aim) -> None:
        self.latest = aim


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "device",
        nargs="?",
        metavar="PORT",
        help="the port to watch, as with --port (default: list the ports)",
    )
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
    if not meter.has_phase:
        waiting = player.quiet_s < SILENCE_S and not receiver.decoder.nobody
        return f"   {'measuring' if waiting else Aim(state='no_data').advice}"
    aim = with_reception(Aim() if meter.problem else meter.latest, receiver, player.counters)
    advice = meter.problem or aim.advice
    if aim.rate_hz and 1.01 * aim.rate_hz < MIN_RATE_HZ:
        advice = f"too slow: beats need {MIN_RATE_HZ:g} Hz"
    return (
        _cell(aim.rate_hz, "{:.1f} Hz", 7)
        + _cell(aim.distance_m, "{:.2f} m", 10)
        + _cell(aim.signal_db, "{:.0f} dB", 8)
        + _cell(aim.motion_rad, "{:.2f} rad", 10)
        + _cell(aim.clipped, "{:.0%}", 9)
        + f"{aim.frames:8d}{aim.lost:6d}  {aim.reading:<11}  {advice}"
    )


def _watch(link: Link, should_stop: Callable[[], bool]) -> bool:
    """Print a line each second, and return whether a radar was heard."""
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
        hint = "To see what is on one: pyradar probe PORT"
        none = "No serial ports. Check the cable and the radar's power."
        print(*ports, hint if ports else none, sep="\n")
        return 0
    with stop_requests() as is_signalled:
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
