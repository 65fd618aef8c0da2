"""The likelihood of each beat's exact time, from the signal's whole bandwidth.

Beats are held as spectra, where a shift is a phase rotation and each band is weighted by how much
of the beat it holds, as in the generalised correlation of Knapp and Carter (IEEE T-ASSP, 1976).
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pyradar.beats.intervals import SHIFTS_S
from pyradar.beats.trellis import UNSEEN
from pyradar.buffers import Floats
from pyradar.native.constants import SPECTRUM_PARTS

Spectra = NDArray[np.complex128]

#: The power of the beat and of the noise is smoothed over this many Hz, plus this share of the
#: frequency. Wider would spread a fan's line or a tremor over the bands beside it.
_BAND_HZ, _BAND_SHARE = 0.5, 0.05
#: A beat's excerpt reaches `_REACH_S` each way, and no further than `_REACH_SHARE` of an interval.
#: `_TAPER` is the share of that reach which is tapered.
_REACH_S, _REACH_SHARE, _TAPER = 0.45, 0.55, 0.4
#: A beat that has not been timed yet goes into the template blurred by this much.
_BLUR_S = 0.008


@dataclass(frozen=True)
class Tuning:
    """The values that the C twin is given too, as `pr_template_tuning`."""

    #: The noise is at least this share of a band's power, since no beat is quite like the mean one.
    least_noise: float = 0.02
    #: Real noise has heavier tails than a Gaussian, so its log likelihood counts for this share.
    temper: float = 0.9
    #: The probability that a beat does not show in the signal.
    unseen: float = UNSEEN
    #: The parts of one beat's spectrum count as disagreeing on its time by at most this many times
    #: what the noise explains.
    most_disagreement: float = 9.0
    #: Before any beat is seen, the parts are taken to agree, with the weight of this many beats.
    agreeing_beats: float = 8.0


TUNING = Tuning()


class SharpTemplate:
    def __init__(self, rate_hz: float) -> None:
        reach = int(_REACH_S * rate_hz)
        self._offsets = np.arange(-reach, reach + 1)
        self._start_s = -reach / rate_hz
        self._hz = hz = np.fft.rfftfreq(len(self._offsets), 1 / rate_hz)[1:]
        #: [shift, 2 × bin] the phase factors of each shift, as real and imaginary parts.
        self.turns = np.exp(2j * np.pi * np.outer(SHIFTS_S, hz)).view(float)
        bands = np.exp(-0.5 * ((hz[:, None] - hz) / (_BAND_HZ + _BAND_SHARE * hz[:, None])) ** 2)
        self.bands = bands / bands.sum(axis=1, keepdims=True)
        #: How many independent bins one bin is worth. The taper makes this less than 1.
        self.independent = 1.0
        blur = np.exp(-0.5 * (SHIFTS_S / _BLUR_S) ** 2)
        #: An excerpt times this stands in for the aligned one until its beat has been timed.
        self.blur = (blur / blur.sum() @ self.turns).view(complex)

    def excerpts(
        self, time_s: Floats, white: Floats, beats_s: Floats, interval_s: float
    ) -> Spectra:
        """Return [beat, bin]: the spectrum around each beat, with the beat at time 0."""
        middle = time_s[:-1].searchsorted(beats_s)
        near, beats_s = middle[:, None] + self._offsets, beats_s[:, None]
        away_s = np.abs(time_s.take(near, mode="clip") - beats_s)
        inside = (1 - away_s / min(_REACH_S, _REACH_SHARE * interval_s)) / _TAPER
        taper = np.sin(np.pi / 2 * inside.clip(0, 1)) * (near < len(time_s))
        self.independent = max(np.einsum("bt,bt->b", taper, taper).tolist()) / taper.shape[1]
        spectra = np.fft.rfft(white.take(near, mode="clip") * taper)[:, 1:]
        start_s = time_s[middle, None] - beats_s + self._start_s
        return np.asarray(spectra * np.exp(start_s * (-2j * np.pi * self._hz)))

    def aligned(self, excerpts: Spectra, posterior: Floats) -> Spectra:
        """Return each excerpt moved back by its shift, averaged over that shift's posterior."""
        return np.asarray(excerpts * (posterior @ self.turns).view(complex))

    def likelihood(
        self, excerpts: Spectra, aligned: Spectra, trust: Floats, shape: Floats
    ) -> Floats:
        """Return [beat, shift]: how well each beat fits the mean of the others of its shape."""
        is_first = np.diff(shape, prepend=-1) != 0
        starts, group = np.flatnonzero(is_first), np.cumsum(is_first) - 1
        weighted = aligned * trust[:, None]
        others = np.add.reduceat(trust, starts)[group] - trust + 1e-6
        templates = (np.add.reduceat(weighted, starts)[group] - weighted) / others[:, None]

        share = (trust + 1e-6) * (shape == shape[-1])
        powers = np.array((templates.conj() * aligned, templates.conj() * templates)).real
        beat, learned = (share / share.sum() @ powers).clip(0) @ self.bands.T
        total = self.bands @ (share / share.sum() @ np.abs(excerpts) ** 2)
        noise = np.maximum(total - beat, TUNING.least_noise * total) + 1e-9
        # A Wiener gain: of a band that holds no beat, the template is only leftover noise.
        templates *= np.minimum(beat / (learned + 1e-12), 1)
        precision = self.independent / noise
        excess = self._excess_noise(excerpts, aligned, templates, precision, share)
        matched = templates * (TUNING.temper * precision / excess)
        energy = (matched.conj() * templates).real.sum(axis=1, keepdims=True)
        score = 2 * (matched * excerpts.conj()).view(float) @ self.turns.T - energy
        top = score.max(axis=1, keepdims=True).clip(0)
        return np.asarray((1 - TUNING.unseen) * np.exp(score - top) + TUNING.unseen * np.exp(-top))

    def _excess_noise(
        self,
        excerpts: Spectra,
        aligned: Spectra,
        templates: Spectra,
        precision: Floats,
        trust: Floats,
    ) -> float:
        """Return how many times larger the timing's variance is than the bands' noise explains.

        Parts of the spectrum that hold equal shares of the information each give their own timing
        of a beat. The heart's true time is common to all, so their differences are noise alone.
        Noise that moves all parts alike does not show here, so the result is never under 1.
        """
        radians = 2 * np.pi * self._hz
        information = 2 * precision * radians**2 * np.abs(templates) ** 2 + 1e-9
        # The slope of each bin's log likelihood at the beat's expected time. Averaging over the
        # shifts has shrunk the aligned excerpt, so it is given its size back.
        sizes = np.abs(excerpts) / (np.abs(aligned) + 1e-30)
        slopes = 2 * precision * radians * (templates.conj() * aligned).imag * sizes
        usual = trust @ information
        part = (SPECTRUM_PARTS * (usual.cumsum() - usual / 2) / usual.sum()).astype(int)
        firsts = np.flatnonzero(np.diff(part, prepend=-1))
        if len(firsts) < 2:
            return 1.0
        slopes, information = np.add.reduceat((slopes, information), firsts, axis=2)
        squares = (slopes**2 / information).sum(1) - slopes.sum(1) ** 2 / information.sum(1)
        disagreement = np.minimum(squares / (len(firsts) - 1), TUNING.most_disagreement)
        total = float(trust @ disagreement) + TUNING.agreeing_beats
        return max(total / (float(trust.sum()) + TUNING.agreeing_beats), 1.0)
