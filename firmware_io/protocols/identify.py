"""Tells from a stream's first bytes what sends it."""

import re
import statistics
from dataclasses import dataclass
from itertools import pairwise

from firmware_io.protocols import make_decoder, text, ti_packets, ti_vitals
from firmware_io.records import Source

#: Frames that settle the matter. Chance passes the weakest check about once in 4 MB.
ENOUGH_FRAMES = 3
#: Lines that tell a clock from a signal. More is surer, and slower to start.
_ENOUGH_LINES = 20
_NUMERIC_SHARE = 0.8
#: TI's out-of-box firmware numbers its blocks from 1; tracking and IWRL6432 firmware from 300.
_FOREIGN_BLOCKS = 300
_MR60BHA1 = re.compile(rb"SY..\0([\0-\x40])", re.DOTALL)
_KEY_VALUE = re.compile(rb"(?:\{\d.{16}[\0-\3]\}){%d}" % ENOUGH_FRAMES, re.DOTALL)
_IQ_HEADER = re.compile(rb"[#\s]*(i\W+q|re(al)?\W+im(ag)?)\s*", re.IGNORECASE)
_TIME_HEADER = re.compile(rb"[#\s]*(t|time\w*|millis|micros)\W+phase\w*\s*", re.IGNORECASE)

NO_HEAT_MAP = (
    "this TI firmware sends no phase as it is configured; give --config-port, so that pyradar can "
    "turn the static heat map on, or flash TI's Vital Signs firmware"
)
_CLUTTER_REMOVAL = (
    "TI's Vital Signs firmware has clutter removal on, which takes the phase out of its range "
    "profile; set the third number of guiMonitor to 0"
)
_TRACKING = (
    "this is TI's people-tracking or IWRL6432 firmware, which sends rates and filtered curves but "
    "no phase; flash the Vital Signs or the out-of-box firmware on an xWR14xx, 16xx, 18xx or 68xx"
)
_RATES_ONLY = (
    "this is an MR60BHA1, R60ABD1 or C1001 module, which sends rates and display curves but no "
    "phase, so single beats cannot be found; use a radar from docs/radars.md"
)
_JUMPER = (
    "this is a Joybien board in key/value mode, which has no phase; move its jumper to raw mode"
)
COMMAND_PORT = (
    "this is a TI radar's command port; give it as --config-port, and the board's other port as "
    "--port"
)


@dataclass(frozen=True, slots=True)
class Finding:
    """With neither a protocol nor a problem, the matter is still open."""

    protocol: str | None = None
    #: Why this known device is of no use, and what to do.
    problem: str | None = None
    #: Something makes sense, so the baud rate is right and more bytes will tell.
    promising: bool = False


def _sound_frames(protocol: str, data: bytes) -> int:
    # Any fixed meaning will do, and spares the user a note on it.
    decoder = make_decoder(Source(protocol, total_phase="unwrapped"))
    decoder.feed(data)
    return decoder.frames


def _ti(data: bytes, needed: int) -> Finding:
    packets = ti_packets.Framer().feed(data)
    if sum(map(ti_vitals.lacks_phase, packets)) >= needed:
        return Finding(problem=_CLUTTER_REMOVAL)
    usable = {name: _sound_frames(name, data) for name in ("ti-vital-signs", "ti-heat-map")}
    for name, count in usable.items():
        if count >= needed:
            return Finding(name)
    others = [ti_packets.blocks(p) for p in packets if not ti_vitals.is_vital_signs(p)]
    whole = [found for found in others if found is not None]
    if len(whole) >= needed and not any(usable.values()):
        foreign = any(kind >= _FOREIGN_BLOCKS for found in whole for kind in found)
        return Finding(problem=_TRACKING if foreign else NO_HEAT_MAP)
    return Finding(promising=ti_packets.MAGIC in data)


def _mr60bha1_frames(data: bytes) -> int:
    count = 0
    for match in _MR60BHA1.finditer(data):
        end = match.end() + match[1][0]
        count += data[end : end + 3] == bytes([sum(data[match.start() : end]) % 256]) + b"TC"
    return count


def identify_binary(data: bytes, final: bool) -> Finding:
    """`final` says that no more bytes will come, so one TI packet is enough."""
    ti = _ti(data, 1 if final else ENOUGH_FRAMES)
    if ti.protocol or ti.problem:
        return ti
    seeed, rates_only = _sound_frames("mr60bha2", data), _mr60bha1_frames(data)
    # Real frames are small and dense; chance ones are not.
    if seeed >= ENOUGH_FRAMES + len(data) // 8192:
        return Finding("mr60bha2")
    if rates_only >= ENOUGH_FRAMES:
        return Finding(problem=_RATES_ONLY)
    if _KEY_VALUE.search(data):
        return Finding(problem=_JUMPER)
    return Finding(promising=ti.promising or seeed + rates_only > 0)


def _two_columns(lines: list[bytes], first: list[float], final: bool) -> str | None:
    if any(_IQ_HEADER.fullmatch(line) for line in lines):
        return "text-iq"
    if any(_TIME_HEADER.fullmatch(line) for line in lines):
        return "text-time-phase"
    if len(first) < _ENOUGH_LINES and not final:
        return None
    steps = [b - a for a, b in pairwise(first)]
    if sum(step <= 0 for step in steps) > 0.1 * len(steps):
        return "text-iq"
    # I can rise for a while too, but not evenly, and not for long.
    usual = statistics.median(steps)
    even = sum(abs(step - usual) <= 0.05 * usual for step in steps) >= 0.9 * len(steps)
    return "text-time-phase" if even or final else None


def _text(data: bytes, final: bool) -> Finding:
    lines = [line[: text.MAX_LINE + 1] for line in text.split_lines(data)[:-1] if line.strip()]
    parsed = [text.numbers(line) for line in lines]
    rows = [row for row in parsed if row]
    if len(rows) < ENOUGH_FRAMES:
        return Finding(promising=bool(lines) and lines[-1].isascii() and len(lines[-1]) > 2)
    columns = statistics.mode(map(len, rows))
    rows = [row for row in rows if len(row) == columns]
    # A boot banner may come first, and debugging output between.
    binary = sum(not line.isascii() for line in lines[parsed.index(rows[0]) :])
    if len(rows) < max(ENOUGH_FRAMES, _NUMERIC_SHARE * (len(rows) + binary)):
        return Finding()
    if columns == 2:
        return Finding(_two_columns(lines, [row[0] for row in rows], final), promising=True)
    if len(rows) < _ENOUGH_LINES // 2 and not final:
        return Finding(promising=True)
    if columns == 1:
        return Finding("text-phase")
    return Finding(problem=f"the lines hold {columns} numbers; send phase, time,phase or i,q")


def identify(data: bytes, final: bool = False, expected: str | None = None) -> Finding:
    """What the bytes are. With `expected`, only whether they are that protocol."""
    if expected:
        frames = _sound_frames(expected, data)
        if frames >= (1 if final else ENOUGH_FRAMES):
            return Finding(expected)
        other = identify(data, final)
        if other.protocol and not frames:
            return Finding(problem=f"the data is {other.protocol}, not {expected}; drop --protocol")
        return Finding(problem=other.problem, promising=other.promising or frames > 0)
    binary = identify_binary(data, final)
    if binary.protocol or binary.problem:
        return binary
    if b":/>" in data and re.search(rb"[A-Za-z]{4}:/>", data):
        return Finding(problem=COMMAND_PORT)
    lines = _text(data, final)
    return lines if lines != Finding() else binary
