"""The picture of `pyradar compare --plot`: two series over time, and their Bland-Altman plot."""

from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pyradar.buffers import Floats
from pyradar.outputs import drawing
from pyradar.runs.writing import replacing

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: Up to so many values, a line through the reference's is easier to follow than dots.
_LINE_UP_TO = 2000


class Agreement(NamedTuple):
    """Each series is times on the log's clock, and values that are NaN in its gaps."""

    quantity: str
    unit: str
    logged: tuple[Floats, Floats]
    reference: tuple[Floats, Floats]
    #: For each logged value, the reference's that it is held against.
    partners: Floats


def _over_time(axes: "Axes", found: Agreement) -> None:
    (times_s, values), (due_s, true) = found.logged, found.reference
    if len(times_s):
        margin_s = 0.1 * np.ptp(times_s) + 5
        near = (due_s > times_s[0] - margin_s) & (due_s < times_s[-1] + margin_s)
        due_s, true = due_s[near], true[near]
    span_s = max(np.ptp(each) if len(each) else 0 for each in (times_s, due_s))
    unit_s, unit = (
        (3600, "hours") if span_s > 7200 else (60, "minutes") if span_s > 300 else (1, "seconds")
    )
    style = drawing.dots(len(due_s)) if len(due_s) > _LINE_UP_TO else {}
    axes.plot(due_s / unit_s, true, color=drawing.BREATHING, label="reference", **style)
    axes.plot(
        times_s / unit_s, values, color=drawing.HEART, label="log", **drawing.dots(len(values))
    )
    axes.set(xlabel=f"{unit} on the log's clock", ylabel=found.unit)
    drawing.heading(axes, found.quantity)


def _bland_altman(axes: "Axes", found: Agreement) -> None:
    both = np.isfinite(found.logged[1] + found.partners)
    ours, theirs = found.logged[1][both], found.partners[both]
    if len(ours) < 2:
        drawing.say_none(axes, "nothing to compare")
    else:
        bias, reach = float(np.mean(ours - theirs)), 1.96 * float(np.std(ours - theirs, ddof=1))
        axes.plot(
            (ours + theirs) / 2, ours - theirs, color=drawing.HEART, **drawing.dots(len(ours))
        )
        axes.axhline(bias, color=drawing.INK, label=f"bias {bias:+.1f} {found.unit}")
        limits = f"limits of agreement (1.96 SD) {bias - reach:+.1f} to {bias + reach:+.1f}"
        for level, label in ((bias - reach, f"{limits} {found.unit}"), (bias + reach, None)):
            axes.axhline(level, color=drawing.FAINT, linestyle="--", label=label)
    axes.set(xlabel=f"mean of the two, {found.unit}", ylabel=f"log − reference, {found.unit}")
    drawing.heading(axes, "Bland–Altman")


def draw_agreement(path: Path, found: Agreement, warning: str) -> None:
    with drawing.new_figure(10, 7) as figure, replacing(path) as draft:
        top, bottom = figure.subplots(2)
        _over_time(top, found)
        _bland_altman(bottom, found)
        if warning:
            figure.suptitle(warning, color=drawing.HEART, fontweight="bold")
        draft.write_bytes(drawing.encoded(figure, path.suffix))
