"""The figures of a night or any other span, from its five-minute windows."""

import math
from typing import Any, NamedTuple, Self

import numpy as np

from pyradar.buffers import Floats
from pyradar.outputs.report import unseen
from pyradar.outputs.report.five_minutes import FULL_S, Window
from pyradar.outputs.report.nights import stays

#: A figure that rests on less of the time present than this says nothing of the night.
_LEAST_SHARE = 0.1
#: The figures that have a 90% range, each with its label and its unit.
FIGURES_WITH_RANGE = {
    "hr_bpm": ("mean heart rate", "/min"),
    "lowest_hr_bpm": ("lowest", "/min"),
    "rmssd_ms": ("RMSSD", " ms"),
    "sdnn_ms": ("SDNN", " ms"),
}
#: For the breathing rate's range, unseen windows are assumed to lie between these percentiles of
#: the seen ones.
_BREATHING_PERCENTILES = (5, 95)


class Figure(NamedTuple):
    value: float | None = None
    #: The share of the span that the value rests on.
    share: float = 0.0


class Headline(NamedTuple):
    """The summary figures of a night or of another span."""

    start_s: float
    end_s: float
    #: The wall-clock time of the start, or None without a clock.
    utc: float | None
    present_s: float
    coverage: float
    beats: int
    hr_bpm: Figure
    lowest_hr_bpm: Figure
    breaths_per_min: Figure
    rmssd_ms: Figure
    sdnn_ms: Figure
    #: The lowest and the highest that `present_s` and each known figure may have been.
    ranges: dict[str, tuple[float, float]]
    #: Whether `utc` is from a clock that can be trusted.
    is_dated: bool = True

    @classmethod
    def from_json(cls, fields: list[Any]) -> Self:
        """Rebuild a headline from its JSON form, in which each tuple has become a list."""
        span = cls._make(Figure(*one) if isinstance(one, list) else one for one in fields)
        return span._replace(ranges={name: (a, b) for name, (a, b) in span.ranges.items()})

    @property
    def length_s(self) -> float:
        return self.end_s - self.start_s

    @property
    def end_utc(self) -> float | None:
        return self.utc and self.utc + self.length_s

    def value(self, name: str) -> float | None:
        """Return one of the figures, or the time present."""
        field: Figure | float = getattr(self, name)
        return field.value if isinstance(field, Figure) else field

    def of_present(self, share: float) -> float:
        """Convert a share of the span to a share of the time that somebody was present."""
        return min(share * self.length_s / max(self.present_s, 1), 1.0)

    def shifted(self, by_s: float) -> Self:
        return self._replace(start_s=self.start_s + by_s, end_s=self.end_s + by_s)


def _presence(windows: list[Window]) -> tuple[Floats, tuple[float, float]]:
    """Return the time present in each window, and the range of its sum.

    The range's lower end is the time with a heartbeat or breathing. Its upper end assumes that
    somebody was also there whenever the radar sent nothing during a stay.
    """
    inside = {k for stay in stays(windows) for k in stay.places}
    present_s = [w.not_empty_s if k in inside else w.alive_s for k, w in enumerate(windows)]
    most_s = (w.length_s - w.absent_s if k in inside else w.alive_s for k, w in enumerate(windows))
    least_s = sum(min(one.alive_s, one.length_s) for one in windows)
    return np.array(present_s), (least_s, sum(most_s))


def _breathing(windows: list[Window], present_s: Floats) -> unseen.Estimate:
    """Return the mean breathing rate and its range. At least one window must have a rate."""
    known = [one for one in windows if math.isfinite(one.breaths_per_min)]
    rates = [one.breaths_per_min for one in known]
    mean = float(np.average(rates, weights=[one.length_s for one in known]))
    missing = max(1 - sum(one.breathing_s for one in known) / max(present_s.sum(), 1), 0)
    low, high = (mean + missing * (np.percentile(rates, _BREATHING_PERCENTILES) - mean)).tolist()
    return unseen.Estimate(mean, min(low, mean), max(high, mean))


def headline(windows: list[Window]) -> Headline:
    """Return the figures of the windows' span. The heart's figures allow for unseen windows."""
    windows = windows or [Window(0.0, 0.0)]
    length_s = sum(one.length_s for one in windows) or math.inf
    present_s, (least_s, most_s) = _presence(windows)
    total_s = min(float(present_s.sum()), length_s)

    def share(name: str, basis: str, among: list[Window] = windows) -> float:
        """Return the share of the span that the field `name` rests on, or 0 if it is too small.

        The share is the sum of the duration `basis` over the windows that have that field.
        """
        basis_s = sum(getattr(one, basis) for one in among if math.isfinite(getattr(one, name)))
        return min(basis_s / length_s, 1.0) * bool(basis_s >= _LEAST_SHARE * present_s.sum())

    full = [one for one in windows if one.length_s >= FULL_S]
    shares = {
        "hr_bpm": share("hr_bpm", "covered_s"),
        "lowest_hr_bpm": share("hr_bpm", "covered_s", full),
        "rmssd_ms": share("rough_rmssd_ms", "normal_s"),
        "sdnn_ms": share("rough_sdnn_ms", "normal_s"),
        "breaths_per_min": share("breaths_per_min", "breathing_s"),
    }
    estimates = {}
    if shares["hr_bpm"]:
        rates = unseen.window_rates(windows)
        estimates["hr_bpm"] = unseen.mean_rate(rates, present_s)
        if shares["lowest_hr_bpm"]:
            estimates["lowest_hr_bpm"] = unseen.lowest_rate(windows, rates, present_s)
    others = {"rmssd_ms": unseen.rmssd, "sdnn_ms": unseen.sdnn, "breaths_per_min": _breathing}
    for name, estimate in others.items():
        if shares[name]:
            estimates[name] = estimate(windows, present_s)

    figures = dict.fromkeys(shares, Figure())
    ranges = {"present_s": (min(least_s, total_s), max(most_s, total_s))}
    for name, (value, low, high) in estimates.items():
        figures[name], ranges[name] = Figure(round(value, 6), shares[name]), (low, high)
    return Headline(
        windows[0].start_s,
        windows[-1].end_s,
        None if math.isnan(windows[0].utc) else windows[0].utc,
        total_s,
        sum(one.covered_s for one in windows) / length_s,
        sum(one.beats for one in windows),
        ranges=ranges,
        is_dated=not math.isnan(windows[0].utc),
        **figures,
    )
