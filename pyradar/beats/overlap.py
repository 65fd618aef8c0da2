"""Corrects a template's scores for how its beats overlap each other and raise the noise."""

import numpy as np

from pyradar import native
from pyradar.beats.matched_filter import BEAT, Fit, template_of, template_reach
from pyradar.beats.rhythm import LONGEST
from pyradar.buffers import Singles

#: Intervals under this share of the usual one are charged for their overlap, up to this much.
_CLOSE, _MOST_CHARGE = 0.7, 10.0
#: Clear beats raise the variance that they are scored against. Scores make up for that, so far.
_MOST_SHARPENING = 1.5


def sharpened(fit: Fit, mean_beat: Singles, period: float) -> tuple[Singles, Singles]:
    """The score made up for the beats' own variance, and a weight for each interval.

    Beats so close that their templates overlap would count the same signal twice, and a ringing
    beat would pass for two or three. The weights charge them for it.
    """
    usual = max(float(fit.posterior @ fit.score) / fit.beats, 0)
    charges = np.empty(LONGEST + 1, np.float32)
    if native.available():
        beat = native.singles(mean_beat, BEAT[0] * BEAT[1]), template_reach(period), period
        gain = native.lib.pr_overlap(*beat, usual, native.singles(charges, LONGEST + 1), LONGEST)
    else:
        template = template_of(mean_beat, period)
        echo = np.add(*(np.correlate(one, one, "full")[len(one) - 1 :] for one in template))
        echo /= echo[0] + 1e-9
        explained = 2 * usual * (2 * float(echo @ echo) - 1) / period
        gain = 1 / max(1 - explained, 1 / _MOST_SHARPENING)
        shared = 2 * gain * usual * echo[: round(_CLOSE * period)]
        charges[: len(shared)], charges[len(shared) :] = np.exp(-shared.clip(0, _MOST_CHARGE)), 1
    return fit.score * np.float32(gain), charges
