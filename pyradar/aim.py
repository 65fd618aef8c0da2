"""What a user who moves the radar about needs to see, and what to do next."""

from dataclasses import dataclass

from pyradar.results import State

#: Clarity is read from 0 to TOP, over this long. Longer shows fainter hearts, and answers later.
TOP, SPAN_S = 10, 24
#: A heart is faint, and then clear, from these readings up. docs/radars.md checks them.
FAINT, CLEAR = 2, 5
#: Clipping in more than this share of the samples costs beats.
_TOO_CLIPPED = 0.02
_TOO_FAR_M = 1.2


@dataclass(frozen=True, slots=True)
class Aim:
    """None means not known."""

    clarity: int | None = None
    is_settled: bool = False
    distance_m: float | None = None
    #: The share of the latest samples.
    clipped: float | None = None
    state: State = "searching"

    @property
    def heart(self) -> str:
        if self.clarity is None:
            return "unknown"
        return "clear" if self.clarity >= CLEAR else "faint" if self.clarity >= FAINT else "none"

    @property
    def reading(self) -> str:
        """Such as `7/10 clear`."""
        return "--" if self.clarity is None else f"{self.clarity}/{TOP} {self.heart}"

    @property
    def advice(self) -> str:
        """What stands in the way most, and what to do about it."""
        if (self.clipped or 0) > _TOO_CLIPPED:
            return "clipping: move back, or lower the gain"
        if self.heart == "clear":
            return "a heart is seen clearly: leave the radar here"
        if self.state == "absent":
            return "no chest is seen: point the radar at one"
        if self.state == "moving":
            return "movement: fix the radar firmly, and keep still"
        if not self.is_settled or self.clarity is None:
            return f"measuring: keep still for {SPAN_S} s"
        move = "move closer" if (self.distance_m or 0) > _TOO_FAR_M else "shift or tilt the radar"
        if self.heart == "faint":
            return f"a faint heart: {move} a little, then keep still for {SPAN_S} s"
        return f"no heart is seen: {move} to face the breastbone, then keep still for {SPAN_S} s"
