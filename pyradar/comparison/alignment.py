"""Puts beats from another device on the log's clock, by the pattern of their intervals.

Two clocks differ by an unknown offset and drift apart by seconds in a night. A chest strap that
loses its link omits that time without marking it, and the logged point of the beat moves when the
sleeper turns. So the log is aligned block by block, and the result is one drift, and an offset for
each stretch.

A "line" here is the offset between the clocks as a linear function of time.
"""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyradar.buffers import Floats, Indices
from pyradar.comparison.pattern import Pattern
from pyradar.comparison.scoring import LAGS_S, TOLERANCE_S, best_lag_s, matches, nearest

#: The log is aligned in blocks of this many beats.
_BLOCK_BEATS = 48
#: A match is searched for with one block of beats, and failing that with four.
_SEARCH_BEATS = (48, 192)
#: A candidate match is tested on up to this many beats, which is sixteen blocks.
_TEST_BEATS = 768
#: This many beats or fewer are too few to support a line.
_MIN_BEATS = _BLOCK_BEATS // 4
#: The largest relative difference between the clocks' rates. Ceramic resonators, and converters
#: whose true rate is not the stated one, stay within this.
_MAX_DRIFT = 4e-3
#: A beat this near to a line is "close", and is used to fit it. By chance, one beat in ten is.
_CLOSE_S = 0.04
#: If this share of a block's beats is close to the current line, no other line is searched for.
_KEEP_LINE_SHARE = 0.6
#: A line is no match for some beats unless more than this share of them is close to it.
_MIN_CLOSE_SHARE = 0.3
#: In a true match, about this share of the beats is close.
_USUAL_CLOSE_SHARE = 0.8
#: Two different hearts whose intervals happen to match seldom have close beats too. So the evidence
#: is lowered by this many standard deviations, times the shortfall from the usual close share.
_PENALTY_SIGMAS = 5.0
#: The accepted probability that another person's beats match at any of the offsets that are tried.
_FALSE_MATCH_CHANCE = 0.001
#: Offsets within these distances of the last one are tried before the whole reference is searched.
_NEAR_S = (0.6, 120.0)
#: The whole reference is searched for each block until this many blocks in a row have failed.
_FIRST_FULL_SEARCHES = 4
#: After that, the slow full search is made for only about this many evenly spaced blocks.
_LATER_FULL_SEARCHES = 40
#: A block whose offset is further than this from those before it begins a new stretch.
_STEP_S = 0.03
#: The logged point of the beat can move by this much. A longer step is time that a clock lost.
_LAG_STEP_S = 0.5
#: Within a stretch the logged point of the beat can creep by this much, which looks like drift.
_CREEP_S = 0.02


@dataclass(frozen=True)
class Alignment:
    """The reference's beats on the log's clock: those at the indices `kept` fall at `times_s`."""

    times_s: Floats
    kept: Indices
    #: Indices into `times_s` of the first beat of each later stretch, and the steps of the offset.
    cuts: Indices
    steps_s: Floats
    #: How much faster the log's clock runs, and the approximate error of that figure.
    drift_ppm: float
    drift_error_ppm: float
    #: False if the pattern matches nowhere. The times are then the clocks' own, or a guess.
    is_certain: bool

    @property
    def are_jumps(self) -> NDArray[np.bool_]:
        """Whether each step is time that a clock has lost, rather than a change of the lag."""
        return np.asarray(np.abs(self.steps_s) > _LAG_STEP_S)

    @property
    def jumps_s(self) -> Floats:
        """The time of the first beat after each jump."""
        return self.times_s[self.cuts[self.are_jumps]]


class _Line(NamedTuple):
    """The log's time minus the reference's, as a linear function of the log's time."""

    offset_s: float
    slope: float

    def __call__(self, times_s: Floats) -> Floats:
        return self.offset_s + self.slope * times_s


class _Pairs(NamedTuple):
    """Logged beats, and their offsets from the reference beats that they are close to."""

    times_s: Floats
    offsets_s: Floats

    @staticmethod
    def joined(parts: list["_Pairs"]) -> "_Pairs":
        return _Pairs(*map(np.concatenate, zip(*parts, strict=True)))

    def offset_s(self, slope: float) -> float:
        return float(np.median(self.offsets_s - slope * self.times_s))


def _closest_s(sorted_s: Floats, due_s: Floats) -> Floats:
    """Return the nearest of `sorted_s` to each of `due_s`, looking only at the span they cover."""
    low, high = sorted_s.searchsorted(due_s[[0, -1]])
    near_s = sorted_s[max(low - 1, 0) : high + 1]
    return near_s[nearest(near_s, due_s)]


def _slope(stretches: list[_Pairs]) -> float:
    """Return the least-squares slope that the stretches share, each with an offset of its own."""
    at_s, by_s = _Pairs.joined([_Pairs(*(each - each.mean() for each in one)) for one in stretches])
    if len(at_s) < len(stretches) + 4:
        return 0.0
    return float(np.clip(at_s @ by_s / (at_s @ at_s), -_MAX_DRIFT, _MAX_DRIFT))


def _fitted(pairs: _Pairs, otherwise: _Line) -> _Line:
    """Return the line through the pairs, or `otherwise` if they are too few."""
    if len(pairs.times_s) < 5:
        return otherwise
    return _Line(pairs.offset_s(slope := _slope([pairs])), slope)


class _Search:
    """The search for lines that map blocks of logged beats onto the reference."""

    def __init__(self, times_s: Floats, reference_s: Floats, pattern: Pattern) -> None:
        self._times_s, self._reference_s, self._pattern = times_s, reference_s, pattern
        edges = np.linspace(0, len(times_s), max(len(times_s) // _BLOCK_BEATS, 1) + 1).astype(int)
        self._blocks = [slice(*two) for two in pairwise(edges.tolist())]
        self._beat_s = float(np.median(np.diff(reference_s)))
        #: The best of the rejected lines, as (evidence, line). It is used if nothing matches.
        self.guess = 0.0, _Line(times_s[0] - reference_s[0], 0.0)

    def _close(self, part: slice, line: _Line) -> tuple[_Pairs, float]:
        """Return the close pairs, and their share of the beats that the reference spans."""
        times_s, reference_s = self._times_s[part], self._reference_s
        due_s = times_s - line(times_s)
        offsets_s = times_s - _closest_s(reference_s, due_s)
        close = np.abs(offsets_s - line(times_s)) < _CLOSE_S
        spanned = np.sum((due_s > reference_s[0]) & (due_s < reference_s[-1]))
        return _Pairs(times_s[close], offsets_s[close]), close.sum() / max(spanned, _MIN_BEATS)

    def _line_through(self, part: slice, rough_s: float) -> tuple[float, _Line]:
        """Return (misfit, line) for the line that most beats are close to, by a Hough transform."""
        times_s, partners = self._times_s[part], self._pattern.partners(part, rough_s)
        # Beats beyond the ends of a short reference would outvote those that have partners.
        if (has_partner := (partners > 0) & (partners < len(self._reference_s))).sum() > _MIN_BEATS:
            times_s, partners = times_s[has_partner], partners[has_partner]
        offsets_s = times_s - self._reference_s.take(partners, mode="clip")
        steps = min(math.floor(_MAX_DRIFT * np.ptp(times_s) / _CLOSE_S), 20)
        slopes = np.arange(-steps, steps + 1) * _MAX_DRIFT / max(steps, 1)
        levels_s = np.sort(offsets_s - np.outer(slopes, times_s))
        # The line is the middle of the narrowest band that holds half of the offsets.
        half = len(times_s) // 2
        widths_s = levels_s[:, half:] - levels_s[:, : len(times_s) - half]
        row, low = np.unravel_index(widths_s.argmin(), widths_s.shape)
        line = _Line(levels_s[row, low + half // 2], slopes[row])
        line = _fitted(self._close(part, line)[0], line)
        return float(
            np.log(np.hypot(offsets_s - line(times_s), _CLOSE_S / 4).clip(0, 0.2)).mean()
        ), line

    def _lines_near(self, part: slice, rough_s: float, low_s: float, high_s: float) -> list[_Line]:
        """Return the lines within two beats of the offset `rough_s`, the best fit first.

        Several are tried because slow changes of rate match nearly as well a beat or two off.
        """
        roughs_s = np.unique((rough_s + self._beat_s * np.arange(-2, 3)).clip(low_s, high_s))
        return [line for _, line in sorted(self._line_through(part, each) for each in roughs_s)]

    def extended_fits(
        self, start: int, count: int, line: _Line, most: int
    ) -> list[tuple[slice, _Line]]:
        """Return lines fitted to `count` beats, then to twice as many, and so on up to `most`."""
        lines = []
        while True:
            for _ in range(2):
                line = _fitted(self._close(part := slice(start, start + count), line)[0], line)
            lines.append((part, line))
            if count >= min(most, len(self._times_s) - start):
                return lines
            count *= 2

    def _evidence(self, part: slice, line: _Line) -> float:
        """Return how far the line's match lies above chance, in standard deviations."""
        if (share := self._close(part, line)[1]) <= _MIN_CLOSE_SHARE:
            return 0.0
        penalty = _PENALTY_SIGMAS * max(_USUAL_CLOSE_SHARE - share, 0)
        return self._pattern.evidence(part, line(self._times_s[part])) - penalty

    def _find_line(self, start: int, low_s: float, high_s: float) -> _Line | None:
        """Return a line for the beats from `start` on, or None if chance explains every match.

        Offsets from `low_s` to `high_s` are tried.
        """
        spans_s = np.ptp(self._reference_s) + np.ptp(self._times_s[start:][: _SEARCH_BEATS[-1]])
        tried = len(self._blocks) * max(min(high_s - low_s, spans_s) / self._beat_s, 1)
        # A normal variable exceeds this with a probability under _FALSE_MATCH_CHANCE / tried.
        needed = math.sqrt(2 * math.log(tried / _FALSE_MATCH_CHANCE) - math.log(40 * math.pi))
        for count in _SEARCH_BEATS:
            part = slice(start, start + count)
            if (rough_s := self._pattern.likeliest(part, low_s, high_s)) is None:
                continue
            lines = self._lines_near(part, rough_s, low_s, high_s)[:2]
            tested = (
                each
                for line in lines
                for each in self.extended_fits(start, count, line, _TEST_BEATS)
            )
            evidence, line, stop = max(
                (self._evidence(*each), each[1], each[0].stop) for each in tested
            )
            if evidence > needed:
                rough_s = float(line(self._times_s[start:stop][: _SEARCH_BEATS[-1]]).mean())
                return self._lines_near(
                    slice(start, min(stop, start + _SEARCH_BEATS[-1])), rough_s, low_s, high_s
                )[0]
            self.guess = max(self.guess, (evidence, line))
        return None

    def track_blocks(self, has_clock: bool) -> list[tuple[_Pairs, float]]:
        """Return the close pairs and the line's slope, for each block that a line is found for."""
        found: list[tuple[_Pairs, float]] = []
        recent: list[_Pairs] = []
        line, failures = None, 0
        # A short reference must not fall between two searches.
        search_every = max(
            min(
                len(self._blocks) // _LATER_FULL_SEARCHES,
                len(self._reference_s) // (2 * _BLOCK_BEATS),
            ),
            1,
        )
        for block in self._blocks:
            first_s = self._times_s[block][:1]
            if line and first_s - line(first_s) > self._reference_s[-1] + _NEAR_S[-1]:
                break
            pairs, share = self._close(block, line) if line else (None, 0.0)
            if share < _KEEP_LINE_SHARE:
                ranges_s = [(LAGS_S[0], LAGS_S[-1])] * (has_clock and not line)
                if line:
                    last_s = line(self._times_s[block])[0]
                    ranges_s += [(last_s - radius_s, last_s + radius_s) for radius_s in _NEAR_S]
                if failures < _FIRST_FULL_SEARCHES or not failures % search_every:
                    ranges_s.append((-math.inf, math.inf))
                lines = (self._find_line(block.start, *range_s) for range_s in ranges_s)
                new = next(filter(None, lines), None)
                failures = 0 if new else failures + 1
                if new and (not line or self._close(block, new)[1] > share):
                    line, recent = new, []
                    pairs, share = self._close(block, new)
            if line and pairs and share > _MIN_CLOSE_SHARE and len(pairs.times_s) > 4:
                recent = [*recent[-_TEST_BEATS // _BLOCK_BEATS :], pairs]
                line = _fitted(_Pairs.joined(recent), line) if len(recent) > 3 else line
                found.append((pairs, line.slope))
        return found

    def on_the_clock(self) -> _Pairs | None:
        """Return the pairs that result from trusting both clocks, or None without an overlap.

        The fit starts from the best lag where the two recordings begin to overlap.
        """
        times_s, reference_s = self._times_s, self._reference_s
        start = int(times_s.searchsorted(reference_s[0] + LAGS_S[0]))
        if not len(first_s := times_s[start:][:_BLOCK_BEATS]) or first_s[0] > reference_s[-1]:
            return None
        lag_s = best_lag_s(first_s, reference_s[: reference_s.searchsorted(first_s[-1] + 1)])
        return self.pairs_along(
            self.extended_fits(start, _BLOCK_BEATS, _Line(lag_s, 0.0), len(times_s))[-1][1]
        )

    def pairs_along(self, line: _Line) -> _Pairs:
        """Return the pairs that are close to the line, or one point of it if there are none."""
        pairs, first_s = self._close(slice(None), line)[0], self._times_s[:1]
        return pairs if len(pairs.times_s) else _Pairs(first_s, line(first_s))


def _stretches(blocks: list[_Pairs], slope: float) -> list[_Pairs]:
    """Join consecutive blocks that share an offset."""
    runs: list[list[_Pairs]] = []
    mean_s = math.inf
    for block in blocks:
        if abs((offset_s := block.offset_s(slope)) - mean_s) > _STEP_S:
            runs.append([])
            mean_s = offset_s
        runs[-1].append(block)
        mean_s += (offset_s - mean_s) / len(runs[-1])
    return list(map(_Pairs.joined, runs))


def _mapped(
    times_s: Floats, reference_s: Floats, stretches: list[_Pairs], slope: float
) -> tuple[Floats, list[int]]:
    """Return the reference's times on the log's clock, and the indices where stretches begin."""

    def hits(due_s: Floats) -> NDArray[np.bool_]:
        return np.abs(_closest_s(times_s, due_s) - due_s) <= TOLERANCE_S / 2

    offsets_s = [stretch.offset_s(slope) for stretch in stretches]
    cuts = [0]
    for k, (before, after) in enumerate(pairwise(stretches)):
        # Change over at the beat that leaves most beats matched on either side.
        ends_s = [(one.times_s - one.offsets_s)[at] for one, at in ((before, -1), (after, 0))]
        low, high = reference_s.searchsorted(sorted(ends_s)) + np.array(
            [-_BLOCK_BEATS, _BLOCK_BEATS]
        )
        low = min(max(low, cuts[-1]), len(reference_s) - 1)
        part_s = reference_s[low : max(high, low + 1)]
        old, new = (hits((part_s + by_s) / (1 - slope)) for by_s in offsets_s[k : k + 2])
        cuts.append(low + int(np.append(0, np.cumsum(old.astype(int) - new)).argmax()))
    counts = np.diff(cuts, append=len(reference_s))
    return (reference_s + np.repeat(offsets_s, counts)) / (1 - slope), cuts[1:]


def align(
    times_s: Floats,
    ibi_ms: Floats,
    reference_s: Floats,
    after_hole: NDArray[np.bool_],
    has_clock: bool,
) -> Alignment:
    """Find the drift and the offsets that put the reference's beats on the log's clock.

    Both lists of times must rise, with at least one logged beat and three reference beats.
    `has_clock` is False if the reference does not say when it began.
    """
    theirs_s = np.where(after_hole, np.nan, np.diff(reference_s, prepend=np.nan))
    search = _Search(times_s, reference_s, Pattern(times_s, ibi_ms / 1000, reference_s, theirs_s))
    if found := search.track_blocks(has_clock):
        blocks, slope = [pairs for pairs, _ in found], float(np.median([s for _, s in found]))
    else:
        blocks, slope = (
            [(has_clock and search.on_the_clock()) or search.pairs_along(search.guess[1])],
            0,
        )
    for _ in range(3):
        slope = _slope(stretches := _stretches(blocks, slope))
    due_s, cuts = _mapped(times_s, reference_s, stretches, slope)
    kept = np.flatnonzero(due_s > np.maximum.accumulate(np.append(-np.inf, due_s[:-1])))
    places = kept.searchsorted(cuts)
    within = (places > 0) & (places < len(kept))
    steps_s = np.diff([stretch.offset_s(slope) for stretch in stretches])
    drift_ppm = 1e6 * slope / (1 - slope)
    error = _CREEP_S / max(*(float(np.ptp(stretch.times_s)) for stretch in stretches), 1.0)
    return Alignment(
        due_s[kept], kept, places[within], steps_s[within], drift_ppm, 1e6 * error, bool(found)
    )


def on_one_clock(times_s: Floats, reference_s: Floats, tolerance_s: float) -> Alignment:
    """Fit only the chest's lag, for a reference that is known to share the log's clock."""
    lag_s = best_lag_s(times_s, reference_s, tolerance_s)
    ours, theirs = matches(times_s, reference_s + lag_s, tolerance_s)
    if len(ours):
        # The best lag lies on a coarse grid, and is biased towards any stray beat that it can just
        # reach. The median is more accurate, so it is used unless it loses over 1% of the matches.
        finer_s = float(np.median(times_s[ours] - reference_s[theirs]))
        lost = len(ours) - len(matches(times_s, reference_s + finer_s, tolerance_s)[0])
        if lost <= math.ceil(len(ours) / 100):
            lag_s = finer_s
    every, no_cuts = np.arange(len(reference_s)), np.empty(0, np.intp)
    return Alignment(reference_s + lag_s, every, no_cuts, np.empty(0), 0.0, math.nan, True)
