"""Chooses and draws an excerpt: some seconds of the decomposition, with their beats."""

import math
from collections import deque
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from pyradar.outputs import drawing
from pyradar.outputs.traces import Curves, end_s, stretches
from pyradar.results import Beat, Trace
from pyradar.sink import Sink

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: An excerpt's length. It holds a few breaths, and each beat is still wide enough to see.
EXCERPT_S = 20.0
#: Traces are kept this long, since beats are reported well after their traces.
_KEPT_S = 120.0


@dataclass(frozen=True)
class Excerpt:
    """A span of the decomposition. Its stretches and its beats may reach past the span."""

    start_s: float
    end_s: float
    stretches: list[Curves]
    beats_s: list[float]


class ExcerptFinder(Sink):
    """A sink that keeps one excerpt, in bounded memory.

    The excerpt begins at `start_s`. If that is None, it is the part of the span `within_s` that has
    the most confident beats.
    """

    wants_traces = True

    def __init__(self, start_s: float | None, within_s: tuple[float, float]) -> None:
        self._within_s = within_s
        self._is_fixed = start_s is not None
        self._start_s = start_s
        self._traces: list[Trace] = []
        self._beats_s: list[float] = []
        self._merit = 0.0
        self._recent_traces: deque[Trace] = deque()
        self._recent_beats: deque[Beat] = deque()

    def _is_near(self, from_s: float, to_s: float) -> bool:
        return self._start_s is not None and from_s - EXCERPT_S <= self._start_s <= to_s

    def trace(self, trace: Trace) -> None:
        if self._start_s is None and self._within_s[0] < end_s(trace):
            self._start_s = max(trace.start_s, self._within_s[0])
        if self._is_near(trace.start_s, end_s(trace)):
            self._traces.append(trace)
        self._recent_traces.append(trace)
        while end_s(self._recent_traces[0]) < trace.start_s - _KEPT_S:
            self._recent_traces.popleft()

    def beat(self, beat: Beat, utc: float | None) -> None:
        if self._is_near(beat.time_s, beat.time_s):
            self._beats_s.append(beat.time_s)
        if self._is_fixed or not self._within_s[0] <= beat.time_s <= self._within_s[1]:
            return
        start_s = max(beat.time_s + 0.5 - EXCERPT_S, self._within_s[0])
        self._recent_beats.append(beat)
        while self._recent_beats[0].time_s < start_s:
            self._recent_beats.popleft()
        # The merit counts the time that intervals cover, so that a fast heart gains nothing by its
        # number of beats.
        covered_s = min(sum(b.ibi_ms or 1 for b in self._recent_beats) / 1000, 0.9 * EXCERPT_S)
        merit = covered_s * sum(b.confidence for b in self._recent_beats) / len(self._recent_beats)
        if merit > self._merit:
            self._merit, self._start_s = merit, start_s
            self._traces = [t for t in self._recent_traces if self._is_near(t.start_s, end_s(t))]
            self._beats_s = [b.time_s for b in self._recent_beats]

    def excerpt(self) -> Excerpt | None:
        """Return the excerpt, or None if there was no signal there."""
        if self._start_s is None or not self._traces:
            return None
        stop_s = min(self._start_s + EXCERPT_S, end_s(self._traces[-1]))
        return Excerpt(self._start_s, stop_s, stretches(self._traces), self._beats_s)


def draw_excerpt(
    top: "Axes", bottom: "Axes", excerpt: Excerpt, titles: tuple[str, str], is_narrow: bool = False
) -> None:
    """Draw the signal, its envelopes and its smooth part on top, and the transient below."""
    # Each curve is drawn as one line, which NaN breaks at the gaps.
    rows = [
        np.array([s.time_s, s.signal, s.lower, s.upper, s.smooth])[
            :, (s.time_s >= excerpt.start_s) & (s.time_s <= excerpt.end_s)
        ]
        for s in excerpt.stretches
    ]
    lift = np.full((5, 1), math.nan)
    time_s, signal, lower, upper, smooth = np.hstack([part for row in rows for part in (row, lift)])
    band = {"facecolor": "#cfe2f3", "edgecolor": "#8db8de", "linewidth": 0.6}
    top.fill_between(time_s, lower, upper, label="envelopes", **band)  # type: ignore[arg-type]
    top.plot(time_s, signal, color=drawing.INK, linewidth=0.9, label="signal")
    top.plot(time_s, smooth, color=drawing.BREATHING, label="smooth")
    bottom.plot(time_s, signal - smooth, color=drawing.HEART, linewidth=1.0)
    beats_s = [at_s for at_s in excerpt.beats_s if excerpt.start_s <= at_s <= excerpt.end_s]
    if beats_s:
        known = np.isfinite(signal)
        heights = np.interp(beats_s, time_s[known], (signal - smooth)[known])
        bottom.plot(beats_s, heights, "o", color=drawing.INK, markersize=4, label="logged beats")
    for axes, title in zip((top, bottom), titles, strict=True):
        axes.set_xlim(excerpt.start_s, max(excerpt.end_s, np.nextafter(excerpt.start_s, math.inf)))
        axes.locator_params(axis="x", nbins=4 if is_narrow else 10, steps=[1, 2, 5, 10])
        drawing.heading(axes, title, is_narrow)
    top.tick_params(labelbottom=False)
    bottom.set_xlabel("seconds from the start")
