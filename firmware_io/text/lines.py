"""Parses the timestamps and labels that sketches, loggers and serial monitors add to numbers."""

import json
import re
from typing import Any, NamedTuple

COMMENT_MARKS = ("#", "%", "//", "```")
#: Longer lines are not matched against the patterns, which take more than linear time.
MAX_LINE = 2000

_COLOURS = re.compile(r"\x1b\[[\d;?]*[A-Za-z]")
_MOMENT = (
    r"(?:(?P<date>\d{4}[-/.]\d\d[-/.]\d\d)[T _])?"
    r"(?P<h>\d\d?):(?P<m>\d\d?):(?P<s>\d\d?)(?:[.,:](?P<part>\d+))?(?P<zone>Z|[-+]\d\d:?\d\d)?"
)
_OTHER_DATE = r"(?:[A-Za-z]{3} +){1,2}\d\d? |\d\d?[-/.]\d\d?[-/.]\d\d(?:\d\d)? "
#: Timestamps that punctuation sets off. The first pattern is for the monitors of Arduino,
#: PlatformIO and VS Code, and the second for tio, minicom and Tera Term. The last two are clocks in
#: seconds or milliseconds, as in the logs of Linux and ESP-IDF.
_MARKED_STAMPS = (
    re.compile(rf"(?:{_OTHER_DATE})?{_MOMENT} ?(?:->|→|>|:(?=\s)|-(?=\s))\s*"),
    re.compile(rf"\[(?:{_OTHER_DATE})?{_MOMENT}[^\]]{{0,8}}\]:?\s*"),
    re.compile(r"\[ *(?P<count>\d+(?:\.\d+)?)(?: +[\d.]+)?\](?=.)\s*"),
    re.compile(r"[EWIDV] \((?P<count>\d+)\) [^:]{1,30}:\s*"),
)
_BARE_STAMP = re.compile(rf"(?:{_OTHER_DATE})?{_MOMENT}\s+")
#: Text that is not part of a label: log levels, units in brackets, and ESPHome's wording.
_NO_LABEL = re.compile(r"\[\w+:\d+\]:?|[(\[][^\W\d]{1,7}[)\]]|Sending state")
_TELEPLOT = re.compile(r"^>(\w+):([\d.]+):")
_VALUE = re.compile(
    r"(?<![\w.])([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|-?nan\b|-?inf\b|ovf\b|true\b|false\b)"
    r"(?![\dx.]|\s*[:=])(?:\s*(?:rad|deg|°|[cm]?m|[muµ]?s|bpm)(?!\w|\s*[:=]))?",
    re.I,
)
_LABEL_ENDS = re.compile(r"[,;|\t{}\[\]<>]|:\s|\s\s|\s-\s")
_NO_SAMPLE = re.compile(r"(?!\W*(nan|inf|ovf)\b)(\W*[a-z]{2}|[ -/:-~\s]*$)", re.I)


class Field(NamedTuple):
    """A value on a line. `place` counts the line's words up to it, from 1."""

    label: str
    cell: Any
    place: int


def without_colours(line: str) -> str:
    """Return the line without terminal control sequences, and cut just past MAX_LINE."""
    return (_COLOURS.sub("", line) if "\x1b" in line else line).strip()[: MAX_LINE + 1]


def split_stamp(line: str, bare: bool = True) -> tuple[str, str]:
    """Return a serial monitor's timestamp, as a cell, and the rest of the line.

    With `bare`, a timestamp counts even if no arrow, bracket or other mark sets it off.
    """
    for pattern in (*_MARKED_STAMPS, _BARE_STAMP) if bare else _MARKED_STAMPS:
        if match := pattern.match(line):
            found = match.groupdict("")
            if "count" in found:
                return found["count"], line[match.end() :]
            clock = "{h:0>2}:{m:0>2}:{s:0>2}.{part:0<1}".format(**found)
            date = re.sub("[/.]", "-", found["date"])
            return f"{date} {clock}{found['zone']}" if date else clock, line[match.end() :]
    return "", line


def flat(record: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """Flatten nested JSON objects, whose keys become `outer.inner`."""
    if dict not in map(type, record.values()) and not prefix:
        return record
    keys: dict[str, Any] = {}
    for key, value in record.items():
        keys |= flat(value, f"{prefix}{key}.") if type(value) is dict else {prefix + key: value}
    return keys


def fields(line: str) -> list[Field]:
    """Return each value with its label, as in `I:781,Q:645`, `phase = 0.4 rad` or JSON."""
    if line.startswith("{"):
        try:
            items = flat(json.loads(line)).items()
            return [Field(key, cell, place) for place, (key, cell) in enumerate(items, 1)]
        except (ValueError, RecursionError):
            pass
    line = _NO_LABEL.sub("", _TELEPLOT.sub(r"time_ms:\2,\1:", line))
    found: list[Field] = []
    end = place = 0
    for match in _VALUE.finditer(line):
        before, end = line[end : match.start()], match.end()
        parts = (part.strip(" \"':=()$*-") for part in reversed(_LABEL_ENDS.split(before)))
        place += len(re.findall(r"[^\s,;|]+", before + "0"))
        found.append(Field(next(filter(None, parts), ""), match[1], place))
    return found


def is_torn(line: str) -> bool:
    """Return whether an unreadable line was a damaged sample, which took up a sample's time.

    Banners and debugging output begin with a word or hold no digit.
    """
    return not (line.startswith(COMMENT_MARKS) or _NO_SAMPLE.match(line))
