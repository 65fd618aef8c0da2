"""`pyradar bench`: measures the processor time of the analysis, and this machine's headroom."""

import argparse
import time
from collections.abc import Callable
from functools import partial

import pyradar
from firmware_io.samples import MAX_RATE_HZ, MIN_RATE_HZ
from pyradar.commands.radar import within
from pyradar.conditioning.grid import Grid
from pyradar.conditioning.steps import STEP_S
from pyradar.conditioning.windows import WINDOW_S
from pyradar.settings import SOLVERS
from pyradar.simulation.chest import Chest, Scene

#: The processor time that is spent on measuring each solver.
_SOLVER_BUDGET_S = 0.5
#: The processor time that is spent on each measurement of the whole pipeline.
_PIPELINE_BUDGET_S = 1.5
#: The pipeline runs for at least this many steps, to include the first searches for the beat shape.
_MIN_STEPS = 16
#: Below this multiple of real time, other programs on its core could make the logger fall behind.
_ENOUGH_HEADROOM = 3.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--rate",
        type=within(MIN_RATE_HZ, MAX_RATE_HZ),
        default=20.0,
        metavar="HZ",
        help="the radar's sample rate (default 20)",
    )


def _costs_s(
    work: Callable[..., object], chest: Chest, count: int, budget_s: float, least: int
) -> list[float]:
    """Return the processor time that `work` takes on each successive block of `count` samples."""
    costs_s: list[float] = []
    while len(costs_s) < least or sum(costs_s) < budget_s:
        phase = chest.read(count)[1]
        start = time.thread_time()
        work(phase)
        costs_s.append(time.thread_time() - start)
    return costs_s


def _summary(costs_s: list[float]) -> str:
    return f"{1000 * sum(costs_s) / len(costs_s):.1f} ms, at worst {1000 * max(costs_s):.1f} ms"


def run(args: argparse.Namespace) -> int:
    backend, rate_hz = pyradar.backend(), Grid(args.rate).rate_hz
    print(f"Kernel: {backend}. A simulated chest at {args.rate:g} Hz.")
    length = round(WINDOW_S * rate_hz)
    for solver in SOLVERS[:1] if backend == "numpy" else SOLVERS:
        decomposer = pyradar.Decomposer(length, rate_hz, solver=solver)
        costs_s = _costs_s(decomposer.run, Chest(Scene(), rate_hz), length, _SOLVER_BUDGET_S, 2)
        print(f"A {WINDOW_S:g} s window, {solver} solver, from cold: {_summary(costs_s)}")

    measure = partial(
        _costs_s, count=round(STEP_S * args.rate), budget_s=_PIPELINE_BUDGET_S, least=_MIN_STEPS
    )
    busiest = 0.0
    for doing, scene in (("tracking", Scene()), ("searching", Scene(heart_rad=0))):
        monitor = pyradar.Monitor(args.rate, on_vitals=lambda _: None)
        costs_s = measure(monitor.feed, Chest(scene, args.rate))
        print(f"The whole analysis of {STEP_S:g} s while {doing}: {_summary(costs_s)}")
        busiest = max(busiest, sum(costs_s) / len(costs_s) / STEP_S)
    verdict = "keeps up" if 1 / busiest >= _ENOUGH_HEADROOM else "may not keep up"
    print(
        f"Headroom: {1 / busiest:,.0f} times real time ({100 * busiest:.2g}% of one core, "
        f"without the driver). This machine {verdict}."
    )
    return 0
