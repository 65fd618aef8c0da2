"""What all pictures share: the colours, the style, and how a figure is made and saved."""

import io
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pyradar.errors import InputError, import_extra

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

INK, FAINT, GRID = "#1c2128", "#5d6670", "#e3e6ea"
HEART, BREATHING, OTHER = "#c7353f", "#1f6fb2", "#7a5bb5"
COVERED = "#9fd3b9"
#: On a phone, labels longer than this together do not fit one line.
_NARROW_CHARS = 24
FORMATS = (".png", ".svg", ".pdf")

_STYLE: Any = {
    "font.size": 9.5,
    "text.color": INK,
    # A file's name may hold dollar signs, and is no formula.
    "text.parse_math": False,
    "axes.edgecolor": "#b8bfc7",
    "axes.labelcolor": FAINT,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10.5,
    "axes.titleweight": "bold",
    "figure.constrained_layout.w_pad": 0.08,
    "grid.color": GRID,
    "xtick.color": FAINT,
    "ytick.color": FAINT,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "legend.handlelength": 1.2,
    "legend.columnspacing": 1.0,
    "legend.handletextpad": 0.5,
    "legend.borderaxespad": 0.0,
    "lines.linewidth": 1.2,
    "savefig.facecolor": "white",
    "agg.path.chunksize": 10_000,
}


def check_picture(path: Path, formats: tuple[str, ...] = FORMATS) -> None:
    """Raise now, before the work, if the format is unknown or Matplotlib is missing."""
    if path.suffix.lower() not in formats:
        raise InputError(f"cannot draw {path}; end its name in {', '.join(formats)}")
    import_extra("matplotlib", "plot")


@contextmanager
def _styled() -> Iterator[None]:
    """Apply pyradar's style, and ignore the user's matplotlibrc, within this context."""
    style = import_extra("matplotlib.style", "plot")
    with style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


@contextmanager
def new_figure(
    width_in: float, height_in: float, *, for_pyplot: bool = False
) -> Iterator["Figure"]:
    """Yield a new figure, with pyradar's style in force while the caller draws on it.

    With `for_pyplot`, a program or a notebook that uses pyplot can show the figure. Otherwise it is
    a plain figure, which needs no display and no closing.
    """
    size = {"figsize": (width_in, height_in), "layout": "constrained"}
    if for_pyplot and {"matplotlib.pyplot", "IPython"} & sys.modules.keys():
        pyplot = import_extra("matplotlib.pyplot", "plot")
        # A notebook's back end changes the settings as it starts, which must outlast our style.
        pyplot.get_backend()
        make = pyplot.figure
    else:
        make = import_extra("matplotlib.figure", "plot").Figure
    with _styled():
        yield make(**size)


def settled(figure: "Figure") -> "Figure":
    """Make the parts that Matplotlib makes late, such as ticks, while our style still holds."""
    figure.draw_without_rendering()
    return figure


def encoded(figure: "Figure", suffix: str, dpi: int = 120) -> bytes:
    buffer = io.BytesIO()
    with _styled():
        figure.savefig(buffer, format=suffix.lower().lstrip("."), dpi=dpi)
    return buffer.getvalue()


def heading(axes: "Axes", title: str, is_narrow: bool = False, columns: int = 2) -> None:
    """Add a title with the legend beside it, or under it in `columns` if the figure is narrow."""
    handles, labels = axes.get_legend_handles_labels()
    columns = columns if is_narrow and len("".join(labels)) > _NARROW_CHARS else len(handles)
    rows = -(-len(handles) // columns) if handles and is_narrow else 0
    axes.set_title(title, pad=6 + 15 * rows)
    if not handles:
        return
    legend = axes.legend(
        handles,
        labels,
        loc="lower left" if is_narrow else "lower right",
        bbox_to_anchor=(0 if is_narrow else 1, 1),
        ncols=columns,
    )
    # Where there are many dots they are small and faint, and one alone would not show in the
    # legend.
    for line in legend.get_lines():
        line.set(markersize=max(line.get_markersize(), 4), alpha=1)


def at_least(axes: "Axes", span: float) -> None:
    """Widen the y axis to at least `span`, so that tiny changes do not fill the panel."""
    low, high = axes.get_ylim()
    margin = max(span - (high - low), 0) / 2
    axes.set_ylim(max(low - margin, -0.02 * (high + margin)), high + margin)
    axes.locator_params(axis="y", nbins=4, steps=[1, 2, 5, 10])


def say_none(axes: "Axes", text: str) -> None:
    """Show this text in a panel that has nothing to draw."""
    axes.text(0.5, 0.5, text, ha="center", va="center", color=FAINT, transform=axes.transAxes)
    axes.set_yticks([])
    axes.grid(False)


def dots(count: int) -> dict[str, Any]:
    """Return the style for `count` dots. More dots are smaller and fainter, so density shows."""
    crowding = min(max(count / 300, 1), 100)
    size, alpha = 4.5 / crowding**0.25, 0.9 / crowding**0.3
    return {"ls": "", "marker": "o", "ms": size, "mew": 0, "alpha": alpha, "rasterized": True}
