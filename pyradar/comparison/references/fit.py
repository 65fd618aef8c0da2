"""Reads the heart data in a FIT file, as sports watches and chest straps write it."""

import warnings
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from firmware_io.errors import printable
from pyradar.comparison.references import kinds
from pyradar.comparison.references.kinds import Rates, Reference
from pyradar.errors import InputError, import_extra

#: FIT files are slow to decode. A day with every beat and a record each second is a few MiB.
_MAX_BYTES = 1 << 25
#: A FIT timestamp counts seconds from the last day of 1989, which is this Unix time.
_EPOCH_UTC = 631_065_600
#: A smaller timestamp is no date: it counts seconds from when the device was switched on.
_EARLIEST_STAMP = 0x1000_0000
#: A strap times the beats that it stores in ticks of this rate.
_TICK_HZ = 1024
#: Of most beats, it stores only this many low bits of the tick count.
_PACKED_BITS = 12


def is_fit(magic: bytes) -> bool:
    return magic[8:12] == b".FIT" and magic[0] in (12, 14)


def _valid_values(cell: Any) -> list[Any]:
    """Return the values of a field that may hold one or several, without the invalid ones."""
    return [one for one in (cell if isinstance(cell, tuple) else [cell]) if one is not None]


class _Messages:
    """Collects the raw values of the FIT messages that hold heart data."""

    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self.intervals_ms: dict[str, list[int]] = {"hrv": [], "beat_intervals": []}
        self.beats_s: list[float] = []
        self.rates: list[tuple[int, int]] = []
        #: The latest stored beat's tick, and the stamp at which the ticks were 0.
        self._tick, self._zero_s = 0, 0.0

    def take(self, message: Any) -> None:
        self.counts[message.name] += 1
        # fitdecode unpacks stored beats too, but does not count on from the last whole tick.
        own = (field for field in message.fields if field.field_def or message.name != "hr")
        fields = {field.name: field.raw_value for field in own}
        if message.name in self.intervals_ms:
            self.intervals_ms[message.name] += filter(None, _valid_values(fields.get("time")))
        elif message.name == "hr":
            self._take_stored(fields)
        elif message.name == "record":
            stamp, bpm = fields.get("timestamp"), fields.get("heart_rate")
            if isinstance(stamp, int) and isinstance(bpm, int) and bpm:
                self.rates.append((stamp, bpm))

    def _take_stored(self, fields: dict[str, Any]) -> None:
        """Add the beats of an `hr` message, which a strap has stored."""
        ticks = _valid_values(fields.get("event_timestamp"))
        if ticks and (stamp := fields.get("timestamp")) is not None:
            fraction_s = (fields.get("fractional_timestamp") or 0) / 32768
            self._zero_s = stamp + fraction_s - ticks[0] / _TICK_HZ
        self._tick = ticks[-1] if ticks else self._tick
        packed = bytes(_valid_values(fields.get("event_timestamp_12")))
        count = 8 * len(packed) // _PACKED_BITS
        for k in range(min(len(_valid_values(fields.get("filtered_bpm"))) or count, count)):
            low_bits = int.from_bytes(packed, "little") >> _PACKED_BITS * k
            self._tick += (low_bits - self._tick) % 2**_PACKED_BITS
            ticks.append(self._tick)
        self.beats_s += [self._zero_s + tick / _TICK_HZ for tick in ticks]


def _read(path: Path) -> tuple[_Messages, tuple[str, ...]]:
    fitdecode, found = import_extra("fitdecode", "compare"), _Messages()
    if path.stat().st_size > _MAX_BYTES:
        raise InputError(f"{path} is over the limit of {_MAX_BYTES >> 20} MiB for a FIT file")
    try:
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            for frame in fitdecode.FitReader(file, check_crc=fitdecode.CrcCheck.RAISE):
                if frame.frame_type == fitdecode.FIT_FRAME_DATA:
                    found.take(frame)
    except Exception as error:
        # On a damaged file the library raises nearly every class of error.
        if not (any(found.intervals_ms.values()) or found.beats_s or found.rates):
            raise InputError(f"{path}: it is damaged or cut short; export it again") from error
        return found, ("the FIT file is damaged or cut short; what could be read of it is used",)
    return found, ()


def from_fit(path: Path) -> Reference | Rates:
    """Return the file's intervals, or else a strap's stored beats, or else its heart rate."""
    found, notes = _read(path)
    for name, steps_ms in found.intervals_ms.items():
        if len(steps_ms) > 1:
            times_s, after_hole = kinds.from_intervals(np.array(steps_ms, float) / 1000)
            source = f"its {name} messages as intervals"
            return Reference(times_s, after_hole, source, has_clock=False, notes=notes)
    times_s = np.unique(found.beats_s)
    if len(times_s) > 2 and not (found.rates and kinds.are_ticks(times_s)):
        is_utc, source = times_s[0] >= _EARLIEST_STAMP, "its hr messages as beat times"
        times_s += _EPOCH_UTC * is_utc
        after_hole = kinds.after_holes(times_s)
        return Reference(times_s, after_hole, source, bool(is_utc), bool(is_utc), notes=notes)
    if not found.rates:
        names = printable(", ".join(name for name, _ in found.counts.most_common(8))) or "none"
        raise InputError(
            f"{path} holds no heart data in hrv, beat_intervals, hr or record messages, which are "
            f"those that are read (it has {names}); record an activity with a strap, and switch "
            "on the watch's Log HRV"
        )
    stamps, hr_bpm = np.array(sorted(found.rates), float).T
    source = "its records' heart rate, as it has no hrv messages"
    # A watch may learn the date on the way, and then its earlier stamps cannot be placed.
    if (is_dated := stamps >= _EARLIEST_STAMP).sum() >= len(stamps) / 2:
        times_utc = stamps[is_dated] + _EPOCH_UTC
        return Rates(times_utc, hr_bpm[is_dated], source, is_utc=True, notes=notes)
    return Rates(stamps[~is_dated] - stamps[0], hr_bpm[~is_dated], source, notes=notes)
