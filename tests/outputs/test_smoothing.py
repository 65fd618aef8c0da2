"""`export` and `report` say when HRV from the intervals would read low."""

import pytest

from tests.commands.recorded import run_here, write_chest


@pytest.mark.slow
@pytest.mark.parametrize(("noise_rad", "is_smoothed"), [(0.01, False), (0.12, True)])
def test_smoothed_intervals_are_named(capsys, caplog, tmp_path, noise_rad, is_smoothed):
    chest = write_chest(tmp_path / "chest.csv", 130, rmssd_ms=15, noise_rad=noise_rad)
    status, out, err = run_here(capsys, "export", chest)
    assert status == 0
    assert len(out.splitlines()) > 60
    assert ("far too low" in err + caplog.text) == is_smoothed
    assert run_here(capsys, "report", chest, "--out", tmp_path / "page.html")[0] == 0
    assert ("far too low" in (tmp_path / "page.html").read_text()) == is_smoothed
