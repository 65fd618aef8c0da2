"""Presents a comparison's figures: as a dict, as lines of text, and as a study's table."""

import math
from collections.abc import Sequence

import numpy as np

from firmware_io.errors import printable
from pyradar.buffers import Floats
from pyradar.comparison.outcome import Comparison, Paired

#: Two rates agree if they differ by no more than this.
_CLOSE_BPM = 5.0
#: The name of a study's last row.
POOLED = "all"

#: The figures by their keys. A value of None is not known.
Figures = dict[str, float | str | None]


def _mean(values: Floats) -> float:
    return float(values.mean()) if len(values) else math.nan


def _medians(paired: Paired) -> list[float]:
    return [float(np.median(each)) if len(each) else math.nan for each in paired.both]


def _share(paired: Paired) -> float:
    """Return the share of the reference's values for which the log has one."""
    return _mean(np.isfinite(paired.logged).astype(float))


def figures_of(found: Comparison) -> Figures:
    """Return the figures of `--json`. Their keys are public, in the order of a study's columns."""
    score, errors_bpm, cause = found.score, found.rates.errors, found.cause
    rmssd_ms, true_rmssd_ms = _medians(found.rmssds)
    vitals_rmssd_ms, vitals_true_rmssd_ms = _medians(found.vitals_rmssds)
    bias_ms, low_ms, high_ms = found.intervals.limits()
    figures: Figures = {
        "lag_s": round(found.lag_s, 3),
        "lag_is_certain": found.is_certain,
        "drift_ppm": round(found.drift_ppm, 1),
        "logged": score.logged,
        "reference": score.reference,
        "right": score.right,
        "precision": round(score.precision, 4),
        "sensitivity": round(score.sensitivity, 4),
        "f1": round(score.f1, 4),
        "interval_error_ms": round(score.interval_error_ms(), 1),
        "interval_error_95_ms": round(score.interval_error_ms(95), 1),
        "rmssd_ms": round(rmssd_ms, 1),
        "reference_rmssd_ms": round(true_rmssd_ms, 1),
        "vitals_rmssd_ms": round(vitals_rmssd_ms, 1),
        "vitals_reference_rmssd_ms": round(vitals_true_rmssd_ms, 1),
        "read_as": found.source or None,
        "likely_cause": cause and cause.culprit,
        "hr_bias_bpm": round(_mean(errors_bpm), 2),
        "hr_error_bpm": round(_mean(abs(errors_bpm)), 2),
        "hr_close": round(_mean((abs(errors_bpm) <= _CLOSE_BPM).astype(float)), 4),
        "hr_share": round(_share(found.rates), 4),
        "vitals_hr_error_bpm": round(_mean(abs(found.vitals_rates.errors)), 2),
        "vitals_hr_share": round(_share(found.vitals_rates), 4),
        "interval_bias_ms": round(bias_ms, 1),
        "interval_loa_low_ms": round(low_ms, 1),
        "interval_loa_high_ms": round(high_ms, 1),
        "problem": cause and "; ".join(filter(None, (cause.words, cause.cure))),
        "unmatched": found.unmatched,
    }
    if not found.has_beats:
        of_beats = "drift_ppm", "reference", "right", "precision", "sensitivity", "f1", "unmatched"
        figures |= dict.fromkeys(of_beats)
    return {key: None if one != one else one for key, one in figures.items()}


def _filled(form: str, figures: Figures) -> str:
    """Return the format string filled with the figures, or "" if it needs an unknown one."""
    try:
        return form.format_map({key: one for key, one in figures.items() if one is not None})
    except KeyError:
        return ""


def _match_lines(found: Comparison) -> dict[str, str]:
    """Return the lines on how the reference was read and aligned, by their labels."""
    if not found.has_beats:
        guess = f"{found.lag_s:.0f} s, only a guess"
        known = "none, on the same clock" if found.is_same_clock else "by their dates"
        return {
            "reference": f"{found.source}; it holds no beats",
            "lag": known if found.is_certain else guess,
            "rates": f"{len(found.rates.errors)} compared",
        }
    match = "certain, by the pattern of the intervals"
    if found.unmatched:
        match = (
            f"certain only in part: {found.unmatched} beats could not be matched, and are left out"
        )
    if found.is_same_clock:
        match = "the same clock, as you say; only the lag is fitted"
    lag = f"{1000 * found.lag_s:.0f} ms after the reference"
    if found.has_offset:
        lag = f"{found.lag_s:.3f} s with the clocks' offset"
    has_drift = found.is_certain and not found.is_same_clock
    drift = f"{round(found.drift_ppm):+d} ppm, give or take {found.drift_error_ppm:.0f}"
    return {
        "reference": found.source,
        "match": match if found.is_certain else "NOT CERTAIN: the figures below may be chance",
        "lag": "unknown" if math.isnan(found.lag_s) else lag,
        "clock drift": drift * has_drift,
    }


_LIMITS = (
    "{interval_bias_ms:+z.1f} ms, with limits of agreement of {interval_loa_low_ms:+z.1f} to "
    "{interval_loa_high_ms:+z.1f} ms"
)
#: Each line's label, and then its formats. The first format whose figures are known is shown.
_BEAT_LINES = (
    ("precision", "{precision:.3f}", "unknown"),
    ("sensitivity", "{sensitivity:.3f}", "unknown"),
    ("F1", "{f1:.3f}", "unknown"),
    (
        "interval error",
        "{interval_error_ms:.1f} ms median, {interval_error_95_ms:.1f} ms at 95%",
        "unknown",
    ),
    ("interval bias", _LIMITS),
    (
        "RMSSD",
        "{rmssd_ms:.1f} ms from the logged intervals, {reference_rmssd_ms:.1f} ms in the reference",
        "unknown",
    ),
    (
        "",
        "{vitals_rmssd_ms:.1f} ms in the vitals, {vitals_reference_rmssd_ms:.1f} ms in the "
        "reference",
    ),
)
_RATE_LINES = (
    (
        "heart rate",
        "off by {hr_error_bpm:.1f} a minute on average, from the intervals of {hr_share:.0%} of "
        "the time",
        "unknown",
    ),
    ("", f"bias {{hr_bias_bpm:+z.1f}} a minute, and {{hr_close:.0%}} within {_CLOSE_BPM:g}"),
    (
        "",
        "off by {vitals_hr_error_bpm:.1f} in the vitals, which give it {vitals_hr_share:.0%} of "
        "the time",
    ),
)


def record_text(found: Comparison, figures: Figures, tolerance_ms: float) -> str:
    """Return one record's figures as lines to read."""
    lines = list(_match_lines(found).items())
    if found.has_beats:
        counts = _filled("{logged} logged, {reference} in the reference, {right} right", figures)
        lines.append(("beats", f"{counts} within {tolerance_ms:g} ms"))
    for name, *forms in (*(_BEAT_LINES if found.has_beats else ()), *_RATE_LINES):
        lines.append((name, next(filter(None, (_filled(one, figures) for one in forms)), "")))
    return "\n".join(f"{name:<15} {text}" for name, text in lines if text)


_STUDY_COLUMNS = {
    "logged": "{logged}",
    "reference": "{reference}",
    "precision": "{precision:.3f}",
    "sensitivity": "{sensitivity:.3f}",
    "interval error": "{interval_error_ms:.1f} ms",
    "rate error": "{hr_error_bpm:.1f}/min",
}


def study_text(rows: Sequence[Figures]) -> str:
    """Return the main figures of each record as a table to read. The last row is the pooled one."""
    names = [printable(str(row["record"])) for row in rows]
    width = max(map(len, ["record", *names]))
    lines = ["  ".join(["record".ljust(width), *_STUDY_COLUMNS, "remark"])]
    for name, row in zip(names, rows, strict=True):
        cells = [
            (_filled(form, row) or "-").rjust(len(title)) for title, form in _STUDY_COLUMNS.items()
        ]
        remark = _filled("poor: {likely_cause}", row)
        if row["unmatched"]:
            remark = f"{remark} {row['unmatched']} beats unmatched".strip()
        if row["logged"] is None:
            remark = "failed"
        elif row["logged"] and not row["lag_is_certain"]:
            remark = "NOT CERTAIN"
        lines.append("  ".join([name.ljust(width), *cells, remark]).rstrip())
    limits = _filled(_LIMITS, rows[-1])
    return "\n".join([*lines, *[f"\nThe intervals' bias is {limits}."] * bool(limits)])
