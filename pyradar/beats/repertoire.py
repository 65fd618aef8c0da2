"""The shapes of this night's postures, and the choice between them and one that is learned anew."""

import math

from pyradar.beats.artefacts import Artefacts, is_artefact
from pyradar.beats.candidates import SEEDS
from pyradar.beats.confidence import BEYOND_CHANCE
from pyradar.beats.matched_filter import Fit, WhiteSpan
from pyradar.beats.search import HOPELESS, Find, search
from pyradar.beats.shape import SAME_RATE, Shape

#: So many shapes are remembered.
_SHAPES = 6
#: A search for a rival to one of them tries so many seeds. It is soon repeated.
_RIVAL_SEEDS = 6
#: A new shape replaces a known one if it is better by this much, and by this share.
_BETTER, _BETTER_SHARE = 3.0, 0.15
#: A known shape counts this share of the evidence that it has gathered, up to this much.
_CREDIT, _MOST_CREDIT = 0.1, 10.0
#: From this many octaves apart, one rate is a multiple of the other.
_MULTIPLE = 0.8


def _credit(shape: Shape) -> float:
    return min(_CREDIT * shape.evidence, _MOST_CREDIT)


def _octaves(fit: Fit, find: Find) -> float:
    return abs(math.log2(find.candidate.fit.period / fit.period))


def _rate_odds(fit: Fit, find: Find | None) -> float | None:
    """What a fresh search says about the rate of this fit, if anything."""
    if not find or find.candidate.fit.evidence <= HOPELESS:
        return None
    if (octaves := _octaves(fit, find)) >= _MULTIPLE:
        return -find.rate_odds
    return find.rate_odds if octaves <= SAME_RATE else None


def _is_beaten(shape: Shape, fit: Fit, find: Find) -> bool:
    """A multiple of its rate is no rival while it fits: the odds of its rate decide on that."""
    octaves = _octaves(fit, find)
    if octaves >= _MULTIPLE and fit.evidence > 2 * HOPELESS:
        return False
    margin = _BETTER + _credit(shape) * (1 if octaves <= SAME_RATE else 2)
    return find.candidate.fit.evidence >= max(fit.evidence, 0) * (1 + _BETTER_SHARE) + margin


class Repertoire:
    def __init__(self) -> None:
        #: The shape in use, believed or not.
        self.shape: Shape | None = None
        #: Those that trusted beats have been logged with, the latest first.
        self.known: list[Shape] = []

    def remember(self, shape: Shape) -> None:
        self.known = [shape, *(one for one in self.known if one is not shape)][:_SHAPES]

    def recall(self, recent: WhiteSpan, enough: float) -> bool:
        """Takes up the shape of an earlier posture, if one fits with `enough` log evidence."""
        fits = {one: one.narrow_fit(recent).evidence for one in self.known if one is not self.shape}
        if max(fits.values(), default=0) < enough:
            return False
        self.shape = max(fits, key=fits.__getitem__)
        return True

    def choose(self, span: WhiteSpan, *, keeps_rate: bool) -> None:
        """Takes up the best of the present shape, the known ones, and one learned afresh."""
        fits = {
            one: one.fit(span) if one is self.shape else one.narrow_fit(span)
            for one in dict.fromkeys([self.shape, *self.known])
            if one
        }
        old = max(
            (one for one in fits if one is self.shape or fits[one].evidence > BEYOND_CHANCE),
            key=lambda one: fits[one].evidence + _credit(one),
            default=None,
        )
        artefacts, seeds = Artefacts(span), _RIVAL_SEEDS if old in self.known else SEEDS
        find = search(artefacts, fits[old].posterior if old else None, seeds)
        if old and self._holds(old, fits[old], find, artefacts):
            self.shape = old
            if fits[old].evidence > 0:
                old.learn(span, fits[old].posterior, fits[old].evidence)
                old.period = old.period if keeps_rate else fits[old].period
        elif find:
            self.shape = Shape(span, find)
            self.shape.take_instant(self.known or ([old] if old else []))
        else:
            self.shape = None

    def _holds(self, shape: Shape, fit: Fit, find: Find | None, artefacts: Artefacts) -> bool:
        """Reviews the shape, and forgets it if it has turned out to be wrong."""
        if fit.evidence > HOPELESS and (features := artefacts.features(fit)):
            shape.review(artefacts.span, features, _rate_odds(fit, find))
        if is_artefact(shape.features) or shape.rate_odds < 0:
            self.known = [one for one in self.known if one is not shape]
            return False
        return not find or not _is_beaten(shape, fit, find)
