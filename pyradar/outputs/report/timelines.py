"""The panels that run along the whole of a run. Nothing is drawn across a gap."""

import math
from datetime import datetime
from typing import TYPE_CHECKING

import numpy as np

from pyradar.buffers import Floats
from pyradar.outputs import drawing
from pyradar.outputs.report.content import STATE_NAMES, Report
from pyradar.outputs.smoothing import unconfirmed
from pyradar.runs.reading import STATES

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: They differ in lightness too, for those who do not tell red from green.
_STATE_COLOURS = {
    "tracking": "#2e9c6a",
    "searching": "#f2d377",
    "moving": "#e8853d",
    "absent": "#aab4c0",
    "no_data": "#3d444d",
}
#: A long run is drawn in this many columns, each the mean of its seconds: about one to two pixels.
_COLUMNS = 720
_STATE_COLUMNS = 240
_TICK_STEPS_S = (1, 2, 5, 10, 20, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200)
_TICK_STEPS_DAYS = (1, 2, 7, 14)
#: From this long on, people think in the time of day.
_CLOCK_FROM_S = 600


def _time_axis(axes: "Axes", report: Report, is_narrow: bool, is_labelled: bool = False) -> None:
    start_s, end_s = report.results.span_s
    end_s = max(end_s, start_s + 1)
    steps_s = (*_TICK_STEPS_S, *(86_400 * days for days in _TICK_STEPS_DAYS))
    step_s = next(s for s in steps_s if (end_s - start_s) / s <= (5 if is_narrow else 11))
    zero_utc = report.results.zero_utc
    if zero_utc is not None and end_s - start_s >= _CLOCK_FROM_S:
        start = datetime.fromtimestamp(zero_utc + start_s).astimezone()
        first_s = start_s + -(start - start.replace(hour=0, minute=0, second=0)).seconds % step_s
        ticks_s = np.arange(first_s, end_s, step_s)
        form = "%H:%M" if step_s < 43_200 else "%a %H:%M" if step_s < 86_400 else "%b %d"
        labels = [f"{datetime.fromtimestamp(zero_utc + tick_s):{form}}" for tick_s in ticks_s]
        label = f"local time ({start:%Z})"
    else:
        unit_s, unit = next(
            u for u in ((3600, "hours"), (60, "minutes"), (1, "seconds")) if step_s >= u[0]
        )
        ticks_s = np.arange(math.ceil(start_s / step_s) * step_s, end_s + 1e-6, step_s)
        labels = [f"{tick_s / unit_s:g}" for tick_s in ticks_s]
        label = f"{unit} from the start"
    axes.set_xticks(ticks_s, labels)
    axes.set_xlim(start_s, end_s)
    if is_labelled:
        axes.set_xlabel(label)


def _columns(report: Report, most: int) -> tuple[Floats, int]:
    """The edges of the columns, and the seconds in each."""
    width_s = max(math.ceil(report.duration_s / most), 1)
    count = max(math.ceil(report.duration_s / width_s), 1)
    return report.results.span_s[0] + width_s * np.arange(count + 1.0), width_s


def _means(report: Report, name: str) -> tuple[Floats, Floats]:
    """A vital by columns; unknown where more than half of a column is."""
    time_s, values = report.results.vitals["time_s"], report.results.vitals[name]
    edges_s, width_s = _columns(report, _COLUMNS)
    known = np.isfinite(values)
    counts = np.histogram(time_s[known], edges_s)[0]
    sums = np.histogram(time_s[known], edges_s, weights=values[known])[0]
    means = np.where(2 * counts >= width_s, sums / np.maximum(counts, 1), np.nan)
    return edges_s[:-1] + width_s / 2, means


def _line(axes: "Axes", report: Report, name: str, colour: str, label: str | None = None) -> bool:
    time_s, values = _means(report, name)
    known = np.isfinite(values)
    if known.any():
        axes.plot(time_s, values, color=colour, label=label)
        # A value between two gaps has no line to be seen by.
        alone = known & ~np.append(known[1:], False) & ~np.append(False, known[:-1])
        axes.plot(time_s[alone], values[alone], ".", color=colour, markersize=2.5)
    return bool(known.any())


def _at_least(axes: "Axes", span: float) -> None:
    """Keep a steady value from filling the panel with its last digit."""
    low, high = axes.get_ylim()
    margin = max(span - (high - low), 0) / 2
    axes.set_ylim(max(low - margin, -0.02 * (high + margin)), high + margin)
    axes.locator_params(axis="y", nbins=4, steps=[1, 2, 5, 10])


def draw_states(axes: "Axes", report: Report, is_narrow: bool) -> None:
    """Each column is shared out among the states of its seconds, so that none is hidden."""
    vitals = report.results.vitals
    edges_s, _ = _columns(report, _STATE_COLUMNS)
    seconds = np.maximum(np.histogram(vitals["time_s"], edges_s)[0], 1)
    shares, floor = report.state_shares(), np.zeros(len(seconds))
    for state, colour in _STATE_COLOURS.items():
        if state in shares:
            spent_s = vitals["time_s"][vitals["state"] == STATES.index(state)]
            top = floor + np.histogram(spent_s, edges_s)[0] / seconds
            share = f"{shares[state]:.0%}" if shares[state] >= 0.005 else "<1%"
            label = f"{STATE_NAMES[state]} {share}"
            axes.stairs(top, edges_s, baseline=floor, fill=True, color=colour, label=label)
            floor = top
    if not shares:
        drawing.say_none(axes, "not known without vitals.csv")
    axes.set(ylim=(0, 1), yticks=[])
    axes.spines["left"].set_visible(False)
    _time_axis(axes, report, is_narrow)
    drawing.heading(axes, "State", is_narrow)


def draw_coverage(axes: "Axes", report: Report, is_narrow: bool) -> None:
    """The share of each column that lies within logged intervals."""
    edges_s, width_s = _columns(report, _STATE_COLUMNS)
    beats = report.results.beats
    if len(beats["time_s"]):
        covered_s = np.interp(edges_s, beats["time_s"], np.nancumsum(beats["ibi_ms"]) / 1000)
        spans_s = np.diff(np.minimum(edges_s, report.results.span_s[1])).clip(1e-9, width_s)
        percent = 100 * np.diff(covered_s) / spans_s
        axes.stairs(percent, edges_s, fill=True, color="#9fd3b9")
    axes.set(ylim=(0, 100), yticks=[0, 50, 100], ylabel="%")
    _time_axis(axes, report, is_narrow)
    drawing.heading(axes, "Coverage", is_narrow)


def draw_heart_rate(axes: "Axes", report: Report, is_narrow: bool) -> None:
    _draw_rate(axes, report, is_narrow, ("hr_bpm", drawing.HEART, "Heart rate", "beats/min"))


def draw_breathing_rate(axes: "Axes", report: Report, is_narrow: bool) -> None:
    what = ("breaths_per_min", drawing.BREATHING, "Breathing rate", "breaths/min")
    _draw_rate(axes, report, is_narrow, what)


def _draw_rate(axes: "Axes", report: Report, is_narrow: bool, what: tuple[str, ...]) -> None:
    name, colour, title, unit = what
    if _line(axes, report, name, colour):
        _at_least(axes, 10)
        axes.set_ylabel(unit)
    else:
        drawing.say_none(axes, "never known")
    _time_axis(axes, report, is_narrow)
    drawing.heading(axes, title, is_narrow)


def draw_intervals(axes: "Axes", report: Report, is_narrow: bool) -> None:
    time_s, ibi_ms = report.results.beats["time_s"], report.results.beats["ibi_ms"]
    if count := int(np.isfinite(ibi_ms).sum()):
        grey = unconfirmed(report.results)
        axes.plot(time_s[~grey], ibi_ms[~grey], color=drawing.HEART, **drawing.dots(count))
        axes.plot(time_s[grey], ibi_ms[grey], color=drawing.FAINT, **drawing.dots(count))
        _at_least(axes, 100)
        axes.set_ylabel("ms")
    else:
        drawing.say_none(axes, "none logged")
    _time_axis(axes, report, is_narrow)
    drawing.heading(axes, "Beat-to-beat intervals", is_narrow)


def draw_variability(axes: "Axes", report: Report, is_narrow: bool) -> None:
    has_rmssd = _line(axes, report, "rmssd_ms", drawing.OTHER, "RMSSD")
    if _line(axes, report, "sdnn_ms", drawing.FAINT, "SDNN") or has_rmssd:
        _at_least(axes, 20)
        axes.set_ylabel("ms")
    else:
        drawing.say_none(axes, "never known well enough")
    _time_axis(axes, report, is_narrow, is_labelled=True)
    drawing.heading(axes, "Heart rate variability", is_narrow)
