"""Reads a WFDB record's ECG, or its annotations."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from pyradar.buffers import Floats
from pyradar.comparison.references.ecg import Pieces
from pyradar.comparison.references.kinds import BEAT_LABELS, Reference, after_holes
from pyradar.comparison.references.leads import from_leads, pieces
from pyradar.errors import InputError, import_extra
from pyradar.tables.array_files import reading

#: Tables beside a record's header are no part of it.
_TABLES = (".csv", ".txt", ".tsv", ".json", ".gz")


def wfdb_header(path: Path) -> Path | None:
    """Return the header of the WFDB record that this path belongs to or names, or None."""
    header = path.with_suffix(".hea") if path.is_file() else Path(f"{path}.hea")
    return header if path.suffix not in _TABLES and header.is_file() else None


def from_wfdb(path: Path, header: Path, wanted: str | None, rate_hz: float | None) -> Reference:
    wfdb, name = import_extra("wfdb", "compare"), os.path.abspath(header.with_suffix(""))
    with reading(path):
        record = wfdb.rdheader(name)
        parts = [header.name, *(getattr(record, "file_name", None) or [])]
        if path.is_file() and path.name not in parts:
            marks = wfdb.rdann(name, path.suffix[1:])
            is_beat = [label in BEAT_LABELS for label in marks.symbol]
            times_s = np.unique(marks.sample[is_beat]) / (rate_hz or marks.fs or record.fs)
            return Reference(times_s, after_holes(times_s), "its annotations as beat times")
        if missing := [
            part for part in parts if part != "~" and not (header.parent / part).exists()
        ]:
            raise InputError(f"{path}: the record's {missing[0]!r} is missing; put it beside it")
        first = wfdb.rdrecord(name, sampto=record.sig_len and 1) if record.n_sig else None

    def lead(index: int) -> Pieces:
        # A signal may have several samples in each frame, and the record's rate is that of frames.
        assert first
        in_frame = (first.samps_per_frame and first.samps_per_frame[index]) or 1

        def read(start: int = 0, stop: int | None = None) -> Floats:
            part: Any = wfdb.rdrecord(name, start, stop, [index], smooth_frames=in_frame == 1)
            return np.asarray(part.p_signal[:, 0] if in_frame == 1 else part.e_p_signal[0])

        if record.sig_len:
            found = pieces(path, read, record.sig_len, in_frame)
        else:
            with reading(path):
                whole = read()
            found = pieces(path, lambda start, stop: whole[start:stop], len(whole))
        for samples, values in found:
            yield samples / (rate_hz or record.fs * in_frame), values

    labels = [label or "" for label in first.sig_name] if first else []
    return from_leads(path, labels, wanted, lead)
