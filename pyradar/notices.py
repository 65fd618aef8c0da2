"""Notices that tell the user what else the radar sees: machines, or a second person."""

from collections.abc import Iterable
from typing import NamedTuple

#: A notice holds until another follows with the same number, and with this suffix on its name.
GONE = "_gone"
#: The name of the notice that counts the seconds of clipped echo, for the report's advice. It has
#: no sentence.
CLIPPED_S = "clipped_s"
#: A board keeps at most this many sentences.
_MOST_KEPT = 12


class Notice(NamedTuple):
    """One event that the user should know of. It becomes a row of events.log."""

    time_s: float
    name: str
    #: A rate per minute, a distance in centimetres, or a count of seconds. 0 means not known.
    number: int


def _machine(per_min: int) -> str:
    rate = f"{per_min} a minute" if per_min < 300 else f"{per_min / 60:.1f} Hz"
    return (
        f"A machine is in view, repeating at {rate}. Its motion is taken out, but some beats are "
        "lost to it: move it or the radar if you can."
    )


def _steady_heart(bpm: int) -> str:
    return (
        f"The beats at {bpm} a minute are as steady as a clock. They come with breathing and no "
        "other heart is seen, so they are logged. Unless the heart is paced, look for a machine."
    )


def _two_hearts(bpm: int) -> str:
    return (
        f"A second heart, at about {bpm} a minute, shares the echo. Beats are logged only where "
        "one of the two is much the plainer. Aim the radar so that it sees one person."
    )


def _two_chests(followed_cm: int, other_cm: int) -> str:
    if not (followed_cm and other_cm):
        return "Two people are in view, at distances that are not known. Only one is followed."
    # Each range reaches to the middle between the two, and as far again on the other side.
    reach_cm = abs(other_cm - followed_cm) / 2
    own, other = (
        f"--range {max(cm - reach_cm, 0) / 100:.2f}:{(cm + reach_cm) / 100:.2f}"
        for cm in (followed_cm, other_cm)
    )
    return (
        f"Two people are in view. The one at {followed_cm / 100:.2f} m is followed, which {own} "
        f"makes sure of. For the one at {other_cm / 100:.2f} m, give {other}."
    )


_SENTENCES = {"machine": _machine, "steady_heart": _steady_heart, "two_hearts": _two_hearts}


class Board:
    """Turns notices into sentences. With `keeps_past`, those that no longer hold stay on it."""

    def __init__(self, notices: Iterable[Notice] = (), *, keeps_past: bool = False) -> None:
        self.keeps_past = keeps_past
        self._sentences: dict[tuple[str, int], str] = {}
        self._followed_cm = 0
        for notice in notices:
            self.take(notice)

    @property
    def sentences(self) -> tuple[str, ...]:
        return tuple(self._sentences.values())

    def take(self, notice: Notice) -> str | None:
        """Record the notice, and return its sentence. Return None if it has no sentence."""
        _, name, number = notice
        key, sentence = (name, number), None
        if name == "followed_chest_cm":
            self._followed_cm = number
        elif name == "other_chest_cm":
            key, sentence = (name, 0), _two_chests(self._followed_cm, number)
        elif name in _SENTENCES:
            sentence = _SENTENCES[name](number)
        elif name.endswith(GONE) and not self.keeps_past:
            self._sentences.pop((name.removesuffix(GONE), number), None)
        if sentence and (key in self._sentences or len(self._sentences) < _MOST_KEPT):
            self._sentences[key] = sentence
        return sentence
