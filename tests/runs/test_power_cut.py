"""In a power cut, the writes since the last sync may be kept, dropped, zeroed or garbled."""

import io
import os
import random

import pytest

from firmware_io.capture import CaptureReader
from firmware_io.records import Kind
from pyradar.live.run import Storage
from pyradar.simulation import transmission
from tests.live.helpers import ScriptedLink, frames, logged, replayed, run_session

SECTOR = 512
RECORDS = list(transmission.records(frames(90), "ti-vital-signs", 20))[1:]


def run_noting_syncs(folder, monkeypatch, sync_s):
    """Log a run, and return its folder, its progress and the number of syncs.

    The progress is (time, bytes synced, bytes written) at each step.
    """
    synced, moments = [0], []

    def fsync(fd):
        if os.readlink(f"/proc/self/fd/{fd}").endswith(".prc"):
            synced.append(os.fstat(fd).st_size)

    def note(now_s):
        moments.extend((now_s, synced[-1], path.stat().st_size) for path in folder.glob("*/*.prc"))

    monkeypatch.setattr(os, "fsync", fsync)
    run = run_session(ScriptedLink(RECORDS, note), Storage(folder, sync_s))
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
    for seed in range(6):
        seeded = random.Random(seed)
        now_s, synced, written = seeded.choice(moments[100:])
        (tmp_path / "cut.prc").write_bytes(after_cut(data, synced, written, seeded))
        found_s = [float(row.split(",")[0]) for row in replayed(tmp_path / "cut.prc")[0]]
        owed_s = [t for row in beats if (t := float(row.split(",")[0])) < now_s - 5 - 2]
        assert len(owed_s) > 30
        assert found_s[: len(owed_s)] == pytest.approx(owed_s, abs=0.02)
    assert "as after a power cut" in caplog.text
