"""A steady source: one waveform that repeats, at a speed and a size that change only slowly."""

import math

import numpy as np

from pyradar.buffers import Floats
from pyradar.conditioning.signals import EvenPhase
from pyradar.conditioning.steps import STEP_S
from pyradar.filters import middle
from pyradar.machines.noise import Noise, acceleration
from pyradar.machines.smoothing import Smoother
from pyradar.machines.waveform import LEAST_EVIDENCE, SLOWEST_HZ, Waveform, harmonics

#: The waveform is fitted to the last so many seconds, and the speed and the size to so many.
_WAVEFORM_S, _COURSE_S = 64.0, 24.0
#: The speed and the size are corrected at knots this far apart.
_KNOT_S = 0.5
#: From knot to knot the timing bends by one of these, in seconds. A clock's bends least. What is
#: known of which one suits fades by this factor with each fit.
_BENDS_S, _MEMORY = (3e-4, 1e-4, 1e-5, 6e-4), 0.95
#: A heart's timing bends by one of these. What that adds to the course is the source's jitter.
_HEART_BENDS_S = (5e-4, 3e-3, 1e-2)
#: From knot to knot the size changes by one of these shares. The last lets a machine switch off.
_SIZE_CHANGES = (0.002, 0.02, 0.2)
#: A knot's correction is cut to this many standard deviations. Its timing is never taken to be
#: surer than this share of a turn, or of a third of a second, since no waveform is fitted exactly.
_OUTLIER, _SUREST_TURNS = 2.5, 0.002
#: The timing is foretold for at most so many turns before it is corrected. That first correction
#: uses the harmonics up to this frequency, since higher ones could lock a whole turn away.
_TURNS_AHEAD, _COARSE_HZ = 25, 10.0
#: Each step's log likelihood ratio for the source is cut to the first figure, and they add up to
#: the second at most. The source has gone when the sum falls below 0.
_MOST_GAIN, _MOST_SUPPORT = 6.0, 24.0
#: A steady source's speed wanders by less than this share, and its jitter is less than this. A
#: tremor and most hearts pass one or the other.
_MOST_WANDER, _MOST_JITTER_S = 0.011, 0.003
#: Two parts of a turn are the same motion from this correlation up.
_ALIKE = 0.8


class _Knots:
    """Lie evenly along some samples."""

    def __init__(self, count: int, rate_hz: float) -> None:
        knots, self._index = max(round(count / (_KNOT_S * rate_hz)), 4), np.arange(count)
        self._starts = np.linspace(0, count, knots, endpoint=False).astype(np.intp)
        #: With one more knot beyond each end.
        self._at = (np.arange(-1, knots + 1) + 0.5) * (count / knots) - 0.5

    def sampled(self, values: Floats) -> Floats:
        return np.interp(self._at[1:-1], self._index, values)

    def between(self, values: Floats) -> Floats:
        return np.interp(self._index, self._at, np.pad(values, 1, "reflect", reflect_type="odd"))

    def corrections(self, errors: Floats, effect: Floats) -> tuple[Floats, Floats]:
        """Return how much of `effect` the errors hold at each knot, and the weight of that."""
        weights = np.add.reduceat(effect * effect, self._starts) + 1e-9
        deviations = np.add.reduceat(effect * errors, self._starts) / np.sqrt(weights)
        # A heartbeat or a jolt that happens to resemble the source must not carry it away.
        limit = _OUTLIER * max(middle(np.abs(deviations)), 1)
        return deviations.clip(-limit, limit) / np.sqrt(weights), weights


class Source:
    """Its arrays describe the latest samples of a stream, and end where the stream does.

    `turns` is a first guess at how many turns it has made at each of those samples.
    """

    def __init__(self, turns: Floats, rate_hz: float) -> None:
        self.turns, self._rate_hz = turns, rate_hz
        #: Its size at each sample, against the usual one.
        self._size = np.ones(len(turns))
        self._waveform = Waveform.flat(self.hz, rate_hz)
        self._timing, self._sizing = Smoother(2, _BENDS_S), Smoother(1, _SIZE_CHANGES)
        self._support, self._jitter_s = _MOST_SUPPORT / 2, 0.0

    @property
    def usual_hz(self) -> float:
        return self._rate_hz * float(self.turns[-1] - self.turns[0]) / (len(self.turns) - 1)

    @property
    def hz(self) -> float:
        """The present rate, within the limits of its wander."""
        count = min(round(1.5 * self._rate_hz), len(self.turns) - 1)
        now_hz = self._rate_hz * float(self.turns[-1] - self.turns[-1 - count]) / count
        usual_hz = self.usual_hz
        return min(max(now_hz, (1 - _MOST_WANDER) * usual_hz), (1 + _MOST_WANDER) * usual_hz)

    @property
    def multiple(self) -> int:
        """How often the waveform repeats within a turn."""
        orders = range(1, len(self._waveform.amplitudes) // 2)
        return max(filter(self._repeats, orders))

    @property
    def evidence(self) -> float:
        """Roughly its log likelihood ratio against noise."""
        return float(self._waveform.evidences.sum())

    @property
    def unsteadiness(self) -> float:
        """How much its speed wanders and its turns jitter: the larger share of its limit."""
        steps = np.diff(self.turns)
        return max(
            float(steps.std() / steps.mean()) / _MOST_WANDER, self._jitter_s / _MOST_JITTER_S
        )

    def motion(self, count: int) -> Floats:
        """Return its part of the phase in the latest samples."""
        own = min(count, len(self.turns))
        motion = self._size[-own:] * self._waveform.at(self.turns[-own:])
        return np.pad(motion, (count - own, 0), "edge")

    def acquire(self, even: EvenPhase) -> None:
        """Fit it for the first time."""
        for fit in range(4):
            self._fit_waveform(even)
            self._fit_course(even, len(self.turns), coarse=not fit)

    def fundamental(self, even: EvenPhase) -> "Source":
        """Return the source, or a slower one if this has turned out to be a harmonic."""
        for times in (times for times in (2, 3) if self.hz / times > SLOWEST_HZ):
            slower = Source(self.turns / times, self._rate_hz)
            slower._size = self._size.copy()
            slower._fit_waveform(even)
            if not slower._repeats(times):
                slower.acquire(even)
                if slower.evidence > LEAST_EVIDENCE and not slower._repeats(times):
                    return slower
        return self

    def _repeats(self, times: int) -> bool:
        """Return whether its motion repeats so many times within a turn.

        The harmonics alone can hide that. Where a turn is a whole number of samples, as a clock's
        can be, their aliases fall on each other and cancel.
        """
        turns = self.turns[-round(_COURSE_S * self._rate_hz) :]
        own, later = (acceleration(self._waveform.at(turns + lead)) for lead in (0, 1 / times))
        return self._waveform.could_be_faster(times) or bool(own @ later > _ALIKE * (own @ own))

    def reach_back(self, even: EvenPhase) -> None:
        """Follow it back in time as far as it goes, by following the reversed stream."""
        mirror = Source(-self.turns[::-1], self._rate_hz)
        mirror._size, mirror._timing = self._size[::-1].copy(), self._timing
        mirror._waveform = self._waveform._replace(amplitudes=self._waveform.amplitudes.conj())
        step, count = round(STEP_S * self._rate_hz), len(self.turns)
        while (new := min(step, len(even.value) - len(mirror.turns))) > 0:
            mirror.extend(new, len(even.value))
            known = EvenPhase._make(field[::-1][: len(mirror.turns)] for field in even)
            support = mirror._support
            if not mirror.follow(known, new):
                break
            count = len(mirror.turns) if mirror._support >= support else count
        self.turns, self._size = -mirror.turns[:count][::-1], mirror._size[:count][::-1].copy()
        self._fit_waveform(even)

    def extend(self, count: int, most: int) -> None:
        """Let it go on as it is for so many samples, and keep the `most` latest."""
        ahead = self.turns[-1] + np.arange(1, count + 1) * (self.hz / self._rate_hz)
        self.turns = np.append(self.turns, ahead)[-most:]
        self._size = np.append(self._size, np.full(count, self._size[-1]))[-most:]

    def follow(self, even: EvenPhase, new: int) -> bool:
        """Fit it to the `new` samples that it was extended by. Return if it is still there."""
        bits = min(math.ceil(new / self._rate_hz * self.hz / _TURNS_AHEAD), new)
        most, self.turns, self._size = len(self.turns), self.turns[:-new], self._size[:-new]
        for bit in np.array_split(np.arange(len(even.value))[-new:], bits):
            self.extend(len(bit), most)
            known = EvenPhase._make(field[: bit[-1] + 1] for field in even)
            self._fit_course(known, round(_COURSE_S / 3 * self._rate_hz), coarse=True)
        for _ in range(2):
            gains = self._fit_course(even, round(_COURSE_S * self._rate_hz), coarse=False)
        gain = min(max(float(gains[-new:].sum()), -_MOST_GAIN), _MOST_GAIN)
        self._support = min(self._support + gain, _MOST_SUPPORT)
        self._fit_waveform(even)
        return self._support > 0

    def _fit_waveform(self, even: EvenPhase) -> None:
        count = min(len(self.turns), round(_WAVEFORM_S * self._rate_hz))
        phase = even.value[-count:]
        noise = Noise(phase - self.motion(count), even.valid[-count:], self._rate_hz)
        self._size /= max(np.percentile(self._size[-count:], 90), 0.5)
        own = self.turns[-count:], self._size[-count:]
        self._waveform = self._waveform.refitted(phase, *own, noise)

    def _fit_course(self, even: EvenPhase, count: int, *, coarse: bool) -> Floats:
        """Correct the timing and the size in the latest samples, by a step of Gauss and Newton.

        Return each sample's log likelihood ratio for the source at its usual size, against none.
        """
        count, hz, amplitudes = min(count, len(self.turns)), self.hz, self._waveform.amplitudes
        turns, size = self.turns[-count:], self._size[-count:]
        orders = np.arange(1, len(amplitudes) + 1)
        is_used = (orders == 1) | (orders * hz < _COARSE_HZ) | (not coarse)
        both = np.array((amplitudes, 2j * np.pi * hz * orders * is_used * amplitudes))
        wave, speed = (harmonics(turns, len(amplitudes)) @ both.T).real.T
        errors = even.value[-count:] - size * wave
        noise = Noise(errors, even.valid[-count:], self._rate_hz)
        errors, speed, wave = noise.whiten(np.array((errors, size * speed, wave)))
        gains = wave * (errors + (size - 0.5) * wave)

        knots, steady = _Knots(count, self._rate_hz), np.linspace(turns[0], turns[-1], count)
        # The oldest samples stay as they were fitted while they had others on both sides.
        share = np.minimum(4 * np.arange(count) / count, 1) if count < len(self.turns) else 1
        leads_s, weights = knots.corrections(errors, speed)
        leads_s += knots.sampled(turns - steady) / hz
        weights = 1 / (1 / weights + (_SUREST_TURNS / max(hz, 3)) ** 2)
        if not coarse:
            self._timing.learn(leads_s, weights, _MEMORY)
        smooth_s = self._timing.smooth(leads_s, weights)
        turns += share * (steady + hz * knots.between(smooth_s) - turns)
        if not coarse:
            loose = Smoother(2, _HEART_BENDS_S)
            loose.learn(leads_s, weights)
            strays_s = loose.smooth(leads_s, weights) - smooth_s
            self._jitter_s = math.sqrt(np.average(strays_s**2, weights=weights))
            sizes, weights = knots.corrections(errors, wave)
            sizes += knots.sampled(size)
            self._sizing.learn(sizes, weights)
            size += share * (knots.between(self._sizing.smooth(sizes, weights)) - size)
        return np.asarray(gains)
