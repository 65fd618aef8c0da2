import subprocess
import sys
from pathlib import Path

import pytest

SOAK = Path(__file__).resolve().parents[2] / "tools" / "soak.py"


@pytest.mark.slow
def test_a_short_soak_passes(tmp_path):
    """Two thirds of it must overfill the logger's 4 MiB buffer. Otherwise memory can be read before
    the analysis has caught up and reached its working size."""
    command = [sys.executable, SOAK, "--hours", "0.45", "--dir", tmp_path]
    result = subprocess.run(command, capture_output=True, text=True, timeout=300, check=False)
    assert result.returncode == 0, result.stdout + result.stderr
