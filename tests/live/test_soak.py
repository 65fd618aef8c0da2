import subprocess
import sys
from pathlib import Path

import pytest

from tests.outputs.programs import find_program

ROOT = Path(__file__).resolve().parents[2]


@pytest.mark.slow
def test_a_short_soak_passes():
    """This is too short to show a slow leak; `test_memory_does_not_grow` looks for that."""
    find_program("mosquitto")
    command = [sys.executable, "-m", "tools.soak", "--hours", "0.45"]
    result = subprocess.run(
        command, capture_output=True, text=True, timeout=300, check=False, cwd=ROOT
    )
    assert result.returncode == 0, result.stdout + result.stderr
