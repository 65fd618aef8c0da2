"""Pushes simulated days through a pseudo-terminal into a real `pyradar log`, as fast as it goes.

The time is cut into stretches: hours, or from three days on, days with a night of eight hours.
Between them the radar is unplugged and must be configured again, and the logger's wall clock steps.
Frames are damaged throughout. Once each, the disk fills up, the link to the MQTT broker drops
unseen, and the run's folder is deleted. Exits with 1 unless the logger comes through all of it.

    python -m tools.soak [--hours 24] [--rate 20]    # needs mosquitto, and up to 2 GB of memory
"""

import argparse
import json
import os
import random
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing
from itertools import islice
from pathlib import Path

from firmware_io.link.buffer import CAPACITY_BYTES
from firmware_io.virtual.radar import VirtualRadar
from pyradar.runs.capturing import LOG_BYTES_PER_DAY
from pyradar.runs.events import read_events
from pyradar.runs.paths import BEATS, DAY_S, VITALS, day_files
from pyradar.simulation import transmission
from pyradar.simulation.chest import Chest, Scene
from tools.mishaps import Broker, fill, has_own_mounts, small_disk, wait_for

#: One frame in each batch of this many is damaged. It is never the first or the last, where a loss
#: could not be told from the edge of a connection.
BATCH = 600
MEMORY_SLACK_MB = 2.0
FRAME_BYTES = 288
KEPT_BYTES = 1.1e9
NIGHT_S = 8 * 3600
#: The real command, with a wall clock that each SIGUSR1 moves by up to a day, either way.
LOGGER = """
import random, signal, time
real, shift, chance = time.time_ns, [0], random.Random(0)
time.time_ns = lambda: real() + shift[0]
def step(*_):
    shift[0] = chance.randint(-86400, 86400) * 10**9
signal.signal(signal.SIGUSR1, step)
from pyradar.commands.main import main
raise SystemExit(main())
"""
PYRADAR = (sys.executable, "-m", "pyradar")


def damaged(frame: bytes, chance: random.Random) -> bytes:
    """Return the frame with 8 bytes dropped, a burst of bit errors, or its end cut off."""
    at = chance.randrange(len(frame) - 8)
    filler = chance.choice((b"", chance.randbytes(8), None))
    return frame[:at] if filler is None else frame[:at] + filler + frame[at + 8 :]


def batches(chest: Chest, count: int, chance: random.Random) -> Iterator[bytes]:
    frames = transmission.frames(chest, "ti-vital-signs", count)
    while batch := list(islice(frames, BATCH)):
        victim = chance.randrange(len(batch) // 4, 3 * len(batch) // 4)
        batch[victim] = damaged(batch[victim], chance)
        yield b"".join(batch)


def usage(pid: int) -> tuple[float, int]:
    """Return a process's resident megabytes and its number of open file descriptors."""
    pages = int(Path(f"/proc/{pid}/statm").read_text().split()[1])
    return pages * os.sysconf("SC_PAGE_SIZE") / 1e6, len(os.listdir(f"/proc/{pid}/fd"))


def rows(run: Path, name: str) -> int:
    return sum(path.read_bytes().count(b"\n") - 1 for path in day_files(run, name))


class Soak:
    """A logger under test. The file `stretch` holds what is sent in each `stretch_s`."""

    def __init__(self, scratch: Path, disk: Path, stretch: Path, stretch_s: float) -> None:
        self._disk, self._stretch, self._stretch_s = disk, stretch, stretch_s
        self.runs, self._said = disk / "runs", scratch / "said.txt"
        self._broker, self._radar = Broker(scratch), VirtualRadar("xwr68xx-lab")
        command = [sys.executable, "-c", LOGGER, "log", f"--dir={self.runs}"]
        command += [f"--port={self._radar.port}", f"--config-port={self._radar.config_port}"]
        command += [f"--mqtt={self._broker.url}", f"--keep-gb={KEPT_BYTES / 1e9}"]
        with self._said.open("w") as said:
            self._logger = subprocess.Popen(command, stderr=said)
        threading.Thread(target=self._watch, daemon=True).start()
        self.usages: list[tuple[float, int]] = []
        self.checks: dict[str, bool] = {}
        #: The counts from the run's first folder, taken before that is deleted.
        self.beats = self.seconds = self.nights = 0

    def _watch(self) -> None:
        self._logger.wait()
        self._radar.stopping = True

    @property
    def said(self) -> str:
        return self._said.read_text()

    def send(self, meanwhile: Callable[[], None] = lambda: None) -> None:
        """Send one stretch on a new connection. `meanwhile` is called soon after its start."""
        if self.usages:
            self._logger.send_signal(signal.SIGUSR1)
            self._radar.unplug()
            self._radar.plug()
        with self._stretch.open("rb") as file:
            self._radar.send(file.read(1 << 14))
            self._radar.drain()
            meanwhile()
            while data := file.read(1 << 16):
                self._radar.send(data)
        self._radar.drain()
        if self._radar.stopping:
            raise SystemExit(f"the logger has ended:\n{self.said}")
        self.usages.append(usage(self._logger.pid))
        print(
            "{:3d}: {:5.1f} MB, {} descriptors".format(len(self.usages), *self.usages[-1]),
            flush=True,
        )

    def fill_the_disk(self) -> None:
        """Keep the disk nearly full for a stretch, and completely full for its last minutes."""
        ballast = self._disk / "ballast"
        fill(ballast, 0.08 * shutil.disk_usage(self._disk).total)
        self.send()
        fill(ballast, 0)
        self.checks["beats wait on a full disk"] = wait_for(lambda: "beats wait" in self.said, 200)
        ballast.unlink()
        self.checks["captures stop, and resume"] = wait_for(lambda: "captures resume" in self.said)

    def drop_the_broker(self) -> None:
        self.checks["online again after a late will"] = self._broker.drop_unseen()

    def read_the_run(self) -> None:
        [run] = self.runs.iterdir()
        # Rows for the time since the last frame show that the logger has caught up.
        wait_for(lambda: rows(run, VITALS) >= len(self.usages) * self._stretch_s, 200, 1)
        self.beats, self.seconds = rows(run, BEATS), rows(run, VITALS)
        print(f"{len(read_events(run) or [])} events, and these files:")
        for path in sorted(run.iterdir()):
            print(f"{path.stat().st_size / 1e6:9.2f} MB  {path.name}")
        summary = self._said.with_name("summary.json")
        subprocess.run([*PYRADAR, "report", run, "--out", summary], check=True)
        self.nights = len(json.loads(summary.read_text())["nights"])

    def delete_the_folder(self) -> None:
        shutil.rmtree(next(self.runs.iterdir()))
        self.checks["a new folder within 3 s"] = wait_for(lambda: any(self.runs.iterdir()), 3)

    def close(self) -> None:
        self._logger.terminate()
        self.checks["exit 0"] = self._logger.wait() == 0
        self._radar.close()
        self._broker.close()


def replay_is_identical(run: Path) -> bool:
    with tempfile.TemporaryDirectory() as scratch:
        command = [*PYRADAR, "replay", str(run)]
        command += ["--out", f"{scratch}/{BEATS}", "--vitals", f"{scratch}/{VITALS}"]
        subprocess.run(command, check=True, capture_output=True)
        return all(
            Path(scratch, name).read_bytes().partition(b"\n")[2]
            == b"".join(path.read_bytes().partition(b"\n")[2] for path in day_files(run, name))
            for name in (BEATS, VITALS)
        )


def counted(said: str, name: str) -> int:
    """Return the sum of one counter over the summaries of both runs."""
    summaries = (line for line in said.splitlines() if line.endswith(" stalls"))
    return sum(int(number) for line in summaries for number in re.findall(rf"(\d+) {name}", line))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--hours", type=float, default=24.0)
    parser.add_argument("--rate", type=float, default=20.0, help="frames a second")
    args = parser.parse_args()
    has_disk = has_own_mounts([sys.executable, "-m", "tools.soak", *sys.argv[1:]])
    is_long, began_s = args.hours >= 72, time.monotonic()
    stretches = round(args.hours / 24) if is_long else max(round(args.hours), 3)
    count = BATCH * max(round(args.hours * 3600 * args.rate / stretches / BATCH), 1)
    stretch_s, scene = count / args.rate, Scene(absences=((NIGHT_S, 2 * DAY_S),))
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        with (stretch := scratch / "stretch.bin").open("wb") as file:
            file.writelines(batches(Chest(scene, args.rate), count, random.Random(0)))
        needed = (
            min(stretches * stretch.stat().st_size, KEPT_BYTES)
            + args.hours / 24 * LOG_BYTES_PER_DAY
        )
        with small_disk(scratch / "disk", 1.4 * needed if has_disk else None) as disk:
            with closing(Soak(scratch, disk, stretch, stretch_s)) as soak:
                for number in range(stretches):
                    if number == stretches - 1:
                        soak.read_the_run()
                        soak.send(soak.delete_the_folder)
                    elif number == stretches // 2 and has_disk:
                        soak.fill_the_disk()
                    else:
                        soak.send()
                    if number == stretches // 4:
                        soak.drop_the_broker()
            [run] = soak.runs.iterdir()
            beats, is_identical = soak.beats + rows(run, BEATS), replay_is_identical(run)
            said, sent = soak.said, stretches * count
    frames, lost = counted(said, "frames"), counted(said, "lost")
    print(f"sent {sent} frames, {sent // BATCH} of them damaged; counted {frames} and {lost} lost")
    print(f"{beats} beats, {soak.nights} nights, {len(said.splitlines())} lines of messages")
    memory_mb, descriptors = zip(*soak.usages, strict=True)
    half, true_beats = (stretches + 1) // 2, min(stretch_s, NIGHT_S) * scene.heart_bpm / 60
    # Only a stretch that overfills the link's buffer shows the logger at its working size. After a
    # shorter one, the buffer and the batch being processed may each be full or empty.
    is_filled = count * FRAME_BYTES > 2 * CAPACITY_BYTES
    slack_mb = MEMORY_SLACK_MB + (0 if is_filled else 2 * CAPACITY_BYTES / 1e6)
    checks = soak.checks | {
        "flat memory": max(memory_mb[half:]) < max(memory_mb[:half]) + slack_mb,
        "flat file descriptors": max(descriptors[half:]) <= max(descriptors[:half]),
        # One frame may be cut in two when the folder changes.
        "every frame accounted for": sent - 1 <= frames + lost <= sent,
        "only damaged frames lost": lost <= 2 * (sent // BATCH),
        "a row for every second": soak.seconds >= (stretches - 1) * stretch_s,
        "beats logged throughout": 0.9 < beats / (stretches * true_beats) < 1.02,
        "replay identical": is_identical,
    }
    if is_long:
        checks["a night for each day"] = soak.nights == stretches - 1
    for name, passed in checks.items():
        print(f"{'ok    ' if passed else 'FAILED'} {name}")
    if not has_disk:
        print("not tried: a full disk, since this account may not mount one")
    print(f"{time.monotonic() - began_s:.0f} s")
    if not all(checks.values()):
        print(said)
    return 0 if all(checks.values()) else 1


if __name__ == "__main__":
    sys.exit(main())
