"""Dates, durations and a night's figures, in words that a sleeper knows."""

import math
from datetime import datetime
from typing import NamedTuple

from pyradar.outputs.report.headline import FIGURES_WITH_RANGE, Headline
from pyradar.outputs.report.nights import SHORTEST_H

UNKNOWN = "–"
#: A heart rate is well measured if its range is no wider than this.
_NARROW_BPM = 4.0
#: Variability is well measured if the top of its range is at most this many times the bottom.
_NARROW_RATIO = 1.35
#: Breathing and presence are well measured if they were seen for this share of the time present.
_WELL_SEEN = 0.7


def percent(share: float) -> str:
    return "<1%" if 0 < share < 0.005 else f"{share:.0%}"


def duration_text(seconds: float) -> str:
    """Return a duration in at most two units, such as "7 h 5 min"."""
    minutes, rest_s = divmod(round(seconds), 60)
    if minutes < 2:
        return f"{seconds:.0f} s"
    if minutes < 60:
        return f"{minutes} min {rest_s} s" if rest_s and minutes < 10 else f"{minutes} min"
    hours, minutes = divmod(round(seconds / 60), 60)
    if hours >= 48:
        return f"{hours // 24} days {hours % 24} h" if hours % 24 else f"{hours // 24} days"
    return f"{hours} h {minutes} min" if minutes else f"{hours} h"


def day_text(utc: float) -> str:
    """Return a date such as "Mon 3 Feb". Like all times here, it is in the machine's time zone."""
    moment = datetime.fromtimestamp(utc)
    return f"{moment:%a} {moment.day} {moment:%b}"


def clock_text(utc: float) -> str:
    return f"{datetime.fromtimestamp(utc):%H:%M}"


def dates_text(start_utc: float, end_utc: float) -> str:
    """Return the day on which a span began, and that on which it ended if that is another."""
    end_utc = max(end_utc - 1, start_utc)
    first, last = day_text(start_utc), day_text(end_utc)
    year = datetime.fromtimestamp(end_utc).year
    return f"{last} {year}" if first == last else f"{first} to {last} {year}"


def when(utc: float | None, start_s: float, end_s: float) -> str:
    """Return the duration, and the start if it is known."""
    length = duration_text(end_s - start_s)
    if utc is not None:
        return f"{length} from {datetime.fromtimestamp(utc).astimezone():%a %Y-%m-%d %H:%M %Z}"
    return f"{length} from {duration_text(start_s)} into the run" if start_s >= 1 else length


def night_name(night: Headline, number: int) -> tuple[str, str]:
    """Return the day on which the night began, and its start and end times."""
    if night.utc is None:
        return f"Night {number}", f"hour {night.start_s / 3600:.1f} to {night.end_s / 3600:.1f}"
    return day_text(night.utc), f"{clock_text(night.utc)}–{clock_text(night.utc + night.length_s)}"


class Measure(NamedTuple):
    """One of the figures that a sleeper is shown."""

    #: The name of its field in `Headline`.
    field: str
    name: str
    unit: str
    meaning: str
    digits: int = 0

    def number(self, value: float | None) -> str:
        if value is None:
            return UNKNOWN
        return duration_text(value) if self.field == "present_s" else f"{value:.{self.digits}f}"

    @property
    def _step(self) -> float:
        return 60.0 if self.field == "present_s" else 10.0**-self.digits

    def rounded(self, value: float) -> float:
        return self._step * round(value / self._step)

    def outwards(self, low: float, high: float) -> tuple[float, float]:
        """Round a range's lower end down and its upper end up, to the digits that are shown."""
        step = self._step
        return step * math.floor(low / step + 1e-6), step * math.ceil(high / step - 1e-6)

    def limits(self, low: float, high: float, between: str = " to ") -> str:
        """Return a range as text, or one number if both ends are the same."""
        return between.join(dict.fromkeys(map(self.number, self.outwards(low, high))))


RESTING = Measure(
    "lowest_hr_bpm", "Resting heart rate", "beats/min", "The rate in the slowest five minutes."
)
VARIABILITY = Measure(
    "rmssd_ms",
    "Heart rate variability",
    "ms",
    "How much the time between beats changes from one beat to the next.",
)
BREATHING = Measure("breaths_per_min", "Breathing", "breaths/min", "The average rate.", 1)
IN_BED = Measure("present_s", "Time in bed", "", "Asleep or awake: the radar cannot tell which.")
MEASURES = (RESTING, VARIABILITY, BREATHING, IN_BED)
_AVERAGE = Measure("hr_bpm", "Heart rate", "beats/min", "The average rate.")
_PRESENT = Measure("present_s", "Time present", "", "How long somebody was in front of the radar.")


class Card(NamedTuple):
    """A figure in words."""

    name: str
    number: str
    unit: str
    #: How far the number can be trusted.
    trust: str
    meaning: str = ""


def _is_well_measured(span: Headline, field: str) -> bool:
    low, high = span.ranges[field]
    return high <= _NARROW_RATIO * low if field == "rmssd_ms" else high - low <= _NARROW_BPM


def _trust(span: Headline, measure: Measure) -> str:
    """Return a sentence on how well the figure was measured."""
    if measure.field == "present_s":
        if not span.present_s:
            return "Nobody was seen."
        share = span.ranges["present_s"][0] / span.present_s
        is_good, basis = share >= _WELL_SEEN, f"signs of life for {percent(share)} of it"
    elif measure.field == "breaths_per_min":
        share = span.of_present(span.breaths_per_min.share)
        is_good, basis = share >= _WELL_SEEN, f"seen for {percent(share)} of the time"
    else:
        is_good = _is_well_measured(span, measure.field)
        basis = f"most likely {measure.limits(*span.ranges[measure.field])}"
    return f"{'Well measured' if is_good else 'Rough'}: {basis}."


def card(span: Headline, measure: Measure) -> Card:
    if (value := span.value(measure.field)) is None:
        lack = "breathing" if measure is BREATHING else "the heartbeat"
        return Card(measure.name, UNKNOWN, "", f"Not known: {lack} was not seen well enough.")
    trust = _trust(span, measure)
    return Card(measure.name, measure.number(value), measure.unit, trust, measure.meaning)


def cards(span: Headline, minute_rmssd_ms: float | None) -> list[Card]:
    """Return the figures for the top of a page.

    A span too short for a night has the average rate and the time present, in place of the resting
    rate and the time in bed.
    """
    is_night = span.present_s >= SHORTEST_H * 3600
    rate = RESTING if is_night else _AVERAGE
    found = [card(span, one) for one in (rate, VARIABILITY, BREATHING)]
    if minute_rmssd_ms is not None:
        name, number = "One-minute variability", VARIABILITY.number(minute_rmssd_ms)
        trust = "Rough: the usual figure takes five minutes."
        found[1] = Card(name, number, VARIABILITY.unit, trust, VARIABILITY.meaning)
    return [*found, card(span, IN_BED if is_night else _PRESENT)]


def detail_cards(span: Headline, minute_ms: dict[str, float]) -> list[Card]:
    """Return the figures under their textbook names.

    `minute_ms` holds the one-minute RMSSD and SDNN, which a short span shows in their place.
    """
    beats = f"of {duration_text(span.length_s)}; {span.beats:,} beats"
    found = [Card("Coverage", percent(span.coverage), "", beats)]
    for field, name in (
        ("hr_bpm", "Mean heart rate"),
        ("lowest_hr_bpm", "Lowest 5 min"),
        ("rmssd_ms", "5-min RMSSD"),
        ("sdnn_ms", "5-min SDNN"),
    ):
        measure, value = (
            Measure(field, name, FIGURES_WITH_RANGE[field][1].strip(), ""),
            span.value(field),
        )
        if field in minute_ms:
            number = measure.number(minute_ms[field])
            found.append(Card(name.replace("5", "1"), number, measure.unit, "the median"))
        elif value is None:
            found.append(Card(name, UNKNOWN, "", "not known"))
        else:
            seen = percent(getattr(span, field).share)
            basis = f"{measure.limits(*span.ranges[field])}; {seen} seen"
            found.append(Card(name, measure.number(value), measure.unit, basis))
    return found
