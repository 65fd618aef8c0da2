"""Pushes a simulated day through a pseudo-terminal into a real `pyradar log`, as fast as it goes.

In each simulated hour the radar is unplugged and must be configured again, frames are damaged,
and the logger's wall clock steps. Exits with 1 unless memory and file descriptors stay flat,
every frame is accounted for, and a replay of the run gives the same logs.

    python -m tools.soak [--hours 24] [--dir FOLDER]    # needs 0.5 GB of disk for 24 hours
"""

import argparse
import os
import random
import re
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import closing
from itertools import islice
from pathlib import Path

from firmware_io.virtual.radar import VirtualRadar
from pyradar.runs.paths import BEATS, VITALS, day_files
from pyradar.simulation import transmission
from pyradar.simulation.chest import Chest, Scene

RATE_HZ = 20
#: One frame in each batch is damaged, and never a batch's first or last, where a loss could not
#: be told from the edge of a connection.
BATCH = 600
MEMORY_SLACK_MB = 2.0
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


def damaged(frame: bytes, chance: random.Random) -> bytes:
    """With 8 bytes dropped, a burst of bit errors, or its end cut off."""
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
    """Resident megabytes and open file descriptors."""
    pages = int(Path(f"/proc/{pid}/statm").read_text().split()[1])
    return pages * os.sysconf("SC_PAGE_SIZE") / 1e6, len(os.listdir(f"/proc/{pid}/fd"))


def feed(folder: Path, stretches: int, count: int) -> tuple[list[tuple[float, int]], str]:
    """The logger's usage at the end of each stretch of `count` frames, and what it said."""
    chest, chance, usages = Chest(Scene(), RATE_HZ), random.Random(0), []
    with (
        closing(VirtualRadar("xwr68xx-lab")) as radar,
        tempfile.TemporaryFile("w+") as said,
    ):
        command = [sys.executable, "-c", LOGGER, "log", f"--dir={folder}"]
        command += [f"--port={radar.port}", f"--config-port={radar.config_port}"]
        logger = subprocess.Popen(command, stderr=said)

        def watch() -> None:
            logger.wait()
            radar.stopping = True

        threading.Thread(target=watch, daemon=True).start()
        try:
            for stretch in range(stretches):
                if stretch:
                    logger.send_signal(signal.SIGUSR1)
                    radar.unplug()
                    radar.plug()
                for data in batches(chest, count, chance):
                    radar.send(data)
                radar.drain()
                if radar.stopping:
                    break
                usages.append(usage(logger.pid))
                print(
                    "{:3d}: {:5.1f} MB, {} descriptors".format(stretch + 1, *usages[-1]), flush=True
                )
        finally:
            logger.terminate()
            status = logger.wait()
        said.seek(0)
        if status:
            raise SystemExit(f"the logger ended with status {status}:\n{said.read()}")
        return usages, said.read()


def replay_is_identical(run: Path) -> bool:
    with tempfile.TemporaryDirectory() as scratch:
        command = [sys.executable, "-m", "pyradar", "replay", str(run)]
        command += ["--out", f"{scratch}/{BEATS}", "--vitals", f"{scratch}/{VITALS}"]
        subprocess.run(command, check=True, capture_output=True)
        return all(
            Path(scratch, name).read_bytes().partition(b"\n")[2]
            == b"".join(path.read_bytes().partition(b"\n")[2] for path in day_files(run, name))
            for name in (BEATS, VITALS)
        )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--hours", type=float, default=24.0)
    parser.add_argument("--dir", type=Path, help="for the run, which is deleted afterwards")
    args = parser.parse_args()
    stretches = max(round(args.hours), 3)
    count = BATCH * max(round(args.hours * 3600 * RATE_HZ / stretches / BATCH), 1)
    sent, began_s = stretches * count, time.monotonic()
    with tempfile.TemporaryDirectory(dir=args.dir) as folder:
        usages, said = feed(Path(folder), stretches, count)
        summary = said.splitlines()[-1].rpartition("; ")[2]
        counted = {name: int(number) for number, name in re.findall(r"(\d+) (\w+)", summary)}
        [run] = Path(folder).iterdir()
        beats = sum(path.read_bytes().count(b"\n") - 1 for path in day_files(run, BEATS))
        print(f"sent {sent} frames, {sent // BATCH} of them damaged; the logger counted {summary}")
        print(f"{beats} beats, {len(said.splitlines())} lines of messages, and these files:")
        for path in sorted(run.iterdir()):
            print(f"{path.stat().st_size / 1e6:9.2f} MB  {path.name}")
        memory_mb, descriptors = zip(*usages, strict=True)
        half = (stretches + 1) // 2
        checks = {
            "flat memory": max(memory_mb[half:]) < max(memory_mb[:half]) + MEMORY_SLACK_MB,
            "flat file descriptors": max(descriptors[half:]) <= max(descriptors[:half]),
            "every frame accounted for": counted.get("frames", 0) + counted.get("lost", 0) == sent,
            "only damaged frames lost": counted.get("lost", sent) <= 2 * (sent // BATCH),
            "every reconnection counted": counted.get("reconnects") == stretches - 1,
            "beats logged throughout": beats > 0.9 * sent / RATE_HZ * Scene().heart_bpm / 60,
            "replay identical": replay_is_identical(run),
        }
    for name, passed in checks.items():
        print(f"{'ok    ' if passed else 'FAILED'} {name}")
    print(f"{time.monotonic() - began_s:.0f} s")
    return 0 if all(checks.values()) else 1


if __name__ == "__main__":
    sys.exit(main())
