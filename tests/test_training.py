"""The training's clips and its command. Only the last test needs PyTorch."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from tools.corpus import LEFT_OUT, RADAR, person
from tools.recordings import load
from tools.training.clips import draw_clip
from tools.training.sources import DATA_SETS, Sources

pytestmark = pytest.mark.slow


def test_the_clips_cover_what_the_product_meets_and_follow_their_seed(data):
    sources, rng = Sources(data, LEFT_OUT["a"]), np.random.default_rng(0)
    clips = [draw_clip(sources, 20, rng, heartless_share=0.2).recording for _ in range(400)]
    rates_hz = np.array([clip.rate_hz for clip in clips])
    bpm = [60 / np.median(np.diff(c.reference_s)) for c in clips if len(c.reference_s)]
    assert rates_hz.min() < 12 < 125 < rates_hz.max()
    assert np.mean(rates_hz == 20) > 0.25
    assert min(bpm) < 37 < 175 < max(bpm)
    assert 0.7 < len(bpm) / len(clips) < 0.9
    assert any(np.isnan(clip.value).any() for clip in clips)
    assert not [clip.name for clip in clips if clip.name.startswith(("sA", "sC", "p2", "person_1"))]
    again = draw_clip(sources, 20, np.random.default_rng(0), heartless_share=0.2).recording
    np.testing.assert_array_equal(again.value, clips[0].value)


def test_each_radars_person_that_training_meets_is_left_out_once(data):
    folders = [one.folder for one in DATA_SETS if one.folder in RADAR]
    people = {person(folder, one.name) for folder in folders for one in load(data / folder)}
    assert sorted(people) == sorted(name for group in LEFT_OUT.values() for name in group)


def test_the_same_seed_gives_the_same_weights(data, tmp_path):
    pytest.importorskip("torch", reason="only training needs PyTorch")
    for jobs in ("1", "2"):
        flags = (
            "--data",
            data,
            "--effort",
            "0.005",
            "--jobs",
            jobs,
            "--out",
            tmp_path / f"{jobs}.npz",
        )
        subprocess.run(
            [sys.executable, "-m", "tools.train", *flags], check=True, cwd=Path(__file__).parents[1]
        )
    assert (tmp_path / "1.npz").read_bytes() == (tmp_path / "2.npz").read_bytes()
