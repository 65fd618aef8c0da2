"""Baseline methods that find beats in the same phase. Each sees the whole recording at once."""

import warnings
from collections.abc import Callable
from unittest import mock

import numpy as np
from scipy import signal

import pyradar
from pyradar.buffers import Floats
from pyradar.conditioning.windows import WindowDecomposer
from pyradar.decomposition.stream import decompose_stream
from pyradar.filters import local_mean, peak_offset
from tools.recordings import Recording, resampled, track

_BAND_HZ = (40 / 60, 120 / 60)
#: Peaks are at least this far apart.
_APART_S = 0.45


def _peaks(values: Floats, rate_hz: float) -> Floats:
    """Return the peaks' times, interpolated between samples by a parabola as our beats are."""
    at = signal.find_peaks(values, distance=max(_APART_S * rate_hz, 1))[0]
    before, peak, after = values[at - 1], values[at], values[at + 1]
    return np.asarray((at + peak_offset(before, peak, after)) / rate_hz)


def _transient(recording: Recording) -> Floats:
    pieces = decompose_stream([recording.value], recording.rate_hz)
    return np.concatenate([parts.transient.copy() for parts in pieces])


def _downsampled(recording: Recording) -> Recording:
    return resampled(recording, recording.rate_hz / 3) if recording.rate_hz > 50 else recording


def band_pass_peaks(recording: Recording) -> Floats:
    band = signal.butter(4, _BAND_HZ, "bandpass", fs=recording.rate_hz, output="sos")
    return _peaks(signal.sosfiltfilt(band, recording.value), recording.rate_hz)


def emd_peaks(recording: Recording) -> Floats:
    """Return the peak times of the sum of the EMD modes whose mean frequency is a heart's."""
    from PyEMD import EMD

    recording = _downsampled(recording)
    modes = EMD()(recording.value, max_imf=8)
    crossings = (np.diff(np.signbit(modes), axis=1)).sum(axis=1)
    hz = crossings / 2 / len(recording.value) * recording.rate_hz
    return _peaks(modes[(hz > _BAND_HZ[0]) & (hz < 3)].sum(axis=0), recording.rate_hz)


def transient_peaks(recording: Recording) -> Floats:
    recording = _downsampled(recording)
    return _peaks(_transient(recording), recording.rate_hz)


def neurokit_peaks(recording: Recording) -> Floats:
    """Return the peak times from NeuroKit2's pulse-wave detector, on the transient at 200 Hz."""
    import neurokit2

    recording = _downsampled(recording)
    transient = _transient(recording)
    count = round(len(transient) * 200 / recording.rate_hz)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        clean = neurokit2.ppg_clean(signal.resample(transient, count), sampling_rate=200)
        return np.asarray(neurokit2.ppg_findpeaks(clean, sampling_rate=200)["PPG_Peaks"] / 200)


def tracker_after_high_pass(recording: Recording) -> list[pyradar.Beat]:
    """Run our pipeline with a Gaussian low-pass (half power near 0.5 Hz) as the smooth part."""

    def split(decomposer: WindowDecomposer, phase: Floats, shift: int | None) -> Floats:
        level = phase - phase.mean()
        smooth = local_mean(level, 0.25 * decomposer.rate_hz)
        return np.array((smooth - level, 0 * level, 0 * level))

    with mock.patch.object(WindowDecomposer, "split", split):
        return track(recording, min_confidence=0)


PEAK_PICKERS: dict[str, Callable[[Recording], Floats]] = {
    "Peaks after a 40–120 bpm band-pass": band_pass_peaks,
    "Peaks of the EMD modes in the heart band": emd_peaks,
    "Peaks of the transient (the paper)": transient_peaks,
    "NeuroKit2 on the transient": neurokit_peaks,
}
