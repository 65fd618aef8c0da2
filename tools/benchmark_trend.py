"""The benchmark of the phone's trend, on a year of logs."""

import fcntl
import subprocess
import sys
import tempfile
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

from pyradar.outputs.report.summaries import FOLDER
from pyradar.results import Beat, Vitals
from pyradar.runs import logs
from pyradar.runs.events import EVENTS_HEADER
from pyradar.runs.paths import BEATS, DAY_S, EVENTS, RUN_FORMAT, VITALS
from tools.recordings import print_table

#: The logs are copies of this many different days, with the dates replaced.
_KINDS = 23
_FIRST = datetime(2025, 1, 1, 12, tzinfo=UTC)
#: The drawing process reports its own cost, since a child's `ru_maxrss` starts from its parent's.
_MEASURED = """
import pathlib, sys, time
from pyradar.commands.morning import main
status = main(sys.argv[1], "real", pathlib.Path(sys.argv[2]))
peak_kb = pathlib.Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]
print(status, time.process_time(), peak_kb, file=sys.stderr)
"""


def _day(rng: np.random.Generator) -> tuple[str, str]:
    """Return the two logs of a run from noon to just before noon, with a night of about 8 h."""
    bed_s, up_s = 3600 * rng.normal((11, 19), 0.5)
    bpm, rmssd_ms, breaths = rng.normal((58, 40, 14), (2.5, 6, 0.5))
    phase = np.arange(round((up_s - bed_s) * bpm / 60)) / 5000
    ibi_s = 60 / bpm * (1 + 0.06 * np.sin(2 * np.pi * phase))
    times_s = bed_s + np.cumsum(ibi_s + rng.normal(0, rmssd_ms / 1414, len(ibi_s)))
    is_seen = rng.random(DAY_S // 60) < rng.uniform(0.4, 0.95)
    times_s, zero_utc = times_s[is_seen[(times_s // 60).astype(int)]], _FIRST.timestamp()
    beats = (
        Beat(time_s, 1000 * since_s if since_s < 2 else None, 0.9)
        for time_s, since_s in zip(times_s.tolist(), np.diff(times_s, prepend=0), strict=True)
    )

    def row(second: int) -> Vitals:
        if not bed_s <= second < up_s:
            return Vitals(second, "absent")
        if not is_seen[second // 60]:
            return Vitals(second, "searching", None, breaths + np.sin(second / 900))
        return Vitals(second, "tracking", bpm, breaths + np.sin(second / 900), rmssd_ms, 40, 1)

    return (
        logs.BEATS_HEADER + "".join(logs.beat_row(one, zero_utc + one.time_s) for one in beats),
        logs.VITALS_HEADER
        + "".join(logs.vitals_row(row(second), zero_utc + second) for second in range(DAY_S - 60)),
    )


def write_year(home: Path, days: int = 365) -> Path:
    """Write the runs of a logger that is always on and is restarted daily. Return the last."""
    rng = np.random.default_rng(0)
    kinds = [_day(rng) for _ in range(min(_KINDS, days))]
    for day in range(days):
        start = _FIRST + timedelta(day)
        (run := home / start.strftime(RUN_FORMAT)).mkdir(parents=True)
        for name, text in zip((BEATS, VITALS), kinds[rng.integers(len(kinds))], strict=True):
            for later in (timedelta(1), timedelta(0)):
                text = text.replace(f"{_FIRST + later:%F}T", f"{start + later:%F}T")
            (run / name).write_text(text)
    return run


def _cost(label: str, wanted: str, home: Path, days: int) -> list[str]:
    command = [sys.executable, "-c", _MEASURED, wanted, str(home)]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    status, cpu_s, peak_kb = done.stderr.split()[-3:]
    if status != "0" or (wanted == "trend" and f"{days} nights" not in done.stdout):
        sys.exit(f"{label}: the page is not whole: {done.stderr}")
    return [label, f"{float(cpu_s):.1f} s", f"{int(peak_kb) / 1024:.0f} MB"]


def trend(days: int = 365) -> None:
    """Print the cost of each page. The last run is still open, so each page reads its whole day."""
    with tempfile.TemporaryDirectory() as name:
        home = Path(name)
        with (write_year(home, days) / EVENTS).open("w") as events:
            events.write(EVENTS_HEADER)
            events.flush()
            fcntl.flock(events, fcntl.LOCK_EX)
            rows = [
                _cost("The trend, with no summaries yet", "trend", home, days),
                _cost("The trend", "trend", home, days),
                _cost("Last night, from its logs alone", "night", home, days),
                _cost("Last night's row for MQTT", "row", home, days),
            ]
        size_mb = sum(path.stat().st_size for path in (home / FOLDER).iterdir()) / 1e6
    print_table([f"With {days} days of logs", "Processor time", "Resident"], rows)
    print(f"The summaries take {size_mb:.1f} MB.\n")
