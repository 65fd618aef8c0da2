"""The simulated chest as a radar would send it, and as the logger would capture it."""

from collections.abc import Iterable, Iterator
from typing import BinaryIO

from firmware_io import capture
from firmware_io.protocols import PROTOCOLS
from firmware_io.records import Kind, Record, Source, to_json
from pyradar.buffers import Floats
from pyradar.runs.capturing import header_record
from pyradar.settings import Settings
from pyradar.simulation.chest import Chest

_PIECE = 1000
#: The logger reads a radar that counts its frames about this often.
_READ_S = 0.25


def pieces(chest: Chest, count: int) -> Iterator[tuple[Floats, Floats, Floats]]:
    """Yield the next `count` samples in bounded pieces, each as `Chest.read` returns it."""
    for start in range(0, count, _PIECE):
        yield chest.read(min(_PIECE, count - start))


def frames(chest: Chest, protocol: str, count: int) -> Iterator[bytes]:
    """Yield the bytes that a radar sends for each of the next `count` samples."""
    encoder = PROTOCOLS[protocol].encoder(chest.rate_hz)
    phases = (phase for _, piece, _ in pieces(chest, count) for phase in piece.tolist())
    return (encoder.encode(number, phase_rad) for number, phase_rad in enumerate(phases))


def records(sent: Iterable[bytes], protocol: str, rate_hz: float) -> Iterator[Record]:
    """Yield the records of frames that arrive over a perfect link, with no wall clock."""
    source = Source(protocol)
    yield header_record(Settings(), source=source.to_dict(), simulated=True)
    yield Record(Kind.CONNECT, 0, to_json({"source": source.to_dict(), "port": "simulated"}))
    per_read = max(round(_READ_S * rate_hz), 1) if PROTOCOLS[protocol].decoder.keeps_time else 1
    data, time_us = b"", 0
    for number, frame in enumerate(sent):
        data, time_us = data + frame, round(number / rate_hz * 1e6)
        if (number + 1) % per_read == 0 or len(data) > capture.MAX_PAYLOAD // 2:
            yield Record(Kind.DATA, time_us, data)
            data = b""
    if data:
        yield Record(Kind.DATA, time_us, data)


def write_capture(file: BinaryIO, stored: Iterable[Record], run_id: int = 0) -> None:
    file.write(capture.PREAMBLE)
    file.writelines(capture.pack(record, run_id) for record in stored)
