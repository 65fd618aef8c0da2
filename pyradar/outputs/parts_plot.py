"""The picture of `pyradar decompose --plot`."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from firmware_io.errors import printable
from firmware_io.samples import Samples
from pyradar.buffers import Floats
from pyradar.errors import InputError
from pyradar.outputs import drawing
from pyradar.outputs.excerpt import Excerpt, draw_excerpt
from pyradar.outputs.parts import COLUMNS
from pyradar.outputs.traces import Curves
from pyradar.pipeline import Pipeline
from pyradar.runs.reading import Collector
from pyradar.runs.writing import atomic_output
from pyradar.settings import Settings

#: Beats are sought this far to either side of the excerpt, for their shape to be learned.
_LEARNING_S = 60.0
_DRAWN = [COLUMNS.index(name) for name in ("time_s", "signal", "lower", "upper", "smooth")]


class PartsPlot:
    """Collects and draws an excerpt of a decomposition, with any beats in it.

    `push` takes the samples, in which the beats are found. `add` takes the decomposition's rows.
    """

    def __init__(self, path: Path, start_s: float, span_s: float) -> None:
        drawing.check_picture(path)
        self._path, self._start_s, self._end_s = path, start_s, start_s + span_s
        self._rows: dict[int, list[Floats]] = {}
        self._latest_s = 0.0
        self._beats = Collector()
        self._pipeline: Pipeline | None = Pipeline(Settings(), [self._beats])
        self._origin_s = max(start_s - _LEARNING_S, 0.0)

    @property
    def is_complete(self) -> bool:
        return self._latest_s > self._end_s + _LEARNING_S

    def push(self, samples: Samples) -> None:
        near = (samples.time_s >= self._origin_s) & (samples.time_s <= self._end_s + _LEARNING_S)
        if self._pipeline and near.any():
            time_s = samples.time_s[near] - self._origin_s
            try:
                self._pipeline.push(replace(samples.part(near), time_s=time_s))
            except InputError:
                # The pipeline refuses this rate, so the signal is drawn without beats.
                self._pipeline = None

    def add(self, stretch: int, rows: Floats) -> None:
        self._latest_s = rows[:, 0].max(initial=self._latest_s)
        if len(shown := rows[(rows[:, 0] >= self._start_s) & (rows[:, 0] <= self._end_s)]):
            self._rows.setdefault(stretch, []).append(shown[:, _DRAWN])

    def _beats_s(self) -> list[float]:
        try:
            if self._pipeline:
                self._pipeline.finish()
        except InputError:
            return []
        return list(self._beats.results().beats["time_s"] + self._origin_s)

    def save(self, name: str) -> None:
        """Draw the picture with `name` as its title, and write it to the file."""
        if not self._rows:
            raise InputError(f"there is no signal at {self._start_s:g} s; give another --at")
        drawn = [Curves(*np.concatenate(blocks).T) for blocks in self._rows.values()]
        excerpt = Excerpt(self._start_s, drawn[-1].time_s[-1], drawn, self._beats_s())
        with drawing.new_figure(10, 5) as figure, atomic_output(self._path) as draft:
            top, bottom = figure.subplots(2, height_ratios=(3, 2))
            draw_excerpt(top, bottom, excerpt, (printable(name), "Transient"))
            draft.write_bytes(drawing.encoded(figure, self._path.suffix))
