"""Follows the advice of each message that needs only files."""

import ast
import logging
import re
import socket
from pathlib import Path

import edfio
import h5py
import numpy as np
import pytest

from firmware_io.protocols import ti_packets
from pyradar.commands.main import main
from pyradar.simulation.chest import Chest, Scene
from tests.commands.recorded import run_here, write_beats, write_chest
from tests.comparison.hearts import ecg, heart, radar
from tests.cures.cases import ELSEWHERE, FILES, NO_ADVICE, PORTS, cured
from tests.firmware_io.helpers import encode
from tests.recordings import raw
from tests.recordings.reading import write_csv

ROOT = Path(__file__).resolve().parents[2]


def chest(rate_hz=20, seconds=24):
    time_s, phase, _ = Chest(Scene(), rate_hz).read(rate_hz * seconds)
    return time_s.round(4), phase.round(4)


def write_tables(to):
    time_s, phase = chest()
    count, i, q = np.arange(len(phase)), np.cos(phase).round(4), np.sin(phase).round(4)
    fast_s, fast = chest(1000)
    tables = {
        "chest": ("time_s,phase", time_s, phase),
        "two": ("time_s,a,b", time_s, i, phase),
        "pair": ("", i, q),
        "pairs": ("time_s,rx1_I,rx1_Q,rx2_I,rx2_Q", time_s, q, i, i, q),
        "clocks": ("host_time,device_time,phase", time_s, 2 * time_s, phase),
        "late": ("time_s,x", np.arange(900) / 20, [""] * 420 + [*phase]),
        "hollow": ("time_s,phase,x", time_s, [""] * len(phase), phase),
        "steps": ("time_s,phase_diff", time_s, np.diff(phase, prepend=phase[0]).round(4)),
        "tock": ("phase,tock", phase, time_s),
        "count": ("time,phase", count, phase),
        "khz": ("time,phase", (1000 * fast_s).round(), fast),
        "ms": ("time,phase", 50 * count, phase),
        "stopped": ("time,tock,phase", 0 * count, time_s, phase),
        "year": ("time_s,phase", time_s + 3e7 * (count > 240), phase),
        "stops": ("time_s,phase", chest(200, 50)[0].clip(0, 3), chest(200, 50)[1]),
        "coarse": ("time_s,phase", count // 20, phase),
    }
    for name, columns in tables.items():
        write_csv(to / f"{name}.csv", *columns)
    (to / "worded.txt").write_text("".join(f"distance: {value}\n" for value in phase))
    write_chest(to / "faint.csv", 40, heart_rad=0.03, noise_rad=0.06)


def write_raw(to, monkeypatch):
    time_s, phase = chest()
    cube = raw.profiles(phase)[:, 0].astype(np.complex64)
    np.save(to / "cube.npy", cube)
    for name, times in (("falling", -time_s), ("counted", 20 * time_s), ("ms", 1000 * time_s)):
        np.savez(to / name, cube=cube, **{"time" if name != "falling" else "time_s": times})
    fast_s, fast = chest(1000)
    np.savez(to / "khz", cube=raw.profiles(fast)[:, 0, 12:16], time=1000 * fast_s)
    np.savez(to / "cubes", a=cube, b=cube)
    np.savez(to / "ranged", cube=cube, distance_m=np.arange(20) / 10)
    long = raw.profiles(chest(20, 120)[1])[:, 0]
    long[1200:] = long[1200:, ::-1]
    np.savez(to / "moved", cube=long, distance_m=np.arange(20) / 10)
    with h5py.File(to / "a111.h5", "w") as file:
        file["sensor_config_dump"] = "{}"
    raw.dca_words(raw.adc(phase), "iiqq").tofile(to / "adc.bin")
    raw.write_cfg(to / "set-up.cfg")
    raw.write_cfg(to / "swapped.cfg", swap=1)
    (to / "bad.cfg").write_text("channelCfg 15\nadcCfg 2\nprofileCfg 0 77\nframeCfg 0\n")
    for name, kind in (
        ("seeed", "mr60bha2"),
        ("early", "mr60bha2-early"),
        ("ti", "ti-vital-signs"),
    ):
        (to / f"{name}.bin").write_bytes(b"".join(encode(kind, phase)))
    packet = ti_packets.packet
    monkeypatch.setattr(ti_packets, "packet", lambda a, b, n, _, *rest: packet(a, b, n, 0, *rest))
    (to / "stuck.bin").write_bytes(b"".join(encode("ti-vital-signs", phase)))


def write_references(to):
    true_s = heart(70)
    radar(to / "run.csv", true_s)
    rr_ms, (time_s, value) = (1000 * np.diff(true_s)).round(), ecg(true_s, 130)
    value, ticks = value.round(3), np.arange(len(rr_ms))
    tables = {
        "either.csv": ("a,b", rr_ms, rr_ms[::-1]),
        "restarts.csv": ("time_s,ecg", (time_s % 40).round(4), value),
        "slow.csv": ("time_s,ecg", np.arange(len(value)), value),
        "at_500.csv": ("r_peaks", (500 * true_s).round()),
        "at_130.csv": ("r_peaks", (130 * true_s).round()),
        "counts.txt": ("", (400 + 200 * value).round()),
        "ecg.txt": ("", value),
        "bpm.txt": ("", (60_000 / np.interp(np.arange(70), true_s[1:], rr_ms)).round()),
        "zeros.csv": ("time,hr,rr,small_s", ticks, 0 * ticks, rr_ms, ticks / 100),
        "strap.hrm": ("[Params]\nInterval=238\n[HRData]", rr_ms.astype(int)),
    }
    for name, columns in tables.items():
        write_csv(to / name, *columns)
    signals = [edfio.EdfSignal(value[: 130 * 68], 130, label=name) for name in ("X1", "X2")]
    edfio.Edf(signals).write(to / "sleep.edf")
    weak = ["--out", str(to / "weak.csv"), "--duration", "130", "--move", "30:120"]
    assert main(["simulate", *weak]) == 0
    for name, least in (("guesses", "0"), ("trusted", "0.85")):
        out = ["--out", str(to / f"{name}.csv"), "--min-confidence", least]
        assert main(["replay", weak[1], *out]) == 0


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    to = tmp_path_factory.mktemp("cures")
    write_tables(to)
    with pytest.MonkeyPatch.context() as monkeypatch:
        write_raw(to, monkeypatch)
    write_references(to)
    (to / "months").mkdir()
    assert main(["simulate", "--out", str(to / "months/capture.prc"), "--duration", "60"]) == 0
    write_beats(to / "months/beats.csv", np.arange(1.0, 60))
    write_beats(to / "months/beats_day061.csv", 60 * 86400 + np.arange(1.0, 60))
    for run, zero_utc in (("first", 1.7e9), ("last", 1.8e9)):
        (to / "years" / run).mkdir(parents=True)
        write_beats(to / "years" / run / "beats.csv", np.arange(1.0, 60), zero_utc)
    return to


@pytest.mark.slow
@pytest.mark.parametrize("case", FILES, ids=lambda case: case[0])
def test_the_advice_cures(folder, monkeypatch, capsys, caplog, case):
    says, command, *cures = case
    says = re.compile(re.escape(says).replace("%s", ".*"))
    monkeypatch.chdir(folder)
    caplog.set_level(logging.INFO)

    def said(words):
        caplog.clear()
        status, out, err = run_here(capsys, *words)
        return status, out, err + caplog.text

    with socket.create_server(("127.0.0.1", 0)) as taken:
        command = command.format(taken=taken.getsockname()[1])
        assert says.search(text := said(command.split())[2]), text
        for cure in cures:
            status, out, text = said(cured(command, cure))
            assert status == 0, text
            assert not says.search(text)
            assert "no beats in" not in text
            assert "NOT CERTAIN" not in out


def advice():
    """Yield each string that mentions a flag, except help and docstrings. `{}` marks a field."""
    for path in (*ROOT.glob("pyradar/**/*.py"), *ROOT.glob("firmware_io/**/*.py")):
        seen = set()
        for node in ast.walk(ast.parse(path.read_text())):
            is_help = getattr(getattr(node, "func", None), "attr", "").startswith("add_argument")
            if is_help or (isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)):
                seen.update(ast.walk(node))
            if isinstance(node, ast.JoinedStr | ast.Constant) and node not in seen:
                seen.update(parts := getattr(node, "values", [node]))
                text = "".join(str(p.value) if isinstance(p, ast.Constant) else "{}" for p in parts)
                if " " in text and re.search(r"--[a-z{]|leave out \{", text):
                    yield text


def test_no_advice_is_without_a_test():
    tested = [case[0] for case in FILES] + [case[1] for case in PORTS] + [*ELSEWHERE, *NO_ADVICE]
    texts = list(advice())
    assert [text for text in texts if not any(part in text for part in tested)] == []
    assert [part for part in tested if not any(part in text for text in texts)] == []
    tests = "".join(path.read_text() for path in ROOT.glob("tests/**/test_*.py"))
    assert [name for name in ELSEWHERE.values() if f"def {name}(" not in tests] == []
