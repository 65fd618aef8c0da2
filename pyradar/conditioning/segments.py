"""From the even phase to segments: the stages that work on a window, in order."""

from collections.abc import Iterable, Iterator

from pyradar.conditioning.features import FeatureExtractor
from pyradar.conditioning.repair import largest_jump, remove_jumps, swings_of
from pyradar.conditioning.signals import EvenPhase, Segment
from pyradar.conditioning.whitening import Whitener
from pyradar.conditioning.windows import WINDOW_S, WindowDecomposer, Windower
from pyradar.results import Trace


class Segmenter:
    """Decomposes overlapping windows, and joins their settled parts without a step."""

    def __init__(self, rate_hz: float, solver: str) -> None:
        length = round(WINDOW_S * rate_hz)
        self._windower = Windower(rate_hz, length)
        self._whitener = Whitener(rate_hz, length)
        self._decomposer = WindowDecomposer(length, rate_hz, solver=solver)
        self._features = FeatureExtractor(rate_hz)
        self._last_value = 0.0

    def again(self, pieces: Iterable[EvenPhase]) -> Iterator[Segment]:
        """Go through the latest samples again, with better values. Later segments go on from these
        values, and join the earlier ones without a step."""
        last_value = self._last_value
        self._windower.push(None)
        yield from filter(None, map(self.push, pieces))
        self._last_value = last_value

    def push(self, even_phase: EvenPhase | None) -> Segment | None:
        """Return the next segment, if one is due. None ends the stream."""
        if not (window := self._windower.push(even_phase)):
            return None
        phase = remove_jumps(window.phase, window.rate_hz)
        curves = self._decomposer.split(phase, window.shift)
        transient = -curves[0]
        white = self._whitener.whiten(transient, window.clean)

        settled, removed = window.settled, window.phase - phase
        shaking = swings_of(removed, settled, window.rate_hz)
        jump_at, jump_size = largest_jump(removed, settled)
        if window.shift is not None:
            phase = phase + (self._last_value - phase.item(settled.start - 1))
        self._last_value = phase.item(settled.stop - 1)
        smooth, lower, upper = curves[:, settled] + phase[settled]
        time_s, is_clean = window.time_s[settled], window.clean[settled] > 0
        return Segment(
            Trace(
                time_s.copy(),
                window.rate_hz,
                phase[settled].copy(),
                lower,
                upper,
                smooth,
                is_clean,
            ),
            time_s,
            window.valid[settled],
            float(window.clipped[settled].sum()) / len(time_s),
            phase[settled] + shaking,
            (window.time_s.item(jump_at), jump_size),
            white[settled],
            self._features.extract(window, phase, transient, white),
        )
