"""The picture of `Result.plot`: the decomposition, and the beats' intervals and confidence."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pyradar.buffers import Floats
from pyradar.errors import InputError
from pyradar.outputs import drawing
from pyradar.outputs.excerpt import EXCERPT_S, Excerpt, draw_excerpt
from pyradar.outputs.traces import Curves
from pyradar.results import Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

#: The waveforms of a record up to this long are shown whole.
_SHORT_S = 40.0
#: The states that explain a lack of beats, with their labels and their colours.
_SHADES = {
    "moving": ("movement", "#f6d9a8"),
    "absent": ("nobody there", "#d8dce1"),
    "no_data": ("no data", "#e9d5f0"),
}


class Guesses(NamedTuple):
    """The best guesses at beats whose confidence is under the threshold."""

    time_s: Floats
    confidence: Floats
    threshold: float


def _surest_s(beats: Table, signals: Table, whole_s: tuple[float, float]) -> tuple[float, float]:
    """Return the span best covered by confident intervals, or else the signal's start."""
    start_s = signals["time_s"][0] if len(signals["time_s"]) else whole_s[0]
    if len(times_s := beats["time_s"]):
        merits = np.append(0, np.nancumsum(beats["ibi_ms"] * beats["confidence"]))
        ends = times_s.searchsorted(times_s + EXCERPT_S - 1)
        start_s = times_s[np.argmax(merits[ends] - merits[1:])] - 0.5
    start_s = max(min(start_s, whole_s[1] - EXCERPT_S), whole_s[0])
    return float(start_s), float(start_s + EXCERPT_S)


def _within(time_s: Floats, span_s: tuple[float, float]) -> slice:
    return slice(*time_s.searchsorted(span_s))


def _intervals(axes: "Axes", beats: Table, span_s: tuple[float, float]) -> None:
    shown = _within(beats["time_s"], span_s)
    time_s, ibi_ms = beats["time_s"][shown], beats["ibi_ms"][shown]
    if np.isfinite(ibi_ms).any():
        axes.plot(time_s, ibi_ms, color=drawing.HEART, linewidth=0.5, alpha=0.4)
        axes.plot(time_s, ibi_ms, color=drawing.HEART, **drawing.dots(len(time_s)))
        drawing.at_least(axes, 50)
    else:
        drawing.say_none(axes, "no intervals")
    axes.set_ylabel("ms")


def _confidence(
    axes: "Axes", beats: Table, vitals: Table, guesses: Guesses, span_s: tuple[float, float]
) -> None:
    kinds = (
        (beats["time_s"], beats["confidence"], drawing.HEART, "logged"),
        (guesses.time_s, guesses.confidence, "#98a1ab", "under the threshold"),
    )
    count = sum(len(time_s[_within(time_s, span_s)]) for time_s, *_ in kinds)
    for time_s, confidence, colour, label in kinds:
        if len(time_s[shown := _within(time_s, span_s)]):
            style = drawing.dots(count)
            axes.plot(time_s[shown], confidence[shown], color=colour, label=label, **style)
    axes.axhline(guesses.threshold, color=drawing.FAINT, linestyle="--", linewidth=0.8)
    rows = _within(vitals["time_s"], span_s)
    for state, (label, colour) in _SHADES.items():
        edges = np.flatnonzero(np.diff(vitals["state"][rows] == state, prepend=False, append=False))
        if len(edges):
            starts_s, ends_s = (vitals["time_s"][rows][at] for at in (edges[::2], edges[1::2] - 1))
            bars = list(zip(starts_s - 0.5, ends_s - starts_s + 1, strict=True))
            axes.broken_barh(bars, (-0.05, 1.1), color=colour, label=label, linewidth=0, zorder=0)
    axes.set(ylim=(-0.05, 1.05), yticks=(0, 0.5, 1), ylabel="probability")


def draw_record(
    beats: Table,
    vitals: Table,
    signals: Table,
    guesses: Guesses,
    start_s: float | None,
    end_s: float | None,
) -> "Figure":
    """Draw the four panels. Without limits, a long record's waveforms show its best excerpt."""
    seconds = vitals["time_s"]
    first_s, last_s = (float(seconds[0]), float(seconds[-1]) + 1) if len(seconds) else (0.0, 1.0)
    span_s = near_s = (
        first_s if start_s is None else max(start_s, first_s),
        last_s if end_s is None else min(end_s, last_s),
    )
    if span_s[0] >= span_s[1]:
        raise InputError(
            f"the record runs from {first_s:g} to {last_s:g} s; give a start_s within that, and "
            "an end_s after it"
        )
    if is_excerpt := start_s is None and end_s is None and last_s - first_s > _SHORT_S:
        near_s = _surest_s(beats, signals, span_s)
    rows = _within(signals["time_s"], near_s)
    curves = Curves(
        *(signals[key][rows] for key in ("time_s", "phase", "lower", "upper", "smooth"))
    )
    marked_s = beats["time_s"].tolist() if len(curves.time_s) else []
    where = ", where the beats are surest" * (is_excerpt and bool(marked_s))

    with drawing.new_figure(9, 8.5, for_pyplot=True) as figure:
        phase, transient, intervals, confidence = figure.subplots(4, height_ratios=(3, 2, 2, 1.6))
        titles = f"Chest phase{where}", "Transient: the heart"
        draw_excerpt(phase, transient, Excerpt(*near_s, [curves], marked_s), titles)
        phase.set_ylabel("phase")
        transient.set_ylabel("phase − smooth")
        _intervals(intervals, beats, span_s)
        _confidence(confidence, beats, vitals, guesses, span_s)
        if is_excerpt:
            intervals.axvspan(*near_s, color="#cfe2f3", linewidth=2, label="shown above", zorder=0)
        else:
            transient.set_xlabel("")
            transient.tick_params(labelbottom=False)
        intervals.tick_params(labelbottom=False)
        confidence.set_xlabel("seconds from the start")
        for axes, title in ((intervals, "Beat-to-beat intervals"), (confidence, "Confidence")):
            axes.set_xlim(span_s)
            axes.locator_params(axis="x", nbins=10, steps=[1, 2, 5, 10])
            drawing.heading(axes, title)
        figure.align_ylabels()
        return drawing.settled(figure)
