"""Checks the A121's set-up, the virtual board and the .h5 reader against Acconeer's own package.

    python -m tools.check_acconeer

That package is installed in a temporary venv. Real records are checked too if they are present.
"""

import argparse
import itertools
import json
import sys
import tempfile
import threading
from contextlib import closing
from pathlib import Path

import numpy as np

from firmware_io.link.exploration import RATE_HZ, setup_request
from firmware_io.protocols.acconeer import A121Encoder
from firmware_io.samples import Samples, joined
from firmware_io.virtual.radar import A121, VirtualRadar
from tools.compiling import ROOT, run
from tools.recordings import add_data_argument, samples_in

_PACKAGE = "acconeer-exptool[algo]==7.18.2"
_VERSIONS = (0, 6, 0), (0, 8, 0), (1, 9, 0), (1, 10, 0)
_RANGES_M = None, (0.0, 0.3), (0.0, 1.2), (0.5, 2.0), (0.2, 5.0), (4.5, 5.0)
_FRAMES = 720


def _vendor(python: Path, *arguments: str | Path) -> str:
    # Isolated mode (-I) keeps the modules beside the script from shadowing the vendor's.
    return run(python, "-I", ROOT / "tools/acconeer_oracle.py", *arguments)


def _read(path: Path) -> tuple[Samples, float | None]:
    """Return the file's samples, and the chest's last distance."""
    runs = samples_in(path)
    radar = runs[-1].radar
    return joined(runs), radar.distance_m if radar else None


def _check_setups(python: Path) -> None:
    ours = [
        (".".join(map(str, version)), setup_request(version, range_m, rate_hz))
        for version, range_m, rate_hz in itertools.product(_VERSIONS, _RANGES_M, (None, 20))
    ]
    theirs = _vendor(python, "setups", json.dumps(ours)).splitlines()
    for (version, request), line in zip(ours, theirs, strict=True):
        if json.loads(line) != request:
            sys.exit(f"for firmware {version} we send\n{request}\nand the vendor sends\n{line}")
    print(f"{len(ours)} set-ups pass the vendor's validation and equal its requests")


def _check_board(python: Path, path: Path) -> None:
    phase = 3 * np.sin(2 * np.pi * 0.25 * np.arange(_FRAMES) / RATE_HZ)
    frames = map(A121Encoder(RATE_HZ).encode, itertools.count(), itertools.cycle(phase))
    with closing(VirtualRadar(A121)) as radar:
        board = threading.Thread(target=radar.stream, args=(frames, 4 * RATE_HZ, True))
        board.start()
        try:
            _vendor(python, "record", radar.port, path, str(_FRAMES))
        finally:
            radar.stopping = True
            board.join()
    error_rad = np.ptp((_read(path)[0].value - phase)[_FRAMES // 3 :])
    if not error_rad < 0.05:
        sys.exit(f"through the vendor's client and recorder, the phase is {error_rad} rad off")
    print(f"the vendor's client records the virtual board, to {error_rad:.3f} rad")


def _check_record(python: Path, path: Path, converted: Path) -> None:
    _vendor(python, "convert", path, converted)
    (ours, our_m), (theirs, their_m) = _read(path), _read(converted)
    if not (
        our_m
        and their_m
        and abs(our_m - their_m) < 1e-6
        and np.allclose(ours.value, theirs.value, rtol=0, atol=1e-3)
        # Our times differ slightly, since we smooth away their rounding to whole ticks.
        and np.allclose(ours.time_s, theirs.time_s, rtol=0, atol=2e-3)
    ):
        sys.exit(f"{path.name}: our phase, times or distance are not those of the vendor's frames")
    print(f"{path.name}: {len(ours.value)} frames and {our_m:.2f} m, as the vendor reads it")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_data_argument(parser)
    real = sorted(parser.parse_args().data.glob("raw-radars/acconeer-h5/*.h5"))
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        python, recorded = folder / "venv/bin/python", folder / "virtual.h5"
        run(sys.executable, "-m", "venv", folder / "venv")
        run(python, "-m", "pip", "install", "--no-compile", _PACKAGE)
        _check_setups(python)
        _check_board(python, recorded)
        for path in (recorded, *(one for one in real if "never_closed" not in one.name)):
            _check_record(python, path, folder / "converted.npz")


if __name__ == "__main__":
    main()
