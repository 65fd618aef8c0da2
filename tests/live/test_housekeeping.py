"""The disk, the journal and the stream's health."""

import errno
import logging
import os
from types import SimpleNamespace

import numpy as np
import pytest

from firmware_io.protocols import seeed
from firmware_io.stream.player import Player
from pyradar.errors import RunError
from pyradar.live import terminal
from pyradar.live.run import Storage
from pyradar.live.supervision import Supervisor
from pyradar.runs.disk import Appender
from pyradar.runs.folder import RunFolder
from pyradar.sink import Sink
from tests.firmware_io.helpers import Collector, arriving, connect, ticks
from tests.live.helpers import ScriptedLink, frames, logged, run_session


def refuse_after(monkeypatch, room, number):
    write, left = os.write, [room]

    def limited(fd, data):
        if not left[0]:
            raise OSError(number, os.strerror(number))
        done = write(fd, data[: left[0]])
        left[0] -= done
        return done

    monkeypatch.setattr(os, "write", limited)


@pytest.mark.parametrize(
    ("number", "cure"), [(errno.ENOSPC, "free some"), (errno.EROFS, "writable")]
)
def test_a_refused_write_leaves_no_half_row(tmp_path, monkeypatch, number, cure):
    file = Appender(tmp_path / "beats.csv", b"header\n")
    with monkeypatch.context() as patch:
        refuse_after(patch, 3, number)
        with pytest.raises(RunError, match=cure):
            file.write(b"12.5,row\n")
    file.close()
    assert (tmp_path / "beats.csv").read_bytes() == b"header\n"


@pytest.mark.parametrize("room", [0, 40, 100])
def test_a_run_that_cannot_begin_leaves_nothing(tmp_path, monkeypatch, room):
    with monkeypatch.context() as patch:
        refuse_after(patch, room, errno.ENOSPC)
        with pytest.raises(RunError, match="No space"):
            RunFolder(tmp_path, 5)
    assert list(tmp_path.iterdir()) == []


def test_runs_in_the_same_second_get_their_own_folders(tmp_path, monkeypatch):
    monkeypatch.setattr("time.strftime", lambda _: "2026-01-01_00-00-00")
    for _ in range(3):
        RunFolder(tmp_path, 5).close(is_whole=True)
    assert len(list(tmp_path.glob("*/beats.csv"))) == 3


def test_repeated_messages_are_held_back_and_counted(monkeypatch):
    limit, clock = terminal.RateLimit(), SimpleNamespace(monotonic=lambda: 0)
    monkeypatch.setattr(terminal, "time", clock)
    records = [logging.makeLogRecord({"msg": f"ttyACM{n} has gone"}) for n in range(51)]
    assert sum(map(limit.filter, records[:50])) == 3
    assert limit.filter(logging.makeLogRecord({"msg": "something else"}))
    clock.monotonic = lambda: 601
    assert limit.filter(records[50])
    assert "47 more" in records[50].getMessage()


def watch(protocol, sent, rate_hz=20):
    """Play the stream under a supervisor, and return how often it restarts the link."""
    restarts = []
    player = Player(Collector())
    health = Supervisor(SimpleNamespace(restart=lambda: restarts.append(1)), player)
    player.feed(connect(protocol))
    for record in arriving(sent, np.arange(len(sent)) / rate_hz):
        player.feed(record)
        health.check(record.time_us / 1e6)
    return len(restarts)


def test_a_healthy_stream_causes_no_warning(caplog):
    assert watch("text-time-phase", frames(130, "text-time-phase")) == 0
    assert caplog.text == ""


def test_bytes_that_stop_making_sense_restart_the_link():
    assert watch("ti-vital-signs", frames(5) + [b"\xf8\x00"] * 300) == 1


def test_frames_without_phase_draw_one_warning_and_no_restart(caplog):
    others = [seeed.frame(n, seeed.PRESENCE, b"\1\0") for n in range(200, 800)]
    assert watch("mr60bha2", frames(5, "mr60bha2") + others) == 0
    assert caplog.text.count("no usable phase") == 1


def test_a_radar_whose_clock_is_wrong_is_pointed_out(caplog):
    watch("text-time-phase", frames(130, "text-time-phase"), rate_hz=16)
    assert "runs at 0.8 times" in caplog.text


@pytest.mark.parametrize("others_go_on", [False, True])
def test_a_shown_rate_expires_within_ten_seconds_of_the_last_phase(tmp_path, others_go_on):
    others = [seeed.frame(n, seeed.PRESENCE, b"\1\0") for n in range(1600, 2000)]
    after = arriving(others, 40 + np.arange(400) / 20) if others_go_on else ticks(41, 60)
    phases = arriving(frames(40, "mr60bha2"), np.arange(800) / 20)
    link, shown = ScriptedLink([connect("mr60bha2"), *phases, *after]), []

    class Display(Sink):
        def vitals(self, vitals, utc):
            shown.append((link.now_s(), vitals.hr_bpm))

    run = run_session(link, Storage(tmp_path), [Display()])
    last_rate_s = max(now_s for now_s, hr_bpm in shown if hr_bpm)
    assert 35 < last_rate_s < min(now_s for now_s, _ in shown if now_s > last_rate_s) < 50
    assert ",tracking," in logged(run)[1][38]
