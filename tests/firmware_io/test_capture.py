import io
import random

import pytest

from firmware_io import capture
from firmware_io.capture import CaptureReader
from firmware_io.errors import BadInput
from firmware_io.records import Kind, Record, Source


def make_records(seed, count=200):
    seeded = random.Random(seed)
    sizes = [seeded.choice((0, 30, 1400, 1400, capture.MAX_PAYLOAD)) for _ in range(count)]
    return [Record(Kind.DATA, n * 250_000, seeded.randbytes(size)) for n, size in enumerate(sizes)]


def stored(records, run_id=7):
    return capture.PREAMBLE + b"".join(capture.pack(record, run_id) for record in records)


def read(data):
    reader = CaptureReader(io.BytesIO(data))
    return reader, list(reader)


def test_records_come_back_as_written():
    records = [*make_records(0), Record(200, 2**40, b"of a later version")]
    reader, got = read(stored(records))
    assert got == records
    assert (reader.damaged_bytes, reader.torn_bytes) == (0, 0)


def test_damage_in_the_middle_costs_only_the_records_that_it_touches():
    records = make_records(1, 60)
    data = stored(records)
    ends = [len(stored(records[: n + 1])) for n in range(len(records))]
    for seed in range(200):
        seeded = random.Random(seed)
        start = seeded.randrange(ends[0], ends[-10])
        end = min(start + seeded.choice((1, 8, 512, 4096)), ends[-2])
        filler = seeded.choice((b"", bytes(byte ^ 0xFF for byte in data[start:end])))
        reader, got = read(data[:start] + filler + data[end:])
        spans = zip(records, [0, *ends], ends, strict=False)
        untouched = [record for record, low, high in spans if high <= start or low >= end]
        assert [record for record in got if record.kind != Kind.DAMAGE] == untouched
        assert reader.damaged_places == len(got) - len(untouched) == 1


def test_blocks_of_a_deleted_capture_at_the_end_are_not_taken_for_ours():
    ours, older = make_records(2, 10), make_records(3, 40)
    reader, got = read(stored(ours) + stored(older, run_id=8)[5000:])
    assert got == ours
    assert reader.torn_bytes > 0


def test_a_later_format_is_refused_by_name():
    with pytest.raises(BadInput, match="format 2; update"):
        read(capture.MAGIC + b"\x02\x00")


@pytest.mark.parametrize("stored", [None, {}, {"protocol": 1}, {"protocol": "x", "rate_hz": 0}])
def test_a_nonsensical_source_is_refused(stored):
    with pytest.raises(BadInput):
        Source.from_dict(stored)
