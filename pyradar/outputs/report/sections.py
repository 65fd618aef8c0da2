"""The report's sections, in order, each drawn into a figure or a part of one."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from pyradar.outputs import drawing
from pyradar.outputs.excerpt import draw_excerpt
from pyradar.outputs.pages import NO_BREATHING
from pyradar.outputs.report import timelines
from pyradar.outputs.report.content import Report
from pyradar.outputs.report.five_minutes import pauses
from pyradar.outputs.report.trend_plot import draw_trend

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import FigureBase

WIDE_IN = 10.0
METHOD = (
    "Each figure is a mean of five-minute windows, and allows for the time in which the heart was "
    "not seen. Nine times in ten the truth lies within its range."
)

Panel = Callable[["Axes", Report, bool], None]


@dataclass(frozen=True)
class Section:
    """A titled group of plots, with its heights in inches on a wide page and on a phone."""

    title: str
    caption: str
    draw: Callable[["FigureBase", Report, bool], None]
    wide_in: float
    narrow_in: float


def _panels(report: Report) -> dict[Panel, float]:
    """Return the panels that have something to show, each with its height in inches."""
    beats, vitals = report.results.logs
    has_beats = bool(len(beats["time_s"]))
    heights_in: dict[Panel, float] = {
        timelines.draw_coverage: 0.55 * has_beats,
        timelines.draw_states: 0.45,
        timelines.draw_heart_rate: 1.1 * (has_beats or np.isfinite(vitals["hr_bpm"]).any()),
        timelines.draw_breathing_rate: 0.9 * np.isfinite(vitals["breaths_per_min"]).any(),
        timelines.draw_intervals: 1.2 * has_beats,
        timelines.draw_variability: 1.0 * report.has_variability,
    }
    return {draw: height_in for draw, height_in in heights_in.items() if height_in}


def _draw_over_time(figure: "FigureBase", report: Report, is_narrow: bool) -> None:
    panels = _panels(report)
    all_axes = figure.subplots(len(panels), squeeze=False, height_ratios=[*panels.values()])[:, 0]
    for draw, axes in zip(panels, all_axes, strict=True):
        draw(axes, report, is_narrow)
        timelines.draw_time_axis(axes, report, is_narrow, is_labelled=axes is all_axes[-1])
    figure.align_ylabels(all_axes)


def _over_time(report: Report) -> Section:
    panels, captions = _panels(report), ["Where a line stops, the value was not known."]
    if timelines.draw_coverage in panels:
        captions.append(
            "Coverage is the share of the time between consecutive logged beats. Grey intervals "
            "may be smoother than the true ones."
        )
    if pauses(report.results).any():
        captions.append(f"A mark shows 10 s or more without breathing motion: {NO_BREATHING}.")
    if report.restarts_s:
        captions.append("A dashed line is a restart of the logger.")
    # Each panel has a heading and ticks beside its own height.
    wide_in = sum(panels.values()) + 0.5 * len(panels) + 0.3
    narrow_in = wide_in + 0.2 * len(panels) + 0.4
    return Section("Over time", " ".join(captions), _draw_over_time, wide_in, narrow_in)


def _poincare(axes: "Axes", report: Report) -> None:
    this_ms, next_ms = report.successive_ms()
    drawing.heading(axes, "Poincaré plot")
    if len(this_ms) < 2:
        drawing.say_none(axes, "too few successive intervals")
        axes.set_xticks([])
        return
    low, high = min(this_ms.min(), next_ms.min()) - 30, max(this_ms.max(), next_ms.max()) + 30
    axes.axline((low, low), slope=1, color=drawing.FAINT, linewidth=0.6)
    axes.plot(this_ms, next_ms, color=drawing.HEART, **drawing.dots(len(this_ms)))
    # SD1 is the RMSSD by another name, and so is withheld with it.
    if report.has_variability:
        sd1, sd2 = (np.std(next_ms + sign * this_ms, ddof=1) / math.sqrt(2) for sign in (-1, 1))
        spreads = f"SD1 {sd1:.0f} ms\nSD2 {sd2:.0f} ms"
        backing = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 2}
        axes.text(0.04, 0.97, spreads, va="top", transform=axes.transAxes, bbox=backing)
    axes.set(xlim=(low, high), ylim=(low, high), xlabel="interval (ms)", ylabel="next (ms)")
    axes.set_aspect("equal", anchor="W")
    axes.locator_params(nbins=5, steps=[1, 2, 5, 10])


def _shape(axes: "Axes", report: Report) -> None:
    drawing.heading(axes, "Learned beat shape")
    if report.shape is None:
        drawing.say_none(axes, "none learned" if report.excerpt else "needs the signal")
        axes.set_xticks([])
        return
    axes.axvline(0, color=drawing.FAINT, linewidth=0.6)
    axes.plot(1000 * report.shape[0], report.shape[1], color=drawing.HEART, linewidth=1.8)
    axes.set(xlabel="ms from the beat's time", ylabel="mean transient")
    axes.margins(x=0)


def _beats(figure: "FigureBase", report: Report, is_narrow: bool) -> None:
    if is_narrow:
        first, second = figure.subplots(2, height_ratios=(3, 2))
    else:
        first, second = figure.subplots(1, 2, width_ratios=(1, 2))
    _poincare(first, report)
    _shape(second, report)


def _excerpt(figure: "FigureBase", report: Report, is_narrow: bool) -> None:
    assert report.excerpt
    top, bottom = figure.subplots(2, height_ratios=(3, 2))
    where = ", where beats are surest" if report.is_excerpt_best else ""
    titles = f"Chest phase{where}", "Transient: the heart"
    draw_excerpt(top, bottom, report.excerpt, titles, is_narrow)


TREND = Section(
    "The trend",
    "A point for each night. Its bar holds the truth nine times in ten, so a change within the "
    "bars may be none.",
    draw_trend,
    4.6,
    8.4,
)
_BEATS = Section(
    "The beats",
    "Each interval against the next, never across a gap, and the mean motion of one beat.",
    _beats,
    3.2,
    5.8,
)
EXCERPT = Section(
    "An excerpt",
    "The signal is split into a smooth part, which is breathing, and a transient, "
    "in which the beats are found.",
    _excerpt,
    4.2,
    4.6,
)


def sections(report: Report) -> list[Section]:
    has_beats = bool(len(report.results.beats["time_s"]))
    return [_over_time(report), *[_BEATS] * has_beats, *[EXCERPT] * bool(report.excerpt)]
