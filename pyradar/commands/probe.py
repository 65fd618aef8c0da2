"""`pyradar probe`: the serial ports, or what is on one of them, to help aim the radar."""

import argparse
import math
from collections import deque
from collections.abc import Callable

import numpy as np

from firmware_io.link.boards import serial_ports
from firmware_io.link.link import Link
from firmware_io.records import Kind
from firmware_io.samples import ABSENT, MIN_RATE_HZ, Samples
from firmware_io.stream.player import Player
from firmware_io.stream.receiver import SILENCE_S, Receiver
from pyradar.aim import Aim
from pyradar.commands.radar import add_link_arguments, link_options, within
from pyradar.errors import InputError, RunError
from pyradar.live.signals import stop_requests
from pyradar.notices import Board, Notice
from pyradar.pipeline import Pipeline
from pyradar.settings import Settings
from pyradar.sink import Sink

#: Long enough for one settled reading of the heart.
_DURATION_S = 35.0
#: Motion is shown over this many lines, which is about one breath.
_RECENT_LINES = 5
_HEADER = "   rate  distance  signal    motion  clipped  frames  lost  heart        what to do"


class _Meter(Sink):
    """Stands between a player and its pipeline, and keeps a summary of the latest samples."""

    wants_aim = True

    def __init__(self) -> None:
        self._recent: deque[Samples] = deque(maxlen=_RECENT_LINES)
        self._pipeline = Pipeline(Settings(), [self])
        self.latest, self._board = Aim(), Board()
        #: Why the pipeline cannot take these samples.
        self.problem = ""

    def anchor(self, time_s: float, utc: float) -> None:
        """The wall clock plays no part."""

    def silence(self, until_s: float) -> None:
        self._recent.clear()

    def push(self, samples: Samples) -> None:
        self._recent.append(samples)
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

    def swing_rad(self) -> float | None:
        """That of the phase, if somebody is there."""
        if not self._recent or self._recent[-1].flags[-1] & ABSENT:
            return None
        values = np.concatenate([samples.value for samples in self._recent])
        return float(np.ptp(np.unwrap(np.angle(values)) if np.iscomplexobj(values) else values))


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
    swing_rad, aim = meter.swing_rad(), meter.latest
    if swing_rad is None:
        waiting = player.quiet_s < SILENCE_S and not receiver.decoder.nobody
        return "   measuring" if waiting else "   no phase: is anybody in front of the radar?"
    period_s, profiles = receiver.clock.period_s, receiver.profiles
    advice = meter.problem or aim.advice
    if period_s * MIN_RATE_HZ > 1.01:
        advice = f"too slow: beats need {MIN_RATE_HZ:g} Hz"
    return (
        _cell(1 / period_s if period_s else None, "{:.1f} Hz", 7)
        + _cell(receiver.distance_m, "{:.2f} m", 10)
        + _cell(20 * math.log10(profiles.strength + 1e-6) if profiles else None, "{:.0f} dB", 8)
        + _cell(swing_rad, "{:.2f} rad", 10)
        + _cell(aim.clipped, "{:.0%}", 9)
        + f"{counters.frames:8d}{counters.lost:6d}  {aim.reading:<11}  {advice}"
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
