"""Reads an ECG from an EDF or BDF file, which may be discontinuous (EDF+D)."""

import math
import re
from collections.abc import Callable
from pathlib import Path

import numpy as np

from pyradar.buffers import Floats, Indices
from pyradar.comparison.references.ecg import Pieces
from pyradar.comparison.references.kinds import Reference
from pyradar.comparison.references.leads import from_leads, pieces
from pyradar.errors import InputError, import_extra
from pyradar.tables.array_files import reading

#: The header has this many bytes for the file, and then as many for each signal.
_HEADER_BYTES = 256
#: The signals' part begins with their labels, each of this length.
_LABEL_BYTES = 16
#: The numbers of samples in a record begin at this offset times the number of signals.
_COUNTS_AT = 216
#: Each of those numbers has this length.
_COUNT_BYTES = 8
#: A record's annotations begin with its time in seconds.
_ONSET, _ONSET_BYTES = re.compile(rb"[-+]\d+(\.\d*)?(?=[\x14\x15])"), 64


def is_edf(magic: bytes) -> bool:
    is_text = magic[8:128].isascii() and b"\n" not in magic and len(magic) >= 128
    return magic.startswith(b"\xffBIOSEMI") or (magic.startswith(b"0       ") and is_text)


def _record_times(path: Path, is_bdf: bool) -> Callable[[Indices], Floats] | None:
    """Return a function from records' numbers to their times, if the file is discontinuous."""
    with path.open("rb") as file:
        header = file.read(_HEADER_BYTES)
        if not header[192:].startswith((b"EDF+D", b"BDF+D")):
            return None
        count = int(header[252:])
        signals = file.read(count * _HEADER_BYTES)
    labels = [signals[k * _LABEL_BYTES :][:_LABEL_BYTES] for k in range(count)]
    counts = [
        int(signals[count * _COUNTS_AT + k * _COUNT_BYTES :][:_COUNT_BYTES]) for k in range(count)
    ]
    sizes = [(2 + is_bdf) * samples for samples in counts]
    timed = [k for k, label in enumerate(labels) if b"DF Annotations" in label]
    if not timed:
        raise ValueError("it is discontinuous, but has no annotations with its records' times")
    first = (1 + count) * _HEADER_BYTES + sum(sizes[: timed[0]])

    def times_s(records: Indices) -> Floats:
        found = []
        with path.open("rb") as file:
            for record in records.tolist():
                file.seek(first + record * sum(sizes))
                if not (onset := _ONSET.match(file.read(_ONSET_BYTES))):
                    raise ValueError(f"record {record + 1} has no time")
                found.append(float(onset[0]))
        return np.array(found)

    return times_s


def from_edf(path: Path, magic: bytes, wanted: str | None, rate_hz: float | None) -> Reference:
    edfio, is_bdf = import_extra("edfio", "compare"), magic[0] == 0xFF
    with reading(path):
        edf = (edfio.read_bdf if is_bdf else edfio.read_edf)(path, header_encoding="latin-1")
        labels, record_s = list(edf.labels), edf.data_record_duration
        record_times_s = _record_times(path, is_bdf)
    if labels and not 0 < record_s < math.inf:
        raise InputError(
            f"{path}: its header gives {record_s:g} s as the duration of a record, so it has no "
            "rate; export it again"
        )

    def lead(index: int) -> Pieces:
        signal = edf.signals[index]
        own_hz, in_record = signal.sampling_frequency, signal.samples_per_data_record

        def read(start: int, stop: int) -> Floats:
            return np.asarray(
                signal.get_data_slice(start / own_hz, min(stop / own_hz, edf.duration))
            )

        length = edf.num_data_records * in_record
        for samples, values in pieces(path, read, length):
            if record_times_s:
                records, which = np.unique(samples // in_record, return_inverse=True)
                with reading(path):
                    samples = own_hz * record_times_s(records)[which] + samples % in_record
            yield samples / (rate_hz or own_hz), values

    return from_leads(path, labels, wanted, lead)
