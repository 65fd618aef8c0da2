"""Connects the stages that turn the phases of the chest and of its cells into timed beats."""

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
from pyradar.machines.canceller import MachineCanceller
from pyradar.machines.recent_phase import in_steps
from pyradar.machines.residual import ResidualAnalyser
from pyradar.notices import GONE, Notice


class Progress(NamedTuple):
    """What one push of samples has produced."""

    segment: Segment
    ticks: EncodedTicks
    #: The pending beats that had to be decided because a gap precedes this segment.
    beats: list[TimedBeat]


class Follower:
    """Runs the stages from the evenly sampled phase to timed beats.

    Call `set_up` before pushing any phase. Until then, the follower can only wait through a
    silence.
    """

    def __init__(
        self, model: Model, periods: Periods, solver: str, tell: Callable[[Notice], None]
    ) -> None:
        self._solver, self._tell, self._encoder = solver, tell, Encoder(model)
        self._make_analyser = partial(ResidualAnalyser, model, periods, solver)
        self.tracker = Tracker(model, periods, lambda *asked: self._canceller.excludes(*asked))
        self._echoes: list[EchoStream] = []
        self._second_bpm, self._is_set_up = 0, False

    def set_up(self, grid_hz: float) -> None:
        self._grid_hz, self._timer, self._is_set_up = grid_hz, Timer(grid_hz), True
        self._segmenter = Segmenter(grid_hz, self._solver)
        self._canceller = MachineCanceller(
            grid_hz, partial(self._make_analyser, grid_hz), self._tell
        )

    def push(self, even_phase: EvenPhase | None) -> Progress | None:
        """Process the chest's next samples. None ends the stream."""
        self._canceller.has_second_heart = bool(self._second_bpm)
        if revised := self._canceller.review(final=even_phase is None):
            self._analyse_again(revised)
        if not (segment := self._segmenter.push(self._canceller.push(even_phase))):
            return None
        ticks = self._encoder.encode(segment.ticks)
        beats = self._timed(self.tracker.extend(ticks))
        self._timer.extend(segment)
        return Progress(segment, ticks, beats)

    def _analyse_again(self, even_phase: EvenPhase) -> None:
        """Replace the tracker's latest samples, after a steady source has been reclassified."""
        pieces = []
        for segment in self._segmenter.again(in_steps(even_phase, self._grid_hz)):
            pieces.append(self._encoder.encode(segment.ticks))
            self._timer.rewrite(segment)
        if pieces:
            self.tracker.rewrite(pieces)

    def push_echoes(self, chest: Phase, echoes: Floats, input_hz: float, now_s: float) -> None:
        """Process the cells' phases, [sample, slot], for the chest samples that were just pushed.

        A machine is subtracted only from the chest's phase, so the cells are not used while one is
        in view.
        """
        if not self._echoes:
            self._echoes = [EchoStream(input_hz, self._solver) for _ in range(ECHOES)]
        if is_paused := self._canceller.has_machine:
            chest, echoes = NO_PHASE, echoes[:0]
        for signal, (stream, values) in enumerate(zip(self._echoes, echoes.T, strict=True), 1):
            is_new, pieces = stream.push(chest, values, now_s)
            if is_new or is_paused:
                self.tracker.forget(signal)
            for ticks in [] if is_paused else pieces:
                self.tracker.write(signal, self._encoder.encode(ticks))

    def wait_until(self, tick: int) -> list[TimedBeat]:
        """Advance to `tick` without data, and return the beats that cannot wait any longer."""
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
        if guesses and self._canceller.doubts(guesses.time_s, self.tracker.now_s, is_held_back):
            return None
        return guesses

    @property
    def doubt(self) -> Doubt:
        """The main reason why beats are not trusted at present."""
        doubt = self.tracker.doubt
        is_heart = doubt.obstacle in (Obstacle.OCTAVE, Obstacle.OUT_OF_RANGE, Obstacle.SECOND_HEART)
        if not is_heart and self._is_set_up and (per_min := self._canceller.machine_per_min):
            return Doubt(Obstacle.MACHINE, per_min)
        return doubt

    @property
    def retimed(self) -> Floats:
        """The latest beats that were returned, with their current, refined timing."""
        return self._timer.retimed

    def _timed(self, detections: list[Detection]) -> list[TimedBeat]:
        if not detections:
            return []
        return self._canceller.screen(self._timer.time(detections, self.tracker.decisions.upcoming))
