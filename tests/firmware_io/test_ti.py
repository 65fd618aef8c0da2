"""TI's packets: real captures, time from the frame counter, and the choice of the range bin."""

import math
import struct

import numpy as np
import pytest

from firmware_io.protocols import make_decoder, ti_packets
from firmware_io.protocols.identify import identify
from firmware_io.records import Source
from firmware_io.samples import BREAK, SATURATED
from firmware_io.ti.config import load_config
from tests.firmware_io.helpers import chest_phase, encode, error_rad, play_bytes

VITALS = "ti-vital-signs"


def patched(frame, at, layout, *values):
    return frame[:at] + struct.pack(layout, *values) + frame[at + struct.calcsize(layout) :]


def heat_maps(cells):
    """A packet for each row of complex cells."""
    pairs = np.stack([cells.imag, cells.real], axis=-1).clip(-32768, 32767).astype("<i2")
    return [
        ti_packets.packet(0x03060000, ti_packets.XWR68XX, n, n * 1e7, 0, {8: row.tobytes()})
        for n, row in enumerate(pairs)
    ]


def noise(count, cells=8):
    return np.random.default_rng(0).normal(0, 3, (count, 2 * cells)).view(complex)


@pytest.mark.parametrize(
    ("name", "frames", "lost", "damaged"),
    [("xwr68xx_gui_truncated", 3092, 50, 4), ("xwr16xx_intact", 248, 0, 0)],
)
def test_real_captures_give_the_listed_frames(data, name, frames, lost, damaged):
    folder = data / "captures" / "ti-vital-signs"
    raw = (folder / f"{name}.bin").read_bytes()
    expected = np.loadtxt(folder / f"{name}.expected.csv", delimiter=",", skiprows=1)
    decoder = make_decoder(Source(identify(raw[:2000]).protocol))
    readings = decoder.feed(raw) + decoder.flush()
    assert [r.stamp for r in readings] == expected[:, 1].tolist()
    for reading, row in zip(readings, expected, strict=True):
        pair = struct.unpack_from("<2h", reading.profile, 4 * (int(row[3]) - reading.first_bin))
        assert pair == tuple(row[5:7])

    got = play_bytes(VITALS, [raw])
    assert (got.counters.frames, got.counters.lost, got.counters.damaged) == (frames, lost, damaged)
    assert got.counters.outliers <= 0.005 * frames
    assert np.isin(np.rint(got.time_s * 20), expected[:, 1] - expected[0, 1]).all()
    assert got.time_s[-1] == pytest.approx((expected[-1, 1] - expected[0, 1]) / 20)


def test_the_firmwares_bin_change_puts_no_step_into_a_real_capture(data):
    got = play_bytes(VITALS, [(data / "captures/ti-vital-signs/xwr16xx_intact.bin").read_bytes()])
    # The firmware's own phase steps by 1.85 rad.
    assert np.abs(np.diff(got.phase)).max() < 0.5


def test_real_breathing_comes_out_whole_beside_a_still_reflection(data):
    """In the firmware's bins these breaths are folded to about 2 rad, or slip by whole turns."""
    raw = (data / "captures/ti-vital-signs/xwr68xx_gui_truncated.bin").read_bytes()
    got = play_bytes(VITALS, [raw])
    for start_s, end_s in ((31, 45), (90, 145)):
        phase = got.phase[(got.time_s > start_s) & (got.time_s < end_s)]
        swings = [np.ptp(part) for part in np.array_split(phase, len(phase) // 140)]
        assert 4 < min(swings) <= max(swings) < 9
        assert np.abs(np.diff(phase)).max() < 1.2


def test_packets_cut_short_by_the_gui_are_all_used():
    phase = chest_phase(10)
    got = play_bytes(VITALS, [frame[:256] for frame in encode(VITALS, phase)])
    assert len(got.time_s) == len(phase)
    assert error_rad(got, phase).max() < 0.02


@pytest.mark.parametrize("platform", [ti_packets.XWR16XX, ti_packets.XWR68XX])
@pytest.mark.parametrize("radar", [VITALS, "xwr14xx"], ids=["radians", "millimetres"])
def test_joybien_raw_mode_needs_neither_block_labels_nor_a_known_unit(radar, platform):
    phase = chest_phase(10)
    frames = [
        patched(patched(patched(frame, 40, "<2I", 1, 0), 176, "<2I", 9, 0), 16, "<I", platform)
        for frame in encode(radar, phase)
    ]
    assert identify(b"".join(frames[:5])).protocol == VITALS
    got = play_bytes(VITALS, frames, rate_hz=20)
    assert len(got.time_s) == len(phase)
    assert error_rad(got, phase).max() < 0.02


def test_the_firmwares_rounding_after_weeks_costs_no_frames():
    frames = encode(VITALS, chest_phase(10))
    drifted = [
        patched(frame, 64, "<f", struct.unpack_from("<f", frame, 64)[0] + 5000 * math.tau + 0.7)
        for frame in frames
    ]
    # The first has nothing to be compared with.
    assert play_bytes(VITALS, drifted).counters.frames == len(frames) - 1


def test_a_build_whose_phase_is_not_its_bins_angle_is_still_read():
    phase = chest_phase(10)
    frames = [patched(frame, 64, "<f", 0.77 * n) for n, frame in enumerate(encode(VITALS, phase))]
    got = play_bytes(VITALS, frames)
    assert got.counters.frames > 0.9 * len(frames)
    np.testing.assert_allclose(np.diff(got.phase[-150:]), np.diff(phase[-150:]), atol=0.02)


@pytest.mark.parametrize("rate_hz", [12.5, 30, 37.3])
def test_the_rate_is_measured_even_against_the_configuration(rate_hz, caplog):
    frames = encode(VITALS, chest_phase(5, rate_hz), rate_hz)
    got = play_bytes(VITALS, frames, config=load_config("xwr68xx-vital-signs").text)
    np.testing.assert_allclose(np.diff(got.time_s), 1 / rate_hz, rtol=2e-3)
    assert "not at its configuration's rate" in caplog.text


def test_the_configuration_settles_which_clock_the_counter_has():
    frames = [patched(f, 16, "<I", ti_packets.XWR68XX) for f in encode("xwr14xx", chest_phase(5))]
    got = play_bytes(VITALS, frames, config="frameCfg 0 0 2 0 50 1 0")
    np.testing.assert_allclose(np.diff(got.time_s), 0.05)


@pytest.mark.parametrize("wrong", [0, 49, 51, 55, 1000, 2**31])
def test_a_damaged_frame_number_costs_one_frame(wrong):
    phase = chest_phase(6)
    frames = encode(VITALS, phase)
    frames[50] = patched(frames[50], 20, "<I", wrong)
    got = play_bytes(VITALS, frames)
    assert (got.counters.frames, got.counters.lost) == (len(phase) - 1, 1)
    assert error_rad(got, phase).max() < 0.02


@pytest.mark.parametrize(("missing", "breaks"), [(1, 0), (5, 0), (7, 1), (400, 1)])
def test_short_gaps_are_bridged_and_long_ones_break(missing, breaks):
    # Fast enough that a bridged gap spans more than half a turn.
    phase = 0.7 * np.arange(600) + chest_phase(30, breath_rad=0)
    frames = encode(VITALS, phase)
    got = play_bytes(VITALS, frames[:100] + frames[100 + missing :])
    assert got.counters.lost == missing
    assert got.time_s[-1] == pytest.approx(599 / 20)
    assert np.count_nonzero(got.flags[1:] & BREAK) == breaks
    if not breaks:
        assert error_rad(got, phase).max() < 0.02


@pytest.mark.parametrize("second_start", [0, 2**31])
def test_two_runs_in_one_file_follow_each_other(second_start):
    phase = chest_phase(5)
    got = play_bytes(
        VITALS, encode(VITALS, phase, first=700) + encode(VITALS, phase, 20, second_start)
    )
    assert np.flatnonzero(got.flags & BREAK).tolist() == [0, 100]
    assert (len(got.time_s), got.counters.lost) == (200, 0)
    assert got.time_s[-1] < 11


def test_the_bin_moves_for_lasting_cause_only_and_without_a_step():
    phase = chest_phase(60)
    time_s = np.arange(len(phase)) / 20
    cells = noise(len(phase))
    cells[:, 0] += 30000
    cells[:, 2] += np.interp(time_s, (25, 35, 45, 46), (5000, 500, 500, 0)) * np.exp(1j * phase)
    cells[:, 3] += np.interp(time_s, (20, 30), (0, 5000)) * np.exp(1j * (phase + 2))
    cells[200:260, 6] += 20000 * np.exp(5j * time_s[200:260])
    got = play_bytes("ti-heat-map", heat_maps(cells))
    assert len(got.time_s) == len(phase)
    assert error_rad(got, phase).max() < 0.1


def test_a_still_reflection_in_the_chests_bin_is_taken_out():
    phase = chest_phase(40)
    cells = noise(len(phase))
    cells[:, 4] += 7000 - 3000j + 4000 * np.exp(1j * phase)
    got = play_bytes("ti-heat-map", heat_maps(cells))
    settled = got.time_s > 10
    assert np.ptp(got.phase[settled] - phase[np.rint(got.time_s[settled] * 20).astype(int)]) < 0.05


def test_an_empty_room_gives_a_still_phase():
    got = play_bytes("ti-heat-map", heat_maps(noise(2000) + 3000))
    assert np.abs(np.diff(got.phase)).max() < 0.02


def test_clipping_is_flagged_and_a_quieter_bin_is_preferred():
    phase = chest_phase(20)
    cells = noise(len(phase))
    cells[:, 4] += 60000 * np.exp(1j * phase)
    assert (play_bytes("ti-heat-map", heat_maps(cells)).flags & SATURATED).all()
    cells[:, 5] += 15000 * np.exp(1j * phase)
    got = play_bytes("ti-heat-map", heat_maps(cells))
    assert not (got.flags & SATURATED).any()
    assert error_rad(got, phase).max() < 0.02


def test_the_short_header_of_old_xwr14xx_firmware():
    old = []
    for frame in encode("ti-heat-map", chest_phase(3)):
        frame = patched(patched(frame, 8, "<I", 0x02010004), 16, "<I", ti_packets.XWR14XX)
        old.append(frame[:36] + frame[40:] + bytes(4))
    assert play_bytes("ti-heat-map", old).counters.frames == 60


def test_a_heat_map_that_repeats_is_a_lost_frame():
    phase = chest_phase(10)
    cells = noise(len(phase))
    cells[:, 4] += 4000 * np.exp(1j * phase)
    for stale in (50, 120, 121, 122):
        cells[stale] = cells[stale - 1]
    got = play_bytes("ti-heat-map", heat_maps(cells))
    assert (got.counters.frames, got.counters.lost, got.counters.damaged) == (196, 4, 0)
    assert error_rad(got, phase).max() < 0.02


def test_a_range_keeps_the_choice_from_a_stronger_chest(caplog):
    phase, config = chest_phase(20), "profileCfg 0 77 7 6 57 0 0 374.74 1 8 2000 0 0 30"
    cells = noise(len(phase))
    cells[:, 2] += 9000 * np.exp(1j * chest_phase(20, seed=5))
    cells[:, 6] += 2000 * np.exp(1j * phase)
    with caplog.at_level("INFO"):
        got = play_bytes("ti-heat-map", heat_maps(cells), config=config, range_m=(0.4, 0.9))
    assert error_rad(got, phase).max() < 0.02
    assert caplog.messages == ["following the chest at 0.60 m"]
    assert not play_bytes("ti-heat-map", heat_maps(cells), config=config, range_m=(2.0, 3.0)).pushed
    assert "sees from 0.00 to 0.70 m" in caplog.text
