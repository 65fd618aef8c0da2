"""Beats as a WFDB annotation file."""

import tempfile
from pathlib import Path

import numpy as np

from pyradar.errors import import_extra
from pyradar.runs.logs import utc_text
from pyradar.runs.reading import Results
from pyradar.runs.writing import replacing

#: Annotations count samples, and there is no signal to set their rate: so, milliseconds.
TICKS_PER_S = 1000
#: The subtypes of the signal-quality annotation `~`.
_UNREADABLE, _CLEAN = -1, 0


def write_annotations(results: Results, path: Path) -> None:
    """`N` for each beat, and a pair of `~` just inside each stretch without intervals."""
    wfdb = import_extra("wfdb", "export")

    def tick(time_s: float) -> int:
        return max(round(time_s * TICKS_PER_S), 0)

    marks = [(tick(time_s), "N", 0, "") for time_s in results.beats["time_s"]]
    for start_s, end_s in results.gaps_s():
        if tick(end_s) - tick(start_s) > 2:
            marks.append((tick(start_s) + 1, "~", _UNREADABLE, "gap"))
            marks.append((tick(end_s) - 1, "~", _CLEAN, ""))
    began = f", time 0 is {utc_text(results.zero_utc)}" if results.zero_utc else ""
    # A comment at sample 0 would be taken for a definition, and hidden from the reader.
    marks.append((1, '"', 0, f"pyradar: chest beats by radar, not classified{began}"))
    ticks, symbols, subtypes, notes = zip(*sorted(marks), strict=True)
    # The library names the file itself, and accepts few names.
    with tempfile.TemporaryDirectory() as folder, replacing(path) as draft:
        wfdb.wrann(
            "beats",
            "atr",
            np.array(ticks, np.int64),
            list(symbols),
            np.array(subtypes),
            aux_note=list(notes),
            fs=TICKS_PER_S,
            write_dir=folder,
        )
        draft.write_bytes(Path(folder, "beats.atr").read_bytes())
