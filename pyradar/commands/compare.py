"""`pyradar compare`: logged beats against an ECG's beat times or a chest strap's intervals."""

import argparse
import json
import logging
import math
from pathlib import Path

from pyradar.comparison.compare import Comparison, compare
from pyradar.comparison.reference_beats import read_reference
from pyradar.comparison.scoring import TOLERANCE_S
from pyradar.errors import InputError
from pyradar.runs.reading import log_files, read_results

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("beats", type=Path, help="a beats.csv, or a run's folder")
    parser.add_argument("reference", type=Path, help="a table of beat times, or of RR intervals")
    parser.add_argument("--column", metavar="NAME", help="the reference's: a name or a number")
    parser.add_argument("--json", action="store_true", help="print the figures as JSON")


def _figures(found: Comparison) -> dict[str, float]:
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
    }


def _table(found: Comparison) -> str:
    score, rmssds = found.score, found.rmssds

    def both(ours_ms: float, true_ms: float, where: str) -> str:
        words = f"{ours_ms:.1f} ms {where}, {true_ms:.1f} ms in the reference"
        return "" if math.isnan(ours_ms) else words

    def shown(value: float, form: str) -> str:
        return "unknown" if math.isnan(value) else form.format(value)

    lag = shown(1000 * found.lag_s, "{:.0f} ms after the reference")
    if found.is_aligned:
        how = "found from the intervals" if found.is_certain else "only a guess"
        lag = f"{found.lag_s:.3f} s with the clocks' offset, {how}"
    rows = {
        "lag": lag,
        "clock drift": f"{found.drift_ppm:+.0f} ppm" if found.drift_ppm else "",
        "beats": f"{score.logged} logged, {score.reference} in the reference, "
        f"{score.right} right within {1000 * TOLERANCE_S:.0f} ms",
        "precision": shown(score.precision, "{:.3f}"),
        "sensitivity": shown(score.sensitivity, "{:.3f}"),
        "F1": shown(score.f1, "{:.3f}"),
        "interval error": shown(score.interval_error_ms(), "{:.1f} ms median")
        + (
            f", {score.interval_error_ms(95):.1f} ms at 95%"
            if len(score.interval_errors_ms)
            else ""
        ),
        "RMSSD": both(rmssds.logged, rmssds.reference, "from the logged intervals") or "unknown",
        "": both(rmssds.vitals, rmssds.vitals_reference, "in the vitals"),
    }
    return "\n".join(f"{name:<15} {text}" for name, text in rows.items() if text)


def run(args: argparse.Namespace) -> int:
    if not args.beats.exists():
        raise InputError(f"{args.beats} does not exist")
    beats, vitals = log_files(args.beats)
    if not beats:
        raise InputError(
            f"{args.beats} holds no logged beats (columns time_s and ibi_ms); give a beats.csv "
            "from `pyradar log` or `pyradar replay` first, and the reference second"
        )
    found = compare(read_results(beats, vitals), read_reference(args.reference, args.column))
    for note in found.notes:
        log.warning("%s", note)
    if args.json:
        print(json.dumps({k: None if math.isnan(v) else v for k, v in _figures(found).items()}))
    else:
        print(_table(found))
    return 0
