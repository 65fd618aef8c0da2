"""Times the replay of simulated raw files of 4 GB, against just reading them into NumPy's FFT."""

import json
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyradar.buffers import Floats
from pyradar.simulation.chest import Chest, Scene
from tools.benchmark_pipeline import f1, timed_replay
from tools.recordings import print_table, samples_in

_FILE_BYTES, _PIECE_BYTES, _RATE_HZ = 4 * 10**9, 1 << 20, 20
#: The distances of the wall and the chest, in range bins.
_WALL_BIN, _CHEST_BIN = 6.3, 13.6

Array = NDArray[Any]
#: A file, its true beat times, and a function that takes the FFT of any piece of its bytes.
Written = tuple[Path, Floats, Callable[[Array], Array]]


def _write(path: Path, shape: tuple[int, ...], stored: Callable[[Array], Array]) -> Floats:
    """Write frames of [receiver, chirp, sample], converted by `stored`. Return the true beats."""
    rng, chest, beats_s = np.random.default_rng(0), Chest(Scene(), _RATE_HZ), []
    ramp = 2j * np.pi * np.arange(shape[-1]) / shape[-1]
    turns = np.exp(2j * np.pi * rng.random((2, shape[0], 1, 1)))
    echo = (150 * turns[0] * np.exp(_CHEST_BIN * ramp)).astype(np.complex64)
    noise = 4 * rng.standard_normal((211, *shape, 2)).view(complex)[..., 0]
    still = (1200 * turns[1] * np.exp(_WALL_BIN * ramp) + noise).astype(np.complex64)
    sample = stored(still[:1])
    count, step = _FILE_BYTES // sample.nbytes, max(8 * _PIECE_BYTES // sample.nbytes, 1)
    with path.open("wb") as file:
        if path.suffix == ".npy":
            header = np.lib.format.header_data_from_array_1_0(sample)
            np.lib.format.write_array_header_1_0(
                file, header | {"shape": (count, *sample.shape[1:])}
            )
        for start in range(0, count, step):
            _, phase, true_s = chest.read(min(step, count - start))
            frames = still[rng.integers(len(still), size=len(phase))]
            frames += echo * np.exp(1j * phase).astype(np.complex64).reshape(-1, 1, 1, 1)
            stored(frames).tofile(file)
            beats_s.append(true_s)
    return np.concatenate(beats_s)


def _dca1000(chirps: int, folder: Path) -> Written:
    def stored(frames: Array) -> Array:
        pairs = frames.view(np.float32).swapaxes(1, 2).reshape(len(frames), -1, 2, 2)
        return pairs.swapaxes(2, 3).astype("<i2", order="C")

    def transformed(data: Array) -> Array:
        pairs = data.view("<i2").reshape(-1, 2, 2)
        samples = np.empty((len(pairs), 2), np.complex64)
        samples.real, samples.imag = pairs[:, 0], pairs[:, 1]
        return np.fft.fft(samples.reshape(-1, 256))

    (folder / "adc.cfg").write_text(
        "channelCfg 15 1 0\nadcCfg 2 1\nprofileCfg 0 77 7 6 57 0 0 70 1 256 5209 0 0 30\n"
        f"frameCfg 0 0 {chirps} 0 {1000 / _RATE_HZ} 1 0\n"
    )
    return folder / "adc.bin", _write(folder / "adc.bin", (4, chirps, 256), stored), transformed


def _infineon(folder: Path) -> Written:
    shape = {"num_chirps_per_frame": 64, "num_samples_per_chirp": 128, "sample_rate_Hz": 2e6}
    shape |= {"start_frequency_Hz": 58e9, "end_frequency_Hz": 63.5e9}
    shape |= {"frame_repetition_time_s": 1 / _RATE_HZ}
    (folder / "config.json").write_text(json.dumps({"device_config": {"fmcw_single_shape": shape}}))
    path = folder / "radar.npy"
    beats_s = _write(path, (3, 64, 128), lambda frames: (frames.real + 2048).astype("<u2"))
    return path, beats_s, lambda data: np.fft.rfft(data.view("<u2").reshape(-1, 128).astype("f4"))


def _cube(folder: Path) -> Written:
    path = folder / "cube.npy"
    beats_s = _write(path, (12, 1, 256), lambda frames: np.fft.fft(frames).astype(np.complex64))
    return path, beats_s, lambda data: np.fft.fft(data.view(np.complex64).reshape(-1, 256))


def _read_and_fft_s(path: Path, transformed: Callable[[Array], Array]) -> float:
    """Return the time that it takes to read the file and take its FFT.

    The pieces fit the cache and are in single precision, which is NumPy at its fastest.
    """
    start, piece = time.perf_counter(), np.empty(_PIECE_BYTES // 4, np.uint8)
    with path.open("rb") as file:
        if path.suffix == ".npy":
            np.lib.format.read_magic(file)
            np.lib.format.read_array_header_1_0(file)
        while file.readinto(piece.data) == len(piece):
            transformed(piece)
    return time.perf_counter() - start


def raw() -> None:
    files: dict[str, Callable[[Path], Written]] = {
        "DCA1000, 128 chirps × 4 × 256": partial(_dca1000, 128),
        "DCA1000, 16 chirps × 4 × 256": partial(_dca1000, 16),
        "DCA1000, 2 chirps × 4 × 256": partial(_dca1000, 2),
        "Infineon, 64 chirps × 3 × 128": _infineon,
        "Complex array, 12 × 256": _cube,
    }
    rows = []
    for label, write in files.items():
        with tempfile.TemporaryDirectory() as name:
            path, beats_s, transformed = write(Path(name))
            plain_s, start = _read_and_fft_s(path, transformed), time.perf_counter()
            samples_in(path, _RATE_HZ)
            phase_s = time.perf_counter() - start
            seconds, peak_mb, found_s = timed_replay(path, "--rate", str(_RATE_HZ))
        ratios = f"{phase_s / plain_s:.1f}×", f"{seconds / plain_s:.1f}×"
        size = f"{beats_s[-1] / 60:.0f} min", f"{plain_s:.1f} s"
        rows.append([label, *size, *ratios, f"{peak_mb:.0f} MB", f1(found_s, beats_s)])
    print_table(["4 GB", "Lasts", "Read and FFT", "To phase", "To beats", "Resident", "F1"], rows)
