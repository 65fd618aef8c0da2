"""The matched filter's span in the C kernel. Its base class is the reference."""

import numpy as np

from pyradar import native
from pyradar.beats.matched_filter import BEAT, FOLDS, REACH, WhiteSpan, taper, template_reach
from pyradar.beats.trellis import Trellis
from pyradar.buffers import Floats, Indices, Singles
from pyradar.native import doubles, singles

_BEAT_SIZE = BEAT[0] * BEAT[1]


class _InKernel(WhiteSpan):
    def __init__(self, trellis: Trellis, capacity: int) -> None:
        super().__init__(trellis, capacity)
        self._workspace = native.workspace(len(self._levels))
        self._held = [singles(one, one.size) for one in (self._padded, self._valids, self._levels)]
        self._span = native.ffi.new("pr_span *", (0, self._padded.shape[1], *self._held, 1.0))
        self._ticks = np.zeros(len(self._levels) // 2, np.intp)
        self._picked = native.indices(self._ticks, len(self._ticks))

    def _measure_level(self) -> None:
        self._span.length, self._span.valid_ticks = self.length, self.valid_ticks
        native.lib.pr_span_level(self._workspace, self._span)

    def sum_around(self, weight: Singles) -> tuple[Singles, Singles]:
        sums, counts = np.empty((FOLDS, *BEAT), np.float32), np.empty((FOLDS, 1, 1), np.float32)
        outputs = singles(sums, FOLDS * _BEAT_SIZE), singles(counts, FOLDS)
        native.lib.pr_span_sums(self._workspace, self._span, singles(weight, self.length), *outputs)
        return sums, counts

    def means(self, weight: Singles, total: Singles | None = None, count: float = 0) -> Singles:
        means = np.empty((1 + FOLDS, *BEAT), np.float32)
        native.lib.pr_span_means(
            self._workspace,
            self._span,
            singles(weight, self.length),
            native.ffi.NULL if total is None else singles(total, _BEAT_SIZE),
            count + 1e-3,
            singles(means, means.size),
        )
        return means

    def centred(self, means: Singles, period: float) -> Singles:
        reach, count = template_reach(period), len(means)
        shape = singles(taper(reach), 2 * reach + 1), reach, min(int(period) // 2, REACH)
        native.lib.pr_centre(self._workspace, singles(means, count * _BEAT_SIZE), count, *shape)
        return means

    def score(self, means: Singles, period: float) -> Singles:
        score, folds = np.empty(self.length, np.float32), FOLDS if len(means) > 1 else 1
        templates = singles(means, folds * _BEAT_SIZE), folds, template_reach(period)
        native.lib.pr_span_score(
            self._workspace, self._span, *templates, singles(score, self.length)
        )
        return score

    def pick(self, posterior: Singles) -> Indices:
        posteriors = singles(posterior, self.length)
        count = native.lib.pr_span_pick(self._workspace, self._span, posteriors, self._picked)
        return self._ticks[:count].copy()

    def beat_features(
        self, posterior: Singles, loose: Singles, score: Singles, ticks: Indices
    ) -> Floats:
        features, known = np.empty((6, count := len(ticks))), len(self.phase)
        native.lib.pr_beat_features(
            self._workspace,
            singles(posterior, self.length),
            singles(loose, self.length),
            singles(score, self.length),
            doubles(self.phase, known),
            known,
            native.indices(ticks, count),
            count,
            doubles(features, 6 * count),
        )
        return features


def white_span(trellis: Trellis, capacity: int) -> WhiteSpan:
    return (_InKernel if native.available() else WhiteSpan)(trellis, capacity)
