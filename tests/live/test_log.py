"""`pyradar log` as a real process, on a pseudo-terminal or a pipe."""

import os
import select
import signal
import socket
import subprocess
from contextlib import closing
from datetime import datetime

import numpy as np
import pytest

from firmware_io.capture import CaptureReader
from firmware_io.records import Kind
from tests.firmware_io.helpers import wait_for
from tests.live.helpers import assert_beats_are_true, frames, logged, replayed

MINUTE = b"".join(frames(60))
CLOCK_STEPS = """
import signal, time
real, shift = time.time_ns, [0]
time.time_ns = lambda: real() + shift[0]
signal.signal(signal.SIGUSR1, lambda *_: shift.insert(0, -3600 * 10**9))
"""


def captured(path):
    with path.open("rb") as file:
        return b"".join(
            record.payload for record in CaptureReader(file) if record.kind == Kind.DATA
        )


def send(radar, data):
    radar.send(data)
    radar.drain()


@pytest.mark.slow
def test_a_real_capture_through_a_terminal_replays_to_the_same_bytes(
    data, radar, logger, cli, tmp_path
):
    raw = data / "captures/ti-vital-signs/xwr68xx_gui_truncated.bin"
    log = logger("--port", radar.port, "--min-confidence", 0)
    send(radar, raw.read_bytes())
    assert log.end() == 0
    assert "3092 frames, 50 lost, 4 damaged" in log.said
    assert len(log.rows("beats.csv")) > 60
    beats, vitals = tmp_path / "b.csv", tmp_path / "v.csv"
    assert (
        cli("replay", log.run / "capture.prc", "--out", beats, "--vitals", vitals).returncode == 0
    )
    assert beats.read_bytes() == (log.run / "beats.csv").read_bytes()
    assert vitals.read_bytes() == (log.run / "vitals.csv").read_bytes()
    from_raw = cli("replay", raw, "--min-confidence", 0).stdout.splitlines()[1:]
    assert [row.split(",")[0] for row in from_raw] == [row[0] for row in log.rows("beats.csv")]


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_writes_the_pending_beats_into_private_files(radar, logger, number):
    log = logger("--port", radar.port, umask=0)
    send(radar, MINUTE)
    assert log.end(number) == 0
    assert_beats_are_true(log.rows("beats.csv"), 60)
    assert float(log.rows("beats.csv")[-1][0]) > 56
    assert logged(log.run) == replayed(log.run)
    assert sorted(p.name for p in log.run.iterdir()) == ["beats.csv", "capture.prc", "vitals.csv"]
    assert all(path.stat().st_mode & 0o077 == 0 for path in (log.dir, log.run, *log.run.iterdir()))
    assert "\r" not in log.said


@pytest.mark.slow
def test_an_unplug_and_a_clock_step_show_in_the_logs_and_replay_exactly(radar, logger):
    log = logger("--port", radar.port, prelude=CLOCK_STEPS)
    send(radar, MINUTE)
    handles = wait_for(lambda: log.rows("beats.csv")) and os.listdir(f"/proc/{log.process.pid}/fd")
    radar.unplug()
    log.process.send_signal(signal.SIGUSR1)
    wait_for(lambda: log.rows("vitals.csv")[-1][2] == "no_data")
    radar.plug()
    send(radar, MINUTE)
    assert len(os.listdir(f"/proc/{log.process.pid}/fd")) == len(handles)
    assert log.end() == 0
    assert "2400 frames, 0 lost, 0 damaged" in log.said
    assert "1 reconnects" in log.said

    vitals, beats = log.rows("vitals.csv"), log.rows("beats.csv")
    assert [int(row[0]) for row in vitals] == list(range(len(vitals)))
    assert all(row[3] == "" for row in vitals if row[2] == "no_data")
    before = sum(float(row[0]) < 60 for row in beats)
    assert beats[before][2] == ""
    assert len(beats) > 1.7 * before
    utc = [datetime.fromisoformat(row[1]).timestamp() for row in vitals]
    assert np.diff(utc).min() == pytest.approx(-3600, abs=70)
    assert logged(log.run) == replayed(log.run)


def test_after_kill_9_replay_brings_back_the_lost_beats_and_the_next_run_is_clean(radar, logger):
    log = logger("--port", radar.port)
    send(radar, MINUTE)
    first = log.run
    wait_for(lambda: captured(first / "capture.prc") == MINUTE and log.rows("beats.csv"))
    log.end(signal.SIGKILL)
    (kept, _), (all_beats, _) = logged(first), replayed(first)
    assert len(all_beats) > len(kept)
    assert all_beats[: len(kept)] == kept

    left = {path: path.read_bytes() for path in first.iterdir()}
    log = logger("--port", radar.port)
    send(radar, MINUTE)
    assert log.end() == 0
    assert log.run != first
    assert left == {path: path.read_bytes() for path in first.iterdir()}


def test_a_change_of_day_loses_no_beat_and_each_capture_stands_alone(radar, logger):
    log = logger("--port", radar.port, prelude="import pyradar.runs.paths as r; r.DAY_S = 40")
    sent = frames(110)
    for day, name in enumerate(("capture_day002.prc", "capture_day003.prc")):
        send(radar, b"".join(sent[820 * day : 820 * (day + 1)]))
        wait_for((log.run / name).exists)
    send(radar, b"".join(sent[1640:]))
    assert log.end() == 0
    assert len(list(log.run.iterdir())) == 9
    assert all(40 <= float(row[0]) < 80 for row in log.rows("beats_day002.csv"))
    beats, _ = logged(log.run)
    assert_beats_are_true([row.split(",") for row in beats], 110)
    intervals_s = np.diff([float(row.split(",")[0]) for row in beats])
    assert 0.7 < intervals_s.min() < intervals_s.max() < 1.2
    assert logged(log.run) == replayed(log.run)
    alone, _ = replayed(log.run / "capture_day002.prc")
    assert len(alone) > 30
    assert alone[0].split(",")[1].endswith("Z")


def test_a_capture_that_is_refused_costs_no_beat(radar, logger):
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))"
    log = logger("--port", radar.port, prelude=limit)
    send(radar, MINUTE)
    assert log.end() == 0
    assert "captures stop, and beats go on" in log.said
    assert "capture.prc: File too large" in log.said
    assert_beats_are_true(log.rows("beats.csv"), 60)


def test_a_log_that_is_refused_ends_the_run_clearly_in_whole_rows(radar, logger):
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))"
    log = logger("--port", radar.port, "--no-captures", prelude=limit)
    send(radar, MINUTE)
    assert log.end() == 1
    assert ".csv: File too large" in log.said
    assert all(path.read_text().endswith("\n") for path in log.run.iterdir())


def test_a_folder_that_cannot_be_written_is_refused_at_once(radar, cli):
    result = cli("log", "--port", radar.port, "--dir", "/proc/pyradar")
    assert result.returncode == 1
    assert result.stderr.startswith("pyradar: cannot write /proc/pyradar")


def test_a_second_logger_is_refused_and_the_first_goes_on(radar, logger, cli, tmp_path):
    log = logger("--port", radar.port)
    send(radar, MINUTE[:28800])
    second = cli("log", "--port", radar.port, "--dir", tmp_path / "second")
    assert second.returncode == 1
    assert "in use by another logger" in second.stderr
    send(radar, MINUTE[28800:])
    assert log.end() == 0
    assert "1200 frames, 0 lost" in log.said


@pytest.mark.parametrize(
    ("port", "words"),
    [
        ("/dev/no-such-port", "there is no port"),
        (__file__, "not a serial port"),
        ("/dev/null", "cannot open"),
    ],
)
def test_a_wrong_port_is_explained_and_leaves_no_run(cli, tmp_path, port, words):
    result = cli("log", "--port", port, "--dir", tmp_path)
    assert (result.returncode, list(tmp_path.iterdir())) == (2, [])
    assert words in result.stderr


def test_wrong_firmware_is_named(radar, logger):
    log = logger("--port", radar.port)
    radar.send(b"{1" + bytes(17) + b"}{2" + bytes(17) + b"}{3" + bytes(17) + b"}")
    assert log.process.wait(60) == 2
    assert "move its jumper" in log.said


@pytest.mark.parametrize(
    ("protocol", "words"),
    [("text-time-phase", []), ("text-iq", ["--rate", 20]), ("mr60bha2", ["--rate", 20])],
)
def test_standard_input_is_logged_to_its_end(logger, protocol, words):
    log = logger("--port", "-", *words, stdin=subprocess.PIPE)
    sent = b"".join(frames(60, protocol))
    log.process.communicate(sent, timeout=60)
    assert log.process.returncode == 0
    assert_beats_are_true(log.rows("beats.csv"), 60)
    assert logged(log.run) == replayed(log.run)


@pytest.mark.parametrize(
    ("text", "words"),
    [("hello\n", "ended before any radar data"), ("0.5\n" * 500, "give --rate")],
    ids=["no data", "no rate"],
)
def test_standard_input_that_is_of_no_use(cli, tmp_path, text, words):
    result = cli("log", "--port", "-", "--dir", tmp_path, input=text)
    assert result.returncode == 2
    assert words in result.stderr


def test_systemd_hears_of_the_start_the_health_and_the_stop(radar, logger):
    address = f"pyradar-test-{os.getpid()}"
    with closing(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)) as systemd:
        systemd.bind("\0" + address)
        systemd.settimeout(60)
        env = os.environ | {"NOTIFY_SOCKET": "@" + address, "WATCHDOG_USEC": "300000"}
        log = logger("--port", radar.port, "--wait", env=env)
        assert systemd.recv(999) == b"READY=1"
        assert systemd.recv(999) == b"WATCHDOG=1\nSTATUS=waiting for the radar"
        send(radar, MINUTE[:28800])
        wait_for(lambda: b"100 frames, 0 lost" in systemd.recv(999))
        log.process.terminate()
        wait_for(lambda: systemd.recv(999) == b"STOPPING=1")
        assert log.process.wait(60) == 0


def test_a_terminal_gets_a_status_line(radar, logger):
    far, near = os.openpty()
    log = logger("--port", radar.port, stderr=near)
    send(radar, MINUTE)
    shown = bytearray()

    def read():
        shown.extend(os.read(far, 4096) if select.select([far], [], [], 0)[0] else b"")
        return b"\r\x1b[K0:00:59 tracking, heart 6" in shown

    wait_for(read)
    assert log.end() == 0
    assert b"1200 frames, 0 lost" in shown
    os.close(far)
    os.close(near)
