"""A log against a reference that has only a heart rate."""

import math
from dataclasses import dataclass

import numpy as np

from pyradar.buffers import Floats
from pyradar.comparison.references.kinds import Rates
from pyradar.runs.reading import Results

#: A logged rate is the mean over this long to either side, as a watch's is over some seconds.
_REACH_S = 3.0
#: Rates this far apart agree.
CLOSE_BPM = 5.0
#: Without dates, offsets are tried at which this share of the shorter one overlaps.
_OVERLAP = 0.5


@dataclass(frozen=True)
class RateComparison:
    """Both rates at the reference's times, on the log's clock, wherever the log has one."""

    source: str
    times_s: Floats
    logged_bpm: Floats
    reference_bpm: Floats
    lag_s: float
    #: Whether both have dates. Rates are too smooth to prove an offset.
    is_certain: bool
    notes: tuple[str, ...]

    def errors_bpm(self) -> tuple[float, float, float]:
        """The mean difference, its mean size, and the share that is close."""
        if not len(errors := self.logged_bpm - self.reference_bpm):
            return math.nan, math.nan, math.nan
        sizes = np.abs(errors)
        return float(errors.mean()), float(sizes.mean()), float(np.mean(sizes <= CLOSE_BPM))


def _logged_bpm(results: Results, at_s: Floats) -> Floats:
    known = np.isfinite(results.beats["ibi_ms"])
    ibi_s = results.beats["ibi_ms"][known] / 1000
    middles_s, sums_s = results.beats["time_s"][known] - ibi_s / 2, np.append(0, ibi_s.cumsum())
    first, last = middles_s.searchsorted(at_s + np.array([[-_REACH_S], [_REACH_S]]))
    spans_s = sums_s[last] - sums_s[first]
    return np.where(spans_s > _REACH_S, 60 * (last - first) / np.maximum(spans_s, _REACH_S), np.nan)


def _best_lag_s(results: Results, rates: Rates) -> float:
    """The offset with the least mean square difference, for all offsets at once by FFT."""
    start_s, end_s = results.span_s
    step_s = max(1.0, (end_s - start_s + np.ptp(rates.times_s)) / 2e5)
    ours = _logged_bpm(results, np.arange(start_s, end_s + step_s, step_s))
    at_s = np.arange(rates.times_s[0], rates.times_s[-1] + step_s, step_s)
    theirs, known = np.interp(at_s, rates.times_s, rates.hr_bpm)[::-1], np.isfinite(ours)
    ours, size, every = np.nan_to_num(ours), len(ours) + len(theirs), np.ones(len(theirs))

    def summed(a: Floats, b: Floats) -> Floats:
        return np.fft.irfft(np.fft.rfft(a, size) * np.fft.rfft(b, size), size)

    counts = summed(known * 1.0, every)
    squares = summed(ours**2, every) + summed(known * 1.0, theirs**2) - 2 * summed(ours, theirs)
    best = np.where(counts > _OVERLAP * counts.max(), squares / counts.clip(1), np.inf).argmin()
    return float(start_s - rates.times_s[0] + step_s * (best - len(theirs) + 1))


def compare_rates(results: Results, rates: Rates) -> RateComparison:
    notes = [
        "the reference holds a heart rate and no beats, so only the rates are compared; "
        "for single beats, export RR intervals or the ECG"
    ]
    if is_dated := bool(rates.is_utc) and results.zero_utc is not None:
        zero_s, lag_s = results.zero_utc or 0.0, 0.0
    else:
        zero_s, lag_s = 0.0, _best_lag_s(results, rates)
        notes.append(
            "the two share no clock, so the offset is the one at which the rates agree best; "
            "that flatters the log, and does not show that they belong together"
        )
    times_s = rates.times_s - zero_s + lag_s
    both = np.isfinite(logged_bpm := _logged_bpm(results, times_s))
    if not both.any():
        notes.append("the log has no rate at any of the reference's times")
    return RateComparison(
        rates.source,
        times_s[both],
        logged_bpm[both],
        rates.hr_bpm[both],
        lag_s,
        is_dated,
        tuple(notes),
    )
