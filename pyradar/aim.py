"""Tells a user who is positioning the radar how well it is aimed, and what to do next."""

from dataclasses import dataclass

from pyradar.results import State

#: The clarity scale runs from 0 to this.
TOP = 10
#: Clarity is measured over this long. A longer span shows fainter hearts, but responds later.
SPAN_S = 24
#: The lowest clarities at which a heart counts as faint and as clear. docs/radars.md checks them.
FAINT, CLEAR = 2, 5
#: Clipping in more than this share of the samples costs beats.
TOO_CLIPPED = 0.02
#: Beyond this distance, the advice for a faint or missing heart is to move closer.
_TOO_FAR_M = 1.2
CLIPPING_CURE = "lower the radar's gain or move it further away"


@dataclass(frozen=True, slots=True)
class Aim:
    """How well a radar is aimed, as `pyradar probe` shows it. None means not known.

    Attributes:
        clarity: How plainly a heart shows in the last 24 s, from 0 to 10. It is clear from 5 up.
        is_settled: Whether the clarity was measured over the full 24 s.
        distance_m: The distance of the chest.
        clipped: The share of the last 5 s that the receiver has clipped. Where the radar does not
            say, it is the share of the last 24 s in which the phase stood exactly still.
        state: The state of the latest `Vitals`.
        motion_rad: How far the phase has swung in the last 5 s.
        rate_hz: The radar's frame rate.
        signal_db: The strength of the chest's echo, relative to the receiver's full scale.
        frames: The number of frames received so far.
        lost: The number of frames that were missing between the received ones.
        is_disturbed: Whether some of the last 24 s had movement, nobody or no data.

    Example:
        >>> aim = pyradar.Aim(clarity=7, is_settled=True)
        >>> aim.reading, aim.advice
        ('7/10 clear', 'a heart is seen clearly: leave the radar here')
    """

    clarity: int | None = None
    is_settled: bool = False
    distance_m: float | None = None
    clipped: float | None = None
    state: State = "searching"
    motion_rad: float | None = None
    rate_hz: float | None = None
    signal_db: float | None = None
    frames: int = 0
    lost: int = 0
    is_disturbed: bool = False

    @property
    def heart(self) -> str:
        """The clarity in a word: "clear", "faint", "none" or "unknown"."""
        if self.clarity is None:
            return "unknown"
        if self.clarity >= CLEAR:
            return "clear"
        # The tracker has had longer than the clarity's span to find a faint heart.
        return "faint" if self.clarity >= FAINT or self.state == "tracking" else "none"

    @property
    def reading(self) -> str:
        """The clarity as text, such as `7/10 clear`."""
        return "--" if self.clarity is None else f"{self.clarity}/{TOP} {self.heart}"

    @property
    def advice(self) -> str:
        """The main problem with the aim, and what to do about it."""
        if self.state == "absent":
            return "no chest is seen: point the radar at one"
        if (self.clipped or 0) > TOO_CLIPPED:
            return f"clipping: {CLIPPING_CURE}"
        if self.state == "no_data":
            return "no phase: is anybody in front of the radar?"
        if self.state == "moving":
            return "movement: fix the radar firmly, and keep still"
        if self.heart == "clear":
            return "a heart is seen clearly: leave the radar here"
        if self.is_disturbed or not self.is_settled or self.clarity is None:
            return f"measuring: keep still for {SPAN_S} s"
        move = "move closer" if (self.distance_m or 0) > _TOO_FAR_M else "shift or tilt the radar"
        if self.heart == "faint":
            return f"a faint heart: {move} a little, then keep still for {SPAN_S} s"
        return f"no heart is seen: {move} to face the breastbone, then keep still for {SPAN_S} s"
