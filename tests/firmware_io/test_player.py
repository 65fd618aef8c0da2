"""One time axis through resets, reconnections and steps of the wall clock."""

import numpy as np
import pytest

from firmware_io.records import Kind, Record, clock_record
from firmware_io.samples import BREAK
from firmware_io.stream.player import MAX_PAUSE_S
from tests.firmware_io.helpers import arriving, chest_phase, connect, encode, play, ticks

VITALS = "ti-vital-signs"
NOON_US = 1_800_000_000 * 10**6


def stretch(start_s, count=200, first=0):
    frames = encode(VITALS, chest_phase(count / 20), first=first)
    return arriving(frames, start_s + np.arange(count) / 20)


@pytest.mark.parametrize("first", [0, 200], ids=["counter restarts", "counter stood still"])
@pytest.mark.parametrize("reconnects", [0, 1])
def test_a_radar_that_comes_back_is_placed_by_the_hosts_clock(first, reconnects):
    link = [Record(Kind.DISCONNECT, 41_000_000), connect(VITALS, 41)] * reconnects
    got = play([connect(VITALS), *stretch(2), *ticks(13, 41), *link, *stretch(42, first=first)])
    np.testing.assert_allclose(got.time_s, np.r_[:200, 800:1000] / 20, atol=1e-6)
    assert np.flatnonzero(got.flags & BREAK).tolist() == [0, 200]
    assert (got.counters.lost, got.counters.reconnects) == (0, reconnects)
    assert got.promised_s == pytest.approx(37)


def test_frames_lost_in_a_long_silence_are_counted():
    got = play([connect(VITALS), *stretch(0), *ticks(11, 100), *stretch(100, first=2000)])
    assert (got.counters.lost, got.time_s[200]) == (1800, 100)


def test_frames_lost_while_the_whole_machine_stalled_are_counted():
    """The kernel kept the stall's first frames, and they are read at its end."""
    kept = arriving(encode(VITALS, chest_phase(1), first=200), [300] * 20)
    got = play([connect(VITALS), *stretch(0), *kept, *stretch(300, first=6000)])
    assert (got.counters.lost, got.time_s[-200]) == (5780, 300)


@pytest.mark.parametrize("step_s", [-86400 * 365, -3, 3600])
def test_a_step_of_the_wall_clock_moves_only_the_anchor(step_s):
    data = stretch(1, 400)
    stepped = clock_record(data[200].time_us, NOON_US + data[200].time_us + step_s * 10**6)
    got = play([clock_record(0, NOON_US), connect(VITALS), *data[:200], stepped, *data[200:]])
    np.testing.assert_allclose(got.time_s, np.arange(400) / 20, atol=1e-9)
    zeros = [utc - time_s - NOON_US / 1e6 for time_s, utc in got.anchors]
    assert zeros == pytest.approx([1, 1 + step_s], abs=1e-3)


@pytest.mark.parametrize("ppm", [-1000, 1000])
def test_the_wall_clock_follows_a_drifting_crystal(ppm):
    lines = encode("text-time-phase", chest_phase(900))
    arrivals_s = np.arange(len(lines)) / 20 * (1 + ppm / 1e6)
    records = [connect("text-time-phase")]
    for n, record in enumerate(arriving(lines, arrivals_s)):
        records += [clock_record(record.time_us, NOON_US + record.time_us)] * (n % 1200 == 0)
        records.append(record)
    time_s, utc = play(records).anchors[-1]
    assert time_s > 700
    assert utc - NOON_US / 1e6 == pytest.approx(time_s * (1 + ppm / 1e6), abs=0.08)


def test_an_absurd_pause_is_shortened(caplog):
    got = play([connect(VITALS), *stretch(0), Record(Kind.TICK, 2**60)])
    assert got.promised_s == pytest.approx(MAX_PAUSE_S + 9, abs=1)
    assert "over a day" in caplog.text


@pytest.mark.parametrize("heart_bpm", [40, 66, 180])
@pytest.mark.parametrize("heart_rad", [0.05, 0.25, 1.0])
def test_no_heartbeat_is_taken_for_an_outlier(heart_bpm, heart_rad):
    phase = chest_phase(60, heart_bpm=heart_bpm, heart_rad=heart_rad, noise_rad=0.001)
    for radar in ("ti-heat-map", "text-time-phase"):
        got = play([connect(radar), *arriving(encode(radar, phase), np.arange(1200) / 20)])
        assert np.isin(np.arange(60, 1200), np.rint(got.time_s * 20)).all()


def test_a_wall_clock_that_comes_after_the_first_samples_anchors_what_follows():
    data = stretch(0)
    got = play([connect(VITALS), *data[:99], clock_record(data[99].time_us, NOON_US), *data[99:]])
    [(time_s, utc)] = got.anchors
    assert utc - time_s == pytest.approx(NOON_US / 1e6 - 99 / 20, abs=1e-3)


def test_absurd_times_from_a_device_do_not_become_years_of_silence():
    lines = [b"%de12,1\n" % n for n in range(20)]
    got = play([connect("text-time-phase"), *arriving(lines, np.arange(20) / 20), *ticks(1, 20)])
    assert got.promised_s < 60


@pytest.mark.parametrize("protocol", [VITALS, "text-time-phase", "text-phase"])
def test_frames_that_waited_in_the_port_are_dated_rightly_from_the_first(protocol):
    frames = encode(protocol, chest_phase(30))
    old = arriving([b"".join(frames[n : n + 40]) for n in range(0, 280, 40)], np.arange(7) / 1000)
    fresh = arriving(frames[280:], np.arange(1, 321) / 20)
    got = play([clock_record(0, NOON_US), connect(protocol), *old, *fresh])
    assert got.anchors == [(0, pytest.approx(NOON_US / 1e6 - 13.95, abs=0.02, rel=0))]


def test_a_short_restart_is_measured_by_arrival():
    lines = encode("text-time-phase", chest_phase(10))
    again = arriving(lines, 10.2 + np.arange(200) / 20)
    got = play([connect("text-time-phase"), *arriving(lines, np.arange(200) / 20), *again])
    assert got.time_s[200] == pytest.approx(10.2, abs=1e-3)
