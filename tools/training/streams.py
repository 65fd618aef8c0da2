"""Runs a recording through the product's own conditioning."""

import numpy as np

from firmware_io.samples import Samples
from pyradar.buffers import Singles
from pyradar.conditioning.demodulation import Demodulator
from pyradar.conditioning.features import FEATURES
from pyradar.conditioning.resampling import Resampler
from pyradar.conditioning.segments import Segmenter
from pyradar.conditioning.signals import MARGIN_TICKS, FeatureTicks
from pyradar.conditioning.steps import Steps
from pyradar.settings import Settings
from tools.recordings import Recording


def feature_ticks(recording: Recording) -> list[FeatureTicks]:
    """Return what the tracker would be given, in the same pieces."""
    found: list[FeatureTicks] = []
    segmenters: list[Segmenter] = []
    demodulator = Demodulator()
    resampler = Resampler(
        recording.rate_hz, lambda grid_hz: segmenters.append(Segmenter(grid_hz, Settings().solver))
    )

    def step(samples: Samples, now_s: float) -> None:
        segments = map(segmenters[0].push, resampler.push(demodulator.push(samples), now_s))
        found.extend(segment.ticks for segment in segments if segment)

    steps, count = Steps(step, None), len(recording.value)
    time_s = np.arange(count) / recording.rate_hz
    steps.push(Samples(time_s, recording.value, np.zeros(count, np.uint8)))
    steps.finish()
    return found


def joined_features(recording: Recording, ticks: int) -> tuple[Singles, Singles]:
    """Return the features of the first `ticks` ticks, with their margins, and which are valid."""
    features = np.zeros((FEATURES, ticks + 2 * MARGIN_TICKS), np.float32)
    valid = np.zeros(ticks, np.float32)
    for piece in feature_ticks(recording):
        if (count := min(len(piece.valid), ticks - piece.start)) > 0:
            # A piece's leading margin is the settled end of the piece before it, if there is one.
            first = MARGIN_TICKS * bool(piece.start and valid[piece.start - 1])
            own = piece.features[:, first : count + 2 * MARGIN_TICKS]
            features[:, piece.start + first :][:, : own.shape[1]] = own
            valid[piece.start : piece.start + count] = piece.valid[:count]
    return features, valid
