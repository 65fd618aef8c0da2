"""What came from the radar, usable or not, and what that says when no beat is found."""

from collections import Counter, deque
from collections.abc import Iterable

import numpy as np

from firmware_io.samples import ABSENT, SATURATED, Samples
from pyradar.buffers import Floats
from pyradar.conditioning.signals import Phase, Segment
from pyradar.results import State

_SHORTEST_S = 15
#: Clipping is worth a warning from this share of the time up.
_CLIPPED = 0.1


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
        #: Seconds by their state.
        self.states: Counter[State] = Counter()
        #: Whether there has been any best guess at a beat, logged or not.
        self.has_guesses = False

    def count(self, samples: Samples, usable: Phase, is_empty: bool) -> None:
        """`is_empty` if these samples are known to be of an empty room."""
        (self._empty if is_empty else self._with_data).extend(_seconds(usable.time_s))
        self._usable += len(usable.time_s)
        if np.count_nonzero(samples.flags):
            self._empty.extend(_seconds(samples.time_s[samples.flags & ABSENT != 0]))
            self._saturated += int(np.count_nonzero(samples.flags & SATURATED))

    def extend(self, segment: Segment) -> None:
        self._even += len(segment.time_s)
        self._still += len(segment.time_s) * segment.clipped

    @property
    def clipping(self) -> str:
        if (share := self._still / max(self._even, 1)) < _CLIPPED:
            return ""
        return (
            f"the phase stands exactly still {share:.0%} of the time, as it does when the echo is "
            "clipped; lower the radar's gain or move it further away"
        )

    def blank(self, second: int) -> State | None:
        """Why a recent second has no usable sample, if it has none."""
        if second in self._with_data:
            return None
        return "absent" if second in self._empty else "no_data"

    def missing_frames(self, frame_hz: float | None) -> str:
        seconds = self.states.total() - self.states["no_data"]
        came = (self._usable + self._saturated) / max((frame_hz or 0) * (seconds - 1), 1)
        if not frame_hz or came > 0.5 or self.states["absent"] > seconds / 2:
            return ""
        return f"the radar ran at {frame_hz:.3g} Hz, but most of its frames are missing"

    def why_no_beats(self, frame_hz: float | None) -> str:
        seconds = self.states.total()
        if self._saturated > self._usable:
            return "the receiver is saturated; lower its gain or move the radar further away"
        if self.states["absent"] > seconds / 2:
            return "nobody seems to be in front of the radar"
        if not self._usable:
            return "there was no usable sample"
        if self.clipping:
            return self.clipping
        if missing := self.missing_frames(frame_hz):
            return f"{missing}; check the cable, and that nothing else reads the port"
        if seconds - self.states["no_data"] < _SHORTEST_S:
            return f"there is too little signal: learning a beat takes {_SHORTEST_S} s or more"
        if self.states["moving"] > seconds / 3:
            return "there was too much movement"
        if not self.has_guesses:
            return "nothing in the signal recurs like a heartbeat"
        return "no heartbeat stood out from the noise; --min-confidence 0 logs the best guess"
