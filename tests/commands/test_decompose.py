import io

import numpy as np
import pytest
from matplotlib.image import imread

import pyradar
from pyradar.outputs import parts_plot
from pyradar.simulation.chest import Chest, Scene
from tests.commands.recorded import run_here, true_beats, write_chest
from tests.recordings.reading import write_csv

TIME_S, PHASE, _ = Chest(Scene()).read(600)


@pytest.fixture
def decompose(capsys):
    def run(*words):
        status, out, err = run_here(capsys, "decompose", *words)
        assert status == 0, err
        return np.genfromtxt(io.StringIO(out), delimiter=",", names=True)

    return run


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("", {}),
        (
            "--sigma 3,0.3,1 --weight 0.4,0.2,0.02 --epsilon 1e-5 --solver exact --no-debias",
            {"sigma_s": (3, 0.3, 1), "weight": (0.4, 0.2, 0.02), "epsilon": 1e-5}
            | {"solver": "exact", "debias": False},
        ),
    ],
)
def test_the_table_holds_what_the_library_gives(tmp_path, decompose, flags, options):
    found = decompose(write_csv(tmp_path / "in.csv", "", PHASE), "--rate", 20, *flags.split())
    parts = pyradar.Decomposer(600, 20, **options).run(PHASE)
    np.testing.assert_allclose(found["time_s"], TIME_S)
    for name in ("signal", "smooth", "transient", "lower", "upper", "trend", "normalized"):
        np.testing.assert_allclose(found[name], getattr(parts, name), atol=1e-9)


@pytest.mark.parametrize("step_s", [1e-6, 3600])
def test_any_rate_will_do(tmp_path, decompose, step_s):
    path = write_csv(tmp_path / "in.csv", "time_s,a,b", step_s * np.arange(600), 0 * PHASE, PHASE)
    sigma = ",".join(str(samples * step_s) for samples in (80, 8, 16))
    found = decompose(path, "--column", 3, "--sigma", sigma, "--solver", "exact")
    expected = pyradar.Decomposer(600, 20, solver="exact").run(PHASE)
    np.testing.assert_allclose(found["smooth"], expected.smooth, atol=1e-3)


def test_a_long_uneven_signal_keeps_its_rows_and_their_times(tmp_path, decompose):
    time_s, phase, _ = Chest(Scene(noise_rad=0), 200).read(60_000)
    even = decompose(write_csv(tmp_path / "even.csv", "t,y", time_s[::10], phase[::10]))
    rows = np.arange(0, 60_000, 10) + np.random.default_rng(0).integers(0, 4, 6000)
    rows[0] = 0
    found = decompose(write_csv(tmp_path / "uneven.csv", "t,y", time_s[rows], phase[rows]))
    np.testing.assert_allclose([found["time_s"], found["signal"]], [time_s[rows], phase[rows]])
    np.testing.assert_allclose(found["smooth"] + found["transient"], phase[rows], atol=1e-9)
    assert np.all((found["lower"] <= found["signal"]) & (found["signal"] <= found["upper"]))
    error = found["smooth"] - np.interp(found["time_s"], even["time_s"], even["smooth"])
    assert error.std() < 0.2 * even["transient"].std()


def test_a_step_across_a_gap_does_not_reach_the_transient(tmp_path, decompose):
    values = np.where((TIME_S >= 14) & (TIME_S < 16), np.nan, PHASE + 100 * (TIME_S > 15))
    values[100] = np.nan
    found = decompose(write_csv(tmp_path / "in.csv", "t,y", TIME_S, values))
    np.testing.assert_allclose(found["time_s"], TIME_S[np.isfinite(values)])
    assert np.abs(found["transient"]).max() < 1


def test_iq_is_taken_as_its_angle(tmp_path, decompose):
    found = decompose(write_csv(tmp_path / "in.csv", "t,i,q", TIME_S, np.cos(PHASE), np.sin(PHASE)))
    np.testing.assert_allclose(np.diff(found["signal"]), np.diff(PHASE), atol=1e-9)


def test_real_radar_bytes(data, decompose):
    found = decompose(data / "captures/ti-vital-signs/xwr16xx_intact.bin")
    assert 240 < len(found) <= 248
    assert np.median(np.diff(found["time_s"])) == pytest.approx(0.05, rel=1e-3)


def test_the_plot_marks_the_beats_of_its_excerpt(tmp_path, capsys, monkeypatch):
    drawn, draw = [], parts_plot.draw_excerpt
    monkeypatch.setattr(parts_plot, "draw_excerpt", lambda *a: drawn.append(a[1]) or draw(*a))
    path = write_chest(tmp_path / "$in^{.csv", 100)
    words = ("decompose", path, "--out", tmp_path / "parts.csv", "--plot", "--at", 70)
    assert run_here(capsys, *words)[:2] == (0, "")
    assert imread(tmp_path / "parts.png").shape[:2] == (600, 1200)
    marks_s, true_s = drawn[0].lines[1].get_xdata(), true_beats(100)
    assert drawn[0].get_xlim() == (70, 90)
    assert len(marks_s) >= 20
    assert np.ptp(marks_s - true_s[np.abs(true_s - marks_s[:, None]).argmin(axis=1)]) < 0.05


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--sigma 4,0.4,-1", "sigma_s must be"),
        ("--weight 1,nan,1", "weight must be"),
        ("--plot a.gif", "end its name in"),
        ("--plot --at 500", "no signal at 500 s"),
        ("--at 5", "add --plot"),
    ],
)
def test_bad_flags_leave_the_earlier_output(tmp_path, capsys, flags, message):
    path, out = write_csv(tmp_path / "in.csv", "t,y", TIME_S, PHASE), tmp_path / "out.csv"
    out.write_text("earlier")
    status, _, err = run_here(capsys, "decompose", path, "--out", out, *flags.split())
    assert (status, out.read_text()) == (2, "earlier")
    assert message in err
