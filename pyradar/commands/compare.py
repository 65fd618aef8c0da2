"""`pyradar compare`: logged beats against an ECG, a chest strap or a watch."""

import argparse
import json
import logging
import math
from pathlib import Path

from pyradar.commands.sources import positive
from pyradar.comparison.compare import Comparison, compare
from pyradar.comparison.rates import CLOSE_BPM, RateComparison, compare_rates
from pyradar.comparison.references import read_reference
from pyradar.comparison.references.kinds import Rates
from pyradar.comparison.scoring import TOLERANCE_S, Score
from pyradar.errors import InputError
from pyradar.outputs import drawing
from pyradar.outputs.agreement import Agreement, draw_agreement
from pyradar.runs.reading import Results, log_files, read_results
from pyradar.runs.writing import check_outputs

log = logging.getLogger(__name__)

Figures = dict[str, float | str | None]
#: The figures by their keys, the lines of the table by their names, and what is drawn.
Outcome = tuple[Figures, dict[str, str], Agreement]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("beats", type=Path, help="a beats.csv, or a run's folder")
    parser.add_argument(
        "reference", type=Path, help="beat times, RR intervals, a raw ECG or a watch's file"
    )
    parser.add_argument("--column", metavar="NAME", help="the reference's: a name or a number")
    parser.add_argument(
        "--reference-rate",
        type=positive,
        metavar="HZ",
        help="the rate of R peaks' sample numbers, or of an ECG without times",
    )
    parser.add_argument("--json", action="store_true", help="print the figures as JSON")
    parser.add_argument(
        "--plot",
        type=Path,
        nargs="?",
        const=Path("compare.png"),
        metavar="FILE",
        help="draw both series and a Bland-Altman plot as .png, .svg or .pdf (default compare.png)",
    )


def _shown(value: float, form: str) -> str:
    return "unknown" if math.isnan(value) else form.format(value)


def _figures(found: Comparison) -> Figures:
    score = found.score
    return {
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
        "rmssd_ms": round(found.rmssds.logged, 1),
        "reference_rmssd_ms": round(found.rmssds.reference, 1),
        "vitals_rmssd_ms": round(found.rmssds.vitals, 1),
        "vitals_reference_rmssd_ms": round(found.rmssds.vitals_reference, 1),
        "read_as": found.source,
        "likely_cause": found.cause and found.cause.culprit,
        **dict.fromkeys(("hr_bias_bpm", "hr_error_bpm", "hr_close")),
    }


def _table(found: Comparison) -> dict[str, str]:
    score, rmssds = found.score, found.rmssds

    def both(ours_ms: float, true_ms: float, where: str) -> str:
        words = f"{ours_ms:.1f} ms {where}, {true_ms:.1f} ms in the reference"
        return "" if math.isnan(ours_ms) else words

    lag = _shown(1000 * found.lag_s, "{:.0f} ms after the reference")
    if found.has_offset:
        lag = f"{found.lag_s:.3f} s with the clocks' offset"
    drift = _shown(found.drift_error_ppm, f"{round(found.drift_ppm):+d} ± {{:.0f}} ppm")
    return {
        "reference": found.source,
        "match": "certain, by the pattern of the intervals"
        if found.is_certain
        else "NOT CERTAIN: the figures below may be chance",
        "lag": lag,
        "clock drift": drift * found.is_certain,
        "beats": f"{score.logged} logged, {score.reference} in the reference, "
        f"{score.right} right within {1000 * TOLERANCE_S:.0f} ms",
        "precision": _shown(score.precision, "{:.3f}"),
        "sensitivity": _shown(score.sensitivity, "{:.3f}"),
        "F1": _shown(score.f1, "{:.3f}"),
        "interval error": _shown(score.interval_error_ms(), "{:.1f} ms median")
        + (
            f", {score.interval_error_ms(95):.1f} ms at 95%"
            if len(score.interval_errors_ms)
            else ""
        ),
        "RMSSD": both(rmssds.logged, rmssds.reference, "from the logged intervals") or "unknown",
        "": both(rmssds.vitals, rmssds.vitals_reference, "in the vitals"),
    }


def _of_beats(results: Results, found: Comparison) -> Outcome:
    for note in found.notes:
        log.warning("%s", note)
    if found.cause:
        log.warning("the likely cause of this result is the %s: %s", *found.cause)
    logged = results.beats["time_s"], results.beats["ibi_ms"]
    reference = found.due_s, found.due_ibi_ms
    drawn = Agreement("Beat-to-beat intervals", "ms", logged, reference, found.partners_ms)
    return _figures(found), _table(found), drawn


def _of_rates(results: Results, found: RateComparison) -> Outcome:
    for note in found.notes:
        log.warning("%s", note)
    bias, error, close = found.errors_bpm()
    figures: Figures = dict.fromkeys(_figures(Comparison(Score(), "")))
    figures |= {"lag_s": round(found.lag_s, 3), "lag_is_certain": found.is_certain}
    figures |= {"logged": len(results.beats["time_s"]), "read_as": found.source}
    figures |= {"hr_bias_bpm": round(bias, 2), "hr_error_bpm": round(error, 2)}
    rows = {
        "reference": f"{found.source}; it holds no beats",
        "lag": "by their dates" if found.is_certain else f"{found.lag_s:.0f} s, only a guess",
        "rates": f"{len(found.times_s)} compared",
        "bias": _shown(bias, "{:+.1f} beats a minute"),
        "mean error": _shown(error, "{:.1f} beats a minute"),
        f"within {CLOSE_BPM:g}": _shown(close, "{:.0%}"),
    }
    series = ((found.times_s, each) for each in (found.logged_bpm, found.reference_bpm))
    drawn = Agreement("Heart rate", "beats/min", next(series), next(series), found.reference_bpm)
    return figures | {"hr_close": round(close, 4)}, rows, drawn


def run(args: argparse.Namespace) -> int:
    if not args.beats.exists():
        raise InputError(f"{args.beats} does not exist")
    beats, vitals = log_files(args.beats)
    if not beats:
        raise InputError(
            f"{args.beats} holds no logged beats (columns time_s and ibi_ms); give a beats.csv "
            "from `pyradar log` or `pyradar replay` first, and the reference second"
        )
    if args.plot:
        drawing.check_picture(args.plot)
        check_outputs([args.plot], [*beats, *vitals, args.reference])
    results = read_results(beats, vitals)
    reference = read_reference(args.reference, args.column, args.reference_rate)
    figures, rows, drawn = (
        _of_rates(results, compare_rates(results, reference))
        if isinstance(reference, Rates)
        else _of_beats(results, compare(results, reference))
    )
    if args.json:
        print(json.dumps({key: None if one != one else one for key, one in figures.items()}))
    else:
        print("\n".join(f"{name:<15} {text}" for name, text in rows.items() if text))
    if args.plot:
        warning = "" if figures["lag_is_certain"] else "The alignment is not certain"
        draw_agreement(args.plot, drawn, warning)
        log.info("wrote %s", args.plot)
    return 0
