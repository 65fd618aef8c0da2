import subprocess
import sys
from pathlib import Path

import pytest

from tests.outputs.programs import find_program

ROOT = Path(__file__).resolve().parents[2]


@pytest.mark.slow
def test_a_short_soak_passes():
    """Two thirds of it must overfill the logger's 4 MiB buffer. Otherwise memory can be read before
    the analysis has caught up and reached its working size."""
    find_program("mosquitto")
    command = [sys.executable, "-m", "tools.soak", "--hours", "0.45"]
    result = subprocess.run(
        command, capture_output=True, text=True, timeout=300, check=False, cwd=ROOT
    )
    assert result.returncode == 0, result.stdout + result.stderr
