"""Finds the shape that recurs like a heartbeat, knowing nothing of it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pyradar.vitals.filters import windows_of
from pyradar.vitals.imitation import Imitations
from pyradar.vitals.picking import pick
from pyradar.vitals.rhythm import LONGEST, LOOSEST, SHORTEST, TICK_HZ, rhythm_around
from pyradar.vitals.stretch import REACH, Fit, Stretch, template_of, template_reach
from pyradar.vitals.trellis import Singles

#: Seeds come from excerpts this long: several beats, over which the rate holds.
SEED_TICKS = 6 * TICK_HZ
#: How many seeds are tried, how many go on, and for how many rounds. More finds little more.
_SEEDS, _FINALISTS, _ROUNDS = 10, 3, 5
#: With less log evidence than this, a guess is not worth more work.
_HOPELESS = 5.0
#: A first guess is mostly noise, so its template is shrunk to this.
_SEED_SHRINK = 0.6
#: Half and twice the true rate can explain a signal nearly as well. The slower is chosen if its
#: share of the faster's evidence, plus this much for each standard error by which the faster's
#: beats alternate, reaches the first figure ...
_RIVAL, _ALTERNATION = 0.7, 0.15
#: ... unless what lies midway between its beats is this much like them. From the second figure
#: up, a faster rate is worth trying.
_ALIKE, _SOMEWHAT_ALIKE = 0.7, 0.35
#: An irregular rhythm is believed if it gains this much log evidence.
_IRREGULAR_MARGIN = 10.0


@dataclass(frozen=True, slots=True)
class Guess:
    """A beat shape, and its fit to data that it was not learned from."""

    surroundings: Singles
    #: The usual interval, in ticks.
    usual: float
    fit: Fit
    looseness: int = 0


def _seeds(stretch: Stretch) -> Iterator[tuple[int, int]]:
    """(start, interval) of the excerpts that repeat best, spread over the rates."""
    excerpts = windows_of(stretch.white, SEED_TICKS, SEED_TICKS // 2)
    likeness = np.fft.irfft(np.abs(np.fft.rfft(excerpts, 2 * SEED_TICKS)) ** 2) / SEED_TICKS
    lags = np.arange(SHORTEST + 1, LONGEST - 4)
    score = likeness[:, lags] + np.max([likeness[:, 2 * lags + k] for k in (-1, 0, 1)], axis=0)
    score += 2 * np.maximum(score, np.roll(score, 1, axis=1)).mean(axis=0)
    for _ in range(_SEEDS):
        excerpt, column = divmod(int(score.argmax()), len(lags))
        yield excerpt * SEED_TICKS // 2, int(lags[column])
        similar = np.abs(np.log(lags / lags[column])) < 0.06
        score[:, similar] -= 0.15
        score[max(excerpt - 1, 0) : excerpt + 2, similar] = -np.inf


def _centred(surroundings: Singles, mean: Singles, usual: float) -> Singles:
    """Moved by up to half an interval, so that the template covers the most of `mean`."""
    reach, half = template_reach(usual), int(usual) // 2
    taper = np.sqrt(np.hanning(2 * reach + 3)[1:-1])
    energy = np.convolve(mean**2, taper, "same")[REACH - half : REACH + half + 1]
    return np.roll(surroundings, half - int(energy.argmax()), axis=-1)


def _first_guess(stretch: Stretch, start: int, usual: int) -> Guess:
    mean = stretch.around[start : start + SEED_TICKS : usual].mean(axis=0)
    mean = _SEED_SHRINK * _centred(mean, mean, usual)
    rhythm = rhythm_around(usual, narrow=True)
    return Guess(mean, usual, stretch.fit(template_of(mean, usual), rhythm))


def improve(stretch: Stretch, chance: Singles, looseness: int = 0) -> Guess:
    """Average the beats that `chance` marks, and look for them again with that average."""
    usual = min(max(stretch.length / float(chance.sum()), SHORTEST), LONGEST)
    weight = chance * stretch.sound
    sums = stretch.sum_around(weight)
    counts = weight.reshape(len(sums), -1).sum(axis=1, keepdims=True)
    total, count = sums.sum(axis=0), counts.sum() + np.float32(1e-3)
    means = np.vstack((total / count, (total - sums) / (count - counts + np.float32(1e-3))))
    means = _centred(means, means[0], usual)
    rhythm = rhythm_around(round(usual), looseness, narrow=not looseness)
    return Guess(means[0], usual, stretch.fit(template_of(means[1:], usual), rhythm), looseness)


def _polish(stretch: Stretch, chance: Singles, looseness: int = 0) -> Guess:
    guess = improve(stretch, chance, looseness)
    for _ in range(_ROUNDS - 1):
        last, guess = guess, improve(stretch, guess.fit.chance, looseness)
        if abs(guess.fit.evidence - last.fit.evidence) < 0.5:
            break
    return guess


def _likeness(surroundings: Singles, apart: int) -> float:
    """How much of a beat is found again about `apart` ticks before and after it, up to 1."""
    start = 2 * REACH - apart // 2
    spans = windows_of(np.pad(surroundings, REACH), apart)
    products = spans @ spans[start] / (spans[start] @ spans[start] + 1e-9)
    sides = (products[start + k - 2 : start + k + 3].max() for k in (-apart, apart))
    return float(sum(sides)) / 2


def _alternation(stretch: Stretch, guess: Guess) -> float:
    """By how many standard errors a beat is more like the next but one than like the next."""
    ticks, _ = pick(guess.fit.chance * stretch.sound)
    if len(ticks) < 6:
        return 0.0
    half = int(guess.usual) // 2
    beats = stretch.around[ticks, REACH - half : REACH + half]
    own = beats - beats.mean(axis=0)
    lead = np.einsum("io,io->i", own[:-2], own[2:] - own[1:-1])
    return float(lead.mean() / (lead.std() + 1e-9) * np.sqrt(len(lead)))


def _slower_is_true(slower: Guess, faster: Guess, alternation: float) -> bool:
    share = slower.fit.evidence / max(faster.fit.evidence, 1)
    if _likeness(slower.surroundings, int(slower.usual / 2)) > _ALIKE:
        return share > 1 / _RIVAL
    return share + _ALTERNATION * min(alternation, 3) > _RIVAL


def _at_true_rate(stretch: Stretch, guess: Guess) -> Guess:
    """Tries whether the guess skips beats, or takes two parts of one for two beats."""
    for times in (2, 3):
        apart = guess.usual / times
        if apart > SHORTEST and _likeness(guess.surroundings, round(apart)) > _SOMEWHAT_ALIKE:
            chance = sum(np.roll(guess.fit.chance, round(k * apart)) for k in range(times))
            faster = _polish(stretch, np.asarray(chance))
            if not _slower_is_true(guess, faster, _alternation(stretch, faster)):
                return faster
    alternation = _alternation(stretch, guess)
    if 2 * guess.usual < LONGEST and alternation > -0.5:
        slower = _polish(stretch, (np.cumsum(guess.fit.chance) % 2 < 1) * guess.fit.chance)
        if _slower_is_true(slower, guess, alternation):
            return slower
    return guess


def _as_loose_as_needed(stretch: Stretch, guess: Guess) -> Guess:
    """Tries whether the beats come irregularly."""
    rhythm = rhythm_around(round(guess.usual), LOOSEST)
    chance = stretch.weigh(guess.fit.match, guess.fit.gain, rhythm).chance
    loose = improve(stretch, chance, LOOSEST)
    if loose.fit.evidence < max(_RIVAL * guess.fit.evidence, _HOPELESS):
        return guess
    loose = _polish(stretch, loose.fit.chance, LOOSEST)
    return loose if loose.fit.evidence > guess.fit.evidence + _IRREGULAR_MARGIN else guess


def learn(stretch: Stretch, hint: Singles | None = None) -> Guess | None:
    """The best shape that is no imitation. `hint` marks beats that an earlier shape sees."""
    guesses = [
        improve(stretch, _first_guess(stretch, start, usual).fit.chance)
        for start, usual in _seeds(stretch)
    ]
    if hint is not None:
        guesses.append(improve(stretch, hint))
    guesses.sort(key=lambda guess: -guess.fit.evidence)
    imitations = Imitations(stretch)
    finalists: list[Guess] = []
    for guess in guesses:
        if len(finalists) == _FINALISTS:
            break
        guess = _polish(stretch, guess.fit.chance)
        if not imitations.include(guess.fit, guess.usual):
            finalists.append(guess)
    if not finalists:
        return None
    best = max(finalists, key=lambda guess: guess.fit.evidence)
    best = _as_loose_as_needed(stretch, _at_true_rate(stretch, best))
    return None if imitations.include(best.fit, best.usual) else best
