"""The figures of a night or any other span, from its five-minute windows."""

import math
from typing import NamedTuple

from pyradar.outputs.report.five_minutes import FULL_S, Window
from pyradar.outputs.report.nights import stays

#: A figure that rests on less of the time present than this says nothing of the night.
_LEAST_SHARE = 0.1
_UNKNOWN = "–"


class Figure(NamedTuple):
    value: float | None = None
    #: Of the span, the share that the value rests on.
    share: float = 0.0


class Cell(NamedTuple):
    """A figure in words."""

    name: str
    value: str
    basis: str


class Headline(NamedTuple):
    start_s: float
    end_s: float
    #: Of the start.
    utc: float | None
    present_s: float
    coverage: float
    beats: int
    hr_bpm: Figure
    lowest_hr_bpm: Figure
    breaths_per_min: Figure
    rmssd_ms: Figure
    sdnn_ms: Figure

    def cells(self) -> list[Cell]:
        """Presence and coverage come first: the others mean little without them."""

        def cell(name: str, figure: Figure, unit: str, digits: int = 0) -> Cell:
            if figure.value is None:
                return Cell(name, _UNKNOWN, "not known")
            return Cell(name, f"{figure.value:.{digits}f}{unit}", f"from {percent(figure.share)}")

        length = duration_text(self.end_s - self.start_s)
        return [
            Cell("Time present", duration_text(self.present_s), f"of {length}"),
            Cell("Coverage", percent(self.coverage), f"{self.beats:,} beats"),
            cell("Mean heart rate", self.hr_bpm, "/min"),
            cell("Lowest 5 min", self.lowest_hr_bpm, "/min"),
            cell("Breathing", self.breaths_per_min, "/min", 1),
            cell("5-min RMSSD", self.rmssd_ms, " ms"),
            cell("5-min SDNN", self.sdnn_ms, " ms"),
        ]


def percent(share: float) -> str:
    return "<1%" if 0 < share < 0.005 else f"{share:.0%}"


def duration_text(seconds: float) -> str:
    """To two units at most."""
    minutes, rest_s = divmod(round(seconds), 60)
    if minutes < 2:
        return f"{seconds:.0f} s"
    if minutes < 60:
        return f"{minutes} min {rest_s} s" if rest_s and minutes < 10 else f"{minutes} min"
    hours, minutes = divmod(round(seconds / 60), 60)
    if hours >= 48:
        return f"{hours // 24} days {hours % 24} h" if hours % 24 else f"{hours // 24} days"
    return f"{hours} h {minutes} min" if minutes else f"{hours} h"


def headline(windows: list[Window]) -> Headline:
    """Each figure is the mean over the windows that have it."""
    windows = windows or [Window(0.0, 0.0)]
    length_s = sum(one.length_s for one in windows) or math.inf
    inside = {k for stay in stays(windows) for k in stay}
    present_s = sum(w.not_empty_s if k in inside else w.alive_s for k, w in enumerate(windows))

    def mean(name: str, basis: str, among: list[Window] = windows) -> Figure:
        known = [one for one in among if math.isfinite(getattr(one, name))]
        basis_s = sum(getattr(one, basis) for one in known)
        if not known or basis_s < _LEAST_SHARE * present_s:
            return Figure()
        total = sum(getattr(one, name) * one.length_s for one in known)
        return Figure(total / sum(one.length_s for one in known), min(basis_s / length_s, 1.0))

    full = [one for one in windows if one.length_s >= FULL_S and math.isfinite(one.hr_bpm)]
    lowest = mean("hr_bpm", "covered_s", full)
    return Headline(
        windows[0].start_s,
        windows[-1].end_s,
        None if math.isnan(windows[0].utc) else windows[0].utc,
        min(present_s, length_s),
        sum(one.covered_s for one in windows) / length_s,
        sum(one.beats for one in windows),
        mean("hr_bpm", "covered_s"),
        lowest._replace(value=lowest.value and min(one.hr_bpm for one in full)),
        mean("breaths_per_min", "breathing_s"),
        mean("rmssd_ms", "normal_s"),
        mean("sdnn_ms", "normal_s"),
    )
