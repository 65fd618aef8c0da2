"""Gathers the rate judge's examples: the rates that pyradar's tracker finds, and the true ones."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from pyradar.beats.model import Model
from pyradar.beats.tracker import LOOK_AHEAD, Tracker
from pyradar.buffers import Floats
from pyradar.conditioning.signals import TICK_HZ
from pyradar.vitals.rate_evidence import RateEvidence
from tools import corpus
from tools.outcomes import true_rates_bpm
from tools.scenes import between
from tools.training.clips import Clip, draw_as_recorded, draw_clip, draw_empty_bed, draw_sleeper
from tools.training.examples import end_to_end
from tools.training.labels import PERIODS
from tools.training.sources import Sources

#: This share of the clips are real recordings with nothing added.
_AS_RECORDED = 0.25
#: This share of the clips are sleepers' rhythms in radar noise.
_SLEEPERS = 0.4
#: This share of the clips is followed by an empty bed.
_LEAVES = 0.2
#: From this long after the last beat, any rate is wrong.
_GONE_S = 2.0


class RateExample(NamedTuple):
    features: Floats
    bpm: float
    doubt: float
    #: The true rate, or 0 where there is no heart.
    true_bpm: float


def rate_examples(sources: Sources, model: Model, rng: np.random.Generator) -> list[RateExample]:
    """Return the examples of one clip, after which the bed may be left empty."""
    seconds, kind = between(rng, 60, 200), rng.random()
    if kind < _AS_RECORDED:
        clips = [draw_as_recorded(sources, seconds, rng)]
    elif kind < _AS_RECORDED + _SLEEPERS:
        clips = [draw_sleeper(sources, seconds, rng)]
    else:
        clips = [draw_clip(sources, seconds, rng, heartless_share=0.2)]
    if rng.random() < _LEAVES:
        clips.append(draw_empty_bed(sources, between(rng, 15, 60), rng))
    return _examples_in(model, clips)


def spliced_examples(
    data: Path, model: Model, count: int, rng: np.random.Generator
) -> list[RateExample]:
    """Return the examples of `count` spliced records of each kind. They last for minutes, and
    their rhythms keep a sleeper's own surges."""
    examples = []
    for kind in ("clear", "20 Hz", "faint"):
        # The seeds under 1,000 are kept for tests and for docs/accuracy.md.
        options = f"{corpus.SPLICED[kind]} --count {count} --seed {rng.integers(1000, 2**31)}"
        for recording in corpus.spliced(data, options):
            examples += _examples_in(model, [Clip(recording)])
    return examples


def _examples_in(model: Model, clips: list[Clip]) -> list[RateExample]:
    """Return an example for each second, estimated with the same delay as in the pipeline.

    Only the first clip may have a heart.
    """
    recording = clips[0].recording
    gone_s = len(recording.value) / recording.rate_hz + _GONE_S if len(recording.reference_s) else 0
    tracker, evidence, first = Tracker(model, PERIODS), RateEvidence(), 0
    examples: list[RateExample] = []
    for _, ticks in end_to_end(model, clips):
        tracker.extend(ticks)
        tracker.update()
        if tracker.guesses:
            evidence.take(tracker.guesses)
        if len(due := np.arange(first, tracker.now_s - LOOK_AHEAD / TICK_HZ, dtype=float)):
            found, first = evidence.at(due), first + len(due)
            true_bpm = np.where(due >= gone_s, 0, true_rates_bpm(recording.reference_s, due))
            examples += [
                RateExample(found.features[:, k], found.bpm[k], found.doubt[k], true_bpm[k])
                for k in np.flatnonzero(found.is_possible & np.isfinite(true_bpm))
            ]
    return examples
