"""Says why a stream has given few beats or none, with figures."""

import math
from collections import Counter, deque

import numpy as np

from pyradar.aim import CLIPPING_CURE
from pyradar.beats.doubts import Doubt, Obstacle
from pyradar.conditioning.signals import LATEST_S
from pyradar.results import Beat, Vitals
from pyradar.settings import TRUSTED
from pyradar.vitals.activity import Activity
from pyradar.vitals.reception import FROZEN, Reception

#: Learning a beat takes at least this many seconds of signal.
_SHORTEST_S = 15
#: Beats are few if their intervals cover less than this share of the time.
_FEW = 0.5
#: A cause is named from this share of the time up, and at most `_MOST_NAMED` causes are named.
_NAMED, _MOST_NAMED = 0.1, 3
#: A second was movement if its transient is this many times as large as that of the logged beats.
#: The second's own row misses movement that came before any calm.
_RESTLESS = 4.0
#: The transient's size at the logged beats is a mean over about this many.
_SIZE_BEATS = 10

#: What each obstacle is, and its cure. `{aim}` depends on whether the radar is still at hand.
_OBSTACLES = {
    Obstacle.NO_PATTERN: "nothing in the signal recurs like a heartbeat; {aim}",
    Obstacle.FAINT: "something like a heartbeat shows, but too faintly to place its beats; {aim}",
    Obstacle.ARTEFACT: "nothing in the signal recurs like a heartbeat: what repeats about "
    "{per_min:.0f} times a minute is more like the work of breathing or of a machine",
    Obstacle.ODD_SHAPE: "something repeats about {per_min:.0f} times a minute, but its shape may "
    "not be a heartbeat's: breathing and machines make such patterns too",
    Obstacle.OCTAVE: "a beat repeats about {per_min:.0f} times a minute, but the octave is "
    "uncertain: the heart may beat at a part or a multiple of that rate. If you know roughly how "
    "fast it beats, give a --heart-range around that",
    Obstacle.OUT_OF_RANGE: "a beat repeats about {per_min:.0f} times a minute, which is outside "
    "the rates that are looked for; give a --heart-range that holds it",
    Obstacle.SECOND_HEART: "a second heart, at about {per_min:.0f} a minute, contests the beats",
    Obstacle.MACHINE: "a machine that repeats {per_min:.0f} times a minute is in view, and no "
    "heart stands out beside it",
}
_SATURATED = f"the receiver is saturated; {CLIPPING_CURE}"
_MOVING = "there is too much movement; keep still, and fix the radar firmly"
_AIM_LIVE = "aim the radar at the breastbone, with the help of `pyradar probe PORT`"
_AIM_RECORDED = "record with the radar nearer to the breastbone, and facing it"


class Diagnosis:
    """Attributes each second of the stream to one cause, in bounded memory."""

    def __init__(self, reception: Reception, activity: Activity, min_confidence: float) -> None:
        self._reception, self._activity, self._min_confidence = reception, activity, min_confidence
        #: The seconds with a still chest whose beats have not been decided yet.
        self._undecided: deque[float] = deque(maxlen=2 * LATEST_S)
        #: The other seconds with a still chest, by their obstacle, and the latest doubt of each.
        self._seconds: Counter[Obstacle] = Counter()
        self._doubts: dict[Obstacle, Doubt] = {}
        self._covered_s, self._restless_s, self._beat_size = 0.0, 0, math.inf
        #: How many guesses lie under the threshold, by their confidence in whole hundredths.
        self._unlogged = np.zeros(101, np.int64)
        self.beat_count = 0

    def count_beat(self, beat: Beat) -> None:
        self.beat_count += 1
        self._covered_s += (beat.ibi_ms or 0) / 1000
        if (size := self._activity.size(beat.time_s)) > 0:
            before = size if self._beat_size == math.inf else self._beat_size
            self._beat_size = before + (size - before) / _SIZE_BEATS

    def count_guess(self, confidence: float) -> None:
        """Take a guess that was not logged."""
        self._unlogged[round(1000 * confidence) // 10] += 1

    def count_row(self, row: Vitals) -> None:
        self._reception.states[row.state] += 1
        if row.state in ("searching", "tracking"):
            self._undecided.append(row.time_s)

    def settle(self, until_s: float, doubt: Doubt) -> None:
        """Attribute the seconds before `until_s`, whose beats are decided, to this doubt."""
        while self._undecided and self._undecided[0] < until_s:
            if self._activity.size(self._undecided.popleft()) > _RESTLESS * self._beat_size:
                self._restless_s += 1
            else:
                self._seconds[doubt.obstacle] += 1
                self._doubts[doubt.obstacle] = doubt

    def explain(self, frame_hz: float | None, *, is_live: bool) -> str:
        """Return sentences on what has cost beats, or nothing if they are plenty.

        The first sentence begins in lower case, and the last has no full stop.
        """
        reception, seconds = self._reception, max(self._reception.states.total(), 1)
        if self.beat_count and self._covered_s >= _FEW * seconds:
            return reception.clipping
        if not self.beat_count and (reason := self._lack_of_signal(frame_hz, is_live)):
            return reason
        sentences = self._guesses()
        # Under a threshold that was raised, the threshold can be the whole cause.
        if not (sentences and self._guess_confidences()[0] >= TRUSTED):
            sentences[:0] = self._causes(seconds, is_live)
        if self.beat_count:
            covered = f"{math.floor(100 * self._covered_s / seconds)}% of {seconds:,} s"
            sentences.insert(0, f"the intervals of {self.beat_count:,} beats cover only {covered}")
        return ". ".join([sentences[0], *(one[0].upper() + one[1:] for one in sentences[1:])])

    def _lack_of_signal(self, frame_hz: float | None, is_live: bool) -> str:
        """Return why nothing could have been found, if that is so."""
        reception, states = self._reception, self._reception.states
        if reception.saturated_share > 0.5 or states["absent"] > states.total() / 2:
            return ""
        if not reception.has_signal:
            return "there was no usable sample"
        if missing := reception.missing_frames(frame_hz):
            return missing + "; check the cable, and that nothing else reads the port" * is_live
        if (signal_s := states.total() - states["no_data"]) < _SHORTEST_S:
            return (
                f"there is too little signal, {signal_s} s: learning a beat takes "
                f"{_SHORTEST_S} s or more"
            )
        return ""

    def _causes(self, seconds: int, is_live: bool) -> list[str]:
        """Return a sentence for each of the main causes, the greatest first."""
        reception, states = self._reception, self._reception.states
        saturated, aim = reception.saturated_share, _AIM_LIVE if is_live else _AIM_RECORDED
        frozen = min(reception.frozen_s / seconds, 1)
        shares = {
            _SATURATED: saturated,
            "there is no usable sample": states["no_data"] / seconds - saturated,
            "nobody seems to be in front of the radar": states["absent"] / seconds - frozen,
            FROZEN: frozen,
            _MOVING: (states["moving"] + self._restless_s) / seconds,
        }
        # Seconds with logged beats were counted too. They are mostly those of a believed heart.
        explained_s = self._covered_s + max(reception.still_share, frozen) * seconds
        for obstacle in sorted(self._seconds, key=lambda one: one is not Obstacle.FAINT):
            words = _OBSTACLES[obstacle].format(aim=aim, per_min=self._doubts[obstacle].per_min)
            shares[words] = max(self._seconds[obstacle] - explained_s, 0) / seconds
            explained_s = max(explained_s - self._seconds[obstacle], 0)
        causes = [
            (share, f"for {share:.0%} of the time {words}") for words, share in shares.items()
        ]
        causes += [(reception.still_share, reception.clipping)] * bool(reception.clipping)
        first, *others = sorted(causes, reverse=True)[:_MOST_NAMED]
        return [first[1], *(words for share, words in others if share >= _NAMED)]

    def _guess_confidences(self) -> list[float]:
        """Return the median and the highest confidence of the guesses under the threshold."""
        totals = self._unlogged.cumsum()
        return [int(totals.searchsorted(share * totals[-1])) / 100 for share in (0.5, 1)]

    def _guesses(self) -> list[str]:
        """Return a sentence on the guesses under the threshold, unless the room was empty."""
        states, count = self._reception.states, int(self._unlogged.sum())
        if not count or states["absent"] > states.total() / 2:
            return []
        median, best = self._guess_confidences()
        return [
            f"{count:,} {'guess lies' if count == 1 else 'guesses lie'} under the threshold of "
            f"{self._min_confidence:g}, with a median confidence of {median:.2f} and up to "
            f"{best:.2f}; --min-confidence 0 logs the best guesses, right or wrong"
        ]
