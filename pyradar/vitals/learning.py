"""Finds the shape that recurs like a heartbeat, knowing nothing of it."""

from collections.abc import Iterator
from functools import cache

import numpy as np

from pyradar.vitals.filters import windows_of
from pyradar.vitals.imitation import Imitations
from pyradar.vitals.octaves import may_skip_beats, slower_is_true
from pyradar.vitals.rhythm import LONGEST, LOOSEST, SHORTEST, TICK_HZ, rhythm_around
from pyradar.vitals.stretch import REACH, Guess, Stretch, template_of, template_reach
from pyradar.vitals.trellis import Singles

#: Seeds come from excerpts this long: several beats, over which the rate holds.
SEED_TICKS = 6 * TICK_HZ
#: How many seeds are tried, how many go on, and for how many rounds. More finds little more.
_SEEDS, _FINALISTS, _ROUNDS = 10, 3, 5
#: With less log evidence than this, a guess is not worth more work.
_HOPELESS = 5.0
#: A first guess is mostly noise, so its template is shrunk to this.
_SEED_SHRINK = 0.6
#: An irregular rhythm is believed if it gains this much log evidence.
_IRREGULAR_MARGIN = 10.0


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


@cache
def _taper(reach: int) -> Singles:
    return np.sqrt(np.hanning(2 * reach + 3)[1:-1]).astype(np.float32)


def _centred(surroundings: Singles, mean: Singles, usual: float) -> Singles:
    """Moved by up to half an interval, so that the template covers the most of `mean`."""
    half = int(usual) // 2
    energy = np.convolve(mean**2, _taper(template_reach(usual)), "same")
    shift = int(energy[REACH - half : REACH + half + 1].argmax()) - half
    return np.concatenate((surroundings[..., shift:], surroundings[..., :shift]), axis=-1)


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
        if abs(guess.fit.evidence - last.fit.evidence) < 0.5 or guess.fit.evidence < 0:
            break
    return guess


def _without_skips(stretch: Stretch, guess: Guess) -> Guess:
    """Tries whether the guess takes only every second or third beat."""
    for times in (2, 3):
        if may_skip_beats(guess, times):
            shifts = (round(k * guess.usual / times) for k in range(times))
            faster = _polish(
                stretch, np.sum([np.roll(guess.fit.chance, k) for k in shifts], axis=0)
            )
            if not slower_is_true(stretch, guess, faster):
                return faster
    return guess


def _at_true_rate(stretch: Stretch, guess: Guess) -> Guess:
    """Tries whether the guess skips beats, or takes the parts of one for several."""
    if (faster := _without_skips(stretch, guess)) is not guess:
        return faster
    for times in (2, 3):
        if times * guess.usual < LONGEST and guess.fit.evidence > _HOPELESS:
            slower = _polish(stretch, (np.cumsum(guess.fit.chance) % times < 1) * guess.fit.chance)
            if slower_is_true(stretch, slower, guess):
                return slower
    return guess


def _as_loose_as_needed(stretch: Stretch, guess: Guess) -> Guess:
    """Tries whether the beats come irregularly."""
    rhythm = rhythm_around(round(guess.usual), LOOSEST)
    fit = stretch.weigh(guess.fit.match, guess.fit.gain, rhythm)
    if fit.evidence < 0:
        return guess
    loose = improve(stretch, fit.chance, LOOSEST)
    if loose.fit.evidence < max(0.7 * guess.fit.evidence, _HOPELESS):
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
        if len(finalists) == _FINALISTS or (finalists and guess.fit.evidence < -_HOPELESS):
            break
        guess = _polish(stretch, guess.fit.chance)
        false = imitations.include(guess.fit, guess.usual)
        if false and guess.fit.evidence > _HOPELESS:
            # Every second beat of a real heart can fall in step with the breath.
            slow, guess = guess, _without_skips(stretch, guess)
            false = guess is slow or imitations.include(guess.fit, guess.usual)
        if not false:
            finalists.append(guess)
    if not finalists:
        return None
    best = max(finalists, key=lambda guess: guess.fit.evidence)
    revised = _as_loose_as_needed(stretch, _at_true_rate(stretch, best))
    return best if revised is best or imitations.include(revised.fit, revised.usual) else revised
