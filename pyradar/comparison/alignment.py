"""Puts beats from another device on the log's clock, by the pattern of their intervals.

Two clocks differ by an unknown offset and drift apart by seconds in a night, and a chest strap
that loses its link leaves out time unseen. So minutes of the log are matched one by one, and
a straight line goes through each run of matches that agree.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from pyradar.buffers import Floats
from pyradar.comparison.scoring import TOLERANCE_S, nearest

#: Beats in a block. More tell offsets apart better, but drift blurs them.
_BLOCK_BEATS = 64
_BIN_S = 0.01
#: The weight of a miss by so many bins. Narrow, or a steady heart fits at any whole-beat shift.
_KERNEL = np.exp(-0.5 * (np.arange(-4, 5) / 1.8) ** 2)
#: A match counts if it beats every other offset by this factor. Lower lets chance in.
_MARGIN = 1.3
#: Offsets this near to the last match are tried first, which is a hundred times quicker.
_NEAR_S = 120.0
#: After so many failures running, only every such block is sought in the whole reference.
_PATIENCE = 8
#: Ceramic resonators and phones' clocks stay well within this.
_MAX_DRIFT = 1e-3
#: Over a shorter stretch, drift is lost in the jitter of the beats.
_MIN_DRIFT_SPAN_S = 120.0
#: Offsets are counted this many bins at a time, which bounds the memory.
_MAX_BINS = 1 << 20


@dataclass(frozen=True)
class Alignment:
    """The reference beats `kept` fall at `times_s` on the log's clock."""

    times_s: Floats
    kept: NDArray[np.intp]
    #: Indices into `times_s` of the first beat after each stretch of lost time.
    jumps: list[int]
    #: How much faster the log's clock runs, over the longest stretch.
    drift_ppm: float
    #: False if no offset stood out, and this is only the best of many.
    is_certain: bool


@dataclass(frozen=True)
class _Match:
    block_s: Floats
    offset_s: float
    strength: float
    is_certain: bool


def _match(block_s: Floats, reference_s: Floats, low_s: float, high_s: float) -> _Match:
    """The offset from `low_s` to `high_s` that brings most reference beats onto the block's."""
    peaks: list[tuple[float, float]] = []
    guard = round(2 * TOLERANCE_S / _BIN_S)
    for start_s in np.arange(low_s, high_s, _MAX_BINS * _BIN_S):
        bins = min(_MAX_BINS, int((high_s - start_s) / _BIN_S) + len(_KERNEL))
        reach = np.searchsorted(reference_s, block_s[[0, -1]] - start_s - (bins * _BIN_S, 0))
        offsets = np.subtract.outer(block_s - start_s, reference_s[slice(*reach)]).ravel() / _BIN_S
        votes = np.bincount(offsets[(offsets >= 0) & (offsets < bins)].astype(int), minlength=bins)
        merit = np.convolve(votes, _KERNEL, "same")
        for _ in range(2):
            top = int(merit.argmax())
            peaks.append((float(merit[top]), start_s + (top + 0.5) * _BIN_S))
            merit[max(top - guard, 0) : top + guard] = 0
    (best, offset_s), (second, _) = sorted(peaks, reverse=True)[:2]
    is_certain = best > _MARGIN * second and best > max(len(block_s), _BLOCK_BEATS / 2) / 3
    return _Match(block_s, offset_s, best, is_certain)


def _matches(times_s: Floats, reference_s: Floats) -> list[_Match]:
    """The certain ones in order, or else the strongest alone."""
    certain: list[_Match] = []
    doubtful: list[_Match] = []
    failures = 0
    for block_s in np.array_split(times_s, max(len(times_s) // _BLOCK_BEATS, 1)):
        match = None
        if certain:
            last_s = certain[-1].offset_s
            match = _match(block_s, reference_s, last_s - _NEAR_S, last_s + _NEAR_S)
        if not (match and match.is_certain) and (failures < _PATIENCE or not failures % _PATIENCE):
            ends_s = block_s[0] - reference_s[-1], block_s[-1] - reference_s[0]
            match = _match(block_s, reference_s, *ends_s)
        failures = 0 if match and match.is_certain else failures + 1
        if match:
            (certain if match.is_certain else doubtful).append(match)
    return certain or [max(doubtful, key=lambda match: match.strength)]


def _runs(matches: list[_Match]) -> list[list[_Match]]:
    """Matches that one drifting clock explains. Where some agree, a lone one is chance."""

    def agree(a: _Match, b: _Match) -> bool:
        apart_s = abs(b.block_s.mean() - a.block_s.mean())
        return bool(abs(b.offset_s - a.offset_s) < min(TOLERANCE_S + _MAX_DRIFT * apart_s, 0.3))

    agreed = [
        match
        for k, match in enumerate(matches)
        if any(agree(match, other) for other in matches[max(k - 2, 0) : k] + matches[k + 1 : k + 3])
    ]
    runs: list[list[_Match]] = []
    for match in agreed or [max(matches, key=lambda match: match.strength)]:
        if runs and agree(runs[-1][-1], match):
            runs[-1].append(match)
        else:
            runs.append([match])
    return runs


def _line(run: list[_Match], reference_s: Floats) -> tuple[float, float, int]:
    """The offset and the drift that fit a run's beats, and the first reference beat in it."""
    logged_s = np.concatenate([match.block_s for match in run])
    guess_s = np.concatenate([match.block_s - match.offset_s for match in run])
    indices = nearest(reference_s, guess_s)
    close = np.abs(reference_s[indices] - guess_s) <= TOLERANCE_S
    at_s = reference_s[indices[close]]
    offsets_s = logged_s[close] - at_s
    if np.ptp(at_s) < _MIN_DRIFT_SPAN_S:
        return float(np.median(offsets_s)), 0.0, int(indices[close][0])
    drift, offset_s = np.polyfit(at_s, offsets_s, 1)
    return float(offset_s), float(drift), int(indices[close][0])


def align(times_s: Floats, reference_s: Floats) -> Alignment:
    """Both are sorted, and neither is empty."""
    origin_s = reference_s[0]
    reference_s = reference_s - origin_s
    matches = _matches(times_s, reference_s)
    runs = _runs(matches)
    lines = [_line(run, reference_s) for run in runs]

    def mapped(line: tuple[float, float, int], part: slice) -> Floats:
        return np.asarray(reference_s[part] * (1 + line[1]) + line[0])

    def hits(due_s: Floats) -> NDArray[np.bool_]:
        return np.abs(times_s[nearest(times_s, due_s)] - due_s) <= TOLERANCE_S / 2

    result_s = mapped(lines[0], slice(None))
    cuts: list[int] = []
    for before, line in pairwise(lines):
        # Change over at the beat that leaves most beats matched on either side.
        part = slice(max([before[2], *cuts]), min(line[2] + _BLOCK_BEATS, len(reference_s)))
        if part.start < part.stop:
            gain = np.cumsum(hits(result_s[part]).astype(int) - hits(mapped(line, part)))
            cuts.append(part.start + int(np.append(0, gain).argmax()))
            result_s[cuts[-1] :] = mapped(line, slice(cuts[-1], None))
    kept = np.flatnonzero(result_s > np.maximum.accumulate(np.append(-np.inf, result_s[:-1])))
    jumps = [k for k in np.searchsorted(kept, cuts).tolist() if 0 < k < len(kept)]
    longest = max(range(len(runs)), key=lambda k: len(runs[k]))
    return Alignment(result_s[kept], kept, jumps, 1e6 * lines[longest][1], matches[0].is_certain)
