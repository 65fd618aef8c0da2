"""The recordings that the models are fitted on, by person."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from tools import scenes
from tools.recordings import TIERS, Recording, load, resampled

RADAR = (*TIERS, "ti-ecg", "mmwave-130hz", "mmwave-100hz/integrated", "mmwave-100hz/acceleration")
REAL = (*RADAR, "belt-ecg", "chest-gyro/regular", "chest-gyro/irregular", "impedance-traps")
#: The options of the data's splice_nights.py for each spliced set.
SPLICED = {
    "clear": "--count 31",
    "20 Hz": "--count 31 --rate 20",
    "faint": "--count 31 --radar {data}/fmcw-ecg/weak",
    "nights": "--count 4 --minutes 120 --turn-minutes 20",
}


def person(folder: str, name: str) -> str:
    """Where a set does not say who is who, all of it counts as one person."""
    source = folder.split("/")[0]
    if source in ("fmcw-ecg", "belt-ecg", "spliced"):
        return "belt-ecg" if source == "belt-ecg" else "fmcw-ecg"
    return f"{source} {name[:2] if source == 'mmwave-130hz' else name}"


def spliced(data: Path, options: str) -> list[Recording]:
    with tempfile.TemporaryDirectory() as folder:
        words = [word.format(data=data) for word in options.split()]
        subprocess.run(
            [sys.executable, data.parent / "tools/splice_nights.py", folder, *words], check=True
        )
        return load(Path(folder))


def _part(one: Recording, start_s: float, end_s: float) -> Recording:
    """On an even clock."""
    value = one.value[round(start_s * one.rate_hz) : round(end_s * one.rate_hz)]
    inside = (one.reference_s >= start_s) & (one.reference_s < end_s)
    return Recording(one.name, one.rate_hz, value, one.reference_s[inside] - start_s)


def _noisier(one: Recording, times: float, rng: np.random.Generator) -> Recording:
    """With noise of its own spectrum, less the lines, so many times as large."""
    from scipy.ndimage import median_filter

    steps = np.diff(one.value, prepend=one.value[0])
    sizes = np.abs(np.fft.rfft(steps))
    sizes = median_filter(sizes, round(len(steps) / one.rate_hz), mode="mirror")
    noise = np.fft.irfft(sizes * np.exp(2j * np.pi * rng.random(len(sizes))), len(steps))
    return one._replace(value=one.value + times * np.cumsum(noise))


def _then_empty(one: Recording, rng: np.random.Generator) -> Recording:
    noise = np.median(np.abs(np.diff(one.value, 2))) * rng.standard_normal(round(130 * one.rate_hz))
    return one._replace(value=np.append(one.value, one.value[-1] + np.cumsum(noise)))


def _moved(one: Recording, k: int) -> Recording:
    """Throughout. Kicks are left out: only their size tells them from a heart."""
    motion = (scenes.rocking, scenes.scratching, scenes.sway)[k % 3]
    added = motion(np.arange(len(one.value)) / one.rate_hz, np.random.default_rng(k))
    return one._replace(name=f"{motion.__name__} {one.name}", value=one.value + added)


def _variants(one: Recording, k: int) -> Iterator[Recording]:
    """As recorded; then as a slow radar would see it, fainter, or at another heart rate."""
    rng = np.random.default_rng(k)
    yield one if one.rate_hz < 100 else _part(one, 0, 130)
    if one.time_s is None:
        start_s = max(len(one.value) / one.rate_hz - 80, 0)
        one = _part(one, start_s, start_s + 80)
        yield resampled(one, 20, slower=(1.0, 1.25, 1.4)[k % 3])
        if one.rate_hz > 50:
            yield _noisier(resampled(one, 36, slower=(1.2, 0.7, 1.0)[k % 3]), 0.7 + k % 2, rng)
        elif k % 2 == 0:
            yield resampled(one, 30, slower=(0.58, 0.7)[k % 4 // 2])
        else:
            yield _then_empty(resampled(one, 30, slower=(0.65, 1.0)[k % 4 // 2]), rng)


def training(data: Path) -> list[tuple[str, Recording]]:
    """The spliced ones are not those that docs/accuracy.md scores."""
    found = [
        (person(folder, one.name), variant)
        for folder in REAL
        for k, one in enumerate(load(data / folder))
        for variant in _variants(one, k)
    ]
    for folder in TIERS[:2]:
        records = load(data / folder)
        found += [(person(folder, one.name), _moved(one, k)) for k, one in enumerate(records)]
    for name in ("clear", "20 Hz", "faint"):
        records = spliced(data, f"{SPLICED[name]} --minutes 2.5 --seed {100 + len(name)}")
        found += [(person("spliced", one.name), one) for one in records]
    for one in load(data / "no-heart"):
        found += [(one.name, one._replace(value=one.value[k:], time_s=None)) for k in (0, 77, 190)]
    for seed in range(100, 120):
        found += [(f"scene {seed}", scenes.heartless(one, seed, 60)) for one in scenes.HEARTLESS]
        found += [(f"scene {seed}", scenes.chest(5 * seed + k, 60)) for k in range(5)]
        found += [(f"scene {seed}", scenes.heartless(scenes.drift, 100 + seed, 300))]
    # Few sums of tones happen to look like a heart, so it takes many to find those that do.
    return found + [(f"scene {k}", scenes.heartless(scenes.sway, k, 60)) for k in range(120, 220)]
