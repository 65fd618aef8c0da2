"""`pyradar demo`, `simulate` and `probe`."""

import shlex
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from serial.tools.list_ports_common import ListPortInfo

from firmware_io.protocols import PROTOCOLS
from pyradar.commands.main import main
from pyradar.simulation import transmission
from pyradar.simulation.chest import Chest, Scene
from tests.live.helpers import assert_beats_are_true, logged, replayed, true_beats


def test_the_demo_says_what_it_is_shows_beats_and_ends(cli, tmp_path):
    result = cli("demo", "--duration", 45, "--speed", 100, cwd=tmp_path)
    assert result.returncode == 0
    assert "SIMULATED" in result.stdout.splitlines()[0]
    [run] = (tmp_path / "pyradar-demo").iterdir()
    beats, _ = logged(run)
    assert_beats_are_true([row.split(",") for row in beats], 45)
    assert result.stdout.count(" beat ") == len(beats)
    assert "900 frames, 0 lost" in result.stderr
    assert logged(run) == replayed(run)


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_a_simulated_capture_gives_its_true_beats(tmp_path, protocol):
    out = tmp_path / "chest.prc"
    assert main(["simulate", "--out", str(out), "--duration", "50", "--protocol", protocol]) == 0
    truth = np.loadtxt(tmp_path / "chest.beats.csv", skiprows=1)
    np.testing.assert_allclose(truth, true_beats(50), atol=1e-4)
    assert_beats_are_true([row.split(",") for row in replayed(out)[0]], 50)


def test_a_simulated_table_follows_the_flags(tmp_path):
    words = ["--duration", "60", "--rate", "50", "--heart-rate", "120", "--absent", "20:50"]
    assert main(["simulate", "--out", str(tmp_path / "a.csv"), *words]) == 0
    time_s, phase = np.loadtxt(tmp_path / "a.csv", delimiter=",", skiprows=1).T
    assert len(time_s) == 3000
    assert np.ptp(phase[(time_s > 21) & (time_s < 49)]) < 0.1
    assert len(np.loadtxt(tmp_path / "a.beats.csv", skiprows=1)) == pytest.approx(60, abs=3)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--out", "night.csv"], "exists"),
        (["--out", "a.wav"], "must end in"),
        (["--out", "no/a.csv"], "no folder"),
        (["--out", "a.csv", "--heart-rate", "nan"], "heart rate must be"),
        (["--out", "a.csv", "--move", "9:3"], "must end after"),
    ],
)
def test_simulate_refuses_and_overwrites_nothing(tmp_path, monkeypatch, capsys, words, cause):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "night.csv").write_text("real")
    assert main(["simulate", *words]) == 2
    assert cause in capsys.readouterr().err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["real"]


def test_probe_shows_what_a_served_radar_sends():
    pyradar = [sys.executable, "-m", "pyradar"]
    serve = [*pyradar, "simulate", "--serve", "--rate", "50"]
    with subprocess.Popen(serve, stdout=subprocess.PIPE, text=True) as radar:
        probe = [*pyradar, "probe", "--duration", "60", *shlex.split(radar.stdout.readline())]
        with subprocess.Popen(probe, stdout=subprocess.PIPE, text=True) as watching:
            title = watching.stdout.readline()
            line = next((line for line in watching.stdout if "Hz" in line), "")
            watching.terminate()
        radar.terminate()
    assert (radar.returncode, watching.returncode) == (0, 0)
    assert "TI Vital Signs" in title
    words = line.split()
    assert words[:6] == ["50.0", "Hz", "0.65", "m", "-12", "dB"]
    assert words[8] == "0%"


@pytest.mark.parametrize(
    ("heart_rad", "words"),
    [(0.25, "clear  a heart is seen clearly"), (0, "none    no heart is seen")],
)
def test_probe_says_whether_a_heart_is_seen(cli, heart_rad, words):
    sent = transmission.frames(Chest(Scene(heart_rad=heart_rad)), "text-time-phase", 800)
    last = cli("probe", "-", input=b"".join(sent).decode()).stdout.splitlines()[-1]
    assert words.split() == last.partition("/10")[2].replace(":", "").split()[: len(words.split())]


def test_probe_lists_the_ports(monkeypatch, capsys):
    ports = [ListPortInfo(name, True) for name in ("/dev/ttyACM1", "/dev/ttyAMA0")]
    vars(ports[0]).update(vid=0x451, pid=0xBEF3, location="1-1.2:1.3", description="XDS\x1b110")
    monkeypatch.setattr(
        "firmware_io.link.boards.list_ports", SimpleNamespace(comports=lambda: ports)
    )
    assert main(["probe"]) == 0
    assert capsys.readouterr().out.splitlines()[:2] == [
        "/dev/ttyACM1  0451:bef3  XDS?110  (as on a TI radar: data port)",
        "/dev/ttyAMA0",
    ]


def test_a_capture_remembers_its_heart_range(cli, tmp_path):
    words = "--duration", 45, "--speed", 100, "--heart-range", "100:200"
    assert cli("demo", *words, cwd=tmp_path).returncode == 0
    [run] = (tmp_path / "pyradar-demo").iterdir()
    assert logged(run) == replayed(run)
    assert not logged(run)[0]
    again = cli("replay", run, "--heart-range", "35:180")
    assert_beats_are_true([row.split(",") for row in again.stdout.splitlines()[1:]], 45)
    assert "may differ" not in again.stderr
