"""Plays a part of a recording, or only reads its clocks."""

import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from firmware_io.samples import Samples
from pyradar.conditioning.signals import LATEST_S
from pyradar.pipeline import Pipeline
from pyradar.recordings import ReadOptions, play
from pyradar.results import Vitals
from pyradar.runs.reading import Collector, Results

#: A part is analysed from this long before its start. By then the tracker has learned the beat, and
#: does not depend on where it began.
LEAD_S = 300.0


class Part:
    """A target that passes one span of a recording on to a pipeline.

    It plays far enough past the span for all of the span's beats to be decided. With `is_exact`,
    the pipeline also gets all that is read before the span, and so finds the same beats as a whole
    replay. Lost frames are counted over `counted_s`, which may be wider than the span.
    """

    def __init__(
        self,
        pipeline: Pipeline,
        span_s: tuple[float, float],
        is_exact: bool,
        counted_s: tuple[float, float] | None = None,
    ) -> None:
        self._pipeline, self._counted_s = pipeline, counted_s or span_s
        self._open_s = -math.inf if is_exact else span_s[0] - LEAD_S
        self._from_s = max(min(span_s[0] - LEAD_S, self._counted_s[0]), 0.0)
        self._close_s = span_s[1] + LATEST_S
        self._reached_s, self._has_begun = 0.0, False
        self._lost_before = self.lost_frames = 0

    def play(self, path: Path, options: ReadOptions) -> Iterator[float]:
        for done in play(path, self, replace(options, from_s=self._from_s)):
            yield done
            if self._reached_s > max(self._close_s, self._counted_s[1]):
                return

    def anchor(self, time_s: float, utc: float) -> None:
        self._pipeline.anchor(time_s, utc)

    def push(self, samples: Samples) -> None:
        if not len(time_s := samples.time_s):
            return
        self._reached_s = float(time_s[-1])
        if time_s[-1] < self._counted_s[0]:
            self._lost_before = samples.radar.lost_frames
        elif time_s[0] < self._counted_s[1]:
            self.lost_frames = max(samples.radar.lost_frames - self._lost_before, self.lost_frames)
        part = slice(*time_s.searchsorted((self._open_s, self._close_s)))
        if len(time_s[part]):
            if not self._has_begun and time_s[part][0] > LEAD_S:
                self._pipeline.begin_at(float(time_s[part][0]))
            self._has_begun = True
            self._pipeline.push(samples.part(part))

    def silence(self, until_s: float) -> None:
        self._reached_s = max(self._reached_s, until_s)
        if self._has_begun or until_s < LEAD_S:
            self._pipeline.silence(min(until_s, self._close_s))


class Clocks:
    """A target that analyses nothing. Its results only relate `time_s` to the wall clock."""

    def __init__(self) -> None:
        self._rows = Collector()
        self._zero_utc: float | None = None
        self._latest_s = -math.inf

    def anchor(self, time_s: float, utc: float) -> None:
        self._zero_utc = utc - time_s

    def push(self, samples: Samples) -> None:
        for time_s in (*samples.time_s[:1], *samples.time_s[-1:]):
            if (second := math.floor(time_s)) > self._latest_s:
                self._latest_s = second
                self._rows.vitals(
                    Vitals(second, "no_data"), self._zero_utc and self._zero_utc + second
                )

    def silence(self, until_s: float) -> None:
        """Ignore silence, which says nothing about either clock."""

    def results(self) -> Results:
        return self._rows.results()
