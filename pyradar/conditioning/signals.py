"""The signal after each stage of conditioning, in order."""

from typing import NamedTuple

import numpy as np

from pyradar.buffers import Floats, Mask, Singles
from pyradar.results import Trace

#: The tracker's time grid, whatever the radar's rate. Beats are timed between its ticks.
TICK_HZ = 60
#: Features come with this many more ticks at each end, which the network reads as context.
MARGIN_TICKS = 20
#: No beat is given out later than this. A stage that examines beats keeps this much of the signal.
LATEST_S = 136


class Phase(NamedTuple):
    """Usable samples, at the times they came."""

    time_s: Floats
    value: Floats
    #: Where the offset from the sample before is unknown.
    broken: Mask


NO_PHASE = Phase(np.empty(0), np.empty(0), np.empty(0, bool))


class EvenPhase(NamedTuple):
    time_s: Floats
    value: Floats
    #: 1 where the value was measured, and 0 where it was filled in.
    valid: Floats


class Window(NamedTuple):
    """The latest even samples of one unbroken stream."""

    time_s: Floats
    phase: Floats
    valid: Floats
    #: 1 where the phase stands exactly still, as a clipped echo does.
    clipped: Floats
    #: 1 where the sample is valid and not clipped.
    clean: Floats
    rate_hz: float
    #: The part that no later window will give out.
    settled: slice
    #: Samples since the window before; None for a stream's first.
    shift: int | None


class FeatureTicks(NamedTuple):
    """What the tracker is told about the ticks from `start` on."""

    start: int
    #: [feature, tick], with `MARGIN_TICKS` more at each end than the other two have.
    features: Singles
    valid: Mask
    phase: Floats


class Segment(NamedTuple):
    """The next part of the decomposed stream, final and without overlap.

    Apart from the trace, its arrays are valid until the next window.
    """

    trace: Trace
    time_s: Floats
    valid: Floats
    #: The share of the segment that stands exactly still.
    clipped: float
    #: The repaired phase, with the swings of movement restored. Slips stay removed.
    unshrunk: Floats
    #: The time and the size of the largest step that the repair took out.
    jump: tuple[float, float]
    #: The whitened transient at those times, with all its bandwidth.
    white: Floats
    ticks: FeatureTicks
