"""`pyradar decompose`: splits any one signal into a smooth part and a transient part."""

import argparse
import logging
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from pathlib import Path

from firmware_io.samples import Samples
from pyradar.commands import sources
from pyradar.commands.progress import with_progress
from pyradar.decomposition.five_steps import SIGMA_S, WEIGHT
from pyradar.errors import InputError
from pyradar.outputs.parts import COLUMNS, StretchDecomposer
from pyradar.outputs.parts_plot import PartsPlot
from pyradar.recordings import play
from pyradar.runs.writing import STANDARD_OUTPUT, check_outputs, text_output
from pyradar.settings import SOLVERS

log = logging.getLogger(__name__)

#: Twelve digits keep a small transient on a large offset, and a day's time to the microsecond.
_ROW = ",".join(["%.12g"] * len(COLUMNS)) + "\n"
#: The picture spans this many widths of the broadest prior: 20 s of a chest.
_PLOT_SIGMAS = 5


def _three_numbers(text: str) -> tuple[float, ...]:
    with suppress(ValueError):
        if len(values := tuple(map(float, text.split(",")))) == 3:
            return values
    raise argparse.ArgumentTypeError(f"must be three numbers, as in 4,0.4,0.8, not {text}")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, help="anything that `pyradar replay` reads, at any rate")
    parser.add_argument(
        "--out",
        type=Path,
        metavar="FILE",
        help="write the parts to this CSV file (default: standard output, unless --plot is given)",
    )
    parser.add_argument(
        "--plot",
        type=Path,
        nargs="?",
        const=True,
        metavar="FILE",
        help="draw an excerpt as .png, .svg or .pdf (default: --out's name, or parts.png)",
    )
    parser.add_argument(
        "--at", type=sources.seconds, metavar="S", help="start the plot at this second (default 0)"
    )
    group = parser.add_argument_group(
        "the decomposition",
        "C,E,S are the values for the coarse envelopes, the fine envelopes and the smooth part.",
    )
    for flag, default, meaning in (
        ("--sigma", SIGMA_S, "how smooth each is, in seconds"),
        ("--weight", WEIGHT, "how closely each follows the signal"),
    ):
        shown = ",".join(f"{value:g}" for value in default)
        group.add_argument(
            flag,
            type=_three_numbers,
            default=default,
            metavar="C,E,S",
            help=f"{meaning} (default {shown})",
        )
    group.add_argument(
        "--epsilon",
        type=float,
        help="the white noise added to the smoothness prior's covariance (default 1e-6)",
    )
    group.add_argument(
        "--solver",
        choices=SOLVERS,
        help="fft is the paper's method, and exact is an interior-point method (default fft)",
    )
    group.add_argument(
        "--no-debias",
        action="store_true",
        help="do not subtract the coarse envelopes first (the paper's Algorithm 1)",
    )
    sources.add_source_arguments(parser)


class _Tap:
    """A stand-in for a pipeline, which keeps the samples that a source pushes."""

    def __init__(self) -> None:
        self.pushed: list[Samples] = []

    def anchor(self, time_s: float, utc: float) -> None:
        """Ignore the wall clock, which the output does not have."""

    def push(self, samples: Samples) -> None:
        self.pushed.append(samples)

    def silence(self, until_s: float) -> None:
        """Ignore silence, which shows as a gap in the samples' times."""


def _samples(args: argparse.Namespace, plot: PartsPlot | None, quiet: bool) -> Iterator[Samples]:
    tap = _Tap()
    options = sources.read_options(args, is_chest=False)
    for _ in with_progress(play(args.file, tap, options), not quiet):
        while tap.pushed:
            if plot:
                plot.push(tap.pushed[0])
            yield tap.pushed.pop(0)


def _outputs(args: argparse.Namespace) -> tuple[Path | None, Path | None]:
    table, picture = args.out or (None if args.plot else STANDARD_OUTPUT), args.plot
    if picture is True:
        is_named = table is not None and table.suffix != ""
        picture = table.with_suffix(".png") if table and is_named else Path("parts.png")
    if args.at is not None and not picture:
        raise InputError("--at chooses the excerpt to draw; add --plot")
    check_outputs([table, picture], sources.inputs([args.file], args))
    return table, picture


def run(args: argparse.Namespace) -> int:
    table, picture = _outputs(args)
    span_s = _PLOT_SIGMAS * max(args.sigma)
    plot = PartsPlot(picture, args.at or 0.0, span_s) if picture else None
    options = {"sigma_s": args.sigma, "weight": args.weight, "debias": not args.no_debias}
    options |= {name: v for name in ("epsilon", "solver") if (v := getattr(args, name)) is not None}
    splitter = StretchDecomposer(args.rate, options)
    with ExitStack() as stack:
        file = stack.enter_context(text_output(table)) if table else None
        header = ",".join(COLUMNS) + "\n"
        for stretch, rows in splitter.rows(_samples(args, plot, bool(file and file.isatty()))):
            if file:
                file.write(header + _ROW * len(rows) % tuple(rows.ravel().tolist()))
                header = ""
            if plot:
                plot.add(stretch, rows)
                if not file and plot.is_complete:
                    break
        if not splitter.windows:
            raise InputError(f"{args.file} holds no samples")
        if plot:
            plot.save(args.file.stem)
    if splitter.unconverged:
        log.warning(
            "%d of %d windows stopped at the iteration limit, with a residual of up to %.2g%s",
            *(splitter.unconverged, splitter.windows, splitter.residual),
            "" if args.solver == "exact" else "; --solver exact gets closer",
        )
    return 0
