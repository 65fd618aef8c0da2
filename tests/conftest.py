import subprocess
import sys
import time
from pathlib import Path

import pytest

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def data():
    """The folder of real recordings, which is not part of the project."""
    if not DATA.is_dir():
        pytest.skip("the real recordings (../shared/data) are not here")
    return DATA


@pytest.fixture(scope="session")
def cli():
    """Runs the command as a user would, in its own process."""

    def run(*words, timeout=120, **options):
        command = [sys.executable, "-m", "pyradar", *map(str, words)]
        return subprocess.run(command, capture_output=True, text=True, timeout=timeout, **options)

    return run


@pytest.fixture
def zone():
    """Sets this process's time zone for one test."""
    with pytest.MonkeyPatch.context() as patch:
        yield lambda name: (patch.setenv("TZ", name), time.tzset())
    time.tzset()
