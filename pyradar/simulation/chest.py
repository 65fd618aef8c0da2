"""A simulated chest, for demos and tests. It shows that code works, not that a radar does."""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from pyradar.buffers import Floats
from pyradar.errors import InputError

Spans = Sequence[tuple[float, float]]

#: A beat's waveform is negligible more than this long before or after the beat.
_BEAT_REACH_S = 0.7
#: A movement, an absence or a breath hold fades in and out over this long.
_EDGE_S = 0.5


@dataclass(frozen=True)
class Scene:
    """What the chest does. Spans are (start_s, end_s); amplitudes are radians at 60 GHz."""

    heart_bpm: float = 66.0
    rmssd_ms: float = 35.0
    heart_rad: float = 0.25
    breaths_per_min: float = 14.0
    breath_rad: float = 6.0
    noise_rad: float = 0.01
    movements: Spans = ()
    absences: Spans = ()
    breath_holds: Spans = ()
    seed: int = 0

    def __post_init__(self) -> None:
        for name, value, low, high in (
            ("heart rate", self.heart_bpm, 20, 250),
            ("RMSSD", self.rmssd_ms, 0, 300),
            ("heart amplitude", self.heart_rad, -1e3, 1e3),
            ("breathing rate", self.breaths_per_min, 1, 120),
            ("breathing amplitude", self.breath_rad, 0, 1e3),
            ("noise", self.noise_rad, 0, 1e3),
            ("seed", self.seed, 0, 2**63),
        ):
            if not low <= value <= high:
                raise InputError(f"the {name} must be from {low:g} to {high:g}, not {value:g}")
        for start_s, end_s in (*self.movements, *self.absences, *self.breath_holds):
            if not 0 <= start_s < end_s:
                raise InputError(f"a span must end after it starts, not {start_s:g} to {end_s:g}")


def beat_shape(since_s: Floats) -> Floats:
    """Return the waveform of one beat of unit height: a push of the chest wall, then ringing."""
    push = np.exp(-((since_s / 0.07) ** 2))
    ring = np.exp(-(((since_s - 0.14) / 0.14) ** 2)) * np.sin(2 * np.pi * 4.5 * since_s)
    return np.asarray(push + 0.45 * ring)


def _inside(time_s: Floats, spans: Spans) -> Floats:
    """Return 1 within a span and 0 outside, with a smooth ramp just inside each end."""
    level = np.zeros(len(time_s))
    for start_s, end_s in spans:
        depth = np.clip(np.minimum(time_s - start_s, end_s - time_s) / _EDGE_S, 0, 1)
        level = np.maximum(level, np.sin(np.pi / 2 * depth) ** 2)
    return level


class Chest:
    """An endless recording. It takes bounded memory, and gives the same samples for any read size.

    `beats_s` replaces the scene's rhythm with the given times.
    """

    def __init__(
        self, scene: Scene, rate_hz: float = 20.0, beats_s: Sequence[float] | None = None
    ) -> None:
        self.scene = scene
        self.rate_hz = rate_hz
        self._noise, self._rhythm, slow = (np.random.default_rng([scene.seed, k]) for k in range(3))
        self._offsets = slow.uniform(0, 2 * np.pi, 12)
        self._sway_hz = slow.uniform(0.3, 3.5, 8)
        self._coming = self._beat_times() if beats_s is None else iter(beats_s)
        self._near: deque[float] = deque()
        self._count = 0

    def _breath_cycles(self, time_s: Floats) -> Floats:
        cycles = time_s * self.scene.breaths_per_min / 60
        wander = 0.25 * np.sin(0.37 * cycles + self._offsets[0])
        return np.asarray(cycles + wander + 0.08 * np.sin(1.31 * cycles + self._offsets[1]))

    def _beat_times(self) -> Iterator[float]:
        """Yield beat times. Half of their variability follows the breath, and half is random."""
        mean_s = 60 / self.scene.heart_bpm
        share_s = self.scene.rmssd_ms / 1000 / math.sqrt(2)
        turn = math.pi * mean_s * self.scene.breaths_per_min / 60
        swing_s = share_s / (math.sqrt(2) * max(abs(math.sin(turn)), 0.3))
        time_s, drift = 0.4 * mean_s, 0.0
        while True:
            yield time_s
            drift = 0.5 * drift + math.sqrt(0.75) * self._rhythm.standard_normal()
            breath = math.sin(2 * math.pi * self._breath_cycles(np.array([time_s]))[0])
            time_s += max(mean_s + swing_s * breath + share_s * drift, 0.5 * mean_s)

    def _breathing(self, time_s: Floats) -> Floats:
        cycles = self._breath_cycles(time_s)
        # Breathing in is quicker than breathing out, and a pause follows.
        angle = 2 * np.pi * cycles
        wave = (0.5 - 0.5 * np.cos(angle - 0.3 * np.cos(angle))) ** 1.5
        depth = 1 + 0.12 * np.sin(0.83 * cycles + self._offsets[2])
        held = _inside(time_s, self.scene.breath_holds)
        return np.asarray(self.scene.breath_rad * depth * wave * (1 - held))

    def read(self, count: int) -> tuple[Floats, Floats, Floats]:
        """Return the next `count` samples as (time_s, phase_rad, their true beat times)."""
        scene = self.scene
        time_s = (self._count + np.arange(count)) / self.rate_hz
        start_s, end_s = self._count / self.rate_hz, (self._count + count) / self.rate_hz
        self._count += count
        while not self._near or self._near[-1] < end_s + _BEAT_REACH_S:
            self._near.append(next(self._coming, math.inf))
        while self._near[0] < start_s - _BEAT_REACH_S:
            self._near.popleft()

        body = self._breathing(time_s)
        for beat_s in self._near:
            low, high = np.searchsorted(time_s, (beat_s - _BEAT_REACH_S, beat_s + _BEAT_REACH_S))
            body[low:high] += scene.heart_rad * beat_shape(time_s[low:high] - beat_s)
        if scene.movements:
            sway = np.sin(2 * np.pi * np.outer(time_s, self._sway_hz) + self._offsets[4:])
            body += _inside(time_s, scene.movements) * (1.5 * sway / self._sway_hz).sum(axis=1)
        phase = body * (1 - _inside(time_s, scene.absences))
        phase += scene.noise_rad * self._noise.standard_normal(count)

        beats_s = np.array([beat_s for beat_s in self._near if start_s <= beat_s < end_s])
        return time_s, phase, beats_s[_inside(beats_s, scene.absences) < 0.5]
