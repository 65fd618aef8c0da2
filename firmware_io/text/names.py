"""What a column's name says, however it is spelled: `time_ms`, `Time (ms)` and `TIMEMS` agree."""

import re
import unicodedata

SECONDS_PER_UNIT = {
    "days": 86_400.0,
    "h": 3600.0,
    "min": 60.0,
    "s": 1.0,
    "ms": 1e-3,
    "us": 1e-6,
    "ns": 1e-9,
}
#: The units that a user can give a time column.
TIME_UNITS = ("days", "s", "ms", "us", "ns")
#: The kinds of signal. `phase` is unwrapped if it turns out to be wrapped, `displacement` is never
#: unwrapped, and `difference` is summed.
KINDS = ("phase", "displacement", "difference")

_SPELLINGS = {
    "days": "days?|datenum",
    "h": "h|hours?",
    "min": "min|minutes?",
    "s": "s|secs?|seconds?",
    "ms": "ms|msecs?|millis|millisec(ond)?s?",
    "us": "us|usecs?|micros|microsec(ond)?s?",
    "ns": "ns|nanos|nanoseconds?",
    "rad": "rad|radians?",
    "deg": "deg|degrees?",
    "length": "[mcun]?m",
}
_UNIT = re.compile("|".join(f"(?P<{unit}>{forms})" for unit, forms in _SPELLINGS.items()))
_TIME_WORDS = (
    "t|ts|times?|timestamps?|datetime|utc|epoch|unix|elapsed|uptime|clock|sincestart"
    "|tempo|tiempo|temps|zeit"
)
_TIME_QUALIFIERS = (
    "host|pc|phone|sensor|device|radar|system|wall|local|iso|8601|monotonic|mono|rel|relative|abs"
    "|absolute|sample|frame|in|vec|vector|axis|stamp|slow"
)
_TIME = re.compile(f"({_TIME_QUALIFIERS})*({_TIME_WORDS})({_TIME_QUALIFIERS}|{_TIME_WORDS})?")
_GLUED_UNIT = re.compile(r"(.*?(?:time|stamp|epoch|elapsed|phase|rr|ibi))(ms|us|ns|sec|rad|deg)")
_NO_SIGNAL = re.compile(r"index|idx|bin$|age$|valid|quality|count$|std|noise|shift$")
_FILTERED = re.compile(r"resp(?!onse)|breath|heart|cardiac|(?<!un)filt|bandpass|bpf")
_DIFFERENCE = re.compile(r"diff|delta|^d(phase|phi)|increment")
_IN_PHASE = re.compile(r"(bin|raw|data|ch|adc|if)?(i|re|real|inphase)(raw|data|part|val(ue)?)?")
_QUADRATURE = re.compile(
    r"(bin|raw|data|ch|adc|if)?(q|im|imag(inary)?|quadrature)(raw|data|part|val(ue)?)?"
)
_HALVES = {"i": ("i", "re", "real", "inphase"), "q": ("q", "im", "imag", "quadrature")}
#: What modules and sketches print beside the phase, or in place of it.
_OTHER_QUANTITY = re.compile(
    r"rate|bpm|pulse|^(hr|br|rr)$|(dist(ance)?|range)(cm|m)?$|temp(erature)?c?$|humid|lux|illumin"
    r"|presen|detect|target|rssi|heap|battery"
)
_COUNTER = re.compile(r"seq|sequence|frames?(number|num|no|id|index|idx|count)?|outglobalcount")
_ROW_NUMBER = re.compile(r"unnamed\d+|index|idx|n|no|id|row|sample(number|num|no|index|idx)")


def _words(name: str) -> list[str]:
    plain = unicodedata.normalize("NFKC", name).lower().replace("μ", "u").replace("°", " deg")
    return re.findall(r"[^\W_]+", plain)


def key(name: str) -> str:
    """Return only the name's letters and digits, in lower case."""
    return "".join(_words(name))


class Name:
    """A name taken apart into a `stem`, such as `time`, and a `unit`, such as `ms` or ""."""

    def __init__(self, name: str) -> None:
        # In a struct's field or a nested JSON key, only the part after the last point matters.
        words = _words(re.sub(r"^.*\.(?=[^\W\d]\w*$)", "", name))
        if len(words) == 1 and (glued := _GLUED_UNIT.fullmatch(words[0])):
            words = list(glued.groups())
        last = words[-1] if words else ""
        unit = _UNIT.fullmatch(last)
        self.unit = (unit.lastgroup if unit else None) or ""
        self.stem = "".join(words[:-1] if self.unit else words)
        self._key, self._name = "".join(words), name

    @property
    def is_time(self) -> bool:
        """Whether it names a time. A bare unit, such as `millis`, counts too."""
        if self.unit and self.unit not in SECONDS_PER_UNIT:
            return False
        return (
            bool(_TIME.fullmatch(self.stem))
            if self.stem
            else self.unit not in ("", "days", "h", "min")
        )

    @property
    def is_phase(self) -> bool:
        """Whether it names phase or displacement, filtered or not."""
        named = re.search("phase|^d?phi$|displacement|^disp$", self.stem)
        return (
            bool(named) and not _NO_SIGNAL.search(self.stem) and self.unit not in SECONDS_PER_UNIT
        )

    @property
    def is_i(self) -> bool:
        return bool(_IN_PHASE.fullmatch(self.stem))

    @property
    def is_q(self) -> bool:
        return bool(_QUADRATURE.fullmatch(self.stem))

    def as_half(self, word: str) -> str | None:
        """Return the name without its `word`, i or q, or None if it has no such word.

        `radar_I` and `radarQ` give the same result, which shows that they are a pair.
        """
        words = _words(
            re.sub(r"(?<=[a-z\d])(?=[A-Z])|(?<=[a-zA-Z])(?=\d|[A-Z][a-z])", " ", self._name)
        )
        places = [k for k, each in enumerate(words) if each in _HALVES[word]]
        return " ".join([*words[: places[0]], "", *words[places[0] + 1 :]]) if places else None

    @property
    def is_signal(self) -> bool:
        return self.is_phase or self.is_i or self.is_q

    @property
    def is_other_quantity(self) -> bool:
        """Whether it names a rate, a range or another quantity that holds no beats."""
        return bool(_OTHER_QUANTITY.search(self._key)) and not self.is_signal

    @property
    def is_meaningful(self) -> bool:
        """Whether it says anything about what its column holds."""
        return self.is_signal or self.is_time or self.is_row_number or self.is_other_quantity

    @property
    def is_total_phase(self) -> bool:
        """Whether it names Seeed's or Hi-Link's total phase, which may hold differences."""
        return self.stem == "totalphase"

    @property
    def kind(self) -> str:
        """Return which of KINDS the name suggests."""
        if self.is_difference:
            return "difference"
        is_length = self.unit == "length" or "disp" in self.stem
        return "displacement" if is_length and "phase" not in self.stem else "phase"

    @property
    def is_filtered(self) -> bool:
        """Whether it names one frequency band of the signal, as radar firmware often outputs."""
        return bool(_FILTERED.search(self.stem))

    @property
    def is_difference(self) -> bool:
        return bool(_DIFFERENCE.search(self.stem)) and bool(re.search("pha?se|phi|disp", self.stem))

    @property
    def is_counter(self) -> bool:
        """Whether it names the radar's frame counter, which skips where frames were lost."""
        return bool(_COUNTER.fullmatch(self.stem))

    @property
    def is_row_number(self) -> bool:
        """Whether it names a count of rows or frames, which is not a signal."""
        return self.is_counter or bool(_ROW_NUMBER.fullmatch(self.stem))
