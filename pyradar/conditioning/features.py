"""The network's input: the parts of the decomposition, on the ticks and free of any unit.

The transient's acceleration is split into bands. Each band gives its waveform, its level against
what is usual, and its envelope. The smooth part gives the breath's position and speed.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from pyradar.buffers import Floats, Singles, shift_in
from pyradar.conditioning.signals import MARGIN_TICKS, TICK_HZ, FeatureTicks, Window
from pyradar.conditioning.windows import WINDOW_S
from pyradar.filters import middle
from pyradar.native.primitives import Correlator, Interpolator, whole_tiles

_BAND_EDGES_HZ = (0.6, 2.0, 4.0, 8.0, 14.0, 24.0, 60.0)
_BANDS = len(_BAND_EDGES_HZ) - 1
#: A band is left at 0 unless its lower edge lies under this share of the radar's rate.
_USABLE_SHARE = 0.42
#: The first features are waveforms. The ticks are too slow for the top band's, so the whitened
#: transient takes its place.
WAVES, WHITE = _BANDS, _BANDS - 1
#: The rows of the features. Only the bands from the third on are wide enough to have an envelope.
_SIZES = slice(WAVES, 2 * WAVES)
LEVELS = slice(_SIZES.stop, _SIZES.stop + _BANDS)
_ENVELOPES = slice(LEVELS.stop, LEVELS.stop + _BANDS - 2)
_POSITION, _SPEED, _JUMP, SPOILT, FEATURES = range(_ENVELOPES.stop, _ENVELOPES.stop + 5)

#: The filters get at least `_SETTLING_TICKS` at each end to settle in, and the excerpt fades in and
#: out over `_FADE_TICKS`.
_SETTLING_TICKS, _FADE_TICKS = 64, 24
_FIRST_KEPT = _SETTLING_TICKS - MARGIN_TICKS
#: An excerpt's length is a multiple of this many ticks, at which the FFT is quick.
_FFT_TICKS = 64
#: A band's level is its mean power under this window. A shorter one mutes a disturbance sooner, and
#: flattens the beats too. The shorter window gives the power itself.
_LEVEL_WINDOW, _POWER_WINDOW = np.bartlett(59)[1:-1] / 29, np.array((0.25, 0.5, 0.25))
#: The usual level is the median of `_USUAL_SAMPLES` levels, taken `_USUAL_HOP` ticks apart.
_USUAL_SAMPLES, _USUAL_HOP = 48, 30
#: Interpolation reads this many samples on each side. More keeps more of the top of the band.
_LOBES = 6


def _lanczos(steps: int = 256) -> Singles:
    distance = np.arange(1 - _LOBES, _LOBES + 1) - np.arange(steps + 1)[:, None] / steps
    return np.asarray(np.sinc(distance) * np.sinc(distance / _LOBES), np.float32)


def _are_usable(rate_hz: float) -> Singles:
    return (np.array(_BAND_EDGES_HZ[:-1])[:, None] < _USABLE_SHARE * rate_hz).astype(np.float32)


@lru_cache(maxsize=8)
def _filters(ticks: int, rate_hz: float) -> tuple[Floats, Singles, NDArray[np.complex64]]:
    """Return the times, the fade and the gains for an excerpt with two samples in each tick.

    Each band's gain turns speed into acceleration. The last gain is the whitened transient's.
    All but the top band end steeply below half the tick rate, so that nothing aliases.
    """
    index = np.arange(2 * ticks)
    fade = np.sin(np.pi / 2 * (np.minimum(index, index[::-1]) / (2 * _FADE_TICKS)).clip(0, 1)) ** 2
    hz = np.fft.rfftfreq(2 * ticks, 1 / (2 * TICK_HZ))
    below = 1 / (1 + (hz / np.array(_BAND_EDGES_HZ)[:, None]) ** 6)
    gains = np.vstack((1j * hz * np.diff(below, axis=0) * _are_usable(rate_hz), 0.7 * below[-2]))
    gains[np.arange(_BANDS + 1) != _BANDS - 1] /= 1 + (hz / (0.48 * TICK_HZ)) ** 32
    times_s = (index / 2 - _SETTLING_TICKS) / TICK_HZ
    return times_s, fade.astype(np.float32), gains.astype(np.complex64)


def _standardise(values: Floats) -> None:
    values -= values.sum() / len(values)
    values /= math.sqrt(values @ values / len(values) + 1e-300)


class FeatureExtractor:
    """Makes the features of a stream of windows. It remembers each band's usual level."""

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz, self._level_gains = rate_hz, 0.4 * _are_usable(rate_hz)
        self._past_levels, self._known = np.zeros((_USUAL_SAMPLES, _BANDS)), 0
        self._interpolator = Interpolator(_lanczos())
        longest = round((WINDOW_S + 1) * TICK_HZ) + 2 * _SETTLING_TICKS + _FFT_TICKS
        self._squares = np.zeros((_BANDS, longest), np.float32)
        self._smoother = Correlator(self._squares)
        self._windows = [
            np.tile(window, (1, _BANDS, 1)).astype(np.float32)
            for window in (_POWER_WINDOW, _LEVEL_WINDOW)
        ]

    def extract(
        self, window: Window, phase: Floats, transient: Floats, white: Floats
    ) -> FeatureTicks:
        """Return the ticks of the window's settled part. `phase` has had its jumps removed."""
        time_s, settled = window.time_s, window.settled
        first = math.floor(time_s.item(max(settled.start - 1, 0)) * TICK_HZ) + 1
        count = math.floor(time_s.item(settled.stop - 1) * TICK_HZ) + 1 - first
        ticks = -(-(count + 2 * _SETTLING_TICKS) // _FFT_TICKS) * _FFT_TICKS
        times_s, fade, gains = _filters(ticks, self._rate_hz)
        times_s = times_s + first / TICK_HZ
        at = np.interp(times_s, time_s, np.arange(len(time_s), dtype=float))
        is_inside = (times_s >= time_s.item(0)) & (times_s <= time_s.item(-1))
        if window.shift is None:
            self._known = 0

        steps = transient[1:] - transient[:-1]
        sizes = np.abs(steps)
        # Single precision has too little range for some units.
        unit = float(sizes.max()) + 1e-100
        bands = self._bands(steps / unit, white, at, fade * is_inside, gains)
        features = np.empty((FEATURES, count + 2 * MARGIN_TICKS), np.float32)
        self._describe_bands(bands, unit, features)

        kept = slice(2 * _FIRST_KEPT, 2 * (_FIRST_KEPT + features.shape[1]), 2)
        slow = _slow_rows(window, phase, transient, middle(sizes), at[kept])
        valid, own = (slow[3] > 0.5) * is_inside[kept], slice(MARGIN_TICKS, MARGIN_TICKS + count)
        features[_POSITION:SPOILT] = slow[:3]
        features[:SPOILT] *= valid
        features[SPOILT] = 1 - slow[4] * valid
        return FeatureTicks(first, features, valid[own], slow[5, own])

    def _bands(
        self, steps: Floats, white: Floats, at: Floats, fade: Singles, gains: NDArray[np.complex64]
    ) -> Singles:
        """Return each band's acceleration and then the whitened transient, at the indices `at`."""
        padded = np.zeros((2, len(white) + 2 * _LOBES), np.float32)
        padded[0, _LOBES : -_LOBES - 1], padded[1, _LOBES - 1 : -_LOBES - 1] = steps, white
        fine = np.empty((2, len(at)), np.float32)
        # A step belongs half way between its two samples.
        self._interpolator.interpolate(padded[0], at + 0.5, fine[0])
        self._interpolator.interpolate(padded[1], at, fine[1])
        spectra = np.fft.rfft(fine * fade).repeat((_BANDS, 1), axis=0)
        return np.asarray(np.fft.irfft(spectra * gains), np.float32)

    def _describe_bands(self, bands: Singles, unit: float, features: Singles) -> None:
        """Write the waveforms, their sizes, the levels and the envelopes."""
        count, squares = features.shape[1], bands[:_BANDS] ** 2
        self._squares[:, : bands.shape[1] // 2] = (squares[:, ::2] + squares[:, 1::2]) / 2
        both = np.empty((2, _BANDS, whole_tiles(count)), np.float32)
        for window, out in zip(self._windows, both, strict=True):
            self._smoother.correlate(window, _FIRST_KEPT - window.shape[2] // 2, out)
        usual = self._usual_level(
            both[1, :, MARGIN_TICKS : count + 1 - MARGIN_TICKS : _USUAL_HOP], unit
        )
        both /= usual
        power, level = np.minimum(both[..., :count], 1e8)

        waves = bands[:, 2 * _FIRST_KEPT :: 2][:, :count]
        features[:WHITE] = waves[:WHITE] / np.sqrt((level[:WHITE] + 0.5) * usual[:WHITE])
        features[WHITE] = waves[_BANDS]
        np.abs(features[:WAVES], out=features[_SIZES])
        features[LEVELS] = np.log(np.minimum(level, 1e4) + 0.1) * self._level_gains
        features[_ENVELOPES] = 0.7 * np.log((power[2:] + 0.2) / (level[2:] + 0.2))

    def _usual_level(self, samples: Singles, unit: float) -> Singles:
        """Take in new samples of the levels, and return [band, 1]. Both are scaled by `unit`."""
        shift_in(self._past_levels, samples.T.astype(float) * unit**2)
        self._known = min(self._known + samples.shape[1], _USUAL_SAMPLES)
        ordered = np.sort(self._past_levels[-self._known :], axis=0)
        # A signal that mostly stands still has a median of 0, so the upper levels count a little.
        usual = (ordered[self._known // 2] + 1e-3 * ordered[self._known * 7 // 8]) / unit**2
        return np.asarray(np.minimum(usual + 1e-10, 1e20)[:, None], np.float32)


def _slow_rows(
    window: Window, phase: Floats, transient: Floats, usual_step: float, at: Floats
) -> Floats:
    """Return the rows for which linear interpolation is enough, at the indices `at`: the
    breath's position and speed, the jumps, the masks `valid` and `clean`, and the phase."""
    rows = np.empty((6, len(phase) + 1))
    own = rows[:, :-1]
    own[0], own[2] = phase - transient, window.phase - phase
    own[1, 1:], own[2, 1:] = own[0, 1:] - own[0, :-1], np.abs(own[2, 1:] - own[2, :-1])
    own[1, 0], own[2, 0] = own[1, 1], 0
    own[2] = 0.5 * np.log1p(np.minimum(own[2], 1e3 * usual_step) / (usual_step + 1e-300))
    own[3:] = window.valid, window.clean, phase
    _standardise(own[0])
    _standardise(own[1])
    rows[:, -1] = rows[:, -2]
    whole = at.astype(np.intp)
    before = rows.take(whole, axis=1)
    return np.asarray(before + (at - whole) * (rows.take(whole + 1, axis=1) - before))
