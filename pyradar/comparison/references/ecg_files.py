"""An ECG in an EDF or BDF file or a WFDB record, and a WFDB record's annotations."""

import math
import os
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from firmware_io.text import columns
from firmware_io.text.cells import Column, listed
from pyradar.buffers import Floats
from pyradar.comparison.references.choice import Holds, named_as
from pyradar.comparison.references.ecg import Piece, from_ecg
from pyradar.comparison.references.kinds import Reference, after_holes
from pyradar.errors import InputError, import_extra
from pyradar.tables.array_files import reading

_PIECE_SAMPLES = 1 << 16
#: WFDB's labels of beats. The others mark rhythms, noise and comments.
_BEAT_LABELS = frozenset("NLRBAaJSVrFejnE/fQ?")
#: Tables beside a record's header are no part of it.
_TABLES = (".csv", ".txt", ".tsv", ".json", ".gz")


def is_edf(magic: bytes) -> bool:
    is_text = magic[8:128].isascii() and b"\n" not in magic and len(magic) >= 128
    return magic.startswith(b"\xffBIOSEMI") or (magic.startswith(b"0       ") and is_text)


def wfdb_header(path: Path) -> Path | None:
    """Of the record that this file is a part of, or that it names."""
    header = path.with_suffix(".hea") if path.is_file() else Path(f"{path}.hea")
    return header if path.suffix not in _TABLES and header.is_file() else None


def _lead(path: Path, labels: list[str], wanted: str | None) -> Column:
    signals = [Column(k, label, "number", np.zeros(0)) for k, label in enumerate(labels)]
    if wanted is not None:
        return columns.find(columns.Header(signals), wanted)
    leads = [c for c in signals if named_as(c.name) is Holds.ECG or c.name.upper() in ("I", "II")]
    if not leads and len(signals) != 1:
        cure = (
            f"if one of {listed(signals)} is, name it with --column" if signals else "it has none"
        )
        raise InputError(f"{path}: no signal is named as an ECG; {cure}")
    return (leads or signals)[0]


def _pieces(
    path: Path, read: Callable[[int, int], Floats], length: int, rate_hz: float
) -> Iterator[Piece]:
    for start in range(0, length, _PIECE_SAMPLES):
        with reading(path), warnings.catch_warnings(action="ignore"):
            values = np.asarray(read(start, min(start + _PIECE_SAMPLES, length)), float)
        yield (start + np.arange(len(values))) / rate_hz, values


def from_edf(path: Path, magic: bytes, wanted: str | None, rate_hz: float | None) -> Reference:
    edfio = import_extra("edfio", "compare")
    with reading(path):
        edf = (edfio.read_edf if magic[0] != 0xFF else edfio.read_bdf)(
            path, header_encoding="latin-1"
        )
        labels = list(edf.labels)
    lead = _lead(path, labels, wanted)
    signal = edf.signals[lead.index]
    own_hz = signal.sampling_frequency

    def read(start: int, stop: int) -> Floats:
        return np.asarray(signal.get_data_slice(start / own_hz, min(stop / own_hz, edf.duration)))

    length = math.floor(edf.duration * own_hz + 0.5)
    return from_ecg(path, _pieces(path, read, length, rate_hz or own_hz), f"signal {lead}")


def from_wfdb(path: Path, header: Path, wanted: str | None, rate_hz: float | None) -> Reference:
    wfdb, name = import_extra("wfdb", "compare"), os.path.abspath(header.with_suffix(""))
    with reading(path):
        record = wfdb.rdheader(name)
        parts = [header.name, *(getattr(record, "file_name", None) or [])]
        if path.is_file() and path.name not in parts:
            marks = wfdb.rdann(name, path.suffix[1:])
            is_beat = [label in _BEAT_LABELS for label in marks.symbol]
            times_s = np.unique(marks.sample[is_beat]) / (rate_hz or marks.fs or record.fs)
            return Reference(times_s, after_holes(times_s), "its annotations as beat times")
        if missing := [
            part for part in parts if part != "~" and not (header.parent / part).exists()
        ]:
            raise InputError(f"{path}: the record's {missing[0]!r} is missing; put it beside it")
        labels = wfdb.rdrecord(name, sampto=record.sig_len and 1).sig_name if record.n_sig else []
    lead = _lead(path, [label or "" for label in labels], wanted)

    def read(start: int, stop: int) -> Floats:
        return np.asarray(wfdb.rdsamp(name, start, stop, [lead.index])[0][:, 0])

    with reading(path):
        if not record.sig_len:
            whole = wfdb.rdsamp(name, channels=[lead.index])[0][:, 0]
            pieces = _pieces(path, lambda a, b: whole[a:b], len(whole), rate_hz or record.fs)
        else:
            pieces = _pieces(path, read, record.sig_len, rate_hz or record.fs)
    return from_ecg(path, pieces, f"signal {lead}")
