"""Gathers training examples for the heart, octave and beat judges.

The features come from pyradar's own search and tracker, and the labels from the reference beats.
"""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import groupby, islice
from multiprocessing import get_context
from typing import Any, NamedTuple, TypeVar

import numpy as np

from pyradar.beats.artefacts import Artefacts
from pyradar.beats.confidence import EVIDENCE_AROUND, TEMPLATE_EVIDENCE
from pyradar.beats.decision import Detection
from pyradar.beats.encoder import EncodedTicks, Encoder
from pyradar.beats.fit import HOPELESS
from pyradar.beats.history import History
from pyradar.beats.model import Model
from pyradar.beats.octaves import octave_features, rivals
from pyradar.beats.search import MULTIPLE, best_first
from pyradar.beats.span import Span
from pyradar.beats.tracker import Tracker
from pyradar.buffers import Floats
from pyradar.comparison.scoring import best_lag_s, right_beats
from pyradar.conditioning.signals import TICK_HZ
from tools.scenes import between
from tools.training.clips import Clip, draw_as_recorded, draw_clip, draw_empty_bed
from tools.training.labels import PERIODS, match_to_reference
from tools.training.sources import Sources
from tools.training.streams import feature_ticks

_LONGEST_S = 128
#: In a clip with a competing rhythm, a wrong candidate with more log evidence than this may look as
#: much like a heart as the true one, so it is not used as an example.
_RIVAL_EVIDENCE = 12.0
#: This share of the tracked clips has nothing added, so that the confidence is calibrated for
#: real radars.
_AS_RECORDED = 0.35
#: A template follows an artefact or has the wrong rate if less than this share of its beats is
#: right, although the signal supports it strongly.
_MOSTLY_RIGHT = 0.6
#: The signal around a beat supports the template strongly if it has this log evidence.
_STRONG_EVIDENCE = 35.0


class Example(NamedTuple):
    #: The name of the judge's field in `Model`.
    judge: str
    #: [feature] or [feature, neighbour]
    features: Any
    label: bool
    #: Whether the beat fits its template well, and it is the template that is wrong.
    is_template_wrong: bool = False


def _search_examples_in(span: Span, clip: Clip, rng: np.random.Generator) -> Iterator[Example]:
    artefacts, true_ticks = Artefacts(span), clip.recording.reference_s * TICK_HZ
    for candidate in islice(best_first(span, PERIODS), 3):
        family = [
            candidate,
            *(rivals(span, candidate) if candidate.fit.evidence > HOPELESS else ()),
        ]
        matches = [match_to_reference(span, one, true_ticks) for one in family]
        is_true = [match.is_true for match in matches]
        if any(is_true):
            judged = family[is_true.index(True)]
            others = [candidate] if judged is not candidate else family[1:]
            # The search may find either the true rate or one of its rivals first.
            for other in others:
                slower, faster = sorted((judged, other), key=lambda one: one.fit.beats)
                if faster.fit.beats >= MULTIPLE * slower.fit.beats:
                    found = octave_features(span, artefacts.breath_hz, slower, faster)
                    yield Example("octave_judge", found, slower is judged)
        else:
            judged = family[rng.integers(len(family))] if rng.random() < 0.4 else candidate
            judged = judged if judged.fit.evidence > 0.5 * candidate.fit.evidence else candidate
        is_unclear = not any(is_true) and (
            max(matches)[0] > 0.3 or (clip.has_rival and judged.fit.evidence > _RIVAL_EVIDENCE)
        )
        if not is_unclear and (features := artefacts.features(judged.match, judged.fit)):
            yield Example("heart_judge", features, any(is_true))
        if any(is_true) or candidate.fit.evidence <= HOPELESS:
            return


def search_examples(sources: Sources, model: Model, rng: np.random.Generator) -> list[Example]:
    """Search one clip as the tracker does: after a few seconds, and again when it has grown."""
    seconds = between(rng, 24, _LONGEST_S)
    if rng.random() < _AS_RECORDED / 2:
        clip = draw_as_recorded(sources, seconds, rng)
    else:
        clip = draw_clip(sources, seconds, rng, heartless_share=0.38)
    encoder, history = Encoder(model), History(model, _LONGEST_S * TICK_HZ)
    pieces = feature_ticks(clip.recording)
    examples: list[Example] = []
    for k, piece in enumerate(pieces):
        history.skip(max(piece.start - history.end, 0))
        history.extend(encoder.encode(piece))
        if k in (len(pieces) // 3, len(pieces) - 1) and history.valid_since(0) > 8 * TICK_HZ:
            examples += _search_examples_in(history.since(0), clip, rng)
    return examples


def _labelled(
    detections: list[Detection], reference_s: Floats, has_rival: bool
) -> Iterator[Example]:
    """Yield the beat judge's examples, each labelled by whether it matches a reference beat.

    Beats that share a logged instant get their own lag to the reference, unless they are so few
    that fitting a lag would make them look better than they are.
    """
    all_s = np.array([one.time_s for one in detections])
    for _, group in groupby(detections, lambda one: one.instant):
        beats = list(group)
        times_s, is_right = np.array([one.time_s for one in beats]), np.zeros(len(beats), bool)
        features = np.array([one.features for one in beats])
        if len(reference_s):
            lag_s = best_lag_s(times_s if len(beats) > 15 else all_s, reference_s)
            is_right[right_beats(times_s, reference_s + lag_s)] = True
        evidence = np.exp(np.mean([row[TEMPLATE_EVIDENCE].max() for row in features]))
        if has_rival and is_right.mean() < 0.35 and evidence > 2 * _RIVAL_EVIDENCE:
            continue
        for time_s, rows, right in zip(times_s, features, is_right.tolist(), strict=True):
            # Some references begin late or end early.
            if not len(reference_s) or reference_s[0] < time_s < reference_s[-1] + 0.6:
                is_strong = (
                    3 * np.sinh(rows[EVIDENCE_AROUND, rows.shape[1] // 2]) > _STRONG_EVIDENCE
                )
                is_wrong = bool(is_strong and is_right.mean() < _MOSTLY_RIGHT)
                yield Example("beat_judge", rows, right, is_wrong)


def end_to_end(model: Model, clips: list[Clip]) -> Iterator[tuple[int, EncodedTicks]]:
    """Encode the clips as one continuous stream, and yield each piece with its clip's index."""
    encoder, end = Encoder(model), 0
    for number, clip in enumerate(clips):
        start = end
        for piece in feature_ticks(clip.recording):
            ticks = EncodedTicks(start + piece.start, *encoder.encode(piece)[1:])
            end = ticks.start + len(ticks.valid)
            yield number, ticks


def tracking_examples(sources: Sources, model: Model, rng: np.random.Generator) -> list[Example]:
    """Track one clip, after which the person may turn over or leave the bed."""
    seconds = between(rng, 30, 150)
    if rng.random() < _AS_RECORDED:
        clips = [draw_as_recorded(sources, seconds, rng)]
    else:
        clips = [draw_clip(sources, seconds, rng, heartless_share=0.2)]
    if (kind := rng.random()) < 0.2:
        clips.append(draw_empty_bed(sources, between(rng, 20, 150), rng))
    elif kind < 0.3:
        clips.append(draw_clip(sources, between(rng, 20, 60), rng, heartless_share=0.3))
    tracker, starts = Tracker(model, PERIODS), [0] * (len(clips) + 1)
    detections: list[Detection] = []
    for number, ticks in end_to_end(model, clips):
        detections += tracker.extend(ticks) + tracker.update()
        starts[number + 1 :] = [ticks.start + len(ticks.valid)] * (len(clips) - number)
    detections += tracker.update(final=True)
    examples: list[Example] = []
    for clip, start, end in zip(clips, starts, starts[1:], strict=False):
        own = [one for one in detections if start <= one.time_s * TICK_HZ < end]
        examples += _labelled(own, clip.recording.reference_s + start / TICK_HZ, clip.has_rival)
    return examples


Made = TypeVar("Made")
Maker = Callable[[np.random.Generator], list[Made]]
_maker: list[Maker[Any]] = []


def _make(seed: np.random.SeedSequence) -> list[Any]:
    return _maker[0](np.random.default_rng(seed))


def gather(maker: Maker[Made], seed: np.random.SeedSequence, clips: int, jobs: int) -> list[Made]:
    """Call `maker` once for each clip, in `jobs` processes, and return all the examples.

    Each clip has a seed of its own, so the examples do not depend on the number of jobs.
    """
    with get_context("fork").Pool(jobs, partial(_maker.insert, 0), (maker,)) as pool:
        return [one for own in pool.imap(_make, seed.spawn(clips), 1 + clips // 256) for one in own]
