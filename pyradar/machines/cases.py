"""The steady sources that are in view, and the verdict on each: a machine, or a steady heart.

A source is a machine if a livelier heart beats beside it, or if nobody breathes. Otherwise it is a
heart, such as a paced one. Every change of a verdict is made here, and is told as a notice.
"""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum

import numpy as np

from pyradar.machines.examination import Findings
from pyradar.machines.past import Past
from pyradar.machines.source import Source
from pyradar.notices import GONE, Notice

#: So many sources are followed at once, and twice as many are remembered.
MOST_SOURCES = 3
#: Two sources are the same if their rates are within this share of each other.
SAME_RATE = 0.015
#: A machine can be met again at another of its harmonics, or at a part of its rate.
_MACHINE_RATIOS = (1, 2, 3, 1 / 2, 1 / 3, 2 / 3, 3 / 2)
#: A verdict needs a source within this share of the limits of steadiness, because the calmest
#: hearts come near those. Another one's beats are held back for up to this long, and then let go.
CLEARLY_STEADY, DOUBT_S = 0.55, 36.0
#: A heart has had less time to wander in a stream that ends sooner, so that share shrinks by this.
_BRIEF_SHARE = 0.7
#: A livelier heart is looked for at this interval, until the source has been seen for this long.
#: Its beats wait meanwhile, so that must be less than the tracker's memory.
_SOON_S, _UNDECIDED_S = 15.0, 100.0
#: Later, a verdict that nothing has proved is examined again at this interval.
_AGAIN_S = 240.0
#: A livelier heart proves a source a machine from this log evidence. So many glimpses with the
#: lower evidence will do, until as many later examinations have missed it. Lower limits lose more
#: paced hearts, and higher ones log more machines beside a faint heart.
_PROOF, _GLIMPSE, _GLIMPSES = 20.0, 6.0, 2
#: Less signal than this proves nothing, since a search then finds a heart in noise too easily.
_PROOF_S = 24.0


class Verdict(Enum):
    """The values are the names of the notices."""

    UNDECIDED = ""
    MACHINE = "machine"
    HEART = "steady_heart"


@dataclass(eq=False)
class Case:
    source: Source
    #: Since when the source has been seen.
    since_s: float
    verdict: Verdict = Verdict.UNDECIDED
    #: When it is examined next, which is never once it has been proved a machine.
    due_s: float = -math.inf
    #: The rate that the user has been told.
    told_per_min: int = 0
    #: How often a faint livelier heart has been glimpsed.
    glimpses: int = 0


class Cases:
    def __init__(self, past: Past, tell: Callable[[Notice], None]) -> None:
        self._past, self._tell = past, tell
        self.open: list[Case] = []
        #: Those that have ended with a verdict, which holds if the source comes back.
        self._closed: deque[Case] = deque(maxlen=2 * MOST_SOURCES)
        #: When the earliest source appeared whose verdict has changed. The reader resets it.
        self.changed_s = math.inf

    @property
    def sources(self) -> list[Source]:
        return [case.source for case in self.open]

    @property
    def machines(self) -> list[Source]:
        return [case.source for case in self.open if case.verdict is Verdict.MACHINE]

    @property
    def suspect_rates_hz(self) -> list[float]:
        """The rates of the undecided sources, and of the machines that are or were in view."""
        present = [case.source.hz for case in self.open if case.verdict is not Verdict.HEART]
        gone = [case.source.usual_hz for case in self._closed if case.verdict is Verdict.MACHINE]
        return present + gone

    def add(self, source: Source) -> Case:
        """Open a case. A source that has been met before gets its earlier verdict."""
        self.open.append(case := Case(source, self._past.times_of(source)[0]))
        for earlier in reversed(self._closed):
            ratios = _MACHINE_RATIOS if earlier.verdict is Verdict.MACHINE else (1,)
            ratio = earlier.source.usual_hz / source.usual_hz
            if any(abs(ratio / one - 1) < SAME_RATE for one in ratios):
                case.glimpses = earlier.glimpses
                self.rule(case, earlier.verdict, is_proved=earlier.due_s == math.inf)
                break
        return case

    def weigh(self, case: Case, found: Findings, *, final: bool) -> None:
        """Take what an examination has found. With `final`, the case cannot stay undecided."""
        seen_s, is_undecided = self._past.now_s - case.since_s, case.verdict is Verdict.UNDECIDED
        case.due_s = self._past.now_s + _SOON_S
        if found.heart_evidence > _GLIMPSE:
            case.glimpses = min(case.glimpses + 1, _GLIMPSES + 1)
        elif seen_s > _AGAIN_S:
            case.glimpses = max(case.glimpses - 1, 0)
        limit = CLEARLY_STEADY * (_BRIEF_SHARE if final and seen_s < DOUBT_S else 1)
        if found.is_empty:
            self.rule(case, Verdict.MACHINE, is_proved=True)
        elif is_undecided and case.source.unsteadiness > limit:
            if final or seen_s > DOUBT_S:
                self.close(case)
        elif found.heart_evidence > _PROOF and seen_s > _PROOF_S:
            self.rule(case, Verdict.MACHINE, is_proved=True)
        elif case.glimpses >= (1 if case.verdict is Verdict.MACHINE else _GLIMPSES):
            self.rule(case, Verdict.MACHINE, is_proved=False)
        elif final or not is_undecided or seen_s > _UNDECIDED_S:
            verdict = Verdict.HEART if found.has_breathing else Verdict.MACHINE
            self.rule(case, verdict, is_proved=False)

    def rule(self, case: Case, verdict: Verdict, *, is_proved: bool) -> None:
        now_s = self._past.now_s
        wait_s = _SOON_S if now_s < case.since_s + _UNDECIDED_S else _AGAIN_S
        case.due_s = math.inf if is_proved else now_s + wait_s
        if verdict is not case.verdict:
            self._withdraw(case)
            case.verdict, case.told_per_min = verdict, self._per_min(case.source)
            self._tell(Notice(case.since_s, verdict.value, case.told_per_min))
            self.changed_s = min(self.changed_s, case.since_s)

    def close(self, case: Case, *, is_remembered: bool = True) -> None:
        self._withdraw(case)
        self.open.remove(case)
        if is_remembered and case.verdict is not Verdict.UNDECIDED:
            self._closed.append(case)

    def _per_min(self, source: Source) -> int:
        """A source that comes back keeps the rate that it was first given."""
        per_min = 60 * source.multiple * np.ptp(source.turns) / np.ptp(self._past.times_of(source))
        told = (case.told_per_min for case in (*self._closed, *self.open))
        return next((one for one in told if abs(one / per_min - 1) < SAME_RATE), round(per_min))

    def _withdraw(self, case: Case) -> None:
        others = ((one.verdict, one.told_per_min) for one in self.open if one is not case)
        if (
            case.verdict is not Verdict.UNDECIDED
            and (case.verdict, case.told_per_min) not in others
        ):
            self._tell(Notice(self._past.now_s, case.verdict.value + GONE, case.told_per_min))
