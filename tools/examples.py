"""Runs the tracker on a recording, and notes each question that its models are asked, with the
answer that the reference beats give."""

from collections import defaultdict
from contextlib import ExitStack
from typing import Any, NamedTuple
from unittest import mock

import numpy as np

from pyradar.beats import confidence, octaves
from pyradar.beats.artefacts import Artefacts
from pyradar.beats.decision import Decisions
from pyradar.beats.matched_filter import Fit, WhiteSpan
from pyradar.beats.picking import expected, pick
from pyradar.beats.search import HOPELESS
from pyradar.buffers import Floats
from pyradar.comparison.scoring import best_lag_s, right_beats
from pyradar.conditioning.signals import TICK_HZ
from tools.recordings import Recording, track

#: What the wrong beats of a recording follow, by the start of its name. Otherwise it is chance.
_RIVALS = {
    "breath": ("breathing", "clipped_breathing", "pump ", "bidmc"),
    "machine": ("pump_",),
    "tone": ("fan", "sway"),
    "movement": ("rocking", "scratching", "restless_leg"),
}


class Example(NamedTuple):
    model: str
    features: dict[str, float]
    #: The rival that is true instead, if one is.
    rival: str | None


class _Notes:
    def __init__(self, recording: Recording) -> None:
        self._reference_s = recording.reference_s
        named = (rival for rival, names in _RIVALS.items() if recording.name.startswith(names))
        self._rival = next(named, "chance")
        self._is_spliced = recording.name[:2].isdigit()
        self._is_odd = recording.name.startswith(("chest", "CP", "UP"))
        self.examples: list[Example] = []
        #: The latest example of each span and rate, since a search meets one find several times.
        self._finds: dict[tuple[int, int, int], tuple[float, Example]] = {}
        #: By the logged instant: each beat's time and features.
        self._beats: dict[int, list[tuple[float, dict[str, float]]]] = defaultdict(list)

    def _true_ticks(self, span: WhiteSpan) -> Floats:
        ticks = self._reference_s * TICK_HZ - span.start
        return ticks[(ticks >= 0) & (ticks < len(span.phase))]

    def _is_heart(self, span: WhiteSpan, fit: Fit) -> bool | None:
        """Whether the beats keep step with the true ones, at any multiple; None if unclear."""
        true, ours = self._true_ticks(span), pick(fit.posterior * span.valid)
        if min(len(true), len(ours)) < 4:
            return False
        lags = np.histogram(ours[:, None] - true, np.arange(-60, 61))[0]
        chance = 7 * len(ours) * len(true) / len(span.phase)
        most = min(len(ours), len(true))
        share = (np.convolve(lags, np.ones(7)).max() - chance) / (most - chance)
        return True if share > 0.5 else False if share < 0.25 else None

    def find(self, features: Any, artefacts: Artefacts, fit: Fit) -> None:
        span = artefacts.span
        if (
            features
            and fit.evidence > HOPELESS
            and (is_heart := self._is_heart(span, fit)) is not None
        ):
            key = span.start, len(span.phase), round(8 * np.log(fit.period))
            example = Example("HEART", features, None if is_heart else self._rival)
            self._finds[key] = fit.evidence, example

    def octave(self, found: Any, artefacts: Artefacts, slower: Any, faster: Any) -> None:
        span = artefacts.span
        best = max(slower.fit, faster.fit, key=lambda fit: fit.evidence)
        if best.evidence > 2 * HOPELESS and self._is_heart(span, best):
            period = np.diff(self._true_ticks(span)).mean()
            is_slow, is_fast = (abs(one.fit.period / period - 1) < 0.15 for one in (slower, faster))
            if is_slow != is_fast:
                self.examples.append(Example("SLOWER", found, None if is_slow else "faster"))

    def beats(
        self, decided: Any, _: Any, span: WhiteSpan, shape: Any, fit: Fit, loose: Fit, __: int
    ) -> None:
        if decided and shape.belief > 0.7:
            ticks = pick(fit.posterior * span.valid)
            times_s = (span.start + shape.offset + expected(fit.posterior, ticks)) / TICK_HZ
            features = confidence.features(span, fit, loose, ticks)
            for beat in decided:
                k = np.abs(times_s - beat.time_s).argmin()
                row = {name: float(values[k]) for name, values in features.items()}
                self._beats[beat.shape].append((beat.time_s, row))

    def _why_wrong(self, time_s: float) -> str:
        if time_s > self._reference_s[-1] + 1:
            return "absent"
        is_far = np.abs(self._reference_s - time_s).min() > 0.3
        return "skipped" if is_far and self._is_odd else "misplaced"

    def finish(self) -> None:
        """The beats of a shape that is wrong as a whole are the other models' concern."""
        for key, (evidence, example) in self._finds.items():
            best = max(one[0] for other, one in self._finds.items() if other[:2] == key[:2])
            # Chance matters only where it wins, and a spliced background holds traces of a heart.
            if example.rival != "chance" or (evidence == best and not self._is_spliced):
                self.examples.append(example)
        for beats in self._beats.values() if len(self._reference_s) else ():
            times_s = np.array([time_s for time_s, _ in beats])
            lag_s = best_lag_s(times_s, self._reference_s)
            is_right = np.zeros(len(beats), bool)
            is_right[right_beats(times_s, self._reference_s + lag_s)] = True
            seen = np.flatnonzero(times_s < self._reference_s[-1])
            clearest = sorted(seen, key=lambda k: beats[k][1]["near"])[len(seen) // 2 :]
            if is_right[clearest].sum() > 0.7 * len(clearest):
                for (time_s, row), right in zip(beats, is_right.tolist(), strict=True):
                    rival = None if right else self._why_wrong(time_s - lag_s)
                    self.examples.append(Example("PLACED", row, rival))


def _overheard(owner: Any, name: str, listener: Any) -> Any:
    """Patches a function so that the listener gets its result, then its arguments."""
    function = getattr(owner, name)

    def heard(*arguments: Any) -> Any:
        result = function(*arguments)
        listener(result, *arguments)
        return result

    return mock.patch.object(owner, name, heard)


def examples_from(recording: Recording) -> list[Example]:
    notes = _Notes(recording)
    with ExitStack() as stack:
        stack.enter_context(_overheard(Artefacts, "features", notes.find))
        stack.enter_context(_overheard(octaves, "features", notes.octave))
        stack.enter_context(_overheard(Decisions, "decide", notes.beats))
        track(recording)
    notes.finish()
    return notes.examples
