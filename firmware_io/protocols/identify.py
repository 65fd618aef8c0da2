"""Identifies the protocol of a stream from its first bytes."""

import re
from dataclasses import dataclass, replace
from typing import Any

from firmware_io.protocols import PROTOCOLS, make_decoder, ti_packets, ti_vitals
from firmware_io.protocols.identify_text import identify_text
from firmware_io.records import Source
from firmware_io.text.columns import Choice
from firmware_io.text.printed import PrintedBytes, printed_radix

#: This many valid frames identify a protocol. Random bytes pass the weakest check about once in 4
#: MB.
ENOUGH_FRAMES = 3
#: The block types of TI's low-power chips. The out-of-box firmware numbers its blocks from 1, and
#: the people-tracking firmware uses only numbers above this range.
_LOW_POWER_BLOCKS = range(300, 1000)
#: A radar other than TI's sends a frame at least once in this many bytes. Chance matches are rarer.
_MAX_BYTES_PER_FRAME = 2000
#: Small numbers in a TI range profile can look like Seeed's frames. So in a stream with TI packets,
#: such frames count only if they are this dense.
_MAX_BYTES_PER_FRAME_AMONG_TI = 30
_MR60BHA1 = re.compile(rb"SY..\0([\0-\x40])", re.DOTALL)
_KEY_VALUE = re.compile(rb"(?:\{\d.{16}[\0-\3]\}){%d}" % ENOUGH_FRAMES, re.DOTALL)

NO_HEAT_MAP = (
    "this TI firmware sends no phase as it is configured; give --config-port, so that pyradar can "
    "turn the static heat map on, or flash TI's Vital Signs firmware"
)
_CLUTTER_REMOVAL = (
    "TI's Vital Signs firmware has clutter removal on, which takes the phase out of its range "
    "profile; set the third number of guiMonitor to 0"
)
_TRACKING = (
    "this is TI's people-tracking firmware, which sends rates and filtered curves but no phase; "
    "flash the Vital Signs or the out-of-box firmware on an xWR14xx, 16xx, 18xx or 68xx"
)
_LOW_POWER = (
    "this is one of TI's low-power chips, such as the IWRL6432, whose serial data are not "
    "supported yet; use a radar from docs/radars.md, or record it with a DCA1000 and replay that"
)
_RATES_ONLY = (
    "this is an MR60BHA1, R60ABD1 or C1001 module, which sends rates and display curves but no "
    "phase, so single beats cannot be found; use a radar from docs/radars.md"
)
_JUMPER = (
    "this is a Joybien board in key/value mode, which has no phase; move its jumper to raw mode"
)
_HEX = (
    "these are bytes written in hex, but of no radar that pyradar knows; check the baud rate "
    "between the radar and what prints them, or print the phase as a decimal number"
)
COMMAND_PORT = (
    "this is a TI radar's command port; give it as --config-port, and the board's other port as "
    "--port"
)


@dataclass(frozen=True, slots=True)
class Finding:
    """The result of identification. With neither a protocol nor a problem, it is undecided."""

    protocol: str | None = None
    #: Why this recognised device cannot be used, and what to do.
    problem: str | None = None
    #: Whether some of the bytes make sense, so that the baud rate is right and more will decide.
    promising: bool = False
    #: These two are copied into the `Source`.
    lines: dict[str, Any] | None = None
    radix: int = 0
    #: These three come from the `TextFinding` of identify_text.py.
    doubt: str = ""
    header: bytes = b""
    remark: str = ""

    def source(self, **settings: Any) -> Source:
        assert self.protocol
        return Source(self.protocol, lines=self.lines, radix=self.radix, **settings)


def _valid_frames(protocol: str, data: bytes) -> int:
    # A fixed `total_phase` keeps the decoder from logging its guess. Any value would do.
    decoder = make_decoder(Source(protocol, total_phase="unwrapped"))
    decoder.feed(data)
    return decoder.frames


def _ti(data: bytes, needed: int) -> Finding:
    """Return the finding that most TI packets support, since a few can fit another by chance."""
    packets = ti_packets.Framer().feed(data)
    votes = [
        (_valid_frames(name, data), Finding(name)) for name in ("ti-vital-signs", "ti-heat-map")
    ]
    others = [ti_packets.blocks(p) for p in packets if not ti_vitals.is_vital_signs(p)]
    whole = [found for found in others if found is not None]
    kinds, problem = {kind for found in whole for kind in found}, NO_HEAT_MAP
    if max(kinds, default=0) >= _LOW_POWER_BLOCKS.start:
        is_low_power = any(kind in _LOW_POWER_BLOCKS for kind in kinds) or any(
            ti_packets.HEADER.unpack_from(p)[3] == ti_packets.XWRL6432
            for p in packets
            if len(p) >= ti_packets.HEADER.size
        )
        problem = _LOW_POWER if is_low_power else _TRACKING
    without_phase = len(whole) - sum(count for count, _ in votes)
    votes.append((without_phase, Finding(problem=problem)))
    votes.insert(0, (sum(map(ti_vitals.lacks_phase, packets)), Finding(problem=_CLUTTER_REMOVAL)))
    count, finding = max(votes, key=lambda vote: vote[0])
    return finding if count >= needed else Finding(promising=ti_packets.MAGIC in data)


def _mr60bha1_frames(data: bytes) -> int:
    count = 0
    for match in _MR60BHA1.finditer(data):
        end = match.end() + match[1][0]
        count += data[end : end + 3] == bytes([sum(data[match.start() : end]) % 256]) + b"TC"
    return count


def _frames(data: bytes, final: bool) -> Finding:
    ti = _ti(data, 1 if final else ENOUGH_FRAMES)
    others = (name for name in PROTOCOLS if not name.startswith(("ti-", "text-")))
    count, best = max((_valid_frames(name, data), name) for name in others)
    rates_only = _mr60bha1_frames(data)
    every = _MAX_BYTES_PER_FRAME if ti == Finding() else _MAX_BYTES_PER_FRAME_AMONG_TI
    if count >= max(ENOUGH_FRAMES, len(data) / every):
        return Finding(best)
    if ti.protocol or ti.problem:
        return ti
    if rates_only >= ENOUGH_FRAMES:
        return Finding(problem=_RATES_ONLY)
    if _KEY_VALUE.search(data):
        return Finding(problem=_JUMPER)
    return Finding(promising=ti.promising or count + rates_only > 0)


def identify_binary(data: bytes, final: bool) -> Finding:
    """Identify a binary protocol, even if its bytes are printed as numbers.

    With `final`, one TI packet is enough.
    """
    if radix := printed_radix(data):
        printed = _frames(PrintedBytes(radix).feed(data), final)
        if printed.protocol or printed.problem or not final:
            return replace(printed, radix=radix, promising=True)
        if radix == 16:
            return Finding(problem=_HEX)
    return _frames(data, final)


def _identify(data: bytes, final: bool, choice: Choice) -> Finding:
    binary = identify_binary(data, final)
    if binary.protocol or binary.problem or binary.radix:
        return binary
    if b":/>" in data and re.search(rb"[A-Za-z]{4}:/>", data):
        return Finding(problem=COMMAND_PORT)
    text = identify_text(data, final, choice)
    if text.lines:
        lines = text.lines.to_dict()
        return Finding(text.lines.protocol, lines=lines, header=text.header, remark=text.remark)
    promising = binary.promising or text.is_legible
    return Finding(None, text.problem or None, promising, doubt=text.doubt, header=text.header)


def identify(
    data: bytes, final: bool = False, expected: str | None = None, choice: Choice | None = None
) -> Finding:
    """Identify the protocol of the bytes.

    `final` asks for a verdict without waiting for more bytes. `expected` is the protocol that the
    user named, which is chosen if the bytes fit it at all.
    """
    found = _identify(data, final, choice or Choice())
    if not expected or found.protocol == expected:
        return found
    frames = _valid_frames(expected, data)
    # A named text protocol assumes plain lines. Labels or a header say more, so wait for them.
    is_due = final or found.protocol or not expected.startswith("text")
    if is_due and frames >= (1 if final else ENOUGH_FRAMES):
        return Finding(expected)
    if found.protocol and not frames:
        return Finding(problem=f"the data is {found.protocol}, not {expected}; drop --protocol")
    return replace(found, protocol=None, promising=found.promising or frames > 0)
