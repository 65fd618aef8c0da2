"""Follows the beats of one heart: it learns a template, tracks, notices loss, and learns again."""

import math

from pyradar.beats.candidates import SEED_TICKS
from pyradar.beats.confidence import Fits
from pyradar.beats.decision import Decisions, Detection
from pyradar.beats.doubts import Doubt, Obstacle, doubt_about
from pyradar.beats.encoder import EncodedTicks
from pyradar.beats.fit import Fit
from pyradar.beats.guesses import Guesses
from pyradar.beats.history import History
from pyradar.beats.model import Model
from pyradar.beats.rhythm import LOOSEST, Periods, rhythm_around
from pyradar.beats.schedule import SOON, Schedule
from pyradar.beats.search import Searcher
from pyradar.beats.second_heart import SECOND_SPAN, SecondHeart
from pyradar.beats.span import RECENT, Match, Span
from pyradar.beats.states import Event, State, next_state
from pyradar.beats.template import Template
from pyradar.beats.template_bank import IsMachine, TemplateBank
from pyradar.conditioning.signals import LATEST_S, TICK_HZ

#: Beats can be filled in this many ticks back. Longer finds fainter hearts, and slows a search.
_MEMORY = (LATEST_S - 8) * TICK_HZ
#: A beat is decided once this many ticks after it are known.
LOOK_AHEAD = round(4.25 * TICK_HZ)

#: Beats are held back until their template has this much log evidence. One that is learned from
#: less is often half right, and the beats that it would misplace cannot be called back.
_AMPLE = 60.0
#: A believed template gives a rate from this much log evidence. With less, the rate is too often
#: that of a fainter heart in view, which the search happened to find first.
_ENOUGH_FOR_A_RATE = 45.0
#: A template is tracked and remembered from this belief up.
_BELIEVED = 0.8
#: From this belief up some of its beats may be trusted, so its logged instant must stay.
_PLAUSIBLE = 0.4
#: Tracking stops when the recent log evidence is negative. It resumes at `_REGAINED`, plus
#: `_PER_LOG` for each e-fold of the time since, because more tries give more chance fits.
_REGAINED, _PER_LOG = 4.0, 2.0


class Tracker:
    """Turns encoded ticks into beats. Its methods return each beat once, and in order."""

    def __init__(
        self, model: Model, periods: Periods, is_machine: IsMachine = lambda *_: False
    ) -> None:
        self._history, self._periods = History(model, _MEMORY), periods
        searcher = Searcher(model, periods)
        self._bank = TemplateBank(searcher, is_machine)
        self.second_heart = SecondHeart(searcher, lambda train: is_machine(train, False))
        self.decisions = Decisions(model, _MEMORY, periods)
        self._schedule = Schedule()
        self.state = State.SEARCHING
        #: The last update's best guesses, if a rate can be taken from them. There may be some
        #: while beats are being held back.
        self.guesses: Guesses | None = None

    @property
    def now_s(self) -> float:
        return self._history.end / TICK_HZ

    @property
    def decided_s(self) -> float:
        """The time before which every beat has been given out."""
        return self.decisions.done / TICK_HZ

    @property
    def doubt(self) -> Doubt:
        """What stands most in the way of trusted beats now."""
        if self.second_heart.is_rival:
            return Doubt(Obstacle.SECOND_HEART, self.second_heart.bpm)
        return doubt_about(self._bank.current, self._bank.refused, self._periods)

    @property
    def settled(self) -> bool:
        """Whether every beat so far has been given out."""
        return not self._history.valid_since(self.decisions.done)

    def wait_until(self, tick: int) -> list[Detection]:
        """Treat the time up to this tick as a gap. Return the beats that cannot wait."""
        history, detections = self._history, []
        while tick > history.end:
            missing = tick - history.end
            # Once nothing is left in the history, the rest of a long gap changes nothing.
            is_over = missing > _MEMORY and not history.valid_since(history.end - _MEMORY)
            history.skip(missing - SOON if is_over else min(missing, SOON))
            if tick > history.end:
                detections += self.update()
        return detections

    def extend(self, ticks: EncodedTicks) -> list[Detection]:
        """Take the next ticks. Return the beats that a gap before them forces out."""
        detections = self.wait_until(ticks.start)
        self._history.extend(ticks)
        return detections

    def write(self, signal: int, ticks: EncodedTicks) -> None:
        """Take the ticks of a single cell."""
        self._history.write(signal, ticks)

    def rewrite(self, pieces: list[EncodedTicks]) -> None:
        """Replace the latest ticks of signal 0 with better ones, and search again in them."""
        self._history.clear(0, pieces[0].start - 1)
        for ticks in pieces:
            self._history.write(0, ticks)
        self._schedule.restart(self._schedule.epoch)
        self.second_heart.start_again()

    def forget(self, signal: int) -> None:
        """Forget a cell, so that another can take its place."""
        self._history.clear(signal, 0)
        self._bank.forget(signal)

    def update(self, *, final: bool = False) -> list[Detection]:
        """Return the beats that can now be decided; with `final`, all that are left."""
        history, done = self._history, self.decisions.done
        until = history.end if final else history.end - LOOK_AHEAD
        self.guesses = None
        if self.settled:
            self.decisions.pass_over(until)
            if not history.valid_since(history.end - RECENT):
                self._on(Event.STOPPED_FITTING)
                self._schedule.restart(until)
            return []
        final = final or not history.valid_since(history.end - 2 * LOOK_AHEAD)
        must_decide = final or history.end - done > _MEMORY - 2 * SOON

        span = history.recent()
        matched = self._check_fit(span)
        if self.state is not State.TRACKING and self._bank.recall(span, self._regained + _PER_LOG):
            self._on(Event.RECALLED)
            matched = None
        elif history.end >= self._schedule.next_search or (
            must_decide and self.state is not State.TRACKING
        ):
            self._search(span, final=final)
            matched = None

        if self.state is not State.TRACKING and not final:
            if not must_decide:
                self._guess(span, matched)
                return []
            until = done + self._schedule.given_up(history.end)
        if (template := self._bank.current) is None:
            self.decisions.pass_over(until)
            return []
        if history.end >= self.second_heart.due:
            self.second_heart.look(history.since(history.end - SECOND_SPAN), template)
        if matched is None or done - LOOK_AHEAD < span.start:
            span = history.since(min(done - LOOK_AHEAD, span.start))
            matched = _matched(template, span, forward_only=False)
        return self._decide(template, span, *matched, until)

    def _on(self, event: Event) -> None:
        """Make the transition that an event calls for. Nothing else changes the state."""
        if (state := next_state(self.state, event)) is None:
            return
        self.state, template = state, self._bank.current
        now, undecided = self._history.end, self.decisions.done - LOOK_AHEAD
        self._schedule.note(event, now, undecided, is_known=template in self._bank.known)
        if template and event is Event.STOPPED_FITTING:
            template.resume_at(template.usual_period)

    @property
    def _regained(self) -> float:
        """The recent log evidence with which a lost template fits again."""
        waited = self._history.end - self._schedule.epoch
        return _REGAINED + _PER_LOG * math.log1p(waited / RECENT)

    def _check_fit(self, recent: Span) -> tuple[Match, Fit] | None:
        """Fit the current template, if any, to the recent signal, and update the state."""
        if (template := self._bank.current) is None:
            return None
        match, fit = _matched(template, recent, forward_only=self.state is not State.TRACKING)
        if fit.evidence < 0 or template.is_dwarfed_in(recent):
            self._on(Event.STOPPED_FITTING)
        elif fit.evidence >= self._regained:
            self._on(Event.FITS_AGAIN)
        return match, fit

    def _search(self, recent: Span, *, final: bool) -> None:
        """Choose a template anew. With `final`, no more evidence for it is to come."""
        bank, epoch = self._bank, self._schedule.epoch
        if self._history.valid_since(epoch) < 1.15 * SEED_TICKS:
            return
        before, was_tracking = bank.current, self.state is State.TRACKING
        bank.choose(self._history.since(epoch), keeps_rate=was_tracking)
        template = bank.current
        is_known = template in bank.known
        least_evidence = 0 if final or was_tracking or is_known else _AMPLE
        if not template or template.belief < _BELIEVED or template.evidence < least_evidence:
            self._on(Event.FOUND_NOTHING)
            return
        was_lost = is_known and template is before and not was_tracking
        fits_now = _matched(template, recent)[1].evidence > (self._regained if was_lost else 0)
        self._on(Event.FOUND if fits_now else Event.FOUND_IN_THE_PAST)

    def _guess(self, recent: Span, matched: tuple[Match, Fit] | None) -> None:
        """Guess at the recent beats without deciding on them. A rate needs less evidence."""
        template = self._bank.current
        if template is None or template.belief < _BELIEVED or template.is_dwarfed_in(recent):
            return
        match, fit = matched or _matched(template, recent)
        if not _gives_a_rate(template, template.evidence_with(recent, max(fit.evidence, 0))):
            return
        loose = recent.fit(match.score, rhythm_around(match.period, LOOSEST))
        self.decisions.judge(
            recent, template, Fits(match, fit, loose), is_contested=self.second_heart.is_rival
        )
        self.guesses = self.decisions.guesses

    def _decide(
        self, template: Template, span: Span, match: Match, usual: Fit, until: int
    ) -> list[Detection]:
        is_tracking = self.state is State.TRACKING
        fit, loose = template.best_and_loosest(span, match, usual)
        if is_tracking:
            template.learn(span, fit.posterior, usual.evidence)
        detections = self.decisions.decide(
            span, template, Fits(match, fit, loose), until, is_contested=self.second_heart.is_rival
        )
        if is_tracking or _gives_a_rate(template, template.evidence):
            self.guesses = self.decisions.guesses
        if template.belief >= _PLAUSIBLE:
            template.fix_instant()
        if template.belief >= _BELIEVED:
            self._bank.remember(template)
        if is_tracking:
            for interval in self.decisions.sure_intervals:
                template.follow(interval)
        return detections


def _gives_a_rate(template: Template, evidence: float) -> bool:
    """Return whether a template that is not tracking may still give a heart rate."""
    return template.belief >= _BELIEVED and evidence >= _ENOUGH_FOR_A_RATE


def _matched(template: Template, span: Span, *, forward_only: bool = True) -> tuple[Match, Fit]:
    match = template.match(span)
    return match, template.fit(span, match, forward_only=forward_only)
