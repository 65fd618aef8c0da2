"""What came from the radar, usable or not."""

import math
from collections import Counter, deque
from collections.abc import Iterable

import numpy as np

from firmware_io.notes import Log
from firmware_io.samples import ABSENT, SATURATED, Samples
from pyradar.aim import CLIPPING_CURE
from pyradar.buffers import Floats
from pyradar.conditioning.signals import Phase, Segment
from pyradar.results import State

log = Log(__name__)

#: Clipping is worth a warning from this share of the time up.
CLIPPED = 0.1
#: The time that was clipped is reported this often, if it is worth a warning.
_REVIEW_S = 300
#: Values that stand exactly still for this long are worth a warning while the stream goes on.
_FROZEN_S = 12
FROZEN = (
    "the values stand exactly still, as when the radar or the program that reads it has frozen; "
    "check both, and that the echo is not clipped"
)


def _seconds(time_s: Floats) -> Iterable[int]:
    return dict.fromkeys(np.rint(time_s).astype(np.int64).tolist())


class Reception:
    def __init__(self) -> None:
        #: The recent seconds that had a usable sample, and those that the radar called empty.
        self._with_data: deque[int] = deque(maxlen=32)
        self._empty: deque[int] = deque(maxlen=32)
        self._usable = self._saturated = 0
        #: Samples of the even grid, and those that stand exactly still.
        self._even = self._still = 0.0
        #: When clipping was last reviewed, and the four counts above at that time.
        self._reviewed_s, self._reviewed = 0.0, (0, 0, 0.0, 0.0)
        #: The total time in which the phase was frozen, and when the present freeze began.
        self.frozen_s, self._frozen_since_s, self._has_warned = 0.0, math.inf, False
        #: Seconds by their state.
        self.states: Counter[State] = Counter()

    def count(self, samples: Samples, usable: Phase, is_empty: bool) -> None:
        """Take a step's samples. `is_empty` says that they are known to be of an empty room."""
        (self._empty if is_empty else self._with_data).extend(_seconds(usable.time_s))
        self._usable += len(usable.time_s)
        self._count_frozen(usable)
        if np.count_nonzero(samples.flags):
            self._empty.extend(_seconds(samples.time_s[samples.flags & ABSENT != 0]))
            self._saturated += int(np.count_nonzero(samples.flags & SATURATED))

    def _count_frozen(self, phase: Phase) -> None:
        if len(phase.value) < 2 or phase.value[0] != phase.value[-1] or np.ptp(phase.value):
            self._frozen_since_s = math.inf
            return
        first_s, last_s = phase.time_s.item(0), phase.time_s.item(-1)
        self.frozen_s += (last_s - first_s) * len(phase.value) / (len(phase.value) - 1)
        self._frozen_since_s = min(self._frozen_since_s, first_s)
        if last_s - self._frozen_since_s > _FROZEN_S and not self._has_warned:
            self._has_warned = True
            log.warning("from %.0f s on %s", self._frozen_since_s, FROZEN)

    def extend(self, segment: Segment) -> None:
        self._even += len(segment.time_s)
        self._still += len(segment.time_s) * segment.clipped

    @property
    def has_signal(self) -> bool:
        return self._usable > 0

    @property
    def saturated_share(self) -> float:
        """The share of the samples that the radar has marked as clipped."""
        return self._saturated / max(self._saturated + self._usable, 1)

    @property
    def still_share(self) -> float:
        """The share of the signal that stands exactly still."""
        return self._still / max(self._even, 1)

    @property
    def clipping(self) -> str:
        """A warning, if the echo is clipped often enough to cost beats."""
        if (share := self.still_share) < CLIPPED:
            return ""
        return (
            f"the phase stands exactly still {share:.0%} of the time, as it does when the echo is "
            f"clipped; {CLIPPING_CURE}"
        )

    def review_clipping(self, now_s: float, *, is_final: bool) -> int:
        """Return the clipped seconds since the last review, if one is due and they are many."""
        if not (is_final or now_s >= self._reviewed_s + _REVIEW_S):
            return 0
        counts = self._usable, self._saturated, self._even, self._still
        usable, saturated, even, still = np.subtract(counts, self._reviewed).tolist()
        share = max(saturated / max(saturated + usable, 1), still / max(even, 1))
        seconds = min(now_s - self._reviewed_s, _REVIEW_S)
        self._reviewed_s, self._reviewed = now_s, counts
        return round(share * seconds) if share >= CLIPPED else 0

    def blank(self, second: int) -> State | None:
        """Return why a recent second has no usable sample, or None if it has one."""
        if second in self._with_data:
            return None
        return "absent" if second in self._empty else "no_data"

    def missing_frames(self, frame_hz: float | None) -> str:
        """Return a warning if most of the radar's frames are missing, and else nothing."""
        seconds = self.states.total() - self.states["no_data"]
        came = (self._usable + self._saturated) / max((frame_hz or 0) * (seconds - 1), 1)
        if not frame_hz or came > 0.5 or self.states["absent"] > seconds / 2:
            return ""
        return f"the radar ran at {frame_hz:.3g} Hz, but most of its frames are missing"
