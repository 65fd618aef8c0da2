"""The benchmarks of the solvers, the convolution, and the cost of a longer window."""

import math
import tempfile
import time
import timeit
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

import pyradar
from pyradar.buffers import Floats
from pyradar.conditioning.windows import WINDOW_S
from pyradar.decomposition.five_steps import SIGMA_S
from pyradar.filters import quick_fft_size
from pyradar.native.constants import PADDING_SIGMAS
from tools.compiling import ROOT, SOURCES, compile_c, run
from tools.general_solvers import GeneralDecomposer, with_clarabel, with_osqp, with_piqp
from tools.recordings import Recording, print_table

_LENGTH, _RATE_HZ = 720, 36.0
#: Each window is timed this often, the solvers taking turns, and the best time counts.
_ROUNDS = 3
#: The slow solvers are timed on only one window in this many.
_SLOW_EVERY = 7

Timed = Callable[[Floats], tuple[Floats, float]]


def _ours(solver: str, length: int = _LENGTH) -> Timed:
    decomposer = pyradar.Decomposer(length, _RATE_HZ, solver=solver)

    def timed(y: Floats) -> tuple[Floats, float]:
        start = time.perf_counter()
        transient = decomposer.run(y).transient
        return transient, time.perf_counter() - start

    return timed


def _theirs(decomposer: GeneralDecomposer) -> Timed:
    def timed(y: Floats) -> tuple[Floats, float]:
        decomposer.seconds = 0
        return decomposer.transient(y), decomposer.seconds

    return timed


def _error_percent(transient: Floats, optimum: Floats) -> float:
    return 100 * math.sqrt(np.sum((transient - optimum) ** 2) / np.sum(optimum**2))


def solvers(recordings: list[Recording]) -> None:
    """Time each solver from a cold start, on the middle window of every recording."""
    general = partial(GeneralDecomposer, _LENGTH, _RATE_HZ)
    optimal = general(with_piqp, 1e-10)
    quick = {
        "pyradar, FFT": _ours("fft"),
        "pyradar, exact": _ours("exact"),
        "PIQP, tolerance 1e-6": _theirs(general(with_piqp, 1e-6)),
        "PIQP, tolerance 1e-4": _theirs(general(with_piqp, 1e-4)),
    }
    slow = {
        "Clarabel, tolerance 1e-6": _theirs(general(with_clarabel, 1e-6)),
        "OSQP, tolerance 1e-5": _theirs(general(with_osqp, 1e-5)),
    }
    results: dict[str, list[tuple[float, float, float]]] = {name: [] for name in quick | slow}
    for index, recording in enumerate(recordings):
        y = recording.value[_LENGTH : 2 * _LENGTH]
        optimum = optimal.transient(y)
        turns = [*quick.items()] * _ROUNDS + ([] if index % _SLOW_EVERY else [*slow.items()])
        best_s: dict[str, float] = {}
        errors = {}
        for name, timed in turns:
            transient, seconds = timed(y)
            best_s[name] = min(seconds, best_s.get(name, math.inf))
            errors[name] = _error_percent(transient, optimum)
        for name, seconds in best_s.items():
            results[name].append((seconds, best_s["PIQP, tolerance 1e-6"], errors[name]))
    rows = []
    for name, found in results.items():
        own_s, piqp_s, error = np.array(found).T
        times = f"{1000 * own_s.mean():.1f} / {1000 * own_s.max():.1f} ms"
        errors_text = f"{np.median(error):.2g} / {error.max():.2g}%"
        rows.append(
            [name, str(len(found)), times, f"{piqp_s.sum() / own_s.sum():.2f}×", errors_text]
        )
    header = ["Solver", "Windows", "Time, mean / worst", "Speed against PIQP"]
    print_table([*header, "Error, median / worst"], rows)


def _numpy_us(length: int) -> float:
    data, gain = np.ones(length, np.complex64), np.ones(length, np.float32)
    timer = timeit.Timer(lambda: np.fft.ifft(gain * np.fft.fft(data)))
    return min(timer.repeat(20, 100)) * 1e4


def convolution() -> None:
    """Time the convolution for the benchmark's window, and for the pipeline's at 20 and 36 Hz."""
    windows = ((_LENGTH, _RATE_HZ), (WINDOW_S * 20, 20), (WINDOW_S * 36, 36))
    lengths = {
        quick_fft_size(math.ceil((length + PADDING_SIGMAS * sigma_s * rate_hz) / 2))
        for length, rate_hz in windows
        for sigma_s in SIGMA_S
    }
    with tempfile.TemporaryDirectory() as folder:
        program = Path(folder, "convolution")
        compile_c("gcc", *SOURCES, ROOT / "tools/convolution.c", "-lfftw3f", "-lm", "-o", program)
        lines = run(program, *map(str, sorted(lengths))).splitlines()
    rows = []
    for length, ours_us, fftw_us, apart in (map(float, line.split()) for line in lines):
        ratios = (f"{ours_us / other_us:.2f}" for other_us in (fftw_us, _numpy_us(int(length))))
        rows.append([f"{length:.0f}", f"{ours_us:.2f} µs", *ratios, f"{apart:.0e}"])
    print_table(["Complex length", "Ours", "÷ FFTW", "÷ numpy.fft", "Difference from FFTW"], rows)


def longer_windows(recordings: list[Recording]) -> None:
    """Time the solvers on up to 40 windows of each length, cut from the concatenated records."""
    signal, rows = np.cumsum(np.concatenate([np.diff(one.value) for one in recordings])), []
    for length in (320, 576, 720, 1440, 2880, 7200):
        ours = _ours("fft", length), _ours("exact", length)
        piqp, optimal = (GeneralDecomposer(length, _RATE_HZ, with_piqp, t) for t in (1e-6, 1e-10))
        starts = np.linspace(0, len(signal) - length, min(len(signal) // length, 40)).astype(int)
        found = []
        for y in (signal[start:][:length] for start in starts):
            optimum, piqp_s = optimal.transient(y), _theirs(piqp)(y)[1]
            solved = (timed(y) for timed in ours)
            found.append(
                [(seconds, piqp_s, _error_percent(parts, optimum)) for parts, seconds in solved]
            )
        cells = (
            f"{1000 * own_s.mean():.1f} ms, {piqp_s.sum() / own_s.sum():.0f}×, {errors.max():.2f}%"
            for own_s, piqp_s, errors in np.array(found).transpose(1, 2, 0)
        )
        rows.append([str(length), str(len(found)), *cells])
    print_table(["Samples", "Windows", "FFT", "Exact"], rows)
