"""The processing pipeline that takes every source's samples to every kind of output."""

import math
from collections import deque
from collections.abc import Sequence

from firmware_io.samples import Samples, TwoChests
from pyradar.beats.model import Model, load_model
from pyradar.beats.rhythm import Periods
from pyradar.beats.tracker import LOOK_AHEAD
from pyradar.buffers import Floats
from pyradar.conditioning.demodulation import Demodulator
from pyradar.conditioning.resampling import Resampler
from pyradar.conditioning.signals import TICK_HZ, EvenPhase, Phase
from pyradar.conditioning.steps import Steps
from pyradar.conditioning.windows import EDGE_S
from pyradar.follower import Follower
from pyradar.notices import CLIPPED_S, Board, Notice
from pyradar.results import Beat
from pyradar.settings import Settings
from pyradar.sink import Sink
from pyradar.vitals.aiming import Aiming
from pyradar.vitals.idling import IdleDetector
from pyradar.vitals.summary import Summary

#: The number of wall-clock anchors that are kept. They must reach back as far as a beat can be
#: late, and ahead as far as one push.
_ANCHORS = 1024
#: A second's row waits this long for its beats.
_ROW_DELAY_S = EDGE_S + LOOK_AHEAD / TICK_HZ


class Pipeline:
    """Turns samples into beats and vitals, and gives those to its sinks.

    The results depend on the samples and anchors alone, not on how they are split into calls.

    Without `rate_hz`, the first times give the rate. A rate outside 10 Hz to 2 kHz raises
    InputError. Uneven times, missing values and gaps are handled here. The caller owns the sinks.
    Where the time leaps by over an hour, most of the gap gets no rows unless `every_second` is set.
    A `model` takes the place of the shipped weights, so that training can score its own.
    """

    def __init__(
        self,
        settings: Settings,
        sinks: Sequence[Sink],
        rate_hz: float | None = None,
        every_second: bool = False,
        model: Model | None = None,
    ) -> None:
        model, periods = model or load_model(), Periods.of(settings.heart_range_bpm)
        self._sinks = sinks
        self._trace_sinks = [sink for sink in sinks if sink.wants_traces]
        self._aim_sinks = [sink for sink in sinks if sink.wants_aim]
        self._anchors: deque[tuple[float, float]] = deque(maxlen=_ANCHORS)
        self._steps = Steps(self._step, None if every_second else self._skip_rows_to)
        self._demodulator = Demodulator()
        self._idling = IdleDetector()
        self._follower = Follower(model, periods, settings.solver, self._tell)
        self._tracker = self._follower.tracker
        self._resampler = Resampler(rate_hz, self._follower.set_up)
        self._board = Board(keeps_past=True)
        self._two_chests: TwoChests | None = None
        self._summary = Summary(
            model, settings.min_confidence, bool(self._trace_sinks), self._guess
        )
        self._aiming = Aiming(model, periods) if self._aim_sinks else None

    def _step(self, samples: Samples, now_s: float) -> None:
        """Take the samples of a few seconds through the stages. The last step ends at infinity."""
        phase = self._demodulate(samples, now_s)
        for even_phase in self._resampler.push(phase, now_s):
            self._decompose_and_encode(even_phase)
        self._encode_cells(samples, phase, now_s)
        self._decide_beats(now_s)
        self._write_rows(now_s)
        self._assess_reception(now_s)

    def _demodulate(self, samples: Samples, now_s: float) -> Phase:
        """Return the chest's phase, or none of it while the room is empty."""
        phase = self._demodulator.push(samples)
        passed = self._idling.gate(phase, now_s, self._tracker.decisions.seen_s)
        self._summary.reception.count(samples, phase, self._idling.is_idle)
        return passed

    def _decompose_and_encode(self, even_phase: EvenPhase | None) -> None:
        """Give the tracker the chest's next ticks. None ends an unbroken stream."""
        if not (progress := self._follower.push(even_phase)):
            return
        self._log(self._summary.extend(progress.segment, progress.beats))
        for sink in self._trace_sinks:
            sink.trace(progress.segment.trace)
        if self._aiming:
            self._aiming.extend(progress.ticks, progress.segment.clipped)

    def _encode_cells(self, samples: Samples, phase: Phase, now_s: float) -> None:
        """Give the tracker the ticks of single range cells too, if the radar sends any."""
        if samples.echoes is not None and (input_hz := self._resampler.input_hz):
            echoes = samples.echoes[samples.time_s.searchsorted(phase.time_s)]
            self._follower.push_echoes(phase, echoes, input_hz, now_s)

    def _decide_beats(self, now_s: float) -> None:
        final = now_s == math.inf
        if self._resampler.is_drained and not final:
            # Only samples advance the tracker's clock, so it must be told that none have come.
            overdue = self._follower.wait_until(math.floor((now_s - EDGE_S) * TICK_HZ))
            self._log(self._summary.beats(overdue))
        self._log(self._summary.beats(self._follower.update(final=final)))
        if guesses := self._follower.guesses:
            self._summary.review(guesses, self._follower.retimed)

    def _write_rows(self, now_s: float) -> None:
        """Write the vitals of each second whose beats have been decided."""
        # With nothing pending, the rows of a silent radar need not wait.
        delay_s = 1 if self._resampler.is_drained and self._tracker.settled else _ROW_DELAY_S
        until_s = self._steps.reached_s if now_s == math.inf else now_s - delay_s
        for vitals in self._summary.rows(until_s, self._tracker.decisions.seen_s):
            for sink in self._sinks:
                sink.vitals(vitals, self._utc(vitals.time_s))

    def _assess_reception(self, now_s: float) -> None:
        """Note why beats are missing, whether the echo is clipped, and how good the aim is."""
        final = now_s == math.inf
        decided_s = math.inf if final else self._tracker.decided_s
        self._summary.diagnosis.settle(decided_s, self._follower.doubt)
        reached_s = self._steps.reached_s if final else now_s
        if clipped_s := self._summary.reception.review_clipping(reached_s, is_final=final):
            self._tell(Notice(reached_s, CLIPPED_S, clipped_s))
        if self._aiming and not final:
            self._aiming.review(now_s, self._summary.state)

    def _skip_rows_to(self, to_s: float) -> None:
        self._summary.next_row = math.floor(to_s)

    def begin_at(self, time_s: float) -> None:
        """Write no rows before this time. Call it before pushing a part of a recording."""
        self._steps.begin_at(time_s)
        self._skip_rows_to(time_s)

    def anchor(self, time_s: float, utc: float) -> None:
        """Record that the wall clock read `utc` at `time_s`. Later times are counted from there.

        Call it before pushing the samples from `time_s` on. The first anchor also covers earlier
        times.
        """
        self._anchors.append((time_s, utc))

    def push(self, samples: Samples) -> None:
        if self._steps.latest_s == -math.inf:
            self._resampler.frame_hz = samples.radar.frame_hz
        self._steps.push(samples)
        if (chests := samples.radar.two_chests) and len(samples.time_s):
            self._report_two_chests(chests, samples.time_s.item(-1))
        if self._aiming:
            self._aiming.count(samples)
            for sink in self._aim_sinks:
                sink.aim(self._aiming.aim)

    def silence(self, until_s: float) -> None:
        """Promise that no sample earlier than `until_s` will follow.

        A live source calls this while its radar is silent, so that pending beats and `no_data`
        rows come out without waiting for the next sample. It changes when results come, not
        what they are.
        """
        self._steps.silence(until_s)

    def finish(self) -> None:
        """Process the samples that remain. Nothing may be pushed afterwards."""
        self._steps.finish()

    @property
    def beat_count(self) -> int:
        return self._summary.diagnosis.beat_count

    @property
    def missing_frames(self) -> str:
        """A warning, if most of the radar's frames are missing even where some came."""
        return self._summary.reception.missing_frames(self._resampler.frame_hz)

    @property
    def clipping(self) -> str:
        """A warning, if the echo is clipped often enough to cost beats."""
        return self._summary.reception.clipping

    @property
    def notes(self) -> tuple[str, ...]:
        """Sentences on what else has been in view so far, such as a machine or a second person."""
        return self._board.sentences

    def why_beats_are_missing(self, *, is_live: bool = False) -> str:
        """Return the causes, if there are few beats or none, or if the echo is clipped.

        The advice is for a connected radar if `is_live`, and otherwise for a recording.
        """
        return self._summary.diagnosis.explain(self._resampler.frame_hz, is_live=is_live)

    def beat_shape(self) -> tuple[Floats, Floats] | None:
        """Return the mean transient around trusted beats, if any sink wants traces."""
        return self._summary.ensemble.shape()

    def _tell(self, notice: Notice) -> None:
        self._board.take(notice)
        for sink in self._sinks:
            sink.notice(notice, self._utc(notice.time_s))

    def _report_two_chests(self, chests: TwoChests, time_s: float) -> None:
        """Report two chests when they are first seen, and again when one has moved."""
        if self._two_chests is None or chests.lie_apart_from(self._two_chests):
            self._two_chests = chests
            for name, distance_m in zip(
                ("followed_chest_cm", "other_chest_cm"), chests, strict=True
            ):
                self._tell(Notice(time_s, name, round(100 * (distance_m or 0))))

    def _utc(self, time_s: float) -> float | None:
        utc = None
        for anchor_s, anchor_utc in reversed(self._anchors):
            utc = anchor_utc + (time_s - anchor_s)
            if anchor_s <= time_s:
                break
        return utc

    def _log(self, beats: list[Beat]) -> None:
        for beat in beats:
            for sink in self._sinks:
                sink.beat(beat, self._utc(beat.time_s))

    def _guess(self, time_s: float, confidence: float) -> None:
        for sink in self._sinks:
            sink.guess(time_s, confidence)
