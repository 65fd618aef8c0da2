"""From timed beats and the chest's activity to what is logged: beats, and a row each second."""

import math
from collections.abc import Callable, Iterator

from pyradar.beats.confidence import DOUBTFUL
from pyradar.beats.guesses import Guesses
from pyradar.beats.model import Model
from pyradar.beats.timing import TimedBeat
from pyradar.buffers import Floats
from pyradar.conditioning.signals import Segment
from pyradar.results import Beat, State, Vitals
from pyradar.settings import TRUSTED
from pyradar.vitals.activity import Activity
from pyradar.vitals.coverage import Coverage
from pyradar.vitals.diagnosis import Diagnosis
from pyradar.vitals.ensemble import EnsembleAverage
from pyradar.vitals.heart_rate import HeartRate
from pyradar.vitals.reception import Reception
from pyradar.vitals.variability import Spread, Variability


class Summary:
    """Makes the beats and the rows of the logs.

    `on_guess` is given the time and the confidence of each guess under the threshold.
    """

    def __init__(
        self,
        model: Model,
        min_confidence: float,
        keeps_shape: bool,
        on_guess: Callable[[float, float], None],
    ) -> None:
        self._min_confidence, self._keeps_shape = min_confidence, keeps_shape
        self._on_guess = on_guess
        self.reception = Reception()
        self.ensemble = EnsembleAverage()
        self._activity = Activity()
        self.diagnosis = Diagnosis(self.reception, self._activity, min_confidence)
        self._heart = HeartRate(model)
        self._coverage = Coverage()
        self._variability = Variability()
        self._previous = TimedBeat(0.0, False, 0.0)
        #: The time of the latest beat that has stayed trusted.
        self._trusted_s = -math.inf
        self.next_row = 0
        #: The state of the latest row.
        self.state: State = "searching"

    def extend(self, segment: Segment, timed: list[TimedBeat]) -> list[Beat]:
        """Take the next segment, and the beats from before it."""
        self.reception.extend(segment)
        self._activity.extend(segment)
        beats = self.beats(timed)
        if self._keeps_shape:
            self.ensemble.extend(segment)
        return beats

    def beats(self, timed: list[TimedBeat]) -> list[Beat]:
        """Lower the confidence for movement and absence, and return the beats that still pass."""
        beats, judged = [], []
        for beat in timed:
            is_moving = self._activity.moving(beat.time_s, beat.time_s)
            scale = DOUBTFUL if is_moving or self._seems_absent(beat.time_s, beat.follows) else 1
            # The log rounds likewise, so that filtering a log equals raising the threshold.
            beat = TimedBeat(*beat[:2], round(beat.confidence * scale, 3), *beat[3:])
            previous, self._previous = self._previous, beat
            self._trusted_s = beat.time_s if beat.confidence >= TRUSTED else self._trusted_s
            judged.append(beat)
            both = min(beat.confidence, previous.confidence) if beat.follows else -1
            if both >= TRUSTED:
                self._coverage.add(previous.time_s, beat.time_s)
                if self._keeps_shape:
                    self.ensemble.add(beat.time_s)
            if beat.confidence >= self._min_confidence:
                ibi_ms = 1000 * (beat.time_s - previous.time_s)
                known = both >= self._min_confidence
                beats.append(Beat(beat.time_s, ibi_ms if known else None, beat.confidence))
                self.diagnosis.count_beat(beats[-1])
            else:
                self.diagnosis.count_guess(beat.confidence)
                self._on_guess(beat.time_s, beat.confidence)
        self._variability.extend(judged)
        return beats

    def _seems_absent(self, time_s: float, follows: bool) -> bool:
        """Return whether the room looks empty at the next beat. So does a breath-hold, but then
        trusted beats go on."""
        activity, goes_on = self._activity, follows and self._previous.confidence >= TRUSTED
        return not (goes_on and activity.has_breathed(time_s)) and activity.empty(time_s)

    def review(self, guesses: Guesses, retimed: Floats) -> None:
        """Take the tracker's latest guesses, and better times for the last few beats."""
        self._heart.take(guesses)
        self._variability.revise(retimed)

    def rows(self, until_s: float, seen_s: float) -> Iterator[Vitals]:
        """Yield the rows up to `until_s`.

        `seen_s` is the time of the latest trusted beat, whether or not it has been logged yet.
        """
        # The tracker does not know of absence, which will lower that beat's confidence too.
        if seen_s > self._trusted_s and self._seems_absent(seen_s, follows=True):
            seen_s = self._trusted_s
        rates_bpm = self._heart.rates_bpm(self.next_row, math.floor(max(until_s, -1)))
        spreads_ms = self._variability.at(list(rates_bpm))
        while (second := self.next_row) <= until_s:
            row = self._row(second, rates_bpm.get(second), spreads_ms.get(second), seen_s)
            self.next_row += 1
            self.state = row.state
            self.diagnosis.count_row(row)
            yield row

    def _row(
        self, second: int, hr_bpm: float | None, spread: Spread | None, seen_s: float
    ) -> Vitals:
        coverage = self._coverage.at(second)
        if blank := self.reception.blank(second):
            return Vitals(second, blank, coverage=coverage)
        absent, moving, breaths_per_min = self._activity.second(second)
        # Where the phase is like an empty room's, only trusted beats show that somebody is there.
        absent &= seen_s < second
        if moving or absent or hr_bpm is None:
            state: State = "moving" if moving else "absent" if absent else "searching"
            return Vitals(second, state, None, breaths_per_min, coverage=coverage)
        rmssd_ms, sdnn_ms = spread or (None, None)
        return Vitals(second, "tracking", hr_bpm, breaths_per_min, rmssd_ms, sdnn_ms, coverage)
