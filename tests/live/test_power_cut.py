"""In a power cut, the writes since the last sync may be kept, dropped, zeroed or garbled."""

import io
import os
import random

import pytest

from firmware_io.capture import CaptureReader
from firmware_io.records import Kind
from pyradar.live import simulation
from pyradar.live.session import Session, Storage
from pyradar.live.terminal import Status
from pyradar.vitals.settings import Settings
from tests.live.helpers import frames, logged, replayed

SECTOR = 512
RECORDS = list(simulation.records(frames(90), "ti-vital-signs", 20))[1:]


class ScriptedLink:
    """Hands over the records on a clock of its own, and notes the capture's state as it goes."""

    error, is_stuck = None, False

    def __init__(self, note):
        self._coming, self._now_s, self._note = list(RECORDS), 0.0, note

    @property
    def ended(self):
        return not self._coming

    def start(self):
        self._note(0.0)

    def now_s(self):
        return self._now_s

    def take(self, timeout_s):
        self._now_s += timeout_s
        # The worst moment for a cut: these records have arrived, and nothing has been done yet.
        self._note(self._now_s)
        due = [record for record in self._coming if record.time_us <= self._now_s * 1e6]
        del self._coming[: len(due)]
        return due

    def stop(self):
        return []


def run_noting_syncs(folder, monkeypatch, sync_s):
    """The run's folder; (time, bytes synced, bytes written) at each step; and the syncs' count."""
    synced, moments = [0], []

    def fsync(fd):
        if os.readlink(f"/proc/self/fd/{fd}").endswith(".prc"):
            synced.append(os.fstat(fd).st_size)

    def note(now_s):
        moments.extend((now_s, synced[-1], path.stat().st_size) for path in folder.glob("*/*.prc"))

    monkeypatch.setattr(os, "fsync", fsync)
    status = Status()
    run = Session(ScriptedLink(note), Storage(folder, sync_s), Settings(), [], status).run(
        lambda: False
    )
    status.close()
    return run, moments, len(synced) - 1


def after_cut(data, synced, written, seeded):
    tail = bytearray(data[synced : seeded.choice((written, seeded.randint(synced, written)))])
    fates = seeded.choice((["keep"], ["zero"], ["garble"], ["keep", "keep", "zero", "garble"]))
    for at in range(-(synced % SECTOR), len(tail), SECTOR):
        part = slice(max(at, 0), at + SECTOR)
        size = len(tail[part])
        tail[part] = {"keep": tail[part], "zero": bytes(size), "garble": seeded.randbytes(size)}[
            seeded.choice(fates)
        ]
    return data[:synced] + tail


@pytest.mark.parametrize("sync_s", [1, 5, 30])
def test_a_cut_loses_at_most_the_stated_time(tmp_path, monkeypatch, sync_s):
    run, moments, syncs = run_noting_syncs(tmp_path, monkeypatch, sync_s)
    assert syncs <= 2 + 90 / (0.7 * sync_s)
    data = (run / "capture.prc").read_bytes()
    for seed in range(200):
        seeded = random.Random(seed)
        now_s, synced, written = seeded.choice(moments)
        left = CaptureReader(io.BytesIO(after_cut(data, synced, written, seeded)))
        got = [record for record in left if record.kind in (Kind.CONNECT, Kind.DATA)]
        owed = [record for record in RECORDS if record.time_us <= (now_s - sync_s) * 1e6]
        assert got[: len(owed)] == owed
        assert all(record in RECORDS[len(owed) :] for record in got[len(owed) :])


def test_the_beats_come_back_by_replay(tmp_path, monkeypatch, caplog):
    run, moments, _ = run_noting_syncs(tmp_path, monkeypatch, 5)
    data, (beats, _) = (run / "capture.prc").read_bytes(), logged(run)
    for seed in range(12):
        seeded = random.Random(seed)
        now_s, synced, written = seeded.choice(moments[100:])
        (tmp_path / "cut.prc").write_bytes(after_cut(data, synced, written, seeded))
        found_s = [float(row.split(",")[0]) for row in replayed(tmp_path / "cut.prc")[0]]
        owed_s = [t for row in beats if (t := float(row.split(",")[0])) < now_s - 5 - 2]
        assert len(owed_s) > 30
        assert found_s[: len(owed_s)] == pytest.approx(owed_s, abs=0.02)
    assert "as after a power cut" in caplog.text
