"""Devices without a clock: the MR60BHA2 and text lines, timed by when their bytes arrive."""

import struct

import numpy as np
import pytest

from firmware_io.protocols import make_decoder, seeed
from firmware_io.records import Source
from firmware_io.samples import ABSENT, BREAK
from tests.firmware_io.helpers import (
    arriving,
    chest_phase,
    connect,
    encode,
    error_rad,
    play,
    play_bytes,
    ticks,
)

RATE_HZ = 16.2


def uneven_arrivals(count):
    """Alternately 80 and 43 ms apart, as the module sends, with a busy host's delays."""
    delays_s = np.random.default_rng(0).exponential(0.002, count)
    return 1 + np.arange(count) / RATE_HZ + 0.0185 * (np.arange(count) % 2) + delays_s


@pytest.mark.parametrize(
    ("name", "frames", "totals"),
    [
        (
            "mr60bha2_early_firmware",
            12,
            [3.790910, 3.710482, 3.642402, 3.573782, 3.491412, 3.412256],
        ),
        ("ld6002_later_firmware", 37, np.cumsum([-0.053928, 0.252722, -0.222740, 0.008509])),
        ("mr60bha2_no_target", 8, []),
    ],
)
def test_real_frames(data, name, frames, totals):
    decoder = make_decoder(Source("mr60bha2"))
    readings = decoder.feed((data / f"captures/seeed-mr60bha2-ld6002/{name}.bin").read_bytes())
    assert (decoder.frames, decoder.damaged) == (frames, 0)
    assert [reading.value for reading in readings] == pytest.approx(list(totals), abs=2e-6)


def test_the_true_rate_is_measured_and_the_jitter_smoothed():
    phase = chest_phase(120, RATE_HZ)
    frames = encode("mr60bha2", phase, RATE_HZ)
    got = play([connect("mr60bha2"), *arriving(frames, uneven_arrivals(len(phase)))])
    assert (len(got.time_s), got.counters.lost) == (len(phase), 0)
    # What matters is the error over one heartbeat.
    interval_error_s = got.time_s[16:] - got.time_s[:-16] - 16 / RATE_HZ
    assert np.abs(interval_error_s).max() < 0.008
    assert np.abs(interval_error_s[300:]).max() < 0.001


@pytest.mark.parametrize("stall_s", [0.2, 2, 8])
def test_a_stalled_host_loses_no_time(stall_s):
    phase = chest_phase(40)
    frames, arrivals_s = encode("text-phase", phase), np.arange(800) / 20
    late = slice(300, 300 + round(stall_s * 20))
    arrivals_s[late] = arrivals_s[late.stop]
    got = play([connect("text-phase"), *arriving(frames, arrivals_s)])
    np.testing.assert_allclose(got.time_s, np.arange(800) / 20, atol=0.005)
    assert got.counters.lost == 0


@pytest.mark.parametrize("missing", [1, 4, 30])
def test_lost_lines_leave_a_gap_of_their_length(missing):
    phase = chest_phase(40)
    kept = np.r_[:300, 300 + missing : 800]
    frames = encode("text-phase", phase)
    got = play([connect("text-phase"), *arriving([frames[n] for n in kept], kept / 20)])
    np.testing.assert_allclose(got.time_s, kept / 20, atol=0.005)
    assert got.counters.lost == missing


def test_a_sender_that_flushes_in_batches():
    frames = encode("text-iq", chest_phase(30, 100), 100)
    batches = [b"".join(frames[n : n + 40]) for n in range(0, 3000, 40)]
    got = play([connect("text-iq"), *arriving(batches, np.arange(75) * 0.4)])
    np.testing.assert_allclose(got.time_s, np.arange(3000) / 100, atol=1e-4)


@pytest.mark.parametrize("later_hz", [12, 19, 21, 40])
def test_a_change_of_rate_is_followed(later_hz):
    arrivals_s = np.r_[np.arange(400) / 20, 20 + np.arange(1200) / later_hz]
    got = play(
        [connect("text-phase"), *arriving(encode("text-phase", chest_phase(80)), arrivals_s)]
    )
    assert np.abs(got.time_s - arrivals_s).max() < 0.15
    np.testing.assert_allclose(np.diff(got.time_s[-400:]), 1 / later_hz, rtol=2e-3)


def test_no_rate_is_guessed_for_lines_that_come_all_at_once(caplog):
    frames = encode("text-phase", chest_phase(30))
    got = play([connect("text-phase"), *arriving(frames, np.arange(600) * 1e-5)])
    assert (len(got.time_s), got.counters.lost) == (0, 600)
    assert "give --rate" in caplog.text


def test_silence_is_reported_when_phase_frames_stop_and_others_go_on():
    frames = encode("mr60bha2", chest_phase(10))
    frames += [seeed.frame(400 + n, seeed.PRESENCE, b"\x01\0") for n in range(200)]
    got = play([connect("mr60bha2"), *arriving(frames, np.arange(400) / 20)])
    assert len(got.time_s) == 200
    assert got.promised_s > 18.9


@pytest.mark.parametrize(
    ("kind", "payload"), [(seeed.PHASES, bytes(12)), (seeed.PRESENCE, bytes(2))]
)
def test_an_empty_room_is_reported_as_absence_at_a_usable_rate(kind, payload):
    empty = [seeed.frame(n, kind, payload) for n in range(86)]
    present = encode("mr60bha2", chest_phase(10, RATE_HZ), first=43)
    times_s = np.r_[np.arange(86) / 8.6, 10 + np.arange(162) / RATE_HZ]
    got = play([connect("mr60bha2"), *arriving(empty + present, times_s)])
    absent = got.flags & ABSENT > 0
    np.testing.assert_allclose(np.diff(got.time_s[absent]), 0.05)
    np.testing.assert_allclose(got.time_s[~absent], times_s[86:], atol=1e-3)
    assert got.flags[~absent][0] & BREAK


def test_a_lost_difference_breaks_the_sum():
    frames = encode("mr60bha2", chest_phase(20))
    frames[200] = frames[200][:10] + b"\x55" + frames[200][11:]
    got = play([connect("mr60bha2"), *arriving(frames, np.arange(400) / 20)])
    assert got.time_s[got.flags & BREAK > 0] == pytest.approx([0, 201 / 20])
    assert (got.counters.damaged, got.counters.lost) == (1, 1)


def _totals(values):
    return [seeed.frame(n, seeed.PHASES, struct.pack("<3f", v, 1, 1)) for n, v in enumerate(values)]


def test_one_wild_value_does_not_change_the_meaning_of_total_phase():
    steps = np.diff(chest_phase(20))
    steps[100] = 1e4
    got = play_bytes("mr60bha2", _totals(steps))
    np.testing.assert_allclose(np.diff(got.value[101:]), steps[103:], atol=1e-6)


def test_unwrapped_phase_that_stays_small_is_noticed_or_can_be_declared():
    phase = 1 + chest_phase(30, breath_rad=1)
    np.testing.assert_allclose(
        play_bytes("mr60bha2", _totals(phase)).value[170:], phase[170:], 1e-6
    )
    declared = play_bytes("mr60bha2", _totals(phase - 1.5), total_phase="unwrapped")
    np.testing.assert_allclose(declared.value, phase - 1.5, atol=1e-6)


@pytest.mark.parametrize("unit", [1, 1e3, 1e6])
@pytest.mark.parametrize("layout", ["{},{}\n", "{}\t{}\r\n", " {} ; {} \r", "{} {},\n"])
def test_text_as_people_print_it(unit, layout):
    phase = chest_phase(10)
    wrapped = np.angle(np.exp(1j * phase))
    lines = [layout.format((1.7e9 + n / 20) * unit, value) for n, value in enumerate(wrapped)]
    lines[50:50] = ["sensor temperature 41\n", "# 1,2\n", "\n"]
    got = play_bytes("text-time-phase", ["".join(["time,phase\n", *lines]).encode()])
    np.testing.assert_allclose(got.time_s, np.arange(200) / 20, atol=1e-5)
    assert error_rad(got, phase).max() < 1e-9
    assert (got.counters.damaged, got.counters.lost) == (0, 0)


def test_values_in_another_unit_are_not_unwrapped():
    counts = 30 * (chest_phase(20) - 3)
    assert error_rad(play_bytes("text-phase", encode("text-phase", counts)), counts).max() < 1e-4


def test_a_bad_number_keeps_its_place_in_time():
    phase = chest_phase(10)
    lines = encode("text-phase", phase)
    lines[60], lines[90], lines[120] = b"nan\n", b"1.2.3\n", b"4711\n"
    got = play_bytes("text-phase", lines)
    assert (got.counters.lost, got.counters.outliers) == (2, 1)
    assert error_rad(got, phase).max() < 1e-4


def test_a_pause_shows_as_a_gap_and_as_promised_silence():
    frames = encode("text-phase", chest_phase(20))
    before, after = (
        arriving(frames[:200], np.arange(200) / 20),
        arriving(frames[200:], 30 + np.arange(200) / 20),
    )
    got = play([connect("text-phase"), *before, *ticks(11, 30), *after])
    assert got.time_s[200] == pytest.approx(30)
    assert got.flags[200] & BREAK
    assert got.promised_s == pytest.approx(28)


@pytest.mark.parametrize("bits", [15, 16])
def test_frame_ids_wrap_without_a_break(bits):
    frames = [
        seeed.frame(n % 2**bits, seeed.PHASES, struct.pack("<3f", 0.1 * (-1) ** n, 1, 1))
        for n in range(2**bits - 50, 2**bits + 50)
    ]
    assert not (play_bytes("mr60bha2", frames).flags[1:] & BREAK).any()
