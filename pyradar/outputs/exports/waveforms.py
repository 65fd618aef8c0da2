"""The decomposition as EDF+, with the beats and the gaps as annotations."""

import math
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyradar.buffers import Floats
from pyradar.errors import InputError, import_extra
from pyradar.outputs.traces import stretches
from pyradar.results import Trace
from pyradar.runs.reading import Results
from pyradar.runs.writing import replacing
from pyradar.sink import Sink

#: An EDF+ file is built in memory, at about 10 MB an hour.
MAX_HOURS = 48
#: EDF's two-digit year covers these.
_YEARS = range(1985, 2085)


class Waveforms(Sink):
    """Keeps the traces, to put them on a grid of a whole number of samples a second."""

    wants_traces = True

    def __init__(self) -> None:
        self._edfio = import_extra("edfio", "export")
        self._traces: list[Trace] = []

    def trace(self, trace: Trace) -> None:
        if trace.start_s > MAX_HOURS * 3600:
            raise InputError(
                f"EDF+ export is limited to {MAX_HOURS} hours; give one day's capture of the run"
            )
        self._traces.append(trace)

    def _grid(self, seconds: int, rate_hz: int) -> tuple[Floats, Floats, NDArray[np.bool_]]:
        """The phase, its smooth part, and where there are data. Gaps hold the last level."""
        phase, smooth = np.zeros((2, seconds * rate_hz))
        valid = np.zeros(len(phase), bool)
        for stretch in stretches(self._traces):
            time_s = stretch.time_s
            first = max(math.ceil(time_s[0] * rate_hz - 0.5), 0)
            last = min(math.floor(time_s[-1] * rate_hz + 0.5), len(phase) - 1)
            grid_s = np.arange(first, last + 1) / rate_hz
            part = slice(first, last + 1)
            phase[part] = np.interp(grid_s, time_s, stretch.signal)
            smooth[part] = np.interp(grid_s, time_s, stretch.smooth)
            valid[part] = True
        # A drop to zero would waste most of the 16 bits on the phase's arbitrary offset.
        held = np.maximum.accumulate(np.where(valid, np.arange(len(valid)), valid.argmax()))
        smooth = smooth[held]
        return np.where(valid, phase, smooth), smooth, valid

    def _signal(self, values: Floats, rate_hz: int, label: str) -> Any:
        # The header has eight characters for each end of the range, and no room for an exponent.
        largest = float(np.abs(values).max()) or 1.0
        power = 0 if 0.01 <= largest < 1e6 else 3 * math.floor(math.log10(largest) / 3)
        return self._edfio.EdfSignal(
            values / 10.0**power,
            rate_hz,
            label=label,
            transducer_type="radar",
            physical_dimension=f"1e{power}" if power else "a.u.",
        )

    def write(self, results: Results, path: Path) -> None:
        """The file starts at `time_s` 0, so its onsets are those of beats.csv."""
        if not self._traces:
            raise InputError("the recording holds too little signal for a waveform")
        edfio = self._edfio
        rate_hz = math.ceil(self._traces[0].rate_hz - 0.01)
        phase, smooth, valid = self._grid(max(math.ceil(results.span_s[1]), 1), rate_hz)
        blanks_s = (
            np.flatnonzero(np.diff(valid, prepend=True, append=True)).reshape(-1, 2) / rate_hz
        )
        notes = [(time_s, 0.0, "Beat") for time_s in results.beats["time_s"].tolist()]
        for text, spans_s in (("No data", blanks_s), ("No beats", results.gaps_s())):
            notes += [(start, round(end - start, 4), text) for start, end in spans_s.tolist()]
        start = datetime.fromtimestamp(round(results.zero_utc or 0, 3), UTC)
        is_dated = start.year in _YEARS
        edf = edfio.Edf(
            [
                self._signal(phase, rate_hz, "Chest phase"),
                self._signal(smooth, rate_hz, "Resp chest"),
                self._signal(phase - smooth, rate_hz, "Heart motion"),
                edfio.EdfSignal(valid * 1.0, rate_hz, label="Valid", physical_range=(0, 1)),
            ],
            recording=edfio.Recording(
                startdate=start.date() if is_dated else None,
                equipment_code="pyradar",
                additional=["UTC"] if is_dated else [],
            ),
            starttime=start.time() if is_dated else None,
            annotations=[edfio.EdfAnnotation(round(at, 4), *rest) for at, *rest in notes],
        )
        with replacing(path) as draft:
            edf.write(draft)
