"""Decides whether somebody is in bed, steadily enough to switch a light or a heater."""

from pyradar.results import Vitals

#: The bed is taken after this many seconds in a row with a heartbeat or breathing.
_TAKEN_S = 3
#: The bed is free after this many seconds of an empty room, and unknown after as many without data.
_FREE_S = 15
#: Movement or a faint chest keeps the last answer for at most this long. Otherwise a fan would keep
#: the bed taken for ever.
_UNSURE_S = 600


class Occupancy:
    def __init__(self) -> None:
        #: Whether somebody is in bed, or None if that is not known.
        self.is_taken: bool | None = None
        self._kind, self._in_a_row, self._unsure_s = "", 0, 0

    def take(self, vitals: Vitals) -> None:
        """Update the occupancy with the vitals of the next second."""
        is_alive = bool(vitals.hr_bpm or vitals.breaths_per_min) and vitals.state != "absent"
        kind = "alive" if is_alive else vitals.state
        self._kind, self._in_a_row = kind, 1 + self._in_a_row * (kind == self._kind)
        self._unsure_s = 0 if kind in ("alive", "absent") else self._unsure_s + 1
        if is_alive and self._in_a_row >= _TAKEN_S:
            self.is_taken = True
        elif kind in ("absent", "no_data") and self._in_a_row >= _FREE_S:
            self.is_taken = False if kind == "absent" else None
        elif self._unsure_s > _UNSURE_S:
            self.is_taken = None
