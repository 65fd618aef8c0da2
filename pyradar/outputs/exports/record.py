"""A WFDB record: a header, signals, and the beats as annotations."""

import math
import re
import tempfile
from contextlib import ExitStack
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from firmware_io.notes import Log
from pyradar.buffers import Floats
from pyradar.errors import import_extra
from pyradar.outputs.exports.waveforms import LABELS, Waveforms
from pyradar.runs.logs import utc_text
from pyradar.runs.reading import Results
from pyradar.runs.writing import atomic_output, is_stream

log = Log(__name__)

#: Annotations have a clock of their own, since a sample is too coarse for an interval.
TICKS_PER_S = 1000
#: The subtypes of the signal-quality annotation `~`.
_UNREADABLE, _CLEAN = -1, 0
#: In WFDB's format 16, this value marks a missing sample.
_MISSING = -32768
#: The other samples are scaled to lie within about plus or minus this.
_FULL_SCALE = 32000
#: The header's first comment. A header that has it was written by pyradar, and may be replaced.
_MARK = "pyradar: chest beats by radar, not classified"


def record_files(path: Path) -> dict[str, Path]:
    """Return the files to write, by their suffixes.

    If another program's record has this name, or the path is a stream, only the annotations are
    written.
    """
    named = path.with_suffix(".atr") if path.suffix.lower() in (".hea", ".dat") else path
    header = path.with_suffix(".hea")
    # A WFDB header can only name a file of letters, digits, - and _.
    signals = path.with_name(re.sub(r"[^\w-]", "_", path.stem, flags=re.ASCII) + ".dat")
    is_ours = False
    if header.is_file():
        with header.open("rb") as file:
            is_ours = _MARK.encode() in file.read(1 << 16)
    if is_stream(path) or (not is_ours and (header.exists() or signals.exists())):
        return {".atr": named}
    return {".atr": named, ".dat": signals, ".hea": header}


def _annotate(
    wfdb: Any, results: Results, start_s: float, comment_text: str, to: tuple[str, str]
) -> None:
    """Write the annotations: `N` for each beat, and `~` just inside each end of a gap."""

    def tick(time_s: float) -> int:
        return max(round((time_s - start_s) * TICKS_PER_S), 0)

    marks = [(tick(time_s), "N", 0, "") for time_s in results.beats["time_s"]]
    for from_s, to_s in results.gaps_s():
        if tick(to_s) - tick(from_s) > 2:
            marks.append((tick(from_s) + 1, "~", _UNREADABLE, "gap"))
            marks.append((tick(to_s) - 1, "~", _CLEAN, ""))
    # A comment at sample 0 would be taken for a definition, and hidden from the reader.
    marks.append((1, '"', 0, comment_text))
    ticks, symbols, subtypes, notes = zip(*sorted(marks), strict=True)
    wfdb.wrann(
        to[1],
        "atr",
        np.array(ticks, np.int64),
        list(symbols),
        np.array(subtypes),
        aux_note=list(notes),
        fs=TICKS_PER_S,
        write_dir=to[0],
    )


def _rates(results: Results, start_s: float, seconds: int) -> Floats:
    """Return each second's heart rate, from the interval it lies in, and its breathing rate."""
    rows = np.full((2, seconds), np.nan)
    inside = results.beats["time_s"].searchsorted(start_s + np.arange(seconds) + 0.5)
    rows[0] = 60_000 / np.append(results.beats["ibi_ms"], np.nan)[inside]
    places = (results.vitals["time_s"] - start_s).astype(int).clip(0, seconds - 1)
    rows[1, places] = results.vitals["breaths_per_min"]
    return rows


def _digital(values: Floats) -> tuple[Any, float, int]:
    """Return the values as 16-bit samples, with their gain and their baseline."""
    known = values[np.isfinite(values)]
    low, high = (float(known.min()), float(known.max())) if len(known) else (0.0, 1.0)
    # The baseline must fit 32 bits.
    gain = float(f"{_FULL_SCALE / max((high - low) / 2, abs(high) / 6e4, 1e-30):.3g}")
    baseline = -round(gain * (low + high) / 2)
    samples = np.where(np.isfinite(values), np.round(values * gain + baseline), _MISSING)
    return samples.astype(np.int16), gain, baseline


def write_record(
    results: Results, start_s: float, zero_utc: float | None, waveforms: Waveforms, path: Path
) -> None:
    """Write a WFDB record whose time 0 is `start_s`.

    Without waveforms, its signals are the heart rate and the breathing rate, once a second.
    """
    wfdb, files = import_extra("wfdb", "export"), record_files(path)
    seconds = max(math.ceil(results.span_s[1] - start_s), 1)
    names: tuple[str, ...]
    if waveforms.traces:
        (rate_hz, rows), names, unit = waveforms.grid(start_s, seconds), LABELS, "NU"
    else:
        rate_hz, rows, unit = 1, _rates(results, start_s, seconds), "bpm"
        names = ("Heart rate", "Breathing rate")
    samples, gains, baselines = zip(*map(_digital, rows), strict=True)
    start = zero_utc and datetime.fromtimestamp(round(zero_utc + start_s, 3))
    comment_text = _MARK + (f", time 0 is {utc_text(zero_utc + start_s)}" if zero_utc else "")
    name = files[".dat"].stem if ".dat" in files else "beats"
    # The library names the files itself.
    with tempfile.TemporaryDirectory() as folder, ExitStack() as drafts:
        _annotate(wfdb, results, start_s, comment_text, (folder, name))
        if ".dat" in files:
            wfdb.wrsamp(
                name,
                rate_hz,
                [unit] * len(names),
                list(names),
                d_signal=np.column_stack(samples),
                fmt=["16"] * len(names),
                adc_gain=list(gains),
                baseline=list(baselines),
                comments=[
                    comment_text,
                    f"time 0 is time_s {round(start_s, 3):.12g} of the run",
                    "an interval lies between two N that have no ~ between them",
                ],
                base_datetime=start or None,
                write_dir=folder,
            )
        elif not is_stream(path):
            log.warning("another record has this name, so only the annotations were written")
        for suffix, file in files.items():
            drafts.enter_context(atomic_output(file)).write_bytes(
                Path(folder, name + suffix).read_bytes()
            )
