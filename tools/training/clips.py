"""Makes the training clips: every kind of input that pyradar may meet, with its true beats."""

import math
from typing import NamedTuple

import numpy as np

from pyradar.buffers import Floats
from pyradar.simulation.chest import Chest, Scene
from tools import scenes
from tools.recordings import Recording
from tools.scenes import between
from tools.training.disturbances import (
    usual_size,
    with_clipping,
    with_gaps,
    with_machine,
    with_movement,
    without_breathing,
)
from tools.training.rhythms import draw_beats_s, draw_bpm
from tools.training.sources import Sources, heart_motion

Generator = np.random.Generator


class Clip(NamedTuple):
    #: The reference beats are empty if the clip has no heart. Missing samples are NaN.
    recording: Recording
    #: Whether a competing rhythm was added: a machine, or another recording's noise, which holds
    #: traces of another heart.
    has_rival: bool = False


def _excerpt(recording: Recording, seconds: float, speed: float, rng: Generator) -> Recording:
    """Return an excerpt of up to `seconds` from the recording, played `speed` times as fast."""
    count = min(math.ceil(seconds * speed * recording.rate_hz), len(recording.value))
    first = int(rng.integers(len(recording.value) - count + 1))
    beats_s = recording.reference_s - first / recording.rate_hz
    beats_s = beats_s[(beats_s > -1) & (beats_s < count / recording.rate_hz)]
    value = recording.value[first : first + count]
    return Recording(recording.name, recording.rate_hz * speed, value, beats_s / speed)


def _resampled(recording: Recording, rate_hz: float, is_aliased: bool) -> Recording:
    """Return the recording at another sample rate, with or without aliasing.

    A radar that averages its chirps is band-limited. One that takes a single chirp is aliased.
    """
    steps = np.diff(recording.value, prepend=recording.value[0])
    size = -(-len(steps) // 256) * 256
    spectrum = np.fft.rfft(steps, size)
    if not is_aliased:
        spectrum[round(size * rate_hz / recording.rate_hz / 2) :] = 0
    fine = np.cumsum(np.fft.irfft(spectrum, 8 * size))
    at = np.arange(0, len(steps) - 1, recording.rate_hz / rate_hz)
    value = np.interp(8 * at + 3.5, np.arange(len(fine)), fine)
    return recording._replace(rate_hz=rate_hz, value=value)


def _draw_rate_hz(highest_hz: float, rng: Generator) -> float:
    """Draw a sample rate. It is most often 20 Hz, which every shipped radar profile uses."""
    kind = rng.random()
    if kind < 0.55:
        return 20.0
    return between(rng, 10.5, 20) if kind < 0.67 else between(rng, 20, min(highest_hz, 135))


def _noise(sources: Sources, rate_hz: float, count: int, rng: Generator) -> Floats:
    """Return real radar noise and breathing, scaled so that its `usual_size` is 1.

    The noise is reversed in time, so that the traces of its beats fit no template.
    """
    parts: list[Floats] = []
    while sum(map(len, parts)) < count:
        rest = sources.draw("noises", rng).rest
        while rest.rate_hz < rate_hz / 2 and rng.random() < 0.8:
            rest = sources.draw("noises", rng).rest
        part = _excerpt(rest, count / rate_hz + 1, between(rng, 0.8, 1.2), rng)
        value = _resampled(part, rate_hz, is_aliased=False).value
        parts.append(np.diff(value[::-1]) * rng.choice((-1, 1)) / usual_size(value, rate_hz))
    noise = np.cumsum(np.concatenate(parts)[:count])
    # White noise fills the band above that of the recording that the noise came from.
    return noise + rng.normal(0, between(rng, 0.02, 0.3), count)


def _draw_real(sources: Sources, seconds: float, rng: Generator) -> Clip:
    source = sources.draw("excerpts", rng)
    is_chest_radar, whole = source.data_set.noises > 0, source.recording
    speed = between(rng, 0.68, 1.35) if rng.random() < 0.7 else 1.0
    beats_bpm = 60 / float(np.median(np.diff(whole.reference_s)))
    recording = _excerpt(
        whole, seconds, float(np.clip(speed, 36 / beats_bpm, 175 / beats_bpm)), rng
    )
    if rng.random() < (0.35 if is_chest_radar else 0.6):
        recording = _resampled(recording, _draw_rate_hz(recording.rate_hz, rng), rng.random() < 0.4)
    if rng.random() > (0.35 if is_chest_radar else 0.65):
        return Clip(recording)
    gain = rng.uniform(0.2, 1.0) if is_chest_radar else rng.uniform(0.5, 2.2)
    rate_hz, value = recording.rate_hz, recording.value
    noise = gain * usual_size(value, rate_hz) * _noise(sources, rate_hz, len(value), rng)
    return Clip(recording._replace(value=value + noise), has_rival=True)


def draw_as_recorded(sources: Sources, seconds: float, rng: Generator) -> Clip:
    """Return an excerpt of a radar that sees a chest, changed only in its speed and its rate."""
    while not (source := sources.draw("excerpts", rng)).data_set.noises:
        pass
    recording = _excerpt(source.recording, seconds, between(rng, 0.8, 1.2), rng)
    return Clip(_resampled(recording, 20, rng.random() < 0.4) if rng.random() < 0.25 else recording)


def _draw_simulated(sources: Sources, seconds: float, rng: Generator) -> Clip:
    """Return a clip from the simulator, which the demo and many users' first tests also use."""
    if rng.random() < 0.35:
        return Clip(scenes.chest(_scene_seed(rng), math.ceil(seconds)))
    bpm, rate_hz = draw_bpm(rng), _draw_rate_hz(135, rng)
    scene = Scene(
        heart_bpm=bpm,
        rmssd_ms=between(rng, 8, 80) * min(60 / bpm, 1) ** 1.5,
        heart_rad=between(rng, 0.1, 0.5),
        breaths_per_min=between(rng, 8, max(bpm / 3, 20)),
        breath_rad=between(rng, 1, 8),
        noise_rad=between(rng, 0.005, 0.12),
        seed=_scene_seed(rng),
    )
    given_s = draw_beats_s(sources.rhythms, bpm, seconds, rng) if rng.random() < 0.5 else None
    chest = Chest(scene, rate_hz, None if given_s is None else given_s[given_s > 0].tolist())
    _, phase, beats_s = chest.read(round(seconds * rate_hz))
    return Clip(Recording("simulated", rate_hz, phase, beats_s))


def _draw_spliced(
    sources: Sources, seconds: float, rng: Generator, bpm: float | None = None
) -> Clip:
    """Return a real beat shape repeated at any rate, in radar noise. Fast beats are shortened."""
    source, bpm = sources.draw("shapes", rng), bpm or draw_bpm(rng)
    speed = max(bpm / 75, 1) ** 0.5 * between(rng, 0.88, 1.12)
    beats_s = draw_beats_s(sources.rhythms, bpm, seconds, rng)
    rate_hz = min(source.recording.rate_hz, 128 / speed) * speed
    count = round(seconds * rate_hz)
    sizes = np.exp(rng.normal(0, rng.uniform(0, 0.3), len(beats_s)))
    heart = heart_motion(source.shape, beats_s * speed, sizes, rate_hz / speed, count)
    if rng.random() < 0.25:
        # In some chests the second heart sound is much like the first.
        later_s = beats_s * speed + rng.uniform(0.27, 0.38)
        heart += heart_motion(
            source.shape, later_s, sizes * rng.uniform(0.4, 1), rate_hz / speed, count
        )
    recording = Recording(source.recording.name, rate_hz, heart, beats_s)
    if rng.random() < 0.6:
        recording = _resampled(recording, _draw_rate_hz(rate_hz, rng), rng.random() < 0.2)
    rate_hz, heart = recording.rate_hz, recording.value
    # The usual size of a slow heart's beats would be that of the quiet between them.
    at_75_bpm = usual_size(heart, rate_hz) * max(75 / bpm, 1)
    noise = between(rng, 0.25, 1.8) * at_75_bpm * _noise(sources, rate_hz, len(heart), rng)
    return Clip(recording._replace(value=heart + noise), has_rival=True)


def draw_sleeper(sources: Sources, seconds: float, rng: Generator) -> Clip:
    """Return a spliced clip at a resting rate."""
    return _draw_spliced(sources, seconds, rng, between(rng, 45, 85))


def draw_empty_bed(sources: Sources, seconds: float, rng: Generator) -> Clip:
    """Return a real recording with no heart in it, or a drifting phase."""
    if rng.random() < 0.5:
        return Clip(scenes.heartless(scenes.drift, _scene_seed(rng), math.ceil(seconds)))
    lengths = (
        np.array([len(one.value) / one.rate_hz for one in sources.heartless]).clip(0, 130) ** 1.5
    )
    whole = sources.heartless[rng.choice(len(lengths), p=lengths / lengths.sum())]
    recording = _excerpt(whole, seconds, between(rng, 0.7, 1.4), rng)
    return Clip(_resampled(recording, 20, rng.random() < 0.5) if rng.random() < 0.3 else recording)


def _scene_seed(rng: Generator) -> int:
    """Draw a seed for a scene. Seeds under 1,000 are kept for tests and for docs/accuracy.md."""
    return int(rng.integers(1000, 2**31))


def _draw_heartless(sources: Sources, seconds: float, rng: Generator) -> Clip:
    if (kind := rng.random()) > 0.35:
        motion = scenes.HEARTLESS[rng.integers(len(scenes.HEARTLESS))]
        return Clip(scenes.heartless(motion, _scene_seed(rng), math.ceil(seconds)))
    empty = draw_empty_bed(sources, seconds, rng).recording
    if kind < 0.1:
        empty = empty._replace(value=with_machine(empty.value, empty.rate_hz, rng, loudest=20))
    return Clip(empty)


def draw_clip(sources: Sources, seconds: float, rng: Generator, heartless_share: float) -> Clip:
    """Return a random clip that lasts up to `seconds`. Many real recordings last only a minute."""
    kind = rng.random()
    if rng.random() < heartless_share:
        clip = _draw_heartless(sources, seconds, rng)
    else:
        clip = (_draw_simulated if kind < 0.12 else _draw_spliced if kind < 0.42 else _draw_real)(
            sources, seconds, rng
        )
    rate_hz, value = clip.recording.rate_hz, clip.recording.value * rng.choice((-1, 1))
    if rng.random() < 0.2:
        size = rng.uniform(0.1, 0.8) * usual_size(value, rate_hz) * math.sqrt(rate_hz / 30)
        value = value + rng.normal(0, size, len(value))
    # Without breathing, nothing would tell a paced heart from a clock.
    if np.diff(clip.recording.reference_s, 2).max(initial=0) > 0.001 and rng.random() < 0.12:
        value = without_breathing(value, rate_hz, rng)
    if len(clip.recording.reference_s) and rng.random() < 0.06:
        value, clip = with_machine(value, rate_hz, rng), clip._replace(has_rival=True)
    for share, disturbed in (
        (0.1, with_movement),
        (0.06, with_clipping),
        (0.08, with_gaps),
    ):
        if rng.random() < share:
            value = disturbed(value, rate_hz, rng)
    return clip._replace(recording=clip.recording._replace(value=value))
