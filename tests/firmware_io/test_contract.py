"""What holds for every protocol."""

import pickle
import random
import sys

import numpy as np
import pytest

from firmware_io.protocols import PROTOCOLS, make_decoder, seeed, ti_packets
from firmware_io.protocols.identify import identify
from firmware_io.records import Source
from firmware_io.samples import BREAK
from tests.firmware_io.helpers import (
    RADARS,
    arriving,
    chest_phase,
    connect,
    encode,
    error_rad,
    play,
    play_bytes,
    split,
)

every_radar = pytest.mark.parametrize("radar", RADARS)
_TRAPS = (
    ti_packets.MAGIC,
    ti_packets.MAGIC[:5],
    ti_packets.MAGIC + bytes(4) + b"\x00\x90\x00\x00",
    ti_packets.MAGIC + b"\xff" * 40,
    seeed.frame(7, seeed.PHASES, bytes(1000))[:8],
    b"\x01" * 20,
    b"1e400,nan\n",
    b"9" * 300,
)


def mangled(frames, seeded):
    data = bytearray(b"".join(frames))
    for _ in range(12):
        at = seeded.randrange(len(data))
        match seeded.randrange(4):
            case 0:
                data[at:at] = seeded.choice(_TRAPS)
            case 1:
                del data[at : at + seeded.choice((1, 8, 32, 100))]
            case 2:
                data[at : at + 4] = seeded.randbytes(4)
            case 3:
                data[at:at] = data[max(at - 400, 0) : at]
    return bytes(data)


@every_radar
@pytest.mark.parametrize("rate_hz", [10, 20, 50])
def test_the_chest_comes_through_live(radar, rate_hz):
    phase = chest_phase(20, rate_hz)
    records = arriving(encode(radar, phase, rate_hz), 5 + np.arange(len(phase)) / rate_hz)
    got = play([connect(RADARS[radar][0]), *records])
    np.testing.assert_allclose(got.time_s, np.arange(len(phase)) / rate_hz, atol=1e-5)
    assert error_rad(got, phase, rate_hz).max() < 0.02
    assert not got.flags[1:].any()
    assert (got.counters.frames, got.counters.lost, got.counters.damaged) == (len(phase), 0, 0)


@every_radar
def test_it_is_recognised_from_the_middle_of_a_frame(radar):
    data = b"".join(encode(radar, chest_phase(2)))
    for start in (0, 3, 21):
        assert identify(data[start:]).protocol == RADARS[radar][0]


@every_radar
def test_any_split_of_any_damage_gives_the_same_samples(radar):
    frames = encode(radar, chest_phase(6))
    for seed in range(12):
        seeded = random.Random(seed)
        data = mangled(frames, seeded)
        whole = play_bytes(RADARS[radar][0], [data])
        assert len(whole.time_s) > 0.6 * len(frames)
        for largest in (1 if seed == 0 else 40, 3000):
            parts = play_bytes(RADARS[radar][0], split(data, seeded, largest))
            assert parts.counters == whole.counters
            for name in ("time_s", "value", "flags"):
                np.testing.assert_array_equal(getattr(parts, name), getattr(whole, name))


def _lines_run(function):
    count = 0

    def trace(frame, event, arg):
        nonlocal count
        count += 1
        return trace

    before = sys.gettrace()
    sys.settrace(trace)
    try:
        function()
    finally:
        sys.settrace(before)
    return count


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_hostile_bytes_cost_bounded_memory_and_linear_work(protocol):
    """Work is counted in lines run; what a line can scan is bounded by what the decoder holds."""
    for unit in (*_TRAPS, _TRAPS[2] + bytes(50_000), random.Random(0).randbytes(999)):
        decoder = make_decoder(Source(protocol))
        data = (unit * (100_000 // len(unit) + 1))[:100_000]
        for at in range(0, len(data), 5000):
            decoder.feed(data[at : at + 5000])
            assert len(pickle.dumps(decoder)) < ti_packets.MAX_PACKET + 2000
        short, long = (
            _lines_run(lambda piece=data[:size]: make_decoder(Source(protocol)).feed(piece))
            for size in (2000, 8000)
        )
        assert long < 8 * short


@pytest.mark.parametrize("radar", ["ti-vital-signs", "xwr14xx", "ti-heat-map", "text-time-phase"])
@pytest.mark.parametrize("fault", ["dropped bytes", "bit errors"])
def test_uart_faults_cost_their_frames_and_give_no_wild_sample(radar, fault):
    phase = chest_phase(60)
    clean = encode(radar, phase)
    for seed in range(4):
        seeded, frames = random.Random(seed), list(clean)
        hit = [n + seeded.randrange(8) for n in range(40, len(frames) - 20, 12)]
        for n in hit:
            frame = bytearray(frames[n])
            at = seeded.randrange(min(len(frame) - 8, 240))
            frame[at : at + 8] = b"" if fault == "dropped bytes" else seeded.randbytes(8)
            frames[n] = bytes(frame)
        got = play_bytes(RADARS[radar][0], frames)
        counters = got.counters
        assert counters.frames + counters.lost == len(frames)
        assert 0 < counters.lost + counters.outliers <= 2 * len(hit)
        assert counters.damaged > 0
        # An error the size of a heartbeat cannot be told from one.
        assert error_rad(got, phase).max() < 0.5
        assert not (got.flags[1:] & BREAK).any()


def test_noise_is_no_protocol():
    for seed in range(20):
        finding = identify(random.Random(seed).randbytes(seed * 3000 + 500), final=True)
        assert (finding.protocol, finding.problem) == (None, None)
