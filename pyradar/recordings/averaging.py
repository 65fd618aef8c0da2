"""Downsamples a fast recording, such as a sound card's or a data logger's, for the pipeline."""

import math
from pathlib import Path

import numpy as np

from firmware_io.notes import Log
from firmware_io.samples import MAX_RATE_HZ, MIN_RATE_HZ, Samples, joined
from pyradar.conditioning.grid import RATE_SLACK, check_rate
from pyradar.errors import InputError
from pyradar.recordings.time_column import usual_step

log = Log(__name__)

#: The highest rate that is accepted. It lies above the 48 kHz of a sound card.
MAX_TABLE_HZ = 50_000.0


def check_table_rate(rate_hz: float | None) -> None:
    if rate_hz is not None and not MIN_RATE_HZ <= rate_hz <= MAX_TABLE_HZ:
        raise InputError(
            f"--rate must be from {MIN_RATE_HZ:g} to {MAX_TABLE_HZ:g} Hz, not {rate_hz:g}"
        )


def _part(samples: Samples, which: slice) -> Samples:
    return Samples(samples.time_s[which], samples.value[which], samples.flags[which])


class Averager:
    """Averages fast samples over about a millisecond each. Slower samples pass unchanged.

    A mean is a good enough anti-aliasing filter, since the pipeline keeps less than a tenth of the
    remaining band.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        self._step_s: float | None = None
        self._factor = 1
        self._held: list[Samples] = []

    def push(self, samples: Samples) -> Samples:
        if self._step_s is None:
            self._step_s = usual_step(samples.time_s)
            if 0 < self._step_s * MAX_RATE_HZ * (1 + RATE_SLACK) < 1:
                rate_hz = check_rate(1 / self._step_s, MAX_TABLE_HZ)
                self._factor = math.floor(2 * rate_hz / MAX_RATE_HZ + RATE_SLACK)
                log.info(
                    "%s: at %.0f Hz, so each %d samples are averaged",
                    self._path,
                    rate_hz,
                    self._factor,
                )
        if self._factor == 1:
            return samples
        samples = joined([*self._held, samples])
        spans = (samples.time_s / self._step_s + 0.5) // self._factor
        starts = np.flatnonzero(np.diff(spans, prepend=-1))
        # The last span is held back, since the next samples may continue it.
        self._held = [_part(samples, slice(starts[-1], None))]
        known = np.isfinite(samples.value)
        counts = np.add.reduceat(known.astype(int), starts)
        time_s, value = (
            np.add.reduceat(np.where(known, each, 0), starts) / np.maximum(counts, 1)
            for each in (samples.time_s, samples.value)
        )
        time_s[counts == 0], value[counts == 0] = samples.time_s[starts[counts == 0]], np.nan
        means = Samples(time_s, value, np.bitwise_or.reduceat(samples.flags, starts))
        return _part(means, slice(-1))
