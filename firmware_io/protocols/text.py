"""Lines of text from any microcontroller or program, parsed by firmware_io/text/."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Any, ClassVar

from firmware_io.errors import BadInput
from firmware_io.notes import Log
from firmware_io.protocols.base import Decoder, Encoder, Protocol, Reading
from firmware_io.protocols.total_phase import TotalPhase
from firmware_io.records import Source
from firmware_io.samples import BREAK
from firmware_io.text import cells, clocks, separators
from firmware_io.text.layout import LineFormat, NoRow, RowReader
from firmware_io.text.lines import MAX_LINE, is_torn
from firmware_io.text.names import KINDS, SECONDS_PER_UNIT

log = Log(__name__)

#: A larger value is taken as damage.
_LARGEST = 1e19
#: Wrapped phase lies between -0.5 and 1 turn. This margin, in turns, allows for its rounding.
_ROUNDING = 0.0016
#: This many values in a row outside that range are not damage, and show that nothing is wrapped.
_UNWRAPPED_RUN = 3
#: A full turn, and the share of it that a step must exceed to be a wrap, for radians and for
#: degrees. Degrees need a larger step, since values in other units can stay in their range too.
_TURNS = ((math.tau, 0.5), (360.0, 0.75))


@dataclass(frozen=True, slots=True)
class Lines:
    """How a connection's lines are read. A capture stores it, since a header comes only once."""

    form: LineFormat
    #: The indices in a row of the phase, or of I and Q, and then of the sender's clock if any.
    places: tuple[int, ...]
    has_clock: bool = False
    #: The clock's unit. If it is empty, the unit is guessed from the clock's steps.
    unit: str = ""
    #: One of KINDS, or `total` for Seeed's total phase.
    kind: str = "phase"
    decimal_comma: bool = False
    #: Those of `places` whose numbers always have a decimal point. One without it is damaged.
    pointed: tuple[int, ...] = ()

    @property
    def protocol(self) -> str:
        """Return the name that --protocol has for such lines."""
        is_iq = len(self.places) - self.has_clock == 2
        return "text-iq" if is_iq else "text-time-phase" if self.has_clock else "text-phase"

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "Lines":
        """Restore what `to_dict` returned. Raise BadInput for anything else."""
        try:
            form = LineFormat(**stored["form"])
            lines = replace(cls(**stored), form=form)
            row = range(form.width + form.is_stamped)
            if (
                form.separator in ("", *separators.SEPARATORS)
                and len(set(map(str.strip, form.labels))) in (0, form.width)
                and all(
                    type(place) is int and place in row for place in [*lines.places, *lines.pointed]
                )
                and len(lines.places) - lines.has_clock in (1, 2)
                and lines.unit in ("", *SECONDS_PER_UNIT)
                and lines.kind in (*KINDS, "total")
            ):
                return lines
        except (KeyError, TypeError):
            pass
        raise BadInput("the capture describes its lines of text in an unknown way; update pyradar")


class _Unwrapper:
    """A phase unwrapper that works while the values stay in the range of a wrapped phase."""

    def __init__(self, turn: float, least_share: float) -> None:
        self._turn, self._least_step = turn, least_share * turn
        self._low, self._high = (-0.5 - _ROUNDING) * turn, (1 + _ROUNDING) * turn
        self._previous = math.nan
        self._turns = self._outside = 0

    def offset(self, value: float) -> float:
        """Return the whole turns to add to this value, in the value's own unit."""
        if self._outside < _UNWRAPPED_RUN:
            self._outside = 0 if self._low < value < self._high else self._outside + 1
            step = value - self._previous
            if not self._outside and self._low < self._previous < self._high:
                self._turns -= round(step / self._turn) * (abs(step) > self._least_step)
        self._previous = value
        return self._turns * self._turn


class PhaseTextDecoder(Decoder):
    """A decoder of lines of phase. If the source gives no line format, it uses `PLAIN`."""

    title = "text lines of phase"
    keeps_time = False
    PLAIN: ClassVar[Lines] = Lines(LineFormat(1), (0,))

    def __init__(self, source: Source) -> None:
        super().__init__(source)
        self._lines = lines = Lines.from_dict(source.lines) if source.lines else self.PLAIN
        self.keeps_time = lines.has_clock
        self._rows = RowReader(lines.form)
        self._rest = b""
        self._count = self._flags = 0
        self._unwrappers = [_Unwrapper(*turn) for turn in _TURNS if lines.kind == "phase"]
        self._total, self._sum = TotalPhase(source.total_phase), 0.0
        self._stamp, self._step, self._wrapped = math.nan, 0.0, 0.0

    def feed(self, data: bytes) -> list[Reading]:
        *lines, rest = split_lines(self._rest + data)
        self._rest = rest[: MAX_LINE + 1]
        readings = []
        for line in filter(None, lines):
            values = self._values(line[: MAX_LINE + 1].decode(errors="replace"))
            if values in (NoRow.STRAY, NoRow.OTHER):
                continue
            self._count += 1
            if isinstance(values, list) and (reading := self._reading(values)):
                readings.append(reading)
                self._flags = 0
            else:
                self.damaged += 1
                # A lost difference leaves a step in the sum.
                is_total = self._lines.kind == "total" and not self._total.is_unwrapped
                self._flags |= BREAK * (is_total or self._lines.kind == "difference")
        self.frames += len(readings)
        return readings

    def flush(self) -> list[Reading]:
        """Drop an unfinished line, since it may hold only the first half of a number."""
        self.damaged += bool(self._rest.strip())
        self._rest = b""
        return []

    def _values(self, line: str) -> list[float] | NoRow:
        lines, row = self._lines, self._rows.read(line)
        if isinstance(row, NoRow):
            return row
        try:
            values = [cells.number(row[place], lines.decimal_comma) for place in lines.places]
        except (ValueError, TypeError, OverflowError):
            is_sample = lines.form.labels or any(map(is_torn, row[lines.form.is_stamped :]))
            return NoRow.TORN if is_sample else NoRow.STRAY
        is_whole = len(line) <= MAX_LINE and not any(
            cells.lacks_point(row[k]) for k in lines.pointed
        )
        return values if is_whole and all(abs(v) < _LARGEST for v in values) else NoRow.TORN

    def _reading(self, values: list[float]) -> Reading | None:
        stamp = self._clock(values.pop()) if self.keeps_time else self._count
        value, flags = values[0], self._flags
        if len(values) == 2:
            return Reading(stamp, complex(*values))
        if self._lines.kind == "total":
            if (phase := self._total.take(value)) is None:
                return None
            value, flags = phase[0], flags | phase[1]
        elif self._lines.kind == "difference":
            value = self._sum = self._sum + value
        return Reading(stamp, value + sum(each.offset(value) for each in self._unwrappers), flags)

    def _clock(self, stamp: float) -> float:
        """Return the sender's time, unwrapped where its counter overflows."""
        step, self._stamp = stamp - self._stamp, stamp
        if step < 0:
            self._wrapped += clocks.wrap(-step, self._step)
        elif step > 0:
            self._step = min(step, 1.5 * self._step) if self._step else step
        return stamp + self._wrapped

    def stamp_unit_s(self, first: Sequence[Reading]) -> float:
        if not self.keeps_time:
            return super().stamp_unit_s(first)
        step = statistics.median([b.stamp - a.stamp for a, b in pairwise(first)] or [0])
        unit = self._lines.unit or clocks.guess_unit(first[-1].stamp, step) or "s"
        if unit != "s" and not self._lines.unit:
            log.info("the times step by %g, so they are taken as %s (see --time-unit)", step, unit)
        return SECONDS_PER_UNIT[unit]


class TimePhaseTextDecoder(PhaseTextDecoder):
    """A decoder of lines that hold the sender's time and then the phase."""

    title = "text lines of time,phase"
    keeps_time = True
    PLAIN = Lines(LineFormat(2), (1, 0), has_clock=True)


class IqTextDecoder(PhaseTextDecoder):
    """A decoder of lines that hold the in-phase and then the quadrature value, in any unit."""

    title = "text lines of i,q"
    PLAIN = Lines(LineFormat(2), (0, 1))


def split_lines(data: bytes) -> list[bytes]:
    """Split at CR or LF. The last item is unfinished, and CR LF gives a harmless empty line."""
    return data.replace(b"\r", b"\n").split(b"\n")


class TextEncoder(Encoder):
    """An encoder of lines. `layout` is a format string that may use time_s, phase, i and q."""

    def __init__(self, rate_hz: float, layout: str) -> None:
        super().__init__(rate_hz)
        self._layout = layout + "\r\n"

    def encode(self, number: int, phase_rad: float) -> bytes:
        i, q = 1000 * math.cos(phase_rad), 1000 * math.sin(phase_rad)
        return self._layout.format(time_s=number / self.rate_hz, phase=phase_rad, i=i, q=q).encode()


PROTOCOLS = {
    "text-phase": Protocol(PhaseTextDecoder, partial(TextEncoder, layout="{phase:.5f}")),
    "text-time-phase": Protocol(
        TimePhaseTextDecoder, partial(TextEncoder, layout="{time_s:.5f},{phase:.5f}")
    ),
    "text-iq": Protocol(IqTextDecoder, partial(TextEncoder, layout="{i:.2f},{q:.2f}")),
}
