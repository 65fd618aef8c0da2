"""Models a steady source: one periodic waveform whose rate and size change only slowly."""

import math

import numpy as np

from pyradar.buffers import Floats
from pyradar.conditioning.signals import EvenPhase
from pyradar.conditioning.steps import STEP_S
from pyradar.filters import middle
from pyradar.machines.noise import Noise, acceleration
from pyradar.machines.smoothing import Smoother
from pyradar.machines.waveform import LEAST_EVIDENCE, SLOWEST_HZ, Waveform, harmonics

#: The waveform is fitted to this much of the latest signal.
_WAVEFORM_S = 64.0
#: The timing and the size are fitted to this much of the latest signal.
_TRACKING_S = 24.0
#: The timing and the size are corrected at knots this far apart, and interpolated between them.
_KNOT_S = 0.5
#: The candidates for the standard deviation of the timing's second difference from knot to knot.
#: The smallest suits a clock.
_TIMING_STEPS_S = (3e-4, 1e-4, 1e-5, 6e-4)
#: The evidence for each of those candidates decays by this factor with each fit.
_MEMORY = 0.95
#: The larger candidates that suit a heart's timing. The source's jitter is the RMS difference
#: between the timing smoothed with these and with `_TIMING_STEPS_S`.
_HEART_TIMING_STEPS_S = (5e-4, 3e-3, 1e-2)
#: The candidates for the size's relative change between knots. The last lets a machine switch off.
_SIZE_CHANGES = (0.002, 0.02, 0.2)
#: A knot's correction is clipped to this many standard deviations.
_OUTLIER = 2.5
#: A knot's timing is uncertain by at least this fraction of a cycle, or of a third of a second if
#: that is shorter, because no waveform is fitted exactly.
_LEAST_ERROR_CYCLES = 0.002
#: The timing is extrapolated for at most this many cycles before it is corrected.
_CYCLES_AHEAD = 25
#: The first, coarse correction uses only the fundamental and the harmonics below this frequency,
#: because higher ones could lock on a whole cycle away.
_COARSE_HZ = 10.0
#: A source's support is the running sum of each step's log likelihood ratio for it, and the source
#: has gone when that falls to 0. One step changes the support by at most this much.
_MOST_GAIN = 6.0
#: The support is capped here, which bounds how long it takes to notice that a source has gone.
_MOST_SUPPORT = 24.0
#: A steady source's rate has a relative standard deviation below this.
_MOST_WANDER = 0.011
#: A steady source's jitter is below this. A tremor and most hearts exceed one of the two limits.
_MOST_JITTER_S = 0.003
#: Two parts of a cycle count as the same motion if their correlation exceeds this.
_SAME_CORRELATION = 0.8


class _Knots:
    """Evenly spaced points along `count` samples, at which a slowly changing value is estimated."""

    def __init__(self, count: int, rate_hz: float) -> None:
        knots, self._index = max(round(count / (_KNOT_S * rate_hz)), 4), np.arange(count)
        self._starts = np.linspace(0, count, knots, endpoint=False).astype(np.intp)
        #: The position of each knot in samples, with one extra knot beyond each end.
        self._at = (np.arange(-1, knots + 1) + 0.5) * (count / knots) - 0.5

    def at_knots(self, values: Floats) -> Floats:
        return np.interp(self._at[1:-1], self._index, values)

    def at_samples(self, values: Floats) -> Floats:
        return np.interp(self._index, self._at, np.pad(values, 1, "reflect", reflect_type="odd"))

    def corrections(self, errors: Floats, effect: Floats) -> tuple[Floats, Floats]:
        """Regress the errors on `effect` around each knot. Return the coefficients and their
        inverse variances."""
        weights = np.add.reduceat(effect * effect, self._starts) + 1e-9
        deviations = np.add.reduceat(effect * errors, self._starts) / np.sqrt(weights)
        # A heartbeat or a jolt that happens to resemble the source must not carry it away.
        limit = _OUTLIER * max(middle(np.abs(deviations)), 1)
        return deviations.clip(-limit, limit) / np.sqrt(weights), weights


class Source:
    """The fitted model of one steady source. Its arrays end at the stream's latest sample.

    `cycles` is a first guess at the source's cumulative cycle count at each sample.
    """

    def __init__(self, cycles: Floats, rate_hz: float) -> None:
        self.cycles, self._rate_hz = cycles, rate_hz
        #: The amplitude at each sample, relative to the usual amplitude.
        self._size = np.ones(len(cycles))
        self._waveform = Waveform.flat(self.hz, rate_hz)
        self._timing, self._sizing = Smoother(2, _TIMING_STEPS_S), Smoother(1, _SIZE_CHANGES)
        self._support, self._jitter_s = _MOST_SUPPORT / 2, 0.0

    @property
    def usual_hz(self) -> float:
        return self._rate_hz * float(self.cycles[-1] - self.cycles[0]) / (len(self.cycles) - 1)

    @property
    def hz(self) -> float:
        """The current rate, clipped to within `_MOST_WANDER` of the mean rate."""
        count = min(round(1.5 * self._rate_hz), len(self.cycles) - 1)
        now_hz = self._rate_hz * float(self.cycles[-1] - self.cycles[-1 - count]) / count
        usual_hz = self.usual_hz
        return min(max(now_hz, (1 - _MOST_WANDER) * usual_hz), (1 + _MOST_WANDER) * usual_hz)

    @property
    def multiple(self) -> int:
        """The number of times that the waveform repeats within one cycle."""
        orders = range(1, len(self._waveform.amplitudes) // 2)
        return max(filter(self._repeats, orders))

    @property
    def evidence(self) -> float:
        """The approximate log likelihood ratio of the source against noise alone."""
        return float(self._waveform.evidences.sum())

    @property
    def unsteadiness(self) -> float:
        """The rate's wander or the jitter, each divided by its limit, whichever is larger."""
        steps = np.diff(self.cycles)
        return max(
            float(steps.std() / steps.mean()) / _MOST_WANDER, self._jitter_s / _MOST_JITTER_S
        )

    def motion(self, count: int) -> Floats:
        """Return the source's contribution to the latest `count` samples of the phase."""
        own = min(count, len(self.cycles))
        motion = self._size[-own:] * self._waveform.at(self.cycles[-own:])
        return np.pad(motion, (count - own, 0), "edge")

    def acquire(self, even: EvenPhase) -> None:
        """Make the first fit, alternating between the waveform and the timing and size."""
        for fit in range(4):
            self._fit_waveform(even)
            self._fit_timing_and_size(even, len(self.cycles), coarse=not fit)

    def fundamental(self, even: EvenPhase) -> "Source":
        """Return this source, or one at a half or a third of its rate if this is a harmonic."""
        for times in (times for times in (2, 3) if self.hz / times > SLOWEST_HZ):
            slower = Source(self.cycles / times, self._rate_hz)
            slower._size = self._size.copy()
            slower._fit_waveform(even)
            if not slower._repeats(times):
                slower.acquire(even)
                if slower.evidence > LEAST_EVIDENCE and not slower._repeats(times):
                    return slower
        return self

    def _repeats(self, times: int) -> bool:
        """Return whether the motion repeats `times` times within one cycle.

        The harmonics' amplitudes alone can hide a repetition. If a cycle is a whole number of
        samples, as a clock's can be, their aliases coincide and cancel.
        """
        cycles = self.cycles[-round(_TRACKING_S * self._rate_hz) :]
        own, later = (acceleration(self._waveform.at(cycles + lead)) for lead in (0, 1 / times))
        return self._waveform.could_be_faster(times) or bool(
            own @ later > _SAME_CORRELATION * (own @ own)
        )

    def extend_backwards(self, even: EvenPhase) -> None:
        """Extend the source back to where it began, by tracking it through the reversed stream."""
        mirror = Source(-self.cycles[::-1], self._rate_hz)
        mirror._size, mirror._timing = self._size[::-1].copy(), self._timing
        mirror._waveform = self._waveform._replace(amplitudes=self._waveform.amplitudes.conj())
        step, count = round(STEP_S * self._rate_hz), len(self.cycles)
        while (new := min(step, len(even.value) - len(mirror.cycles))) > 0:
            mirror.extend(new, len(even.value))
            known = EvenPhase._make(field[::-1][: len(mirror.cycles)] for field in even)
            support = mirror._support
            if not mirror.follow(known, new):
                break
            count = len(mirror.cycles) if mirror._support >= support else count
        self.cycles, self._size = -mirror.cycles[:count][::-1], mirror._size[:count][::-1].copy()
        self._fit_waveform(even)

    def extend(self, count: int, most: int) -> None:
        """Extrapolate the source by `count` samples, and keep only the latest `most` samples."""
        ahead = self.cycles[-1] + np.arange(1, count + 1) * (self.hz / self._rate_hz)
        self.cycles = np.append(self.cycles, ahead)[-most:]
        self._size = np.append(self._size, np.full(count, self._size[-1]))[-most:]

    def follow(self, even: EvenPhase, new: int) -> bool:
        """Fit the `new` samples that `extend` added. Return whether the source is still there."""
        pieces = min(math.ceil(new / self._rate_hz * self.hz / _CYCLES_AHEAD), new)
        most, self.cycles, self._size = len(self.cycles), self.cycles[:-new], self._size[:-new]
        for piece in np.array_split(np.arange(len(even.value))[-new:], pieces):
            self.extend(len(piece), most)
            known = EvenPhase._make(field[: piece[-1] + 1] for field in even)
            self._fit_timing_and_size(known, round(_TRACKING_S / 3 * self._rate_hz), coarse=True)
        for _ in range(2):
            gains = self._fit_timing_and_size(
                even, round(_TRACKING_S * self._rate_hz), coarse=False
            )
        gain = min(max(float(gains[-new:].sum()), -_MOST_GAIN), _MOST_GAIN)
        self._support = min(self._support + gain, _MOST_SUPPORT)
        self._fit_waveform(even)
        return self._support > 0

    def _fit_waveform(self, even: EvenPhase) -> None:
        count = min(len(self.cycles), round(_WAVEFORM_S * self._rate_hz))
        phase = even.value[-count:]
        noise = Noise(phase - self.motion(count), even.valid[-count:], self._rate_hz)
        self._size /= max(np.percentile(self._size[-count:], 90), 0.5)
        own = self.cycles[-count:], self._size[-count:]
        self._waveform = self._waveform.refitted(phase, *own, noise)

    def _fit_timing_and_size(self, even: EvenPhase, count: int, *, coarse: bool) -> Floats:
        """Correct the timing and the size in the latest `count` samples by one Gauss-Newton step.

        Return each sample's log likelihood ratio for the source at its usual size, against no
        source.
        """
        count, hz, amplitudes = min(count, len(self.cycles)), self.hz, self._waveform.amplitudes
        cycles, size = self.cycles[-count:], self._size[-count:]
        orders = np.arange(1, len(amplitudes) + 1)
        is_used = (orders == 1) | (orders * hz < _COARSE_HZ) | (not coarse)
        both = np.array((amplitudes, 2j * np.pi * hz * orders * is_used * amplitudes))
        wave, speed = (harmonics(cycles, len(amplitudes)) @ both.T).real.T
        errors = even.value[-count:] - size * wave
        noise = Noise(errors, even.valid[-count:], self._rate_hz)
        errors, speed, wave = noise.whiten(np.array((errors, size * speed, wave)))
        gains = wave * (errors + (size - 0.5) * wave)

        knots, steady = _Knots(count, self._rate_hz), np.linspace(cycles[0], cycles[-1], count)
        # The correction fades out towards the oldest samples, because those were fitted earlier
        # with data on both sides.
        share = np.minimum(4 * np.arange(count) / count, 1) if count < len(self.cycles) else 1
        leads_s, weights = knots.corrections(errors, speed)
        leads_s += knots.at_knots(cycles - steady) / hz
        weights = 1 / (1 / weights + (_LEAST_ERROR_CYCLES / max(hz, 3)) ** 2)
        if not coarse:
            self._timing.learn(leads_s, weights, _MEMORY)
        smooth_s = self._timing.smooth(leads_s, weights)
        cycles += share * (steady + hz * knots.at_samples(smooth_s) - cycles)
        if not coarse:
            loose = Smoother(2, _HEART_TIMING_STEPS_S)
            loose.learn(leads_s, weights)
            deviations_s = loose.smooth(leads_s, weights) - smooth_s
            self._jitter_s = math.sqrt(np.average(deviations_s**2, weights=weights))
            sizes, weights = knots.corrections(errors, wave)
            sizes += knots.at_knots(size)
            self._sizing.learn(sizes, weights)
            size += share * (knots.at_samples(self._sizing.smooth(sizes, weights)) - size)
        return np.asarray(gains)
