"""Chooses the point of a mean beat that is logged, and finds it again in another mean beat."""

import math

import numpy as np

from pyradar.beats.matched_filter import FILTER_REACH, REACH, centred, taper
from pyradar.buffers import Floats, Singles
from pyradar.filters import peak_offset

#: A beat's power is taken under this window. A shorter one leaves it to noise to choose between
#: the ripples of one heart sound.
_WINDOW = np.hanning(19)
#: The learned channels may lead or lag the chest by up to this many ticks. So the strongest point
#: is then looked for again in the whitened transient, under a shorter window.
_SLACK_TICKS, _WHITE_WINDOW = 7, np.hanning(11)
#: An earlier peak with `_LOBE_POWER` of the top power, within `_LOBE_TICKS`, is taken instead.
#: Noise would otherwise choose between two like lobes.
_LOBE_POWER, _LOBE_TICKS = 0.75, 12


def _power(mean_beat: Singles) -> Floats:
    level = mean_beat - mean_beat.sum(axis=1, keepdims=True) / mean_beat.shape[1]
    return np.convolve(np.einsum("ct,ct->t", level, level), _WINDOW, "same")


def _strongest_index(power: Floats, middle: int, reach: int) -> int:
    return middle - reach + int(power[middle - reach : middle + reach + 1].argmax())


def _strongest_in_channels(power: Floats, period: float) -> int:
    return _strongest_index(power, REACH, min(round(period / 2), FILTER_REACH))


def strongest_point(mean_beat: Singles, white_beat: Singles, period: float) -> float:
    """Return the distance of the beat's strongest point from its middle, in ticks.

    The chest moves most while the heart contracts, so this point lies in systole.
    """
    rough = _strongest_in_channels(_power(mean_beat), period)
    white_power = np.convolve(white_beat**2, _WHITE_WINDOW, "same")
    top = _strongest_index(white_power, rough, _SLACK_TICKS)
    earlier = range(top - _LOBE_TICKS, top)
    peaks = (k for k in earlier if white_power[k - 1] < white_power[k] >= white_power[k + 1])
    lobes = (k for k in peaks if white_power[k] > _LOBE_POWER * white_power[top])
    return float(next(lobes, top) - REACH)


def relative_power(mean_beat: Singles, period: float, offset: float) -> float:
    """Return the beat's power near `offset` ticks from its middle, as a share of its peak."""
    power = _power(mean_beat)
    near = _strongest_index(power, REACH + round(offset), _SLACK_TICKS)
    return float(power[near] / (power[_strongest_in_channels(power, period)] + 1e-20))


def best_overlay(mean_beat: Singles, other: Singles, period: float) -> tuple[float, float]:
    """Return the best correlation of two mean beats within half an interval, and by how many ticks
    the other's middle then lies after this one's."""
    whole, half = round(period), round(period / 2) + 1
    # One of the two may have been learned from more signals.
    mean_beat, other = mean_beat[: len(other)], other[: len(mean_beat)]
    weights = taper(whole)
    theirs = centred(other[:, REACH - FILTER_REACH : REACH + FILTER_REACH + 1], whole)
    padded = np.pad(mean_beat, ((0, 0), (REACH, REACH)), mode="edge")
    near = padded[:, 2 * REACH - half - FILTER_REACH : 2 * REACH + half + FILTER_REACH + 1]
    products = np.sum(list(map(np.correlate, near, theirs * weights)), axis=0)
    at = 1 + int(products[1:-1].argmax())
    ours = centred(near[:, at : at + len(weights)], whole)
    energies = float((ours**2 @ weights).sum()) * float((theirs**2 @ weights).sum())
    shift = at - half + float(peak_offset(*products[at - 1 : at + 2]))
    return float(products[at]) / math.sqrt(energies + 1e-20), shift
