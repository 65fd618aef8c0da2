"""The pictures of `compare`: Bland-Altman plots, and for one record its two series over time."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pyradar.buffers import Floats
from pyradar.outputs import drawing

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

#: Up to this many values, the reference is drawn as a line, which is easier to follow than dots.
_MAX_LINE_POINTS = 2000
#: The axis of differences ends at this many times the distance from the bias to a limit of
#: agreement. Otherwise a few wrong beats would squeeze all the others into one line.
_SHOWN_LIMITS = 3.0


class Series(NamedTuple):
    """One quantity over time, in the log and in the reference.

    Each is a pair: times on the log's clock, and values that are NaN in gaps.
    """

    quantity: str
    logged: tuple[Floats, Floats]
    reference: tuple[Floats, Floats]


class Differences(NamedTuple):
    """Logged values paired with the reference's, for a Bland-Altman plot."""

    unit: str
    logged: Floats
    reference: Floats
    #: The bias, and the lower and the upper limit of agreement.
    limits: tuple[float, float, float]


def _over_time(axes: "Axes", series: Series, unit: str) -> None:
    (times_s, values), (due_s, true) = series.logged, series.reference
    if len(times_s):
        margin_s = 0.1 * np.ptp(times_s) + 5
        near = (due_s > times_s[0] - margin_s) & (due_s < times_s[-1] + margin_s)
        due_s, true = due_s[near], true[near]
    span_s = max(np.ptp(each) if len(each) else 0 for each in (times_s, due_s))
    step_s, steps = (
        (3600, "hours") if span_s > 7200 else (60, "minutes") if span_s > 300 else (1, "seconds")
    )
    style = drawing.dots(len(due_s)) if len(due_s) > _MAX_LINE_POINTS else {}
    axes.plot(due_s / step_s, true, color=drawing.BREATHING, label="reference", **style)
    axes.plot(
        times_s / step_s, values, color=drawing.HEART, label="log", **drawing.dots(len(values))
    )
    axes.set(xlabel=f"{steps} on the log's clock", ylabel=unit)
    drawing.heading(axes, series.quantity)


def _bland_altman(axes: "Axes", differences: Differences, title: str) -> None:
    unit, ours, theirs, (bias, low, high) = differences
    axes.set(xlabel=f"mean of the two, {unit}", ylabel=f"log − reference, {unit}")
    if len(ours) < 2:
        drawing.say_none(axes, "nothing to compare")
        drawing.heading(axes, title)
        return
    means, errors, half_range = (
        (ours + theirs) / 2,
        ours - theirs,
        _SHOWN_LIMITS * max(high - bias, 1),
    )
    is_beyond = np.abs(errors - bias) > half_range
    style = drawing.dots(len(ours))
    axes.plot(means[~is_beyond], errors[~is_beyond], color=drawing.HEART, **style)
    axes.axhline(bias, color=drawing.INK, label=f"bias {bias:+z.1f} {unit}")
    limits = f"limits of agreement (1.96 SD) {low:+z.1f} to {high:+z.1f} {unit}"
    for level, label in ((low, limits), (high, None)):
        axes.axhline(level, color=drawing.FAINT, linestyle="--", label=label)
    if count := int(is_beyond.sum()):
        at_edge = errors[is_beyond].clip(bias - half_range, bias + half_range)
        label = f"{count:,} further off"
        axes.plot(means[is_beyond], at_edge, "x", color=drawing.HEART, markersize=4, label=label)
    drawing.heading(axes, title, is_narrow=True, columns=3)


def _warn(figure: "Figure", warning: str) -> None:
    figure.suptitle(warning, color=drawing.HEART, fontweight="bold")


def draw_record(
    series: Series, differences: Differences, is_certain: bool, *, for_pyplot: bool
) -> "Figure":
    with drawing.new_figure(10, 7, for_pyplot=for_pyplot) as figure:
        top, bottom = figure.subplots(2)
        _over_time(top, series, differences.unit)
        _bland_altman(bottom, differences, "Bland–Altman")
        if not is_certain:
            _warn(figure, "The alignment is not certain")
        return drawing.settled(figure)


def draw_study(
    intervals: Differences, rates: Differences, records: int, unsure: int, *, for_pyplot: bool
) -> "Figure":
    """Draw a study's pooled Bland-Altman plots. `unsure` counts its uncertain alignments."""
    of = f"of {records} record{'s' * (records != 1)}"
    panels = [
        (intervals, f"Bland–Altman: {len(intervals.logged):,} beat-to-beat intervals {of}"),
        (rates, f"Bland–Altman: {len(rates.logged):,} heart rates {of}"),
    ]
    panels = [panel for panel in panels if len(panel[0].logged)] or panels[:1]
    with drawing.new_figure(9, 4 * len(panels), for_pyplot=for_pyplot) as figure:
        for axes, panel in zip(
            figure.subplots(len(panels), squeeze=False).flat, panels, strict=True
        ):
            _bland_altman(axes, *panel)
        if unsure:
            _warn(figure, f"The alignment of {unsure} {of} is not certain")
        return drawing.settled(figure)
