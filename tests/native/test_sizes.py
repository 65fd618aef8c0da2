"""An edit to a size or a limit gets a refusal or a right result, and never a crash."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.backends import needs_kernel

pytestmark = needs_kernel
ROOT = Path(__file__).parents[2]
CONSTANTS = "pyradar/native/constants.h"
#: The Python constants from which the sizes of the kernel's arrays follow.
SIZES = {
    "beats.encoder": "_BATCH_TICKS",
    "beats.matched_filter": "BEAT_TICKS REACH FILTER_REACH",
    "beats.picking": "APART",
    "beats.rhythm": "SHORTEST LONGEST",
    "beats.span": "FOLDS RECENT",
    "beats.timing": "_MEMORY _LEAST_KEPT",
    "conditioning.features": "_SETTLING_TICKS _FFT_TICKS _LOBES",
    "conditioning.grid": "FASTEST_HZ",
    "conditioning.signals": "LATEST_S",
    "conditioning.steps": "STEP_S",
    "conditioning.windows": "WINDOW_S",
    "vitals.heart_rate": "_MOST_ROWS",
}


def outcome(*edit, root=ROOT):
    command = [sys.executable, "-m", "tests.native.edited", *edit]
    done = subprocess.run(command, cwd=root, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def assert_is_right(found):
    assert len(found["numpy"]) > 15
    assert found["kernel"] == pytest.approx(found["numpy"], abs=2e-3)


def edited_copy(folder, **values):
    for name in ("pyradar", "firmware_io", "kernels", "tests/native"):
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("setup.py", "pyproject.toml", "README.md", "tests/__init__.py"):
        shutil.copy(ROOT / name, folder / name)
    text = (ROOT / CONSTANTS).read_text()
    for name, value in values.items():
        text, count = re.subn(rf"(#define PR_{name}) \S+", rf"\1 {value}", text)
        assert count == 1
    (folder / CONSTANTS).write_text(text)
    return folder


@pytest.mark.slow
@pytest.mark.parametrize("factor", ["0.7", "2"])
@pytest.mark.parametrize(
    ("module", "name"), [(module, name) for module in SIZES for name in SIZES[module].split()]
)
def test_a_size_in_python(module, name, factor):
    if "refused" not in (found := outcome(f"pyradar.{module}", name, factor)):
        assert_is_right(found)


def test_the_sizes_as_they_are():
    assert_is_right(outcome())


def test_a_rate_beyond_the_kernels_room_is_refused_by_name():
    refusal = outcome("pyradar.conditioning.grid", "FASTEST_HZ", "2")["refused"]
    assert "number of bins in a beat's spectrum to be from 1 to 68" in refusal


def test_a_kernel_that_was_built_before_an_edit_is_refused(tmp_path):
    refusal = outcome(root=edited_copy(tmp_path, MAX_BINS=100))["refused"]
    assert "built with another PR_MAX_BINS; install pyradar again" in refusal


@pytest.mark.skipif(not shutil.which("gcc"), reason="there is no gcc")
@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("ALIGN", 16),
        ("PADDING_SIGMAS", 0),
        ("REVIEW_EVERY", 0),
        ("RHYTHM_BLOCK", 20),
        ("MAX_INTERVAL", 4),
        ("MAX_SCORE", 40),
        ("TIME_TILE", 8),
        ("SHIFT_PITCH", 90),
        ("SPECTRUM_PARTS", 0),
    ],
)
def test_a_number_that_the_c_cannot_work_with_stops_the_build(tmp_path, name, value):
    source = edited_copy(tmp_path, **{name: value}) / "kernels/band.c"
    done = subprocess.run(["gcc", "-fsyntax-only", source], capture_output=True, text=True)
    assert f"PR_{name} must" in done.stderr


@pytest.mark.slow
def test_a_kernel_that_is_built_with_other_numbers(tmp_path):
    sizes = {"ALIGN": 128, "RHYTHM_BLOCK": 8, "RHYTHM_SIDE": 3, "SHIFT_PITCH": 96}
    limits = {"MAX_INTERVAL": 150, "MAX_SCORE": 15, "PADDING_SIGMAS": 5}
    models = {"MAX_BINS": 90, "SPECTRUM_PARTS": 4, "INTERVAL_ORDER": 9, "REVIEW_EVERY": 16}
    root = edited_copy(tmp_path, **sizes, **limits, **models)
    build = [sys.executable, "setup.py", "build_ext", "--inplace", "--force"]
    subprocess.run(build, cwd=root, capture_output=True, check=True)
    assert_is_right(outcome(root=root))
