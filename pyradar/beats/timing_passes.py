"""Times a sequence of beats, in passes that each improve the template, the rhythm and the times."""

import numpy as np

from pyradar import native
from pyradar.beats import intervals, sharp_template
from pyradar.beats.intervals import SHIFTS_S, Beats, IntervalModel
from pyradar.beats.sharp_template import SharpTemplate
from pyradar.buffers import Floats
from pyradar.native.timing import KernelPasses


class Passes:
    """Owns the rows of up to `capacity` beats, which the caller fills."""

    def __init__(self, rate_hz: float, capacity: int) -> None:
        self._template, self._intervals = SharpTemplate(rate_hz), IntervalModel()
        spectra = np.zeros((2, capacity, len(self._template.bands)), complex)
        pairs, messages = np.zeros((capacity, 2)), np.zeros((capacity, 3))
        self.beats = Beats._make((*np.zeros((4, capacity)), pairs, *spectra, messages))
        self._kernel = None
        if native.available():
            tunings = sharp_template.TUNING, intervals.TUNING
            tables = SHIFTS_S, self._template.turns, self._template.bands
            self._kernel = KernelPasses(tunings, rate_hz, *tables, self.beats._asdict())

    def cut_excerpts(self, time_s: Floats, white: Floats, new: slice, interval_s: float) -> None:
        """Write the spectrum of the whitened signal around each new beat."""
        excerpts = self._template.excerpts(time_s, white, self.beats.found_s[new], interval_s)
        self.beats.excerpts[new], self.beats.aligned[new] = excerpts, excerpts * self._template.blur

    def run(self, count: int) -> Floats:
        """Make one pass over the first `count` beats. Return the rows of `IntervalModel.smooth`."""
        if self._kernel:
            return self._kernel.run(count, self._template.independent)
        template, beats = self._template, Beats._make(field[:count] for field in self.beats)
        likelihood = template.likelihood(
            beats.excerpts, beats.aligned, beats.confidence, beats.shape
        )
        shifts, timed = self._intervals.smooth(beats, likelihood)
        beats.aligned[:] = template.aligned(beats.excerpts, shifts)
        return timed
