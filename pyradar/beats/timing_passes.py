"""The passes that time a row of beats: in NumPy, which is the reference, and in the C kernel."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyradar import native
from pyradar.beats.intervals import SHIFTS_S, Chain, IntervalModel, Messages
from pyradar.beats.sharp_template import SharpTemplate
from pyradar.buffers import Floats
from pyradar.native import doubles

#: A beat that has not been timed yet goes into the template blurred by this much.
_BLUR = np.exp(-0.5 * (SHIFTS_S / 0.008) ** 2)


class Beats(NamedTuple):
    """A row of each for every beat."""

    found_s: Floats
    follows: Floats
    confidence: Floats
    shape: Floats
    breath: Floats
    excerpt: NDArray[Any]
    aligned: NDArray[Any]
    messages: Floats


def _least_of_last(values: Floats, count: int) -> Floats:
    """Of each value and those before it, with 0 before the first."""
    padded = np.concatenate((np.zeros(count - 1), values))
    return np.asarray(np.min([padded[k : k + len(values)] for k in range(count)], axis=0))


class Passes:
    """Owns the rows of up to `capacity` beats, which the caller fills."""

    def __init__(self, rate_hz: float, capacity: int) -> None:
        self._template, self._intervals = SharpTemplate(rate_hz), IntervalModel()
        spectra = np.zeros((2, capacity, len(self._template.bands)), complex)
        pairs, messages = np.zeros((capacity, 2)), np.zeros((capacity, 3))
        self.beats = Beats._make((*np.zeros((4, capacity)), pairs, *spectra, messages))

    def cut_excerpts(self, time_s: Floats, white: Floats, new: slice, interval_s: float) -> None:
        found_s = self.beats.found_s[new]
        self.beats.excerpt[new] = self._template.excerpts(time_s, white, found_s, interval_s)

    def run(self, new: slice, passes: int) -> Floats:
        """[beat, 3] up to the last new one: its time, and the variances of a Posterior."""
        template, beats = self._template, Beats._make(field[: new.stop] for field in self.beats)
        beats.aligned[new] = template.aligned(beats.excerpt[new], _BLUR[None] / _BLUR.sum())
        has_change = _least_of_last(np.append(0, beats.follows[1:]), 2)
        chain = Chain(
            beats.found_s, has_change, _least_of_last(beats.confidence, 3), beats.breath.T
        )
        for _ in range(passes):
            likelihood = template.likelihood(
                beats.excerpt, beats.aligned, beats.confidence, beats.shape
            )
            posterior = self._intervals.smooth(chain, likelihood, Messages(*beats.messages.T))
            beats.aligned[:] = template.aligned(beats.excerpt, posterior.shifts)
        return np.array(posterior[1:]).T


class _InKernel(Passes):
    def __init__(self, rate_hz: float, capacity: int) -> None:
        super().__init__(rate_hz, capacity)
        ffi, lib, bins = native.ffi, native.lib, len(self._template.bands)
        tables = np.zeros((3 + 2 * bins, lib.PR_SHIFT_PITCH), np.float32)
        powers = SHIFTS_S ** np.arange(3)[:, None]
        tables[:, : len(SHIFTS_S)] = np.vstack((powers, self._template.turns.T))
        self._held = (
            *(native.singles(part, part.size) for part in (tables[:3], tables[3:])),
            doubles(self._template.bands, bins * bins),
        )
        learned = list(self._intervals.filter), self._intervals.variance, (0, 0)
        self._timing = ffi.new("pr_timing *", (rate_hz, bins, *self._held, 1.0, *learned))
        self._rows = [doubles(one.view(float), one.view(float).size) for one in self.beats]
        self._beats = ffi.new("pr_beats *", (0, *self._rows))
        self._workspace = native.workspace(lib.pr_timing_length(capacity, bins))
        self._timed = np.zeros((capacity, 3))

    def cut_excerpts(self, time_s: Floats, white: Floats, new: slice, interval_s: float) -> None:
        found_s, excerpts = self.beats.found_s[new], self.beats.excerpt[new].view(float)
        n, count = len(time_s), len(found_s)
        self._timing.independent = native.lib.pr_excerpts(
            self._timing,
            *(doubles(time_s, n), doubles(white, n), n),
            *(doubles(found_s, count), count, interval_s),
            doubles(excerpts, excerpts.size),
        )

    def run(self, new: slice, passes: int) -> Floats:
        self._beats.count, timed = new.stop, self._timed[: new.stop]
        out = doubles(timed, 3 * new.stop)
        native.lib.pr_time_beats(self._workspace, self._timing, self._beats, new.start, passes, out)
        return timed


def passes_for(rate_hz: float, capacity: int) -> Passes:
    return (_InKernel if native.available() else Passes)(rate_hz, capacity)
