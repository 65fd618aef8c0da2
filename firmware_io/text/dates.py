"""Converts dates and times of day, as programs write them, to seconds."""

import re
from contextlib import suppress
from datetime import UTC, datetime
from typing import Literal

#: A date and time with a zone, one without a zone, or a time of day alone.
Clock = Literal["utc", "local", "day"]

_EPOCH = datetime(1970, 1, 1)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
#: This matches more than can be read, so that a date of another form is recognised as one and the
#: error then names the cell.
_DATE_TIME = re.compile(
    r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}([T _]\d\d?:\d\d[\d:.,]*( ?[AP]M)?)?(.{0,7})"
)
#: Digits after a last colon are read as a fraction only if there are three or six, because 5 could
#: mean 5 ms or 500 ms.
_MOMENT = re.compile(
    r"(?:(?:(?P<ymd>\d{4}[-/.]\d\d?[-/.]\d\d?)"
    rf"|(?P<dmy>\d\d?\.\d\d?\.\d{{4}}|\d\d?[- ](?:{'|'.join(_MONTHS)})[- ]\d{{4}})"
    r"|\d\d?[-/.]\d\d?[-/.]\d\d(?:\d\d)?)[/.,]?[T _-] ?(?P<h>\d\d?)[-:]|(?P<hour>\d\d?):)"
    r"(?P<m>\d\d)[-:](?P<s>\d\d)(?:[.,](?P<part>\d+)|::?(?P<ms>\d{3}|\d{6}))?"
    r"(?: ?(?P<half>[AP])M)?",
    re.I,
)


def _clock(moment: re.Match[str]) -> Clock:
    """Return the kind of time. An ambiguous date, such as 01/02/2030, is ignored."""
    return "local" if moment["ymd"] or moment["dmy"] else "day"


def clock_of(text: str) -> Clock | None:
    if moment := _MOMENT.fullmatch(text):
        return _clock(moment)
    if date := _DATE_TIME.fullmatch(text):
        return "utc" if date[1] and date[3].strip() else "local"
    return None


def _iso_seconds(text: str, clock: str) -> float:
    moment = datetime.fromisoformat(text.replace("/", "-").replace(" UTC", "Z"))
    if (moment.tzinfo is None) != (clock == "local"):
        raise ValueError(text)
    return (moment - (_EPOCH.replace(tzinfo=UTC) if moment.tzinfo else _EPOCH)).total_seconds()


def seconds(text: str, clock: str) -> float:
    """Return the seconds since 1970, or since midnight for the clock "day".

    Raise ValueError if the text is not a time of this kind.
    """
    if clock != "day" and text[13:14] != "-" and text[19:20] != ":":
        with suppress(ValueError):
            return _iso_seconds(text, clock)
    if not (moment := _MOMENT.fullmatch(text)) or _clock(moment) != clock:
        raise ValueError(text)
    hour = int(moment["h"] or moment["hour"])
    if moment["half"]:
        hour = hour % 12 + 12 * (moment["half"] in "Pp")
    second = float(f"{moment['s']}.{moment['part'] or moment['ms'] or 0}")
    of_day = 3600 * hour + 60 * int(moment["m"]) + second
    if clock == "day":
        return of_day
    parts = re.split("[-/. ]", (moment["ymd"] or moment["dmy"]).lower())
    year, month, day = parts if moment["ymd"] else parts[::-1]
    number = _MONTHS.index(month) + 1 if month in _MONTHS else int(month)
    return (datetime(int(year), number, int(day)) - _EPOCH).total_seconds() + of_day
