"""Simulated scenes for the cases that the real recordings lack: infants, machines and movement."""

from collections.abc import Callable

import numpy as np

from pyradar.buffers import Floats
from pyradar.simulation.chest import Chest, Scene
from tools.recordings import Recording

Generator = np.random.Generator


def between(rng: Generator, low: float, high: float) -> float:
    """Draw a number whose logarithm is uniform."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _cycles(time_s: Floats, hz: float, unsteady: float, rng: Generator) -> Floats:
    """Return the cumulative cycles of a rhythm whose rate wanders by the share `unsteady`."""
    knots_s = np.arange(0, time_s[-1] + 4 / hz, 2 / hz)
    rate = hz * np.interp(time_s, knots_s, 1 + unsteady * rng.standard_normal(len(knots_s)))
    return np.asarray(np.cumsum(rate) * time_s[1] + rng.uniform())


def _wave(cycles: Floats, fall: float, rng: Generator) -> Floats:
    """Return a wave of seven harmonics, whose amplitudes are about order ** -fall."""
    orders = np.arange(1, 8)
    sizes = orders**-fall * rng.uniform(0.4, 1, 7)
    return np.asarray(np.sin(2 * np.pi * np.outer(cycles, orders) + rng.uniform(0, 7, 7)) @ sizes)


def breathing(time_s: Floats, rng: Generator) -> Floats:
    cycles = _cycles(time_s, between(rng, 0.15, 0.7), between(rng, 0.005, 0.15), rng)
    return 4 * _wave(cycles, rng.uniform(1.7, 3.5), rng)


def clipped_breathing(time_s: Floats, rng: Generator) -> Floats:
    chest = breathing(time_s, rng)
    return chest.clip(*np.quantile(chest, (rng.uniform(0, 0.3), rng.uniform(0.6, 0.9))))


def pump(time_s: Floats, rng: Generator) -> Floats:
    return 3 * _wave(_cycles(time_s, between(rng, 0.15, 0.6), 0, rng), rng.uniform(1, 2.5), rng)


def fan(time_s: Floats, rng: Generator) -> Floats:
    cycles = _cycles(time_s, rng.uniform(3.3, 9), between(rng, 1e-4, 0.03), rng)
    return between(rng, 0.02, 0.5) * np.sin(2 * np.pi * cycles)


def snoring(time_s: Floats, rng: Generator) -> Floats:
    """Return a 20 to 60 Hz flutter during part of each breath. A slower radar sees it aliased."""
    breaths = _cycles(time_s, between(rng, 0.2, 0.3), 0.08, rng)
    loudness = np.sin(np.pi * (breaths % 1 / rng.uniform(0.25, 0.45)).clip(max=1)) ** 2
    flutter = _cycles(time_s, between(rng, 20, 60), 0.15, rng)
    return np.asarray(loudness * np.sin(2 * np.pi * flutter))


def tremor(time_s: Floats, rng: Generator) -> Floats:
    """Return a shaking of 4 to 9 Hz that waxes and wanes."""
    waxing = 1 + 0.6 * np.sin(2 * np.pi * _cycles(time_s, between(rng, 0.05, 0.3), 0.3, rng))
    return np.asarray(waxing * np.sin(2 * np.pi * _cycles(time_s, rng.uniform(4, 9), 0.06, rng)))


def knocking(time_s: Floats, rng: Generator) -> Floats:
    """Return steady knocks, as of a clock or a piston, each of which rings briefly."""
    hz = between(rng, 0.7, 2.4)
    since_s = _cycles(time_s, hz, between(rng, 1e-4, 3e-3), rng) % 1 / hz
    ringing = np.sin(2 * np.pi * rng.uniform(3, 9) * since_s)
    return np.asarray(0.3 * ringing * np.exp(-since_s / rng.uniform(0.03, 0.12)))


def rocking(time_s: Floats, rng: Generator) -> Floats:
    cycles = _cycles(time_s, between(rng, 0.5, 1.6), between(rng, 0.01, 0.08), rng)
    return between(rng, 3, 30) * _wave(cycles, rng.uniform(1.5, 4), rng)


def scratching(time_s: Floats, rng: Generator) -> Floats:
    cycles = _cycles(time_s, between(rng, 1.8, 6), between(rng, 0.02, 0.1), rng)
    return between(rng, 1, 6) * _wave(cycles, rng.uniform(2, 4), rng)


def restless_leg(time_s: Floats, rng: Generator) -> Floats:
    """Return kicks, each of which leaves the bed swaying."""
    hz = between(rng, 0.5, 2)
    since_s = _cycles(time_s, hz, between(rng, 0.02, 0.1), rng) % 1 / hz
    sway = np.sin(2 * np.pi * rng.uniform(2, 5) * since_s) * np.exp(
        -since_s / rng.uniform(0.08, 0.3)
    )
    return np.asarray(between(rng, 2, 10) * sway)


def sway(time_s: Floats, rng: Generator) -> Floats:
    hz = rng.uniform(0.3, 3.5, 8)
    return np.asarray(np.sin(2 * np.pi * np.outer(time_s, hz) + rng.uniform(0, 7, 8)) @ (1.5 / hz))


def drift(time_s: Floats, rng: Generator) -> Floats:
    return np.cumsum(between(rng, 0.001, 0.05) * rng.standard_normal(len(time_s)))


MOVEMENTS = (rocking, scratching, restless_leg, sway)
HEARTLESS = (breathing, clipped_breathing, pump, fan, drift, *MOVEMENTS)


def heartless(motion: Callable[[Floats, Generator], Floats], seed: int, seconds: int) -> Recording:
    """Return a recording of this motion with no heartbeat. Body movements get breathing added."""
    rng = np.random.default_rng([seed, HEARTLESS.index(motion)])
    rate_hz = float(rng.choice((20, 20, 36, 50)))
    time_s = np.arange(round(seconds * rate_hz)) / rate_hz
    phase = motion(time_s, rng) + between(rng, 0.005, 0.06) * rng.standard_normal(len(time_s))
    if motion in MOVEMENTS:
        phase += Chest(Scene(heart_rad=0, seed=seed), rate_hz).read(len(time_s))[1]
    return Recording(f"{motion.__name__} {seed}", rate_hz, phase, np.empty(0))


def restless(motion: Callable[[Floats, Generator], Floats], seed: int) -> Recording:
    """Return a calm minute, then two of movement with no heartbeat, in which any beat is false."""
    time_s, phase, beats_s = Chest(Scene(seed=seed), 20).read(3600)
    beatless = Chest(Scene(heart_rad=0, seed=seed), 20).read(3600)[1]
    phase = np.where(time_s < 60, phase, beatless + motion(time_s, np.random.default_rng(seed)))
    return Recording(f"{motion.__name__} {seed}", 20, phase, beats_s[beats_s < 60])


def chest(seed: int, seconds: int) -> Recording:
    """Return a random chest, from a slow sleeper's to an infant's.

    Some seeds give each beat a second bump, and some give an irregular rhythm.
    """
    rng = np.random.default_rng(seed)
    bpm = rng.uniform(110, 180) if seed % 4 == 3 else between(rng, 40, 120)
    scene = Scene(
        heart_bpm=bpm,
        rmssd_ms=between(rng, 12, 60) * min(60 / bpm, 1) ** 1.5,
        heart_rad=between(rng, 0.1, 0.5),
        breaths_per_min=bpm / between(rng, 2.5, 6 + 8 * (seed % 8 == 3)),
        breath_rad=between(rng, 1.5, 8),
        noise_rad=between(rng, 0.005, 0.05),
        breath_holds=[(20, 55)] * (seed % 7 == 0),
        seed=seed,
    )
    intervals_s = np.diff(Chest(scene).read(20 * seconds + 600)[2])
    if seed % 4 == 1 and bpm < 100:
        odd = rng.random(len(intervals_s)) < between(rng, 0.04, 1)
        change = np.where(odd, rng.uniform(0.55, 1.5, len(odd)), 1)
        if seed % 8 == 1:
            # A beat is dropped, or comes early and is followed by a pause.
            early = rng.uniform(0.25, 0.45) * (rng.random(len(odd)) < 0.06)
            change = 1 - early + np.roll(early, 1) + (rng.random(len(odd)) < 0.04)
        intervals_s *= change
    _, phase, beats_s = Chest(scene, 20, np.cumsum(intervals_s).tolist()).read(20 * seconds)
    # A second bump half way to the next beat could not be told from a faster heart.
    if seed % 4 == 2 and bpm < 100 and abs((apart_s := rng.uniform(0.2, 0.38)) * bpm - 30) > 3:
        second = Scene(heart_rad=scene.heart_rad * rng.uniform(0.5, 1), breath_rad=0, noise_rad=0)
        phase += Chest(second, 20, (beats_s + apart_s).tolist()).read(len(phase))[1]
    return Recording(f"chest {seed}", 20, phase, beats_s)


def steady_or_lively(seed: int) -> Recording:
    """Return a resting heart with an RMSSD of 10 to 90 ms, sampled at 12 to 135 Hz."""
    rng, rate_hz = np.random.default_rng(seed), (12, 16, 20, 20, 36, 50, 100, 135)[seed % 8]
    scene = Scene(
        heart_bpm=rng.uniform(50, 85),
        rmssd_ms=between(rng, 10, 90),
        noise_rad=between(rng, 0.01, 0.06),
        seed=seed,
    )
    _, phase, beats_s = Chest(scene, rate_hz).read(180 * rate_hz)
    return Recording(f"chest {seed}", rate_hz, phase, beats_s)


def disturbed(
    recording: Recording, motion: Callable[[Floats, Generator], Floats], seed: int
) -> Recording:
    """Add a motion whose swing is from a tenth to a half of that of the recording's median beat."""
    from scipy.signal import butter, sosfiltfilt

    rng = np.random.default_rng(seed)
    even_s = np.arange(len(recording.value)) / recording.rate_hz
    quick = sosfiltfilt(butter(2, 0.8, "high", fs=recording.rate_hz, output="sos"), recording.value)
    around_s = recording.reference_s[:-2, None] + np.arange(0, 0.8, 0.01)
    time_s = even_s if recording.time_s is None else recording.time_s
    swing = between(rng, 0.1, 0.5) * np.ptp(np.median(np.interp(around_s, time_s, quick), axis=0))
    added = motion(even_s, rng)
    return recording._replace(value=recording.value + added * swing / np.ptp(added))
