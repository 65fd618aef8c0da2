"""The figures of a night or any other span, from its five-minute windows."""

import math
from typing import NamedTuple

import numpy as np

from pyradar.buffers import Floats
from pyradar.outputs.report import unseen
from pyradar.outputs.report.five_minutes import FULL_S, Window
from pyradar.outputs.report.nights import stays

#: A figure that rests on less of the time present than this says nothing of the night.
_LEAST_SHARE = 0.1
_UNKNOWN = "–"
#: The figures that have a range, with their words and their unit.
RANGED = {
    "hr_bpm": ("mean heart rate", "/min"),
    "lowest_hr_bpm": ("lowest", "/min"),
    "rmssd_ms": ("RMSSD", " ms"),
    "sdnn_ms": ("SDNN", " ms"),
}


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
    #: For each of the heart's figures that is known, the range that holds the truth nine times in
    #: ten.
    ranges: dict[str, tuple[float, float]]

    def ranges_text(self) -> str:
        """Return a sentence with the ranges, or nothing if there are none."""
        parts = [
            f"{words} {math.floor(limits[0])} to {math.ceil(limits[1])}{unit}"
            for name, (words, unit) in RANGED.items()
            if (limits := self.ranges.get(name))
        ]
        return f"Nine times in ten the truth lies within: {'; '.join(parts)}." if parts else ""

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


def _present_s(windows: list[Window]) -> Floats:
    inside = {k for stay in stays(windows) for k in stay}
    return np.array([w.not_empty_s if k in inside else w.alive_s for k, w in enumerate(windows)])


def _breathing(windows: list[Window], share: float) -> Figure:
    known = [one for one in windows if math.isfinite(one.breaths_per_min)]
    total = sum(one.breaths_per_min * one.length_s for one in known)
    return Figure(total / sum(one.length_s for one in known), share) if share else Figure()


def headline(windows: list[Window]) -> Headline:
    """The heart's figures allow for the windows that lack them. Breathing is a plain mean."""
    windows = windows or [Window(0.0, 0.0)]
    length_s, present_s = sum(one.length_s for one in windows) or math.inf, _present_s(windows)

    def share(name: str, basis: str, among: list[Window] = windows) -> float:
        """Return the `basis` time of the windows that have this field, or 0 if it is too little."""
        basis_s = sum(getattr(one, basis) for one in among if math.isfinite(getattr(one, name)))
        return min(basis_s / length_s, 1.0) * bool(basis_s >= _LEAST_SHARE * present_s.sum())

    full = [one for one in windows if one.length_s >= FULL_S]
    figures, ranges = dict.fromkeys(RANGED, Figure()), {}
    for name, estimate, its_share in (
        ("hr_bpm", unseen.mean_rate, share("hr_bpm", "covered_s")),
        ("lowest_hr_bpm", unseen.lowest_rate, share("hr_bpm", "covered_s", full)),
        ("rmssd_ms", unseen.rmssd, share("rough_rmssd_ms", "normal_s")),
        ("sdnn_ms", unseen.sdnn, share("rough_sdnn_ms", "normal_s")),
    ):
        if its_share:
            value, low, high = estimate(windows, present_s)
            figures[name], ranges[name] = Figure(round(value, 6), its_share), (low, high)
    return Headline(
        windows[0].start_s,
        windows[-1].end_s,
        None if math.isnan(windows[0].utc) else windows[0].utc,
        min(float(present_s.sum()), length_s),
        sum(one.covered_s for one in windows) / length_s,
        sum(one.beats for one in windows),
        breaths_per_min=_breathing(windows, share("breaths_per_min", "breathing_s")),
        ranges=ranges,
        **figures,
    )
