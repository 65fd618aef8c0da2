"""The panels that run along the whole of a run. Nothing is drawn across a gap."""

import math
from datetime import datetime
from typing import TYPE_CHECKING

import numpy as np

from pyradar.buffers import Floats
from pyradar.outputs import drawing
from pyradar.outputs.report.content import STATE_NAMES, Report
from pyradar.outputs.report.five_minutes import WINDOW_S, pauses, states
from pyradar.outputs.report.window_rate import second_rates
from pyradar.outputs.report.words import percent
from pyradar.outputs.smoothing import unconfirmed
from pyradar.runs.reading import STATES
from pyradar.vitals.rate_evidence import RATE_S

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: The colours differ in lightness too, for readers who cannot tell red from green.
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
#: A span at least this long is labelled with the time of day.
_CLOCK_FROM_S = 600
#: For a span at least this long, variability is drawn by five-minute windows.
_WINDOWS_FROM_S = 6 * WINDOW_S


def draw_time_axis(axes: "Axes", report: Report, is_narrow: bool, is_labelled: bool) -> None:
    """Add the ticks and the restarts to a panel that has been drawn."""
    for _, began_s in report.restarts_s:
        axes.axvline(began_s, color=drawing.INK, linewidth=0.8, linestyle="--")
    start_s, end_s = report.results.span_s
    end_s = max(end_s, start_s + 1)
    steps_s = (*_TICK_STEPS_S, *(86_400 * days for days in _TICK_STEPS_DAYS))
    step_s = next(s for s in steps_s if (end_s - start_s) / s <= (5 if is_narrow else 11))
    zero_utc = report.zero_utc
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
    """Return the edges of at most `most` columns of the picture, and their width in seconds."""
    width_s = max(math.ceil(report.duration_s / most), 1)
    count = max(math.ceil(report.duration_s / width_s), 1)
    return report.results.span_s[0] + width_s * np.arange(count + 1.0), width_s


def _means(report: Report, values: Floats) -> tuple[Floats, Floats]:
    """Return each picture column's time and mean value, or NaN if over half of it is unknown."""
    time_s, known = report.results.vitals["time_s"], np.isfinite(values)
    edges_s, width_s = _columns(report, _COLUMNS)
    counts = np.histogram(time_s[known], edges_s)[0]
    sums = np.histogram(time_s[known], edges_s, weights=values[known])[0]
    means = np.where(2 * counts >= width_s, sums / np.maximum(counts, 1), np.nan)
    return edges_s[:-1] + width_s / 2, means


def _line(axes: "Axes", points: tuple[Floats, Floats], colour: str, label: str = "") -> None:
    time_s, values = points
    if (known := np.isfinite(values)).any():
        axes.plot(time_s, values, color=colour, label=label or None)
        # A value between two gaps is on no line, so it gets a dot.
        alone = known & ~np.append(known[1:], False) & ~np.append(False, known[:-1])
        axes.plot(time_s[alone], values[alone], ".", color=colour, markersize=2.5)


def _scale(axes: "Axes", least_span: float, unit: str, otherwise: str = "never known") -> None:
    if axes.lines:
        drawing.at_least(axes, least_span)
        axes.set_ylabel(unit)
    else:
        drawing.say_none(axes, otherwise)


def draw_states(axes: "Axes", report: Report, is_narrow: bool) -> None:
    """Draw the states as stacked shares of each column, so that no brief state is hidden."""
    time_s, state_at = report.results.vitals["time_s"], states(report.results)
    edges_s, _ = _columns(report, _STATE_COLUMNS)
    seconds = np.maximum(np.diff(np.ceil(edges_s.clip(max=report.results.span_s[1]))), 1)
    shares, floor = report.state_shares(), np.zeros(len(seconds))
    for state, colour in _STATE_COLOURS.items():
        if state in shares:
            spent = np.histogram(time_s[state_at == STATES.index(state)], edges_s)[0] / seconds
            top = np.ones(len(floor)) if state == "no_data" else floor + spent
            label = f"{STATE_NAMES[state]} {percent(shares[state])}"
            axes.stairs(top, edges_s, baseline=floor, fill=True, color=colour, label=label)
            floor = top
    if not shares:
        drawing.say_none(axes, "not known without vitals.csv")
    axes.set(ylim=(0, 1), yticks=[])
    axes.spines["left"].set_visible(False)
    drawing.heading(axes, "State", is_narrow)


def draw_coverage(axes: "Axes", report: Report, is_narrow: bool) -> None:
    """Draw the share of each column that lies within logged intervals."""
    edges_s, width_s = _columns(report, _STATE_COLUMNS)
    spans_s = np.diff(np.minimum(edges_s, report.results.span_s[1])).clip(1e-9, width_s)
    covered = 100 * report.results.covered_s(edges_s) / spans_s
    axes.stairs(covered, edges_s, fill=True, color=drawing.COVERED)
    axes.set(ylim=(0, 100), yticks=[0, 50, 100], ylabel="%")
    drawing.heading(axes, "Coverage", is_narrow)


def draw_heart_rate(axes: "Axes", report: Report, is_narrow: bool) -> None:
    """Draw the heart rate wherever logged intervals and rates cover half of a point's time."""
    edges_s, width_s = _columns(report, _COLUMNS)
    middles_s, half_s = edges_s[:-1] + width_s / 2, max(width_s, RATE_S) / 2
    seconds, ibi_ms = np.arange(edges_s[0], edges_s[-1] + 0.5), report.results.beats["ibi_ms"]
    rates = second_rates(report.results, ibi_ms, seconds)
    around_s = middles_s + np.array([[-half_s], [half_s]])
    seen_s, total = (
        np.diff(np.interp(around_s, seconds, np.append(0, np.cumsum(each))), axis=0)[0]
        for each in (rates.seen, rates.seen * rates.bpm)
    )
    bpm = total / np.where(seen_s >= half_s, seen_s, np.nan)
    _line(axes, (middles_s, bpm), drawing.HEART)
    _scale(axes, 10, "beats/min")
    drawing.heading(axes, "Heart rate", is_narrow)


def draw_breathing_rate(axes: "Axes", report: Report, is_narrow: bool) -> None:
    """Draw the breathing rate without its zeros, and mark long pauses along the bottom."""
    time_s, rate = report.results.vitals["time_s"], report.results.vitals["breaths_per_min"]
    _line(axes, _means(report, np.where(rate > 0, rate, np.nan)), drawing.BREATHING)
    _scale(axes, 10, "breaths/min")
    edges_s, width_s = _columns(report, _COLUMNS)
    if len(still := np.flatnonzero(np.histogram(time_s[pauses(report.results)], edges_s)[0])):
        low, high = axes.get_ylim()
        axes.set_ylim(low - 0.1 * (high - low), high)
        axes.broken_barh(
            [(start_s, width_s) for start_s in edges_s[still]],
            (0, 0.1),
            transform=axes.get_xaxis_transform(),
            color=drawing.INK,
            linewidth=0.5,
            label="no breathing motion seen",
        )
    drawing.heading(axes, "Breathing rate", is_narrow)


def draw_intervals(axes: "Axes", report: Report, is_narrow: bool) -> None:
    time_s, ibi_ms = report.results.beats["time_s"], report.results.beats["ibi_ms"]
    if count := int(np.isfinite(ibi_ms).sum()):
        grey = unconfirmed(report.results)
        axes.plot(time_s[~grey], ibi_ms[~grey], color=drawing.HEART, **drawing.dots(count))
        axes.plot(time_s[grey], ibi_ms[grey], color=drawing.FAINT, **drawing.dots(count))
    _scale(axes, 100, "ms", "none logged")
    drawing.heading(axes, "Beat-to-beat intervals", is_narrow)


def draw_variability(axes: "Axes", report: Report, is_narrow: bool) -> None:
    by_windows = report.duration_s >= _WINDOWS_FROM_S
    middles_s = np.array([window.start_s + window.length_s / 2 for window in report.windows])
    for label, colour in (("RMSSD", drawing.OTHER), ("SDNN", drawing.FAINT)):
        name = f"{label.lower()}_ms"
        if by_windows:
            points = middles_s, np.array([getattr(window, name) for window in report.windows])
        else:
            points = _means(report, report.results.vitals[name])
        _line(axes, points, colour, label)
    _scale(axes, 20, "ms", "never known well enough")
    drawing.heading(axes, f"Variability over {5 if by_windows else 1} min", is_narrow)
