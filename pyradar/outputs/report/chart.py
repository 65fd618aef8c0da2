"""Charts one measure across the nights, as SVG in which each night is a link.

It needs no Matplotlib, whose import alone would make the trend too slow. Places along the time
axis are percentages, so the chart fills any width while its text keeps its size.
"""

import math
from collections.abc import Callable, Iterator
from datetime import datetime
from html import escape

import numpy as np

from pyradar.outputs.report.headline import Headline
from pyradar.outputs.report.usual import Usual
from pyradar.outputs.report.words import Measure, night_name
from pyradar.runs.paths import DAY_S

#: The height of the plot.
_HEIGHT_PX = 110
#: The room for the dates under the plot.
_FOOT_PX = 20
#: The y axis spans at least this much, so that tiny changes do not fill the chart.
_LEAST_SPAN = {"lowest_hr_bpm": 10.0, "rmssd_ms": 20.0, "breaths_per_min": 4.0, "present_s": 3.0}
_STEPS = (1, 2, 5, 10, 20, 50, 100, 200, 500, 1000)
#: A longer time without nights is drawn as this long.
_LONGEST_GAP_DAYS = 30.0
#: The time axis spans at least this long.
_LEAST_DAYS = 7.0

#: A function that returns the address of a night's page, or None if it has none.
Link = Callable[[Headline], str | None]


def days_of(nights: list[Headline]) -> list[float]:
    """Return each night's place on the time axis, in days.

    Nights that are dated by an unreliable clock are kept at least a day apart.
    """
    steps = np.diff([night.start_s for night in nights]) / DAY_S
    least = [0.25 if night.is_dated else 1.0 for night in nights[1:]]
    return list(np.append(0, np.cumsum(np.clip(steps, least, _LONGEST_GAP_DAYS))))


def _ticks(values: list[float], least_span: float) -> list[float]:
    low, high = min(values), max(values)
    margin = max(least_span - (high - low), 0) / 2
    low, high = max(low - margin, 0), high + margin
    step = next((step for step in _STEPS if (high - low) / step <= 4), _STEPS[-1])
    return [step * k for k in range(math.floor(low / step), math.ceil(high / step) + 1)]


def _dates(nights: list[Headline], names: list[str], places: list[float]) -> Iterator[str]:
    """Label the last night, and others as far apart as a phone has room for."""
    room = math.inf
    for night, name, x in reversed(list(zip(nights, names, places, strict=True))):
        if x <= room:
            anchor = "end" if x > 90 else "start" if x < 10 else "middle"
            room = x - (33 if anchor == "end" else 26)
            date = night.utc and datetime.fromtimestamp(night.utc)
            yield (
                f'<text x="{x:.2f}%" y="{_HEIGHT_PX + _FOOT_PX - 4}" text-anchor="{anchor}">'
                f"{f'{date.day} {date:%b}' if date else name}</text>"
            )


def chart(
    nights: list[Headline], first: int, measure: Measure, usual: Usual | None, link: Link
) -> str:
    """Return the SVG of the nights from the index `first` on, over the band of usual values.

    Each night is drawn with its range. At least one of them must have this measure.
    """
    nights, field = nights[first:], measure.field
    scale, unit = (3600, " h") if field == "present_s" else (1, "")
    limits = [*(end for night in nights for end in night.ranges.get(field, ())), *(usual or ())]
    ticks = _ticks([one / scale for one in limits], _LEAST_SPAN[field])

    def y(value: float) -> float:
        return round(_HEIGHT_PX * (ticks[-1] - value / scale) / (ticks[-1] - ticks[0]), 1)

    days = days_of(nights)
    span = max(days[-1] + 1, _LEAST_DAYS)
    places = [100 * (1 - (days[-1] + 0.5 - day) / span) for day in days]
    names = [night_name(night, number)[0] for number, night in enumerate(nights, first + 1)]
    radius = min(max(110 / span, 1.3), 4)
    parts = [
        f'<line class="grid" x2="100%" y1="{y(tick * scale)}" y2="{y(tick * scale)}"/>'
        f'<text x="-6" y="{y(tick * scale) + 4}" text-anchor="end">{tick:g}{unit}</text>'
        for tick in ticks
    ]
    if usual:
        height = max(y(usual.low) - y(usual.high), 1)
        parts.append(
            f'<rect class="usual" width="100%" y="{y(usual.high)}" height="{height:.1f}"/>'
        )
    parts += _dates(nights, names, places)
    for night, name, x in zip(nights, names, places, strict=True):
        value = night.value(field)
        marks = f"<title>{name}: {measure.number(value)} {measure.unit}</title>"
        if value is None:
            marks += (
                f'<circle class="unknown" cx="{x:.2f}%" cy="{_HEIGHT_PX}" r="{radius - 0.5:.1f}"/>'
            )
        else:
            low, high = map(y, night.ranges[field])
            marks += (
                f'<line class="range" x1="{x:.2f}%" x2="{x:.2f}%" y1="{low}" y2="{high}" '
                f'stroke-width="{0.8 * radius:.1f}"/>'
                f'<circle cx="{x:.2f}%" cy="{y(value)}" r="{radius:.1f}"/>'
            )
        if address := link(night):
            column = f'x="{x - 50 / span:.2f}%" width="{100 / span:.2f}%" height="{_HEIGHT_PX + 5}"'
            parts.append(
                f'<a href="{address}" tabindex="-1">{marks}<rect class="tap" {column}/></a>'
            )
        else:
            parts.append(f"<g>{marks}</g>")
    label = f'aria-label="{escape(measure.name)} by night"'
    height_px = _HEIGHT_PX + _FOOT_PX
    return f'<svg class="chart {field}" height="{height_px}" {label}>{"".join(parts)}</svg>'
