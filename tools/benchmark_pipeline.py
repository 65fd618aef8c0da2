"""The benchmark of the `pyradar` command itself, replaying, logging and reporting."""

import os
import subprocess
import sys
import tempfile
import time
from itertools import repeat
from pathlib import Path

import numpy as np

from pyradar.buffers import Floats
from pyradar.comparison.scoring import score
from pyradar.results import Beat, Vitals
from pyradar.runs import logs
from pyradar.runs.paths import BEATS, DAY_S, VITALS, day_name
from tools.cells import in_cells
from tools.compiling import ROOT, run
from tools.recordings import load, print_table

_PYRADAR = (sys.executable, "-m", "pyradar")
#: The commit of version 0.1.0, whose tracker has no network.
_BASELINE = "6de85b8"
#: Each replay is timed this many times, and the best time counts.
_ROUNDS = 2
#: Live logging gets this long to start up and learn before it is measured.
_SETTLE_S = 20
#: Live logging is measured for this long.
_LIVE_S = 60


def _proc(pid: int, name: str) -> str:
    return Path(f"/proc/{pid}/{name}").read_text()


def _peak_mb(pid: int) -> float:
    """Return the peak resident memory from /proc. A child's `ru_maxrss` includes its parent's."""
    return int(_proc(pid, "status").partition("VmHWM:")[2].split()[0]) / 1024


def _cpu_s(pid: int) -> float:
    threads = os.listdir(f"/proc/{pid}/task")
    return sum(int(_proc(pid, f"task/{thread}/schedstat").split()[0]) for thread in threads) / 1e9


def f1(times_s: Floats, reference_s: Floats) -> str:
    return f"{score(times_s, np.full(len(times_s), np.nan), reference_s).f1:.3f}"


def _timed(*command: str) -> tuple[float, float]:
    """Run the command, and return its wall time in seconds and its peak resident megabytes."""
    start, peak_mb = time.perf_counter(), 0.0
    with subprocess.Popen(command) as child:
        while child.poll() is None:
            # The figure is gone from /proc once the child has ended.
            peak_mb = _peak_mb(child.pid) if "VmHWM" in _proc(child.pid, "status") else peak_mb
            time.sleep(0.1)
    seconds = time.perf_counter() - start
    if child.returncode:
        sys.exit(f"{' '.join(command)} failed")
    return seconds, peak_mb


def timed_replay(path: Path, *flags: str) -> tuple[float, float, Floats]:
    """Replay a file. Return the wall time in seconds, the peak megabytes and the beats' times."""
    beats, vitals = path.with_suffix(".found"), path.with_suffix(".vitals")
    outputs = "--out", str(beats), "--vitals", str(vitals)
    seconds, peak_mb = _timed(*_PYRADAR, "replay", str(path), *outputs, *flags)
    return seconds, peak_mb, np.loadtxt(beats, delimiter=",", skiprows=1, usecols=0)


def _processor_s(root: Path, path: Path) -> float:
    """Return the processor time of a replay that writes both logs, with the pyradar in `root`."""
    outputs = "--out", path.with_suffix(".found"), "--vitals", path.with_suffix(".vitals")
    before = os.times()
    run(sys.executable, "-P", "-m", "pyradar", "replay", path, *outputs, PYTHONPATH=str(root))
    return sum(os.times()[2:4]) - sum(before[2:4])


def _baseline(folder: Path) -> Path:
    run("git", "clone", ROOT, root := folder / "baseline")
    run("git", "-C", root, "checkout", _BASELINE)
    run("env", "-C", root, sys.executable, "setup.py", "build_ext", "--inplace")
    return root


def _best_times_s(*runs: tuple[Path, Path]) -> list[float]:
    """Return the best processor time of each (root, path).

    The runs are interleaved, so that a drift in the machine's speed does not bias their ratio.
    """
    times_s = [[_processor_s(*one) for one in runs] for _ in range(_ROUNDS)]
    return list(map(min, zip(*times_s, strict=True)))


def spliced(data: Path, folder: Path, *flags: str) -> Path:
    night = "--count", "1", "--minutes", "240", "--turn-minutes", "20", "--rate", "20"
    run(sys.executable, data.parent / "tools/splice_nights.py", folder, *night, *flags)
    return next(path for path in folder.glob("*.csv") if ".beats" not in path.name)


def spliced_in_cells(data: Path, folder: Path) -> Path:
    """Write an hour in nine cells. Five move, each with noise of its own, so all slots are used."""
    spliced(data, folder, "--minutes", "60")
    [night] = load(folder)
    cube = in_cells(night, 0, (1,) * 5).value
    np.savez(path := folder / "cells.npz", iq=cube, time_s=np.arange(len(cube)) / 20)
    return path


def replay(data: Path) -> None:
    """Print the processor time of several replays, all at 20 Hz and with start-up included."""
    with tempfile.TemporaryDirectory() as name:
        folder, rows = Path(name), []
        baseline = _baseline(folder)
        empty, table, capture = folder / "empty.csv", folder / "a.csv", folder / "b.prc"
        run(*_PYRADAR, "simulate", "--out", empty, "--duration", "3600", "--absent", "0:4000")
        for path in (table, capture):
            run(*_PYRADAR, "simulate", "--out", path, "--duration", str(8 * 3600))
        for label, path, hours in (
            ("Four spliced hours", spliced(data, folder / "first"), 4),
            ("Four others (`--seed 5`)", spliced(data, folder / "other", "--seed", "5"), 4),
            ("An hour of empty room", empty, 1),
        ):
            ours_s, baseline_s = _best_times_s((ROOT, path), (baseline, path))
            rows.append((label, hours, ours_s, f"{ours_s / baseline_s:.2f}× the baseline's time"))
        [cells_s] = _best_times_s((ROOT, spliced_in_cells(data, folder / "cells")))
        rows.append(("An hour of them in nine cells", 1, cells_s, ""))
        table_s, capture_s = _best_times_s((ROOT, table), (ROOT, capture))
        rows.append(("Eight simulated hours, as a table", 8, table_s, ""))
        longer = f"{capture_s / table_s:.2f}× the table's time"
        rows.append(("The same, as a TI capture", 8, capture_s, longer))
    print_table(
        ["Replay", "Processor time", "Real time", "Ratio"],
        [
            [label, f"{s:.1f} s", f"{3600 * hours / s:,.0f}×", ratio]
            for label, hours, s, ratio in rows
        ],
    )


def _write_days(run_folder: Path, days: int) -> None:
    """Write the logs of somebody who never leaves, which is the most that a run can log."""
    run_folder.mkdir()
    zero_utc, rng = time.time() - days * DAY_S, np.random.default_rng(0)
    for day in range(days):
        seconds = range(day * DAY_S, (day + 1) * DAY_S)
        times_s = np.array(seconds) + 0.5 + rng.normal(0, 0.015, DAY_S)
        beats = map(Beat, times_s[1:].tolist(), (1000 * np.diff(times_s)).tolist(), repeat(0.9))
        vitals = (Vitals(second, "tracking", 60, 14, 35, 22, 1) for second in seconds)
        texts = {
            BEATS: logs.BEATS_HEADER
            + "".join(logs.beat_row(b, zero_utc + b.time_s) for b in beats),
            VITALS: logs.VITALS_HEADER
            + "".join(logs.vitals_row(v, zero_utc + v.time_s) for v in vitals),
        }
        for name, text in texts.items():
            (run_folder / day_name(name, day + 1)).write_text(text)


def report() -> None:
    rows = []
    with tempfile.TemporaryDirectory() as name:
        for days in (2, 7, 14):
            _write_days(folder := Path(name, str(days)), days)
            seconds, peak_mb = _timed(*_PYRADAR, "report", str(folder))
            rows.append(
                [f"{days} days", f"{days * DAY_S:,}", f"{seconds:.0f} s", f"{peak_mb:.0f} MB"]
            )
    print_table(["Report", "Beats", "Time", "Resident"], rows)


def _log(protocol: str, folder: Path) -> list[str]:
    serve = [*_PYRADAR, "simulate", "--serve", "--protocol", protocol, "--duration", "200"]
    with subprocess.Popen(
        serve, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
    ) as radar:
        assert radar.stdout
        command = [*_PYRADAR, "log", *radar.stdout.readline().split(), "--dir", str(folder)]
        with subprocess.Popen(command, stderr=subprocess.DEVNULL) as logger:
            time.sleep(_SETTLE_S)
            before_s = _cpu_s(logger.pid)
            time.sleep(_LIVE_S)
            share, peak_mb = (_cpu_s(logger.pid) - before_s) / _LIVE_S, _peak_mb(logger.pid)
            logger.terminate()
        radar.terminate()
    beats = len(next(folder.glob("*/beats.csv")).read_text().splitlines()) - 1
    return [protocol, f"{100 * share:.2f}%", f"{peak_mb:.0f} MB", str(beats)]


def live() -> None:
    """Print the cost of logging from a virtual radar at 20 Hz, in real time."""
    with tempfile.TemporaryDirectory() as name:
        rows = [_log(protocol, Path(name, protocol)) for protocol in ("ti-vital-signs", "mr60bha2")]
    print_table(
        ["Live logging", "Of a core", "Resident", f"Beats in {_SETTLE_S + _LIVE_S} s"], rows
    )
