"""Every example in the docstrings, the README and the library's page runs."""

import doctest
import inspect
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import pyradar
from pyradar.commands.main import main
from pyradar.library.result import ReadKeywords
from tests.firmware_io.bench import sends
from tests.live.helpers import frames

ROOT = Path(__file__).parents[2]
PAGE, REFERENCE = ROOT / "docs/library.md", ROOT / "docs/reference/library.md"


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)


def public_things():
    for name in pyradar.__all__:
        yield (thing := getattr(pyradar, name))
        methods = vars(thing).items() if inspect.isclass(thing) else ()
        yield from (one for key, one in methods if inspect.isfunction(one) and key[0] != "_")


@pytest.fixture
def folder(chest, tmp_path, monkeypatch):
    shutil.copytree(chest.parent, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize("thing", public_things(), ids=lambda thing: thing.__qualname__)
def test_a_public_name_explains_its_parameters_and_its_example_is_true(thing, folder, bench):
    text = inspect.getdoc(thing)
    # Only `open_radar` makes a Radar.
    parameters = {} if thing is pyradar.Radar else inspect.signature(thing).parameters
    for name, parameter in parameters.items():
        if name != "self" and name[0] != "_":
            assert re.search(rf"^ +\**{name}: ", text, re.MULTILINE), name
            assert parameter.annotation is not parameter.empty
    names = {"pyradar": pyradar, "numpy": np}
    if "(port)" in text:
        names["port"] = bench.radar(sends(frames(60))).port
    example = doctest.DocTestParser().get_doctest(text, names, thing.__qualname__, None, 0)
    failed, attempted = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example)
    assert (failed, attempted > 0) == (0, True)


def test_process_takes_all_the_keywords_of_read():
    assert {"path", "rate_hz", *ReadKeywords.__annotations__} == set(
        inspect.signature(pyradar.read).parameters
    )


def python(program):
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize("page", [ROOT / "README.md", PAGE], ids=lambda page: page.name)
def test_the_first_example_of_a_page(page, folder):
    assert re.search(r"precision +1.000", python(blocks(page, "python")[0]))
    assert (folder / "chest.png").stat().st_size > 50_000


def test_the_worked_study(folder):
    (folder / "study").mkdir()
    for line in blocks(PAGE, "sh")[0].splitlines()[1:]:
        assert main(shlex.split(line)[1:]) == 0
    (program,) = (one for one in blocks(PAGE, "python") if one.startswith("# study.py"))
    printed = python(program)
    ours, theirs = re.findall(r"^all +\d+ +\d+ +([\d.]+) +([\d.]+) +([\d.]+) ms", printed, re.M)
    assert float(ours[0]) > 0.98 > float(theirs[0]) > 0.5
    assert float(ours[1]) > 0.85
    assert float(ours[2]) < float(theirs[2])
    assert all((folder / f"{name}.pdf").stat().st_size > 9000 for name in ("pyradar", "band-pass"))


def test_pyplot_shows_a_figure_and_keeps_its_own_settings(folder):
    program = """
import matplotlib.pyplot as plt, pyradar
plt.rcParams["font.size"] = 20
figure = pyradar.process("chest.csv").plot()
size = figure.axes[3].get_xticklabels()[1].get_size()
print(figure is plt.gcf(), plt.rcParams["font.size"], size)
"""
    assert python(program) == "True 20.0 9.5\n"


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("gcc"), reason="gcc is not installed")
def test_the_c_program_gives_the_librarys_envelope(folder):
    (folder / "envelope.c").write_text(*blocks(REFERENCE, "c"))
    (folder / "kernels").symlink_to(ROOT / "kernels")
    subprocess.run(blocks(REFERENCE, "sh")[-1], shell=True, check=True)
    found = np.array(subprocess.check_output("./envelope").split(), float)
    y = np.sin(np.arange(400) / 3)
    wanted = pyradar.constrained_filter(y, 20, sigma_s=0.4, weight=0.3, lower=y, solver="exact")
    np.testing.assert_allclose(found, wanted.x, atol=1e-3)
