"""Compares a log's heart rate with that of a reference, which may hold no beats."""

import numpy as np

from pyradar.buffers import Floats
from pyradar.comparison.outcome import Comparison, Paired, unmatched_pairs
from pyradar.comparison.references.kinds import Rates
from pyradar.comparison.scoring import Score, nearest
from pyradar.runs.reading import Results

#: A rate from intervals is the mean over this long to either side, much as a watch's is.
_HALF_WINDOW_S = 3.0
#: A rate in the vitals is the mean over this long before its row.
_VITALS_S = 9.0
#: Without dates, only offsets at which this share of the shorter recording overlaps are tried.
_MIN_OVERLAP = 0.5


def _mean_bpm(
    times_s: Floats, ibi_ms: Floats, at_s: Floats, half_s: float = _HALF_WINDOW_S
) -> Floats:
    """Return the mean rate within `half_s` of each time, or NaN if intervals cover under half."""
    known = np.isfinite(ibi_ms)
    ibi_s = ibi_ms[known] / 1000
    middles_s, sums_s = times_s[known] - ibi_s / 2, np.append(0, ibi_s.cumsum())
    first, last = middles_s.searchsorted(at_s + np.array([[-half_s], [half_s]]))
    spans_s = sums_s[last] - sums_s[first]
    return np.where(spans_s > half_s, 60 * (last - first) / np.maximum(spans_s, half_s), np.nan)


def _logged_bpm(results: Results, at_s: Floats) -> Floats:
    return _mean_bpm(results.beats["time_s"], results.beats["ibi_ms"], at_s)


def rates_against_beats(results: Results, due_s: Floats, true_ms: Floats) -> tuple[Paired, Paired]:
    """Return the rates of the logged intervals and those of the vitals, once a second.

    The reference's beats are on the log's clock, and are those within the log's span.
    """
    at_s = np.arange(np.ceil(due_s[0]), due_s[-1]) if len(due_s) else np.zeros(0)
    rows_s, half_s = results.vitals["time_s"], _VITALS_S / 2
    return (
        Paired.of(_logged_bpm(results, at_s), _mean_bpm(due_s, true_ms, at_s)),
        Paired.of(results.vitals["hr_bpm"], _mean_bpm(due_s, true_ms, rows_s - half_s, half_s)),
    )


def _best_lag_s(results: Results, rates: Rates) -> float:
    """Return the offset with the least mean square difference, trying all at once by FFT."""
    start_s, end_s = results.span_s
    step_s = max(1.0, (end_s - start_s + np.ptp(rates.times_s)) / 2e5)
    ours = _logged_bpm(results, np.arange(start_s, end_s + step_s, step_s))
    at_s = np.arange(rates.times_s[0], rates.times_s[-1] + step_s, step_s)
    theirs, known = np.interp(at_s, rates.times_s, rates.hr_bpm)[::-1], np.isfinite(ours)
    ours, size, every = np.nan_to_num(ours), len(ours) + len(theirs), np.ones(len(theirs))

    def convolved(a: Floats, b: Floats) -> Floats:
        return np.fft.irfft(np.fft.rfft(a, size) * np.fft.rfft(b, size), size)

    counts = convolved(known * 1.0, every)
    squares = (
        convolved(ours**2, every) + convolved(known * 1.0, theirs**2) - 2 * convolved(ours, theirs)
    )
    best = np.where(counts > _MIN_OVERLAP * counts.max(), squares / counts.clip(1), np.inf).argmin()
    return float(start_s - rates.times_s[0] + step_s * (best - len(theirs) + 1))


def compare_rates(results: Results, rates: Rates, *, same_clock: bool = False) -> Comparison:
    """Compare the log's heart rate with the reference's, at the reference's times.

    Rates are too smooth to prove an offset, so the result is certain only with a shared clock.
    """
    notes = [
        *rates.notes,
        "the reference holds a heart rate and no beats, so only the rates are compared; "
        "for single beats, export RR intervals or the ECG",
    ]
    zero_utc = results.zero_utc if rates.is_utc else None
    is_certain = same_clock or zero_utc is not None
    lag_s = 0.0 if is_certain else _best_lag_s(results, rates)
    if not is_certain:
        notes.append(
            "the two share no clock, so the offset is the one at which the rates agree best; "
            "that flatters the log, and does not show that they belong together"
        )
    times_s = rates.times_s - (zero_utc or 0.0) + lag_s
    inside = (times_s >= results.span_s[0] - _HALF_WINDOW_S) & (
        times_s <= results.span_s[1] + _HALF_WINDOW_S
    )
    times_s, true_bpm = times_s[inside], rates.hr_bpm[inside]
    if np.isnan(logged_bpm := _logged_bpm(results, times_s)).all():
        notes.append("the log has no rate at any of the reference's times")
    vitals_rates = Paired()
    if len(rows_s := results.vitals["time_s"]):
        vitals_rates = Paired(results.vitals["hr_bpm"][nearest(rows_s, times_s)], true_bpm)
    return Comparison(
        Score(logged=len(results.beats["time_s"])),
        rates.source,
        unmatched_pairs(results.beats),
        has_beats=False,
        lag_s=lag_s,
        is_certain=is_certain,
        is_same_clock=same_clock,
        rates=Paired(logged_bpm, true_bpm),
        vitals_rates=vitals_rates,
        due_s=times_s,
        notes=tuple(notes),
    )
