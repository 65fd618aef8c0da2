"""The paper's synthetic experiment: 20 seeded trials against four Hamming filters.

    python -m tools.paper [--images docs/images]

It follows the author's program where that differs from the text (docs/decomposition.md).
"""

import argparse
import math
from pathlib import Path
from typing import Any

import numpy as np

import pyradar
from pyradar.buffers import Floats
from pyradar.decomposition.problem import Effort, Problem
from pyradar.decomposition.solver import bind
from tools.recordings import print_table

LENGTH, RATE_HZ, TRIALS = 5000, 10.0, 20
SIGMA_S = tuple(math.sqrt(2) * sigma_s for sigma_s in (50, 5, 10))
_TAPS = (61, 81, 101, 121)


def _gaussian_process(rng: np.random.Generator, power: float, width: float, noise: float) -> Floats:
    """Draw a Gaussian process with covariance power · exp(−Δt² / width) + noise · I."""
    sigma = math.sqrt(width) * RATE_HZ
    bump = np.exp(-2 * (np.arange(-round(3 * sigma), round(3 * sigma) + 1) / sigma) ** 2)
    smooth = np.convolve(rng.standard_normal(LENGTH + len(bump) - 1), bump, "valid")
    white = rng.standard_normal(LENGTH)
    return np.asarray(smooth * math.sqrt(power / (bump @ bump)) + math.sqrt(noise) * white)


def trial(seed: int) -> tuple[Floats, Floats]:
    """Return the true smooth and transient parts of one trial."""
    rng = np.random.default_rng(seed)
    warped_s = np.arange(LENGTH) / RATE_HZ + _gaussian_process(rng, 25, 500, 1e-3)
    smooth = np.cos(0.05 * np.pi * warped_s) * (1 + 0.05 * _gaussian_process(rng, 25, 2500, 5e-4))
    raw = _gaussian_process(rng, 0.1, 10, 1e-5)
    return smooth, np.where(np.abs(raw) > 1, raw, raw * np.abs(raw) / 2)


def errors() -> dict[str, Floats]:
    """Return the mean squared error of the smooth part, by method and trial."""
    decomposers = {
        f"pyradar, {solver}": pyradar.Decomposer(LENGTH, RATE_HZ, SIGMA_S, solver=solver)
        for solver in ("fft", "exact")
    }
    found: dict[str, list[float]] = {}
    for smooth, transient in map(trial, range(TRIALS)):
        y = smooth + transient
        estimates = {name: one.run(y).smooth for name, one in decomposers.items()}
        for taps in _TAPS:
            # Odd reflection spares the filters the error that zeros beyond the ends would add.
            padded = np.pad(y, taps // 2, "reflect", reflect_type="odd")
            window = np.hamming(taps)
            estimates[f"Hamming, {taps} taps"] = np.convolve(padded, window / window.sum(), "valid")
        for name, estimate in estimates.items():
            found.setdefault(name, []).append(float(np.mean((estimate - smooth) ** 2)))
    return {name: np.array(values) for name, values in found.items()}


def convergence(solver: str, caps: list[int]) -> Floats:
    """Return rows of iterations, residual and distance to the optimum in trial 0's last step."""
    y = np.add(*trial(0))
    parts = pyradar.Decomposer(LENGTH, RATE_HZ, SIGMA_S, solver="exact").run(y)
    lower, upper, optimum = (part - y.mean() for part in (parts.lower, parts.upper, parts.smooth))
    x, rows = np.empty(LENGTH), []
    for cap in caps:
        problem = Problem(LENGTH, SIGMA_S[2] * RATE_HZ, 0.01, 1e-6, solver, Effort(1e-4, cap))
        step = bind(problem, y - y.mean(), lower, upper, x, is_polished=False)
        step.run(-1)
        distance = np.linalg.norm(x - optimum) / np.linalg.norm(parts.transient)
        rows.append((step.iterations, step.residual, distance))
    return np.array(rows).T


def _draw(found: dict[str, Floats], folder: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 3.6), layout="constrained")
    axes: Any = figure.subplots()
    order = np.argsort(found["pyradar, fft"])
    for name, values in found.items():
        style = {"fft": "k-o", "exact": "k:"}.get(name.rpartition(" ")[2], "-")
        axes.semilogy(np.arange(1, TRIALS + 1), values[order], style, label=name, markersize=3)
    axes.set(
        xlabel="Trial, in order of our error",
        ylabel="Mean squared error",
        xticks=[1, 5, 10, 15, 20],
    )
    figure.legend(loc="outside right center", frameon=False)
    figure.savefig(folder / "paper-error.png", dpi=100)

    figure = Figure(figsize=(7, 3.2), layout="constrained")
    caps = {"fft": [24 * round(1.3**k) for k in range(23)], "exact": list(range(1, 40))}
    titles = {"fft": "Douglas–Rachford, without the polish", "exact": "Interior point"}
    for axes, solver in zip(figure.subplots(1, 2, sharey=True), caps, strict=True):
        iterations, residual, distance = convergence(solver, caps[solver])
        axes.semilogy(iterations, residual, label="Residual")
        axes.semilogy(iterations, distance, label="Distance from the optimum")
        axes.set(xlabel="Iterations", title=titles[solver], ylim=(1e-5, 30))
    figure.axes[0].set_ylabel("Relative to the transient's RMS")
    figure.axes[0].legend(frameon=False)
    figure.savefig(folder / "paper-convergence.png", dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--images", type=Path, default=Path("docs/images"))
    folder = parser.parse_args().images
    found = errors()
    best_filter = np.min([values for name, values in found.items() if "Hamming" in name], axis=0)
    rows = []
    for name, values in found.items():
        wins = "" if "Hamming" in name else f"{(values < best_filter).sum()} of {TRIALS}"
        rows.append([name, f"{values.mean():.4f}", wins])
    print_table(["Method", "Mean squared error", "Trials ahead of all four filters"], rows)
    _draw(found, folder)


if __name__ == "__main__":
    main()
