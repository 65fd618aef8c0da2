"""The benchmark of the `pyradar` command itself, replaying and logging."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from pyradar.buffers import Floats
from pyradar.comparison.scoring import score
from tools.baselines import band_pass_peaks
from tools.compiling import run
from tools.recordings import Recording, print_table, resampled

_PYRADAR = (sys.executable, "-m", "pyradar")
_NIGHT_S = 8 * 3600
#: Live logging is measured for this long, after start-up and learning.
_SETTLE_S, _LIVE_S = 20, 60


def _proc(pid: int, name: str) -> str:
    return Path(f"/proc/{pid}/{name}").read_text()


def _peak_mb(pid: int) -> float:
    """From /proc, since a child's `ru_maxrss` starts from its parent's."""
    return int(_proc(pid, "status").partition("VmHWM:")[2].split()[0]) / 1024


def _cpu_s(pid: int) -> float:
    threads = os.listdir(f"/proc/{pid}/task")
    return sum(int(_proc(pid, f"task/{thread}/schedstat").split()[0]) for thread in threads) / 1e9


def f1(times_s: Floats, reference_s: Floats) -> str:
    return f"{score(times_s, np.full(len(times_s), np.nan), reference_s).f1:.3f}"


def timed_replay(path: Path, *flags: str) -> tuple[float, float, Floats]:
    """The seconds and the resident megabytes that it takes, and the times of its beats."""
    beats, vitals = path.with_suffix(".found"), path.with_suffix(".vitals")
    command = [*_PYRADAR, "replay", str(path), "--out", str(beats), "--vitals", str(vitals), *flags]
    start, peak_mb = time.perf_counter(), 0.0
    with subprocess.Popen(command) as child:
        while child.poll() is None:
            # The figure is gone from /proc once the child has ended.
            peak_mb = _peak_mb(child.pid) if "VmHWM" in _proc(child.pid, "status") else peak_mb
            time.sleep(0.1)
    seconds = time.perf_counter() - start
    if child.returncode:
        sys.exit(f"the replay of {path.name} failed")
    return seconds, peak_mb, np.loadtxt(beats, delimiter=",", skiprows=1, usecols=0)


def _replay(name: str, path: Path, duration_s: float, reference_s: Floats | None) -> list[str]:
    seconds, peak_mb, times_s = timed_replay(path)
    speed = f"{seconds:.1f} s", f"{duration_s / seconds:,.0f}×"
    accuracy = "" if reference_s is None else f1(times_s, reference_s)
    return [name, *speed, f"{peak_mb:.0f} MB", accuracy]


def _simulated(path: Path, duration_s: float) -> Floats:
    run(*_PYRADAR, "simulate", "--out", path, "--duration", str(duration_s))
    return np.loadtxt(path.with_suffix(".beats.csv"), skiprows=1)


def replay(recordings: list[Recording]) -> None:
    """All at 20 Hz, start-up included."""
    rows = []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for label, file, duration_s in (
            ("48 min, simulated capture", "short.prc", _NIGHT_S / 10),
            ("8 h, simulated capture", "long.prc", _NIGHT_S),
            ("8 h, simulated table", "night.csv", _NIGHT_S),
        ):
            truth_s = _simulated(folder / file, duration_s)
            rows.append(_replay(label, folder / file, duration_s, truth_s))

        start = time.perf_counter()
        phase = np.loadtxt(folder / "night.csv", delimiter=",", skiprows=1, usecols=1)
        times_s = band_pass_peaks(Recording("", 20, phase, truth_s))
        seconds = time.perf_counter() - start
        speed = [f"{seconds:.1f} s", f"{_NIGHT_S / seconds:,.0f}×"]
        rows.append(["The same table, band-pass peaks", *speed, "", f1(times_s, truth_s)])

        phase = np.cumsum(np.concatenate([np.diff(resampled(one, 20).value) for one in recordings]))
        table = np.column_stack((np.arange(len(phase)) / 20, phase))
        np.savetxt(folder / "real.csv", table, "%.5f", ",", header="time_s,phase_rad", comments="")
        label = "The real records end to end, a new shape each minute"
        rows.append(_replay(label, folder / "real.csv", len(phase) / 20, None))
    print_table(["Replay", "Time", "Real time", "Resident", "F1"], rows)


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
    """From a virtual radar at 20 Hz, in real time."""
    with tempfile.TemporaryDirectory() as name:
        rows = [_log(protocol, Path(name, protocol)) for protocol in ("ti-vital-signs", "mr60bha2")]
    print_table(
        ["Live logging", "Of a core", "Resident", f"Beats in {_SETTLE_S + _LIVE_S} s"], rows
    )
