"""A report as data: a row for each five minutes, or its summary."""

import json
import math
from typing import Any

from pyradar.outputs.report.content import Report
from pyradar.outputs.report.five_minutes import Window
from pyradar.outputs.report.headline import RANGED, Figure, Headline
from pyradar.runs.logs import utc_text

_HEADER = (
    "start_s,utc,coverage,hr_bpm,rmssd_ms,sdnn_ms,breaths_per_min,length_s,beats,no_breathing_s\n"
)


def _row(window: Window) -> str:
    figures = window.hr_bpm, window.rmssd_ms, window.sdnn_ms, window.breaths_per_min
    cells = (
        f"{round(window.start_s, 3):.12g}",
        utc_text(None if math.isnan(window.utc) else window.utc),
        f"{window.covered_s / window.length_s:.2f}",
        *("" if math.isnan(figure) else f"{figure:.1f}" for figure in figures),
        f"{round(window.length_s, 3):g},{window.beats},{window.no_breathing_s:.0f}",
    )
    return ",".join(cells) + "\n"


def as_csv(report: Report) -> bytes:
    return (_HEADER + "".join(map(_row, report.all_windows))).encode()


def _rounded_outwards(low: float, high: float) -> list[float]:
    return [math.floor(10 * low) / 10, math.ceil(10 * high) / 10]


def _summary(span: Headline) -> dict[str, Any]:
    summary: dict[str, Any] = {
        "start_s": round(span.start_s, 3),
        "end_s": round(span.end_s, 3),
        "start_utc": utc_text(span.utc) or None,
        "end_utc": utc_text(span.utc and span.utc + span.end_s - span.start_s) or None,
        "present_s": round(span.present_s),
        "coverage": round(span.coverage, 3),
        "beats": span.beats,
    }
    for name, figure in span._asdict().items():
        if isinstance(figure, Figure):
            summary[name] = figure.value and round(figure.value, 1)
            summary[f"{name}_share"] = round(figure.share, 3)
        if name in RANGED:
            limits = span.ranges.get(name)
            summary[f"{name}_range"] = limits and _rounded_outwards(*limits)
    return summary


def as_json(report: Report) -> bytes:
    whole = {
        "title": report.title,
        **_summary(report.headline),
        "notes": report.warnings + report.notes,
        "nights": [_summary(night) for night in report.nights],
    }
    return (json.dumps(whole, indent=2, allow_nan=False) + "\n").encode()
