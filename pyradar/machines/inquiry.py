"""Fits a source to the phase where one is suspected, opens its case, and has it examined."""

import math
from collections.abc import Callable
from functools import cached_property

from pyradar.beats.picking import Train
from pyradar.buffers import Floats
from pyradar.machines.cases import CLEARLY_STEADY, DOUBT_S, MOST_SOURCES, Case, Cases, Verdict
from pyradar.machines.examination import Examiner
from pyradar.machines.past import Past
from pyradar.machines.source import Source
from pyradar.machines.steadiness import LONG_S, SHORT_S, Course, steady_course
from pyradar.machines.waveform import LEAST_EVIDENCE

#: From this log evidence a source is plain. A waveform fitted to noise earns up to half as much.
PLAIN_EVIDENCE = 200.0
#: A lively heart seldom comes within this share of the limits of steadiness, even for a short time.
_RIGID = 0.2
#: What is smaller than this share of a source is no breathing, but what its fit has left over.
_LEAST_BREATH = 0.2


class Inquiry:
    """`make_examiner` is called once at most, and only if a source has to be examined."""

    def __init__(self, past: Past, cases: Cases, make_examiner: Callable[[], Examiner]) -> None:
        self._past, self._cases, self._make_examiner = past, cases, make_examiner
        #: When a source was last fitted without opening a case.
        self.failed_s = -math.inf

    def case_of(self, train: Train) -> Case | None:
        recent = train.last(LONG_S)
        return next((c for c in self._cases.open if self._past.keeps_step(c.source, recent)), None)

    def source_on(self, course: Course) -> Source | None:
        time_s = self._past.time_s[self._past.time_s >= course.times_s[0]]
        if len(time_s) < SHORT_S / 2 * self._past.rate_hz:
            return None
        return self.fitted(course.turns_at(time_s), LEAST_EVIDENCE)

    def fitted(self, turns: Floats, least_evidence: float) -> Source | None:
        """Return a source that makes about these turns, if there is one, and room for it."""
        if len(self._cases.open) == MOST_SOURCES:
            return None
        self.failed_s = self._past.now_s
        source = Source(turns, self._past.rate_hz)
        source.acquire(self._past.without(self._cases.sources))
        return source if source.evidence > least_evidence else None

    def open(self, source: Source, *, can_wait: bool) -> Case | None:
        """Open a case if the source is steady. While its beats can wait, a doubt costs nothing."""
        past, rest = self._past, self._past.without(self._cases.sources)

        def is_steady(one: Source) -> bool:
            is_young = len(one.turns) < DOUBT_S * past.rate_hz and not past.is_over
            return one.unsteadiness < (1 if can_wait and is_young else CLEARLY_STEADY)

        if not is_steady(source):
            return None
        source = source.fundamental(rest)
        source.reach_back(rest)
        if not is_steady(source):
            return None
        case, self.failed_s = self._cases.add(source), -math.inf
        if case.verdict is Verdict.UNDECIDED and self._past.is_over:
            self.examine(case, final=True)
        return case if case in self._cases.open else None

    def keep_if_suspect(self, case: Case) -> None:
        """Close the case of beats that a calm heart could have made too, unless something else
        speaks for a machine."""
        self.examine(case, final=False)
        source = case.source
        is_rigid = source.evidence > PLAIN_EVIDENCE and source.unsteadiness < _RIGID
        is_open = case in self._cases.open and case.verdict is Verdict.UNDECIDED
        if is_open and not (case.glimpses or is_rigid):
            self._cases.close(case)

    @cached_property
    def _examiner(self) -> Examiner:
        return self._make_examiner()

    def examine(self, case: Case, *, final: bool) -> None:
        own = self._past.train_of(case.source)

        def is_source(train: Train) -> bool:
            is_steady = bool(self.case_of(train) or steady_course(train, SHORT_S))
            return is_steady or train.keeps_step(own)

        rest = self._past.without(self._cases.sources, len(case.source.turns))
        found = self._examiner.examine(rest, is_source)
        if rest.value.std() < _LEAST_BREATH * case.source.motion(len(rest.value)).std():
            found = found._replace(has_breathing=False)
        self._cases.weigh(case, found, final=final)
