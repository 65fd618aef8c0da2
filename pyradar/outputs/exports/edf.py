"""The decomposition as EDF+, with the beats and the gaps as annotations."""

import math
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from pyradar.buffers import Floats
from pyradar.errors import InputError, import_extra
from pyradar.outputs.exports.waveforms import LABELS, Waveforms
from pyradar.runs.reading import Results
from pyradar.runs.writing import atomic_output

#: The years that EDF's two-digit date can hold.
_YEARS = range(1985, 2085)


def _signal(edfio: Any, values: Floats, rate_hz: int, label: str) -> Any:
    # The header has eight characters for each end of the range, and no room for an exponent.
    largest = float(np.abs(values).max()) or 1.0
    power = 0 if 0.01 <= largest < 1e6 else 3 * math.floor(math.log10(largest) / 3)
    # EDF+ asks for no dimension where a signal is not calibrated.
    return edfio.EdfSignal(
        values / 10.0**power,
        rate_hz,
        label=label,
        transducer_type="radar",
        physical_dimension=f"1e{power}" if power else "",
    )


def write_edf(results: Results, zero_utc: float | None, waveforms: Waveforms, path: Path) -> None:
    """Write the waveforms and the beats as an EDF+ file that begins where the results do.

    Its start is in local time. Its header records the time zone, and the `time_s` of the start.
    """
    edfio = import_extra("edfio", "export")
    start_s, end_s = results.span_s
    if not waveforms.traces:
        raise InputError("the recording holds too little signal there for a waveform")
    rate_hz, (phase, smooth, _) = waveforms.grid(start_s, max(math.ceil(end_s - start_s), 1))
    valid = np.isfinite(phase)
    # Gaps hold the last level: a drop to zero would waste the 16 bits on the phase's offset.
    last_valid = np.maximum.accumulate(np.where(valid, np.arange(len(valid)), valid.argmax()))
    smooth = np.nan_to_num(smooth[last_valid])
    phase = np.where(valid, phase, smooth)
    blanks_s = np.flatnonzero(np.diff(valid, prepend=True, append=True)).reshape(-1, 2) / rate_hz
    notes = [(time_s, 0.0, "Beat") for time_s in (results.beats["time_s"] - start_s).tolist()]
    for text, spans_s in (("No data", blanks_s), ("No beats", results.gaps_s() - start_s)):
        notes += [(start, round(end - start, 4), text) for start, end in spans_s.tolist()]
    start = datetime.fromtimestamp(round(zero_utc + start_s, 3) if zero_utc else 0).astimezone()
    is_dated = start.year in _YEARS
    curves = zip((phase, smooth, phase - smooth), LABELS, strict=True)
    edf = edfio.Edf(
        [
            *(_signal(edfio, values, rate_hz, label) for values, label in curves),
            edfio.EdfSignal(valid * 1.0, rate_hz, label="Valid", physical_range=(0, 1)),
        ],
        recording=edfio.Recording(
            startdate=start.date() if is_dated else None,
            equipment_code="pyradar",
            additional=[f"UTC{start:%z}"] * is_dated + [f"time_s={round(start_s, 3):.12g}"],
        ),
        starttime=start.time() if is_dated else None,
        annotations=[edfio.EdfAnnotation(round(at, 4), *rest) for at, *rest in notes],
    )
    with atomic_output(path) as draft:
        edf.write(draft)
