"""The A121's messages, and its board on a pseudo-terminal."""

import json
from itertools import cycle

import numpy as np
import pytest

from firmware_io.errors import BadInput
from firmware_io.link import boards
from firmware_io.link.boards import PortInfo
from firmware_io.link.exploration import check_request, setup_request
from firmware_io.link.gain import Gain
from firmware_io.protocols.acconeer import NAME, TickClock
from firmware_io.protocols.base import Reading
from firmware_io.samples import SATURATED
from firmware_io.virtual.exploration_server import ExplorationServer
from firmware_io.virtual.radar import A121
from tests.firmware_io.bench import streams
from tests.firmware_io.helpers import chest_phase, encode, error_rad, play_bytes
from tests.recordings.raw import profiles

PHASE = chest_phase(20)
FRAMES = encode(NAME, PHASE)


def message(tick, sweeps, saturated=False):
    """With other spacing and another order of keys than the encoder's."""
    payload = sweeps.view(float).round().astype("<i2").tobytes()
    result = {"temperature": 14, "data_saturated": saturated, "tick": int(tick) % 2**32}
    header = {"payload_size": len(payload), "result_info": [[result]], "status": "ok"}
    return json.dumps(header).encode() + b"\n" + payload


@pytest.mark.parametrize("tick_hz", [1000, 1_000_000])
def test_sweeps_ticks_that_wrap_lost_frames_and_log_lines(tick_hz):
    ticks = 2**32 - 5 * tick_hz + np.arange(len(PHASE)) * tick_hz / 20
    sweeps = profiles(PHASE).repeat(3, axis=1)
    sent = [message(ticks[n], sweeps[n], n == 300) for n in range(len(PHASE)) if n not in (90, 91)]
    sent.insert(50, b'{"status":"log","level":"INFO","log":"{\\"a\\"}"}\n')
    got = play_bytes(NAME, [b'{"status":"ok","metadata":[[{"sweep_data_length":20}]]}\n', *sent])
    assert (got.counters.frames, got.counters.lost, got.counters.damaged) == (398, 2, 0)
    assert got.time_s[got.flags & SATURATED != 0] == pytest.approx([15])
    assert error_rad(got, PHASE)[150:].max() < 0.05


def test_a_frame_that_lost_bytes_costs_itself_alone():
    frames = [frame[:-9] if n % 40 == 30 else frame for n, frame in enumerate(FRAMES)]
    got = play_bytes(NAME, frames)
    assert (got.counters.frames, got.counters.lost, got.counters.damaged) == (390, 10, 10)
    assert error_rad(got, PHASE).max() < 0.02


def test_the_rounding_of_ticks_is_taken_out():
    true, clock = np.arange(3000) * 1000 / 36.02, TickClock()
    error = np.array([clock(int(tick)) for tick in true]) - true
    assert np.diff(error[100:]).std() < 0.1 * np.diff(np.floor(true) - true).std()
    assert np.ptp(error[100:]) < 0.5


def test_an_old_board_is_set_up_for_the_range_and_again_when_it_asks(bench):
    asking = FRAMES[60].replace(b'"calibration_needed":false', b'"calibration_needed":true')
    radar = bench.radar(streams([*FRAMES[:60], asking, *FRAMES[61:]]), A121)
    radar.firmware.version = 1, 4, 0
    bench.connect(radar, protocol=NAME, range_m=(0.5, 2.0), rate_hz=20)
    bench.until(lambda: len(bench.connections()) == 2)
    [subsweep] = radar.firmware.config["subsweeps"]
    assert (subsweep["start_point"], subsweep["step_length"], subsweep["profile"]) == (200, 48, 4)
    assert (radar.firmware.starts, radar.firmware.config["frame_rate"]) == (2, 20)
    assert bench.until_frames(200).pushed[-1].radar.distance_m == pytest.approx(1.34, abs=0.01)


@pytest.mark.parametrize("near_m", [0, 0.2, 0.3, 0.5, 1, 3, 4.7])
def test_no_sweep_starts_in_the_leakage_and_each_reaches_the_far_end(near_m):
    for far_m in np.arange(5, max(near_m, 0.29), -0.07):
        server, request = ExplorationServer(), setup_request((1, 10, 0), (near_m, far_m), None)
        assert b'"status":"ok"' in server.feed(json.dumps(request).encode() + b"\n", 0)
        [one] = server.config["subsweeps"]
        start_m, end_m = (
            0.0025022 * (one["start_point"] + k * one["step_length"]) for k in (0, 15)
        )
        nearest_m = {3: 0.28, 4: 0.38, 5: 0.64}[one["profile"]]
        assert nearest_m <= start_m <= max(near_m + 0.005, 0.645)
        assert end_m >= far_m - 0.005


def test_a_sweep_that_starts_later_than_asked_is_told(bench, caplog):
    bench.connect(bench.radar(streams(FRAMES), A121), protocol=NAME, range_m=(0, 1.2))
    bench.until(bench.connections)
    assert "sweep starts at 0.30 m, and not at 0 m" in caplog.text
    with pytest.raises(BadInput, match=r"blinded by its own pulse up to 0\.28 m"):
        check_request((0, 0.25), None)


def test_a_board_that_stays_saturated_gets_a_lower_gain(bench, caplog):
    def script(radar):
        def frames():
            for frame in cycle(FRAMES):
                is_clipped = radar.firmware.config["subsweeps"][0]["receiver_gain"] > 12
                yield frame.replace(b'ated":false', b'ated":true') if is_clipped else frame

        radar.wait_until(lambda: radar.firmware.is_streaming)
        radar.stream(frames(), 400)

    radar = bench.radar(script, A121)
    bench.connect(radar, protocol=NAME)
    assert not (bench.until_frames(800).flags[-400:] & SATURATED).any()
    assert radar.firmware.starts == 2
    assert "stays saturated, so its gain is lowered to 12" in caplog.text


def test_the_gain_ignores_a_moment_of_saturation_and_is_tried_higher_ever_more_seldom():
    def changes(is_saturated, seconds):
        readings = [Reading(0, flags=SATURATED * is_saturated)]
        return [gain.value for _ in range(10 * seconds) if gain.watch(readings)]

    gain = Gain(10)
    assert changes(True, 1) + changes(False, 9) == []
    assert changes(True, 5) + changes(False, 1800) + changes(True, 5) == [12, 16, 12]
    assert (changes(False, 3590), changes(False, 10)) == ([], [16])
    assert changes(True, 60) == [12, 8, 4, 0]


def test_an_xe125_is_found_by_usb_and_not_taken_for_a_ti_board(bench, monkeypatch):
    radar = bench.radar(streams(FRAMES), A121)
    ports = [
        PortInfo(path, "Acconeer XE125", (0x10C4, 0xEA70), "R1", interface)
        for interface, path in enumerate((str(radar.port), "/no/such/port"))
    ]
    monkeypatch.setattr(boards, "serial_ports", lambda: ports)
    bench.connect()
    assert bench.until_frames(50).counters.damaged == 0
    bench.link.restart()
    bench.until(lambda: radar.firmware.starts == 2)


def test_what_stands_in_the_way_is_named(bench):
    radar = bench.radar(lambda radar: None, A121)
    radar.firmware.answers["setup"] = '{"status":"error","message":"no calibration"}'
    bench.connect(radar, protocol=NAME)
    assert "refused 'setup': no calibration" in str(bench.until(lambda: bench.link.problem))
    radar.firmware.is_connected = False
    assert "finds no sensor" in str(bench.failure())
