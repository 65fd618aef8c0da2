"""Looks for a second heart in the same echo, in what is left when the first is taken out."""

from collections.abc import Callable

from pyradar.beats.artefacts import Artefacts
from pyradar.beats.fit import Fit
from pyradar.beats.picking import Train, pick
from pyradar.beats.rhythm import LOOSEST
from pyradar.beats.search import Searcher, train_of
from pyradar.beats.span import RECENT, Span
from pyradar.beats.template import Template
from pyradar.conditioning.signals import TICK_HZ

#: A second heart is looked for in `SECOND_SPAN` ticks, or at first in as few as `_SHORTEST_SPAN`.
#: The search tries `_SEEDS` seeds.
SECOND_SPAN, _SHORTEST_SPAN, _SEEDS = 48 * TICK_HZ, 20 * TICK_HZ, 4
#: Searches come `_OFTEN` apart while a second heart is seen. Else the wait doubles up to `_SELDOM`.
_OFTEN, _SELDOM = 28 * TICK_HZ, 600 * TICK_HZ
#: Two hearts beat together if each has this much log evidence at the other's times. The second
#: also needs these log odds of being a heart.
_TOGETHER, _HEART_ODDS = 17.0, 3.0
#: Under the loosest rhythm it takes this much, as the breath and the first heart's remains fit too.
_TOGETHER_LOOSELY = 80.0
#: With this share of the first heart's evidence, the second can draw the tracker over to itself.
_RIVAL_SHARE = 0.5
#: A second heart has gone when this many searches in a row have missed it.
_MISSES = 3


def _evidence_together(one: Fit, other: Fit) -> float:
    """Return the log evidence that both fit at once, as two postures of one heart would not."""
    parts = [slice(start, start + RECENT) for start in range(0, len(one.score), RECENT)]
    return sum(max(min(one.evidence_in(part), other.evidence_in(part)), 0) for part in parts)


class SecondHeart:
    def __init__(self, searcher: Searcher, is_machine: Callable[[Train], bool]) -> None:
        self._searcher, self._is_machine = searcher, is_machine
        #: Its rate, or 0 while none is seen.
        self.bpm = 0
        #: Whether it is so strong that a beat could be either heart's.
        self.is_rival = False
        #: The tick from which the next look is due.
        self.due, self._wait, self._misses = _SHORTEST_SPAN, _OFTEN, 0

    def start_again(self) -> None:
        """Forget the second heart, which may have been a machine, and look again soon."""
        self.bpm, self.is_rival, self.due = 0, False, 0 if self.bpm else self.due

    def look(self, span: Span, template: Template) -> None:
        """Search the span for a second heart. This overwrites the span's channels."""
        if span.valid_ticks < _SHORTEST_SPAN:
            return
        second = self._find(span, template)
        self._misses = 0 if second else self._misses + 1
        if second:
            self.bpm, self.is_rival = second
        elif self._misses >= _MISSES:
            self.bpm, self.is_rival = 0, False
        self.due = span.end + (_OFTEN if self.bpm else self._wait)
        self._wait = min(2 * self._wait, _SELDOM)

    def _find(self, span: Span, template: Template) -> tuple[int, bool] | None:
        match = template.match(span)
        first = template.fit(span, match, forward_only=False)
        if first.evidence < _TOGETHER:
            return None
        own, rest = train_of(span, first), span.alone(match.lead)
        rest.take_out(pick(first.posterior * rest.valid).ticks, match.period)

        def is_excluded(train: Train) -> bool:
            return train.keeps_step(own) or self._is_machine(train)

        find = self._searcher.search(rest, Artefacts(rest), None, _SEEDS, is_excluded)
        if not find or find.heart_odds < _HEART_ODDS:
            return None
        second = find.candidate.fit
        least = _TOGETHER_LOOSELY if find.candidate.looseness == LOOSEST else _TOGETHER
        if _evidence_together(first, second) < least or train_of(rest, second).keeps_step(own):
            return None
        return round(60 * TICK_HZ / second.period), second.evidence > _RIVAL_SHARE * first.evidence
