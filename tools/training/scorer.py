"""Trains the scorer through the product's trellis, as a conditional random field."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from pyradar.beats.rhythm import LONGEST, LOOSEST, SHORTEST, rhythm_around
from pyradar.beats.trellis import UNSEEN, Rhythm, Trellis
from pyradar.buffers import Floats, Singles
from pyradar.comparison.scoring import nearest
from pyradar.conditioning.signals import TICK_HZ
from tools.training.clips import draw_as_recorded, draw_clip
from tools.training.sources import Sources
from tools.training.streams import joined_features
from tools.training.torch_networks import Scorer

#: The number of ticks in a clip.
TICKS = 2304
#: The number of clips in a batch.
_BATCH = 6
#: A batch has this many new clips. The others are reused, with new errors in their marks.
_NEW_CLIPS = 3
#: The reused clips are drawn from this many of the latest ones.
_KEPT_CLIPS = 1000
#: This share of the clips has nothing added.
_AS_RECORDED = 0.35
#: A beat within this many ticks of the true one is right.
_NEAR = 3
#: Scores are capped here, because the trellis is inexact where several higher ones come close
#: together.
_MOST_SCORE = 14.0


class Example(NamedTuple):
    features: Singles
    valid: Singles
    #: The true beats, in ticks.
    reference: Floats


class _Target(NamedTuple):
    #: The true beats, and the weights of the ticks that the first template is made from.
    beats: Floats
    marks: Singles
    period: int
    #: The rhythm, and the same without its allowance for unseen beats.
    rhythm: Rhythm
    rhythm_without_unseen: Rhythm
    #: [tick] the distance to the nearest true beat.
    distance: Tensor


def _target(example: Example, rng: np.random.Generator) -> _Target:
    """Return the training target for one example, with random errors in its marks.

    The marks and the true beats get the same random lag, so the network cannot learn a lag.
    """
    beats = example.reference
    period = int(np.clip(np.round(np.median(np.diff(beats))), SHORTEST, LONGEST))
    beats = beats + rng.uniform(0.08, 0.32) * TICK_HZ
    beats = beats[(beats > _NEAR) & (beats < TICKS - 1 - _NEAR)]
    change = np.sqrt(np.mean(np.diff(beats, 2) ** 2)) / period
    looseness = int(np.searchsorted((0.025, 0.06, 0.15), change))
    is_wrong = rng.random(len(beats)) < rng.uniform(0, 0.5)
    guesses = beats + rng.normal(0, np.where(is_wrong, 10, rng.uniform(0, 1.5)))
    marks = np.zeros(TICKS, np.float32)
    marks[guesses.round().astype(int).clip(0, TICKS - 1)] = 1
    rhythm = rhythm_around(period, min(looseness, LOOSEST))
    marks *= example.valid
    distance = np.abs(np.arange(TICKS) - beats[nearest(beats, np.arange(TICKS, dtype=float))])
    distance = torch.tensor(distance, dtype=torch.float32)
    return _Target(beats, marks, period, rhythm, replace(rhythm, unseen=0), distance)


def _posterior(trellis: Trellis, score: Tensor, rhythm: Rhythm) -> tuple[float, Tensor]:
    posterior = np.empty(TICKS, np.float32)
    total = trellis.forward_backward(
        rhythm, score.detach().clamp(max=_MOST_SCORE).numpy(), posterior
    )
    return total, torch.tensor(np.nan_to_num(posterior).clip(0, 1))


def _total(trellis: Trellis, evidence: Tensor, rhythm: Rhythm) -> Tensor:
    """Return the trellis's log total for this log evidence. Its gradient is the posterior."""
    total, posterior = _posterior(trellis, evidence, rhythm)
    return total + posterior @ (evidence - evidence.detach())


def _sequence_loss(trellis: Trellis, score: Tensor, target: _Target) -> Tensor:
    """Return the negative log posterior of the sequences that keep near the true beats."""
    evidence = torch.log(UNSEEN + (1 - UNSEEN) * score.clamp(max=_MOST_SCORE).exp())
    held = torch.where(target.distance < _NEAR + 0.5, evidence - target.distance**2 / 4, -20.0)
    # Nothing is known of the beats before the first true one and after the last.
    first, last = target.beats[[0, -1]].astype(int)
    held = torch.cat(
        (evidence[: first - _NEAR], held[first - _NEAR : last + _NEAR], evidence[last + _NEAR :])
    )
    return _total(trellis, evidence, target.rhythm_without_unseen) - _total(
        trellis, held, target.rhythm_without_unseen
    )


def _loss(scorer: Scorer, examples: list[Example], rng: np.random.Generator) -> Tensor:
    """Return the examples' mean loss per second."""
    trellis, targets = Trellis(TICKS, LONGEST), [_target(example, rng) for example in examples]
    features = torch.tensor(np.array([example.features for example in examples]))
    valid = torch.tensor(np.array([example.valid for example in examples]))
    clips, periods = scorer.encode(features, valid), [target.period for target in targets]
    marks = torch.tensor(np.array([target.marks for target in targets]))
    with torch.no_grad():
        # The tracker learns a template from its own posterior, so the marks go through one such
        # round.
        scored = zip(scorer.score(clips, marks, periods).plain, targets, strict=True)
        marks = valid * torch.stack([_posterior(trellis, one, t.rhythm)[1] for one, t in scored])
    scored = zip(scorer.score(clips, marks, periods).with_gain, targets, strict=True)
    total = torch.stack([_sequence_loss(trellis, *pair) for pair in scored]).sum()
    return total / (len(examples) * TICKS / TICK_HZ)


def _draw_example(sources: Sources, rng: np.random.Generator) -> Example:
    seconds = TICKS / TICK_HZ + 0.5
    if rng.random() < _AS_RECORDED:
        recording = draw_as_recorded(sources, seconds, rng).recording
    else:
        recording = draw_clip(sources, seconds, rng, heartless_share=0).recording
    return Example(*joined_features(recording, TICKS), recording.reference_s * TICK_HZ)


def _batches(sources: Sources, rng: np.random.Generator) -> Iterator[list[Example]]:
    kept: list[Example] = []
    while True:
        new = [_draw_example(sources, rng) for _ in range(_NEW_CLIPS)]
        kept = kept[-_KEPT_CLIPS:] + new
        yield new + [kept[k] for k in rng.integers(len(kept), size=_BATCH - _NEW_CLIPS)]


def train_scorer(scorer: Scorer, sources: Sources, steps: int, rng: np.random.Generator) -> None:
    optimiser = torch.optim.AdamW(scorer.parameters(), weight_decay=0.02)
    schedule = torch.optim.lr_scheduler.OneCycleLR(
        optimiser, 6e-3, total_steps=steps, pct_start=0.1
    )
    losses = []
    for step, examples in zip(range(1, steps + 1), _batches(sources, rng), strict=False):
        loss = _loss(scorer, examples, rng)
        optimiser.zero_grad()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(scorer.parameters(), 1, error_if_nonfinite=True)
        optimiser.step()
        schedule.step()
        losses.append(loss.item())
        if step % 250 == 0:
            print(f"scorer: step {step} of {steps}, loss {np.mean(losses[-250:]):.3f}", flush=True)
