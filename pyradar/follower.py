"""From the phases of the chest and of its cells to timed beats."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from firmware_io.samples import ECHOES
from pyradar.beats.decision import Detection
from pyradar.beats.doubts import Doubt, Obstacle
from pyradar.beats.encoder import EncodedTicks, Encoder
from pyradar.beats.guesses import Guesses
from pyradar.beats.model import Model
from pyradar.beats.rhythm import Periods
from pyradar.beats.states import State
from pyradar.beats.timing import TimedBeat, Timer
from pyradar.beats.tracker import Tracker
from pyradar.buffers import Floats
from pyradar.conditioning.echoes import EchoStream
from pyradar.conditioning.segments import Segmenter
from pyradar.conditioning.signals import NO_PHASE, EvenPhase, Phase, Segment
from pyradar.machines.examination import Examiner
from pyradar.machines.past import in_steps
from pyradar.machines.watch import Watch
from pyradar.notices import GONE, Notice


class Progress(NamedTuple):
    segment: Segment
    ticks: EncodedTicks
    #: The beats that a gap before the segment has forced out.
    beats: list[TimedBeat]


class Follower:
    """Runs the stages from the even phase to timed beats.

    Call `set_up` before pushing any phase. Before that, it can only wait through a silence.
    """

    def __init__(
        self, model: Model, periods: Periods, solver: str, tell: Callable[[Notice], None]
    ) -> None:
        self._solver, self._tell, self._encoder = solver, tell, Encoder(model)
        self._make_examiner = partial(Examiner, model, periods, solver)
        self.tracker = Tracker(model, periods, lambda *asked: self._watch.excludes(*asked))
        self._echoes: list[EchoStream] = []
        self._second_bpm, self._is_set_up = 0, False

    def set_up(self, grid_hz: float) -> None:
        self._grid_hz, self._timer, self._is_set_up = grid_hz, Timer(grid_hz), True
        self._segmenter = Segmenter(grid_hz, self._solver)
        self._watch = Watch(grid_hz, partial(self._make_examiner, grid_hz), self._tell)

    def push(self, even_phase: EvenPhase | None) -> Progress | None:
        """Take the chest's next samples. None ends the stream."""
        self._watch.has_second_heart = bool(self._second_bpm)
        if better := self._watch.review(final=even_phase is None):
            self._analyse_again(better)
        if not (segment := self._segmenter.push(self._watch.push(even_phase))):
            return None
        ticks = self._encoder.encode(segment.ticks)
        beats = self._timed(self.tracker.extend(ticks))
        self._timer.extend(segment)
        return Progress(segment, ticks, beats)

    def _analyse_again(self, even_phase: EvenPhase) -> None:
        """Give the tracker the latest samples again, now that more is known of the machines."""
        pieces = []
        for segment in self._segmenter.again(in_steps(even_phase, self._grid_hz)):
            pieces.append(self._encoder.encode(segment.ticks))
            self._timer.rewrite(segment)
        if pieces:
            self.tracker.rewrite(pieces)

    def push_echoes(self, chest: Phase, echoes: Floats, input_hz: float, now_s: float) -> None:
        """Take [sample, slot] for the samples of the chest's phase that have just been pushed.

        A machine is taken out of the chest's phase alone, so the cells rest while one is in view.
        """
        if not self._echoes:
            self._echoes = [EchoStream(input_hz, self._solver) for _ in range(ECHOES)]
        if is_resting := self._watch.has_machine:
            chest, echoes = NO_PHASE, echoes[:0]
        for signal, (stream, values) in enumerate(zip(self._echoes, echoes.T, strict=True), 1):
            is_new, pieces = stream.push(chest, values, now_s)
            if is_new or is_resting:
                self.tracker.forget(signal)
            for ticks in [] if is_resting else pieces:
                self.tracker.write(signal, self._encoder.encode(ticks))

    def wait_until(self, tick: int) -> list[TimedBeat]:
        """Take it that nothing is known before this tick. Return the beats that cannot wait."""
        return self._timed(self.tracker.wait_until(tick))

    def update(self, *, final: bool) -> list[TimedBeat]:
        """Return the beats that can now be decided; with `final`, all that are left."""
        beats = self._timed(self.tracker.update(final=final))
        if bool(bpm := self.tracker.second_heart.bpm) != bool(self._second_bpm):
            name = "two_hearts" if bpm else "two_hearts" + GONE
            self._tell(Notice(self.tracker.now_s, name, bpm or self._second_bpm))
            self._second_bpm = bpm
        return beats

    @property
    def guesses(self) -> Guesses | None:
        """The best guesses of the last update, unless they may be a machine's."""
        guesses, is_held_back = self.tracker.guesses, self.tracker.state is not State.TRACKING
        if guesses and self._watch.doubts(guesses.time_s, self.tracker.now_s, is_held_back):
            return None
        return guesses

    @property
    def doubt(self) -> Doubt:
        """What stands most in the way of trusted beats now."""
        doubt = self.tracker.doubt
        is_heart = doubt.obstacle in (Obstacle.OCTAVE, Obstacle.OUT_OF_RANGE, Obstacle.SECOND_HEART)
        if not is_heart and self._is_set_up and (per_min := self._watch.machine_per_min):
            return Doubt(Obstacle.MACHINE, per_min)
        return doubt

    @property
    def retimed(self) -> Floats:
        """The latest beats that were given out, as they are timed now."""
        return self._timer.retimed

    def _timed(self, detections: list[Detection]) -> list[TimedBeat]:
        if not detections:
            return []
        return self._watch.screen(self._timer.time(detections, self.tracker.decisions.upcoming))
