"""Runs pyradar on a recording, and scores its output against the reference beats."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from multiprocessing import Pool
from typing import NamedTuple

import numpy as np

from firmware_io.samples import Samples
from pyradar import Beat, Vitals
from pyradar.beats.model import Model
from pyradar.buffers import Floats
from pyradar.comparison.scoring import Score, best_lag_s, nearest, right_beats
from pyradar.filters import middle
from pyradar.outputs.report.five_minutes import FULL_S, Window, five_minutes
from pyradar.outputs.report.headline import FIGURES_WITH_RANGE, headline
from pyradar.pipeline import Pipeline
from pyradar.runs.reading import Collector
from pyradar.settings import TRUSTED, Settings
from pyradar.sink import Sink
from pyradar.vitals.variability import MINUTE_S, minute_rmssds_ms
from tools.recordings import Recording, score_beats

#: Each posture in a night has its own lag, so the lag is removed in blocks of this length.
_BLOCK_S = 300
#: A heart rate is compared with the reference beats in this many seconds before it.
_RATE_S = 9


class Outcome(NamedTuple):
    """The output for one recording. `guesses` holds all beats, whatever their confidence."""

    name: str
    guesses: list[Beat]
    rows: list[Vitals]
    reference_s: Floats

    @property
    def trusted(self) -> list[Beat]:
        """Return the beats that the default threshold would log. The threshold only filters."""
        return [
            beat if k and self.guesses[k - 1].confidence >= TRUSTED else replace(beat, ibi_ms=None)
            for k, beat in enumerate(self.guesses)
            if beat.confidence >= TRUSTED
        ]

    def blocks(self, beats: list[Beat]) -> Iterator[tuple[list[Beat], Floats]]:
        """Yield the beats and their reference in blocks, each cut just before a reference beat."""
        true_s = self.reference_s
        cuts = true_s.searchsorted(np.arange(_BLOCK_S, true_s.max(initial=0) - 30, _BLOCK_S))
        ends = np.searchsorted([beat.time_s for beat in beats], true_s[cuts] - 0.1).tolist()
        for start, end, part_s in zip(
            [0, *ends], [*ends, None], np.split(true_s, cuts), strict=True
        ):
            yield beats[start:end], part_s


class Shown(NamedTuple):
    """How often one of the vitals is shown, and how accurate it is."""

    #: The seconds in which it is shown, as a share of those in which the reference has a value.
    share: float
    #: The median ratio of the shown values to the reference, and the share of them that is wrong.
    ratio: float
    wrong: float


class _Kept(Sink):
    def __init__(self) -> None:
        self.beats: list[Beat] = []
        self.rows: list[Vitals] = []

    def beat(self, beat: Beat, utc: float | None) -> None:
        self.beats.append(beat)

    def vitals(self, vitals: Vitals, utc: float | None) -> None:
        self.rows.append(vitals)


def outcome(recording: Recording, model: Model | None = None) -> Outcome:
    """Run the pipeline on a recording. With no `model`, the shipped weights are used."""
    kept, count = _Kept(), len(recording.value)
    pipeline = Pipeline(Settings(min_confidence=0), [kept], recording.rate_hz, True, model)
    time_s = np.arange(count) / recording.rate_hz if recording.time_s is None else recording.time_s
    pipeline.push(Samples(time_s, recording.value, np.zeros(count, np.uint8)))
    pipeline.finish()
    return Outcome(recording.name, kept.beats, kept.rows, recording.reference_s)


def outcomes(recordings: Iterable[Recording], model: Model | None = None) -> list[Outcome]:
    with Pool() as pool:
        return pool.map(partial(outcome, model=model), recordings, 1)


def pooled(found: list[Outcome], *, guesses: bool = False) -> Score:
    blocks = (part for one in found for part in one.blocks(one.guesses if guesses else one.trusted))
    return sum((score_beats(*block) for block in blocks), Score())


def _windows(one: Outcome) -> tuple[list[Window], Floats]:
    """Return a report's whole windows, and the true rate, RMSSD and SDNN as [figure, window].

    The true variability uses the intervals within 30% of the median of the eleven around them.
    """
    from scipy.ndimage import median_filter

    collector, true_s, true = Collector(), one.reference_s, []
    for beat in one.trusted:
        collector.beat(beat, None)
    for row in one.rows:
        collector.vitals(row, None)
    results = collector.results()
    windows = [w for w in five_minutes(results, *results.span_s) if w.length_s >= FULL_S]
    for window in windows:
        ibi_ms = 1000 * np.diff(true_s[(true_s >= window.start_s) & (true_s < window.end_s)])
        normal = np.abs(ibi_ms / median_filter(ibi_ms, 11, mode="mirror") - 1) < 0.3
        rmssd_ms = np.sqrt(np.mean(np.diff(ibi_ms)[normal[1:] & normal[:-1]] ** 2))
        true.append((60_000 / ibi_ms.mean(), rmssd_ms, ibi_ms[normal].std(ddof=1)))
    return windows, np.reshape(true, (-1, 3)).T


def five_minute_rows(found: list[Outcome]) -> Floats:
    """Return the report's heart rate, RMSSD and SDNN as [ours or true, figure, window]."""
    rows = [
        ((window.hr_bpm, window.rmssd_ms, window.sdnn_ms), true)
        for windows, truths in map(_windows, found)
        for window, true in zip(windows, truths.T, strict=True)
    ]
    return np.array(rows).transpose(1, 2, 0)


def night_figures(one: Outcome) -> Floats:
    """Return a row for each figure with a range: our value, the range's ends, and the truth."""
    windows, (bpm, rmssd_ms, sdnn_ms) = _windows(one)
    night, truths = headline(windows), (bpm.mean(), bpm.min(), rmssd_ms.mean(), sdnn_ms.mean())
    return np.array(
        [
            (getattr(night, name).value, *night.ranges.get(name, (None, None)), true)
            for name, true in zip(FIGURES_WITH_RANGE, truths, strict=True)
        ],
        float,
    )


def lags_s(found: list[Outcome]) -> Floats:
    """Return the median time since the last R wave, for each block with enough beats."""
    medians_s = []
    for beats, true_s in (block for one in found for block in one.blocks(one.trusted)):
        if len(ours_s := np.array([beat.time_s for beat in beats])) > 20:
            medians_s.append(np.median(ours_s - true_s[true_s.searchsorted(ours_s) - 1]))
    return np.array(medians_s)


def hops(one: Outcome) -> int:
    """Count how often the beats' lag behind the reference shifts by over 0.1 s for 15 beats."""
    times_s, true_s = np.array([beat.time_s for beat in one.trusted]), one.reference_s
    due_s = true_s + best_lag_s(times_s, true_s)
    lags_s = times_s - due_s[nearest(due_s, times_s)]
    runs_s = lags_s[: len(lags_s) // 15 * 15].reshape(-1, 15)
    steady_s = [np.median(run) for run in runs_s if np.ptp(np.sort(run)[1:-1]) < 0.1]
    return int((np.abs(np.diff(steady_s)) > 0.1).sum())


def confidences(found: list[Outcome]) -> Floats:
    """Return two rows: each guess's confidence, and 1 if the guess is right or else 0."""
    parts = []
    for beats, true_s in (block for one in found for block in one.blocks(one.guesses)):
        times_s, confidence = np.reshape([(one.time_s, one.confidence) for one in beats], (-1, 2)).T
        is_right = np.zeros(len(beats))
        is_right[right_beats(times_s, true_s + best_lag_s(times_s, true_s))] = 1
        parts.append((confidence, is_right))
    return np.hstack(parts)


def _shown(pairs: list[tuple[Floats, Floats]], share: float, amount: float) -> Shown:
    """Score pairs of (ours, true), in which NaN means unknown.

    A value is wrong if it is off by more than both `share` of the true value and `amount`.
    """
    ours, true = np.hstack(pairs)
    both = np.isfinite(ours + true)
    if not both.any():
        return Shown(0.0 if np.isfinite(true).any() else np.nan, np.nan, np.nan)
    is_wrong = np.abs(ours - true) > np.maximum(share * true, amount)
    ratio = float(np.median(ours[both] / true[both]))
    return Shown(both.sum() / np.isfinite(true).sum(), ratio, float(is_wrong[both].mean()))


def true_rates_bpm(reference_s: Floats, now_s: Floats) -> Floats:
    """Return the reference's rate before each time, or NaN where it has too few beats."""
    if not len(reference_s):
        return np.full(len(now_s), np.nan)
    first, end = reference_s.searchsorted((now_s - _RATE_S, now_s))
    span_s = reference_s[end - 1] - reference_s.take(first, mode="clip")
    return np.asarray(60 * (end - 1 - first) / np.where(end - first > 2, span_s, np.nan))


def heart_rate(found: list[Outcome]) -> Shown:
    pairs = []
    for one in found:
        now_s, ours = np.array([(row.time_s, row.hr_bpm) for row in one.rows], float).T
        pairs.append((ours, true_rates_bpm(one.reference_s, now_s)))
    return _shown(pairs, 0.1, 5)


def rmssd(found: list[Outcome]) -> Shown:
    pairs = []
    for one in found:
        now_s, ours = np.array([(row.time_s, row.rmssd_ms) for row in one.rows], float).T
        ibi_ms = 1000 * np.diff(one.reference_s, prepend=np.nan)
        true = minute_rmssds_ms(one.reference_s, ibi_ms, now_s)
        pairs.append((ours, np.where(now_s >= MINUTE_S - 1, true, np.nan)))
    return _shown(pairs, 0.2, 5)


def sdnn(found: list[Outcome]) -> Shown:
    """Score SDNN. The true value uses the minute's intervals within 30% of their median."""
    pairs = []
    for one in found:
        now_s, ours = np.array([(row.time_s, row.sdnn_ms) for row in one.rows], float).T
        true = np.full(len(now_s), np.nan)
        for k, ends in enumerate(one.reference_s.searchsorted(now_s[:, None] - (MINUTE_S, 0))):
            ibi_ms = 1000 * np.diff(one.reference_s[slice(*ends)])
            if now_s[k] >= MINUTE_S - 1 and len(ibi_ms) >= 20:
                true[k] = ibi_ms[np.abs(ibi_ms / middle(ibi_ms) - 1) < 0.3].std()
        pairs.append((ours, true))
    return _shown(pairs, 0.2, 5)


def dropouts_per_hour(found: list[Outcome]) -> float:
    """Return how often a heart rate that was shown goes blank."""
    shown = [np.array([row.hr_bpm is not None for row in one.rows]) for one in found]
    return 3600 * sum(int((one[:-1] & ~one[1:]).sum()) for one in shown) / sum(map(len, shown))


def breathing(found: list[Outcome]) -> tuple[float, float]:
    """Return the shares of the seconds in which the breathing rate reads 0, and above 0."""
    rates = [row.breaths_per_min for one in found for row in one.rows]
    return rates.count(0) / len(rates), sum(map(bool, rates)) / len(rates)


def breath_holds(
    found: list[Outcome], marks: dict[str, tuple[float, float]]
) -> tuple[list[list[float | None]], list[float | None]]:
    """Return the breathing rates inside each marked hold, and those outside all holds.

    The first and last 2 s of a hold are left out, and so are the 5 s before and after it.
    """
    inside, outside = [], []
    for one in found:
        if one.name in marks:
            start_s, end_s = marks[one.name]
            rates = {row.time_s: row.breaths_per_min for row in one.rows}
            inside.append([rates[k] for k in rates if start_s + 2 <= k <= end_s - 2])
            outside += [rates[k] for k in rates if not start_s - 5 <= k <= end_s + 5]
    return inside, outside
