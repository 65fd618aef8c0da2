"""Coverage-guided fuzzing of the decoders, the stream and the capture reader, with atheris.

    pip install atheris && python -m tools.fuzz -max_total_time=300    # any libFuzzer flags

An input's first byte chooses the target. A finding is any exception but BadInput, a result that
depends on how the bytes are split, or a sample that breaks the pipeline's contract.
"""

import io
import logging
import os
import sys
import tempfile
import warnings
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

import atheris
import numpy as np

with atheris.instrument_imports(include=["firmware_io"]):
    from firmware_io import capture
    from firmware_io.errors import BadInput
    from firmware_io.protocols import PROTOCOLS
    from firmware_io.protocols.identify import identify
    from firmware_io.records import Kind, Record, Source, clock_record, to_json
    from firmware_io.samples import Samples
    from firmware_io.stream.player import Player
from pyradar.runs.logs import utc_text
from pyradar.simulation import transmission
from pyradar.simulation.chest import Chest, Scene

NAMES = list(PROTOCOLS)
IDENTIFY, READER, RECORDS = range(len(NAMES), len(NAMES) + 3)
#: This marker splits an input into records, so that mutations are not stopped by checksums.
SEPARATOR = b"\xa5\x5a\xa5"


class Checker:
    """A stand-in for the pipeline, which asserts that the samples keep the contract."""

    def __init__(self) -> None:
        self.seen: list[tuple[float, complex, int]] = []
        self._latest_s, self._promised_s = -1.0, 0.0

    def anchor(self, time_s: float, utc: float) -> None:
        assert time_s > self._latest_s
        utc_text(utc)

    def silence(self, until_s: float) -> None:
        assert self._promised_s <= until_s < 1e10
        self._promised_s = until_s

    def push(self, samples: Samples) -> None:
        assert np.all(np.diff(samples.time_s, prepend=self._latest_s) > 0)
        assert self._promised_s <= samples.time_s[0] <= samples.time_s[-1] < 1e10
        assert np.isfinite(samples.value).all()
        self._latest_s = samples.time_s[-1]
        self.seen += zip(samples.time_s, samples.value, samples.flags, strict=True)


def play(records: Iterable[Record], host_timed: bool = True) -> object:
    checker = Checker()
    player = Player(checker, host_timed=host_timed)
    for record in records:
        player.feed(record)
    player.close()
    return checker.seen, player.counters


def any_split(protocol: str, size: int, data: bytes) -> None:
    source = Source(protocol, None if PROTOCOLS[protocol].decoder.keeps_time else 20.0)
    connect = Record(Kind.CONNECT, 0, to_json({"source": source.to_dict()}))
    pieces = [Record(Kind.DATA, 0, data[at : at + size]) for at in range(0, len(data), size)]
    assert play([connect, *pieces], False) == play([connect, Record(Kind.DATA, 0, data)], False)


def as_records(data: bytes) -> Iterator[Record]:
    """Yield a record for each part of the input: a kind, the log of a pause, and a payload."""
    time_us = 0
    for part in data.split(SEPARATOR):
        if len(part) >= 2:
            time_us += int(2 ** (part[1] / 6)) - 1
            yield Record(part[0] % 9, time_us, part[2:])


def test_one(data: bytes) -> None:
    if len(data) < 2:
        return
    target, size, data = data[0] % (RECORDS + 1), data[1] + 1, data[2:]
    if target < len(NAMES):
        any_split(NAMES[target], size, data)
    elif target == IDENTIFY:
        identify(data, size % 2 == 0, [*NAMES, None, None][size // 2 % (len(NAMES) + 2)])
    else:
        with suppress(BadInput):
            play(capture.CaptureReader(io.BytesIO(data)) if target == READER else as_records(data))


def seeds() -> Iterator[bytes]:
    for target, name in enumerate(NAMES):
        count = 6 if name == "ti-heat-map" else 100
        frames = list(transmission.frames(Chest(Scene()), name, count))
        records = list(transmission.records(frames, name, 20.0))
        records.insert(2, clock_record(0, 1_800_000_000 * 10**6))
        file = io.BytesIO()
        transmission.write_capture(file, records[:6])
        yield bytes([target, 99]) + b"".join(frames)
        yield bytes([IDENTIFY, 12]) + b"".join(frames[:25])[:4000]
        yield bytes([READER, 0]) + file.getvalue()
        yield bytes([RECORDS, 0]) + SEPARATOR.join(bytes([r.kind, 94]) + r.payload for r in records)


def main() -> None:
    logging.disable()
    warnings.simplefilter("error")
    # libFuzzer ends the process itself, so the corpus stays, and the next run goes on from it.
    corpus = Path(tempfile.gettempdir(), f"pyradar-fuzz-corpus-{os.getuid()}")
    corpus.mkdir(0o700, exist_ok=True)
    for number, seed in enumerate(seeds()):
        (corpus / f"seed-{number}").write_bytes(seed)
    files = [word for word in sys.argv[1:] if not word.startswith("-")]
    atheris.Setup([*sys.argv, "-timeout=10", *([] if files else [str(corpus)])], test_one)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
