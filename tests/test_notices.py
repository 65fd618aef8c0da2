"""A machine or a second person is told of on the terminal, in events.log and in the report."""

import json
import re

import numpy as np
import pytest

from firmware_io.protocols import PROTOCOLS
from pyradar.live.run import Storage
from pyradar.notices import Board, Notice
from pyradar.runs.events import read_events
from pyradar.simulation import transmission
from tests.chests import simulate, ticking, two_in_bed
from tests.commands.recorded import run_here
from tests.live.helpers import ScriptedLink, logged, replayed, run_session

MACHINE = "A machine is in view, repeating at 84 a minute"


def page_of(capsys, source, tmp_path, *flags):
    assert run_here(capsys, "report", source, *flags, "--out", tmp_path / "page.html")[0] == 0
    return (tmp_path / "page.html").read_text()


def test_a_run_tells_of_a_machine_while_it_runs_and_replays_to_its_log(tmp_path, capsys, caplog):
    time_s, phase, _ = simulate(200)
    phase += ticking(time_s) * (time_s < 100)
    encoder = PROTOCOLS["ti-vital-signs"].encoder(20)
    sent = (encoder.encode(*numbered) for numbered in enumerate(phase.tolist()))
    records = list(transmission.records(sent, "ti-vital-signs", 20))[1:]
    run = run_session(ScriptedLink(records), Storage(tmp_path / "runs"))
    assert caplog.text.count(MACHINE) == 1
    came, went = (event for event in read_events(run) if event.name.startswith("machine"))
    assert (came.name, came.number, went.name) == ("machine", 84, "machine_gone")
    assert came.time_s < 10 < 100 < went.time_s < 130
    assert replayed(run) == logged(run)
    assert MACHINE in page_of(capsys, run, tmp_path, "--from", 60)
    assert MACHINE not in page_of(capsys, run, tmp_path, "--from", 140)


def test_a_replay_and_its_folder_tell_of_two_people(tmp_path, capsys, caplog):
    cube, distance_m, _, _ = two_in_bed(80)
    np.savez(path := tmp_path / "bed.npz", iq=cube, distance_m=distance_m)
    assert run_here(capsys, "replay", path, "--rate", 20, "--dir", tmp_path / "out")[0] == 0
    [events] = tmp_path.glob("out/**/events.log")
    assert [event[1:] for event in read_events(events.parent)[:2]] == [
        ("followed_chest_cm", 60),
        ("other_chest_cm", 140),
    ]
    for text in (
        run_here(capsys, "replay", path, "--rate", 20)[2] + caplog.text,
        page_of(capsys, events.parent, tmp_path),
        page_of(capsys, path, tmp_path, "--rate", 20),
    ):
        assert re.search(r"0\.60 m is followed.*0\.20:1\.00.*1\.40 m.*1\.00:1\.80", text)


@pytest.mark.parametrize("is_breathing", [True, False])
def test_a_report_warns_of_beats_without_breathing(tmp_path, capsys, is_breathing):
    time_s, phase, _ = simulate(200, breath_rad=6 * is_breathing)
    np.savez(tmp_path / "a.npz", time_s=time_s, phase=phase)
    assert run_here(capsys, "report", tmp_path / "a.npz", "--out", tmp_path / "a.json")[0] == 0
    notes = json.loads((tmp_path / "a.json").read_text())["notes"]
    assert any("No breathing was seen" in note for note in notes) != is_breathing


def test_a_board_stays_small_and_passes_over_names_that_it_does_not_know():
    board = Board((Notice(k, "machine", 40 + k) for k in range(1000)), keeps_past=True)
    assert board.take(Notice(0, "<script>", 1)) is None
    assert 0 < len(board.sentences) <= 12
