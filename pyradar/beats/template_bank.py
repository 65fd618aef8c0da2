"""The templates of this night's postures, and the choice between them and one learned afresh."""

import math
from collections.abc import Callable

from pyradar.beats.artefacts import Artefacts
from pyradar.beats.candidates import improve
from pyradar.beats.fit import BEYOND_CHANCE, HOPELESS, Fit
from pyradar.beats.picking import Train
from pyradar.beats.search import MULTIPLE, SEEDS, Find, Searcher, train_of
from pyradar.beats.span import Match, Span
from pyradar.beats.template import SAME_RATE, Template

#: This many templates are remembered.
_REMEMBERED = 6
#: A search for a rival to a known template tries only this many seeds, since it is soon repeated.
_RIVAL_SEEDS = 4
#: A new template replaces a known one if its log evidence is higher by this share plus this margin.
_BETTER, _BETTER_SHARE = 3.0, 0.15
#: A known template is credited this share of the evidence that it has gathered, up to this much.
_CREDIT, _MOST_CREDIT = 0.1, 10.0
#: Beats with ample evidence and lower log odds of being a heart than this are an artefact.
_ARTEFACT_ODDS = -1.0
#: No further cell is searched after a find with these log odds and this log evidence.
_GOOD_ENOUGH = 4.0, 40.0
#: A cell is searched only if it has this share of the span.
_SEARCHED_COVER = 0.8

#: Says whether some beats are a machine's, or may yet turn out to be. It is told whether they
#: are those of a known template.
IsMachine = Callable[[Train, bool], bool]


def _merit(find: Find | None) -> tuple[float, float]:
    """Return a find's rank: its odds of being a heart at the true rate, and then its evidence."""
    if not find:
        return -math.inf, 0
    return min(find.heart_odds, find.rate_odds + 3, _GOOD_ENOUGH[0]), find.candidate.fit.evidence


def _credit(template: Template) -> float:
    return min(_CREDIT * template.evidence, _MOST_CREDIT)


def _is_artefact(evidence: float, heart_odds: float) -> bool:
    return evidence > 4 * BEYOND_CHANCE and heart_odds < _ARTEFACT_ODDS


def _octaves_apart(fit: Fit, find: Find) -> float:
    return abs(math.log2(find.candidate.fit.period / fit.period))


def _rate_odds(fit: Fit, find: Find | None) -> float | None:
    """Return what a fresh search says about the rate of this fit, if anything."""
    if not find or find.candidate.fit.evidence <= HOPELESS or find.heart_odds < 0:
        return None
    if (octaves := _octaves_apart(fit, find)) >= math.log2(MULTIPLE):
        return -find.rate_odds
    return find.rate_odds if octaves <= SAME_RATE else None


def _is_beaten(template: Template, fit: Fit, find: Find) -> bool:
    """Return whether the find replaces the template. A harmonic cannot, while the template fits."""
    octaves = _octaves_apart(fit, find)
    if octaves >= math.log2(MULTIPLE) and fit.evidence > 2 * HOPELESS:
        return False
    if find.heart_odds < 0 < template.heart_odds:
        return False
    if template.heart_odds < 0 < find.heart_odds:
        return True
    margin = _BETTER + _credit(template) * (1 if octaves <= SAME_RATE else 2)
    return find.candidate.fit.evidence >= max(fit.evidence, 0) * (1 + _BETTER_SHARE) + margin


class TemplateBank:
    def __init__(self, searcher: Searcher, is_machine: IsMachine) -> None:
        self._searcher, self._is_machine = searcher, is_machine
        #: The template in use, believed or not.
        self.current: Template | None = None
        #: The templates that were believed when they gave out beats, the latest first.
        self.known: list[Template] = []
        #: The last search's strongest find that was an artefact, or outside the range of rates.
        self.refused: Find | None = None

    def remember(self, template: Template) -> None:
        self.known = [template, *(one for one in self.known if one is not template)][:_REMEMBERED]

    def _drop(self, template: Template) -> None:
        self.known = [one for one in self.known if one is not template]

    def forget(self, signal: int) -> None:
        for template in filter(None, (self.current, *self.known)):
            template.forget(signal)

    def recall(self, recent: Span, enough: float) -> bool:
        """Take up the template of an earlier posture, if one fits with `enough` log evidence."""
        evidence = {
            one: one.fit(recent, one.match(recent), narrow=True).evidence
            for one in self.known
            if one is not self.current and not one.is_dwarfed_in(recent)
        }
        if max(evidence.values(), default=0) < enough:
            return False
        self.current = max(evidence, key=evidence.__getitem__)
        return True

    def choose(self, span: Span, *, keeps_rate: bool) -> None:
        """Take up the best of the current template, the known ones, and one learned afresh."""
        matches = {
            one: one.match(span)
            for one in dict.fromkeys([self.current, *self.known])
            if one and not one.is_dwarfed_in(span)
        }
        fits = {
            one: one.fit(span, match, narrow=one is not self.current)
            for one, match in matches.items()
        }
        for one, fit in list(fits.items()):
            is_known = one in self.known
            if fit.evidence > BEYOND_CHANCE and self._is_machine(train_of(span, fit), is_known):
                self._drop(one)
                del fits[one]
        old = max(
            (one for one in fits if one is self.current or fits[one].evidence > BEYOND_CHANCE),
            key=lambda one: fits[one].evidence + _credit(one),
            default=None,
        )
        self.refused = None
        find = self._search(span, fits[old] if old else None, old in self.known)
        if old and self._holds(old, matches[old], fits[old], find, span):
            self.current = old
            if fits[old].evidence > 0:
                old.learn(span, fits[old].posterior, fits[old].evidence)
                if not keeps_rate:
                    old.resume_at(fits[old].period)
        elif find and not _is_artefact(find.candidate.fit.evidence, find.heart_odds):
            self.current = Template(span, find, self._searcher.heart_judge)
            self.current.succeed([*self.known, old] if old else self.known)
        else:
            self.current = None
            if find:
                self._refuse(find)

    def _refuse(self, find: Find) -> None:
        if not self.refused or find.candidate.fit.evidence > self.refused.candidate.fit.evidence:
            self.refused = find

    def _search(self, span: Span, old: Fit | None, is_known: bool) -> Find | None:
        """Search one signal at a time, and then add the others' evidence to the best find.

        Noise would earn too much evidence if a template were fitted to all signals at once.
        """
        followed = train_of(span, old) if old and is_known else None

        def is_excluded(train: Train) -> bool:
            return self._is_machine(train, bool(followed and train.keeps_step(followed)))

        hint, seeds = old.posterior if old else None, _RIVAL_SEEDS if is_known else SEEDS
        found: list[Find | None] = []
        for signal in range(span.signals):
            alone = span.alone(signal)
            if alone.valid_ticks > _SEARCHED_COVER * span.valid_ticks:
                found.append(
                    self._searcher.search(
                        alone, Artefacts(alone), hint, seeds, is_excluded, self._refuse
                    )
                )
                if _merit(found[-1]) > _GOOD_ENOUGH:
                    break
        best = max(found, key=_merit)
        if best and span.signals > 1:
            joint = improve(span, best.candidate.fit.posterior, best.candidate.looseness)
            if joint.fit.evidence > best.candidate.fit.evidence:
                best = best._replace(candidate=joint)
        return best

    def _holds(
        self, template: Template, match: Match, fit: Fit, find: Find | None, span: Span
    ) -> bool:
        """Review the template, and return whether it stays. A wrong one is also forgotten."""
        if fit.evidence > HOPELESS and (
            features := Artefacts(span.alone(match.lead)).features(match, fit)
        ):
            template.review(span, features, _rate_odds(fit, find))
        if _is_artefact(template.evidence, template.heart_odds) or template.rate_odds < 0:
            self._drop(template)
            return False
        return not find or not _is_beaten(template, fit, find)
