"""Simulated recordings and logs on disk."""

import time

import numpy as np

from pyradar.commands.main import main
from pyradar.results import Beat, Vitals
from pyradar.runs import logs
from pyradar.runs.events import EVENTS_HEADER
from pyradar.runs.paths import RUN_FORMAT
from pyradar.simulation.chest import Chest, Scene


def write_chest(path, seconds, without=(0, 0), start_s=0.0, **scene):
    """Write a simulated chest as a table at 20 Hz, leaving out the rows in the span `without`."""
    time_s, phase, _ = Chest(Scene(**scene)).read(round(20 * seconds))
    rows = np.column_stack([start_s + time_s, phase])
    rows = rows[(time_s < without[0]) | (time_s >= without[1])]
    np.savetxt(path, rows, ("%.2f", "%.6g"), ",", header="time_s,phase_rad", comments="")
    return path


def true_beats(seconds, **scene):
    """Return the true beat times of `write_chest` with the same scene."""
    return Chest(Scene(**scene)).read(round(20 * seconds))[2]


def write_beats(path, times_s, zero_utc=None, previous_s=-np.inf):
    """Write a beats.csv. Beats more than 1.5 s apart have no interval."""
    rows = [
        logs.beat_row(
            Beat(time_s, 1000 * since_s if since_s < 1.5 else None, 0.9),
            zero_utc and zero_utc + time_s,
        )
        for time_s, since_s in zip(times_s, np.diff(times_s, prepend=previous_s), strict=True)
    ]
    path.write_text(logs.BEATS_HEADER + "".join(rows))
    return path


def write_vitals(path, seconds, absent=(0, 0), zero_utc=None):
    """Write the vitals.csv of a steady sleeper, who is away for the span `absent`."""
    rows = [
        logs.vitals_row(
            Vitals(second, "absent")
            if absent[0] <= second < absent[1]
            else Vitals(second, "tracking", 60, 14, 35, 40, 1),
            zero_utc and zero_utc + second,
        )
        for second in seconds
    ]
    path.write_text(logs.VITALS_HEADER + "".join(rows))
    return path


def write_night(home, start_utc, seconds=7200, bpm=60, then_absent_s=0, events=(), name=None):
    """Write a run of a steady sleeper into `home`. The named `events` all lie at its start."""
    run = home / (name or time.strftime(RUN_FORMAT, time.gmtime(start_utc)))
    run.mkdir(parents=True)
    write_beats(run / "beats.csv", np.arange(0.25, seconds, 60 / bpm), start_utc)
    end_s = seconds + then_absent_s
    write_vitals(run / "vitals.csv", range(end_s), (seconds, end_s), start_utc)
    if events:
        (run / "events.log").write_text(EVENTS_HEADER + "".join(f"0,,{one},1\n" for one in events))
    return run


def run_here(capsys, *words):
    """Run a command in this process, for speed. Return its status, stdout and stderr."""
    status = main([str(word) for word in words])
    return status, *capsys.readouterr()


def write_run(capsys, folder, seconds):
    """Write a run's folder with a simulated capture, and the logs of its replay."""
    folder.mkdir()
    capture = folder / "capture.prc"
    assert run_here(capsys, "simulate", "--out", capture, "--duration", seconds)[0] == 0
    logs_to = ("--out", folder / "beats.csv", "--vitals", folder / "vitals.csv")
    assert run_here(capsys, "replay", capture, *logs_to)[0] == 0
    return folder
