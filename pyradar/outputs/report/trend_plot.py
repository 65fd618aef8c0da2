"""The nights side by side, for a report that is one picture."""

import math
from typing import TYPE_CHECKING

import numpy as np

from pyradar.outputs import drawing
from pyradar.outputs.report.chart import days_of
from pyradar.outputs.report.content import Report
from pyradar.outputs.report.words import night_name

if TYPE_CHECKING:
    from matplotlib.figure import FigureBase

#: Each panel's title, unit and least span of its axis, and its lines as (field, label, colour).
_PANELS = (
    (
        "Heart rate",
        "beats/min",
        10,
        [("hr_bpm", "mean", drawing.HEART), ("lowest_hr_bpm", "resting", drawing.FAINT)],
    ),
    ("Breathing rate", "breaths/min", 4, [("breaths_per_min", "", drawing.BREATHING)]),
    (
        "Variability over 5 min",
        "ms",
        20,
        [("rmssd_ms", "RMSSD", drawing.OTHER), ("sdnn_ms", "SDNN", drawing.FAINT)],
    ),
)
#: A line joins nights that are at most this many days apart.
_NEXT_DAYS = 1.6


def draw_trend(figure: "FigureBase", report: Report, is_narrow: bool) -> None:
    nights = report.nights
    days = np.array(days_of(nights))
    hours, *others = all_axes = figure.subplots(*((4, 1) if is_narrow else (2, 2))).ravel()
    present_h = [night.present_s / 3600 for night in nights]
    covered_h = [night.coverage * night.length_s / 3600 for night in nights]
    width = 0.7 * np.diff(days).min(initial=1)
    hours.bar(days, present_h, width, color="#c9d1da", label="present")
    hours.bar(days, covered_h, width, color=drawing.COVERED, label="covered by beats")
    hours.set_ylabel("hours")
    drawing.heading(hours, "Time", is_narrow)
    breaks = 1 + np.flatnonzero(np.diff(days) > _NEXT_DAYS)
    for axes, (title, unit, least, lines) in zip(others, _PANELS, strict=True):
        for name, label, colour in lines:
            values = np.array([getattr(night, name).value for night in nights], float)
            if np.isfinite(values).any():
                points = (np.insert(one, breaks, np.nan) for one in (days, values))
                axes.plot(*points, "o-", color=colour, markersize=3.5, label=label or None)
                limits = [night.ranges.get(name, (math.nan, math.nan)) for night in nights]
                axes.vlines(days, *np.transpose(limits), color=colour, linewidth=4, alpha=0.3)
        if axes.lines:
            drawing.at_least(axes, least)
            axes.set_ylabel(unit)
        else:
            drawing.say_none(axes, "never known well enough")
        drawing.heading(axes, title, is_narrow)
    named = range(len(nights))[:: -math.ceil(len(nights) / (4 if is_narrow else 5))]
    labels = [night_name(nights[k], k + 1)[0] for k in named]
    for axes in all_axes:
        axes.set_xticks(days[named], [label.replace(" ", "\n", 1) for label in labels])
        axes.set_xlim(days[0] - 0.7, days[-1] + 0.7)
    figure.align_ylabels(all_axes)
