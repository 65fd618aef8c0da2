"""Installs the committed tree in each way that a user might, and runs it outside the checkout.

python -m tools.check_installs
"""

import os
import sys
import tempfile
from pathlib import Path

from tools.compiling import ROOT, run

#: This script must run with only the three runtime dependencies installed.
_LIBRARY_USE = """
import pyradar
result = pyradar.process(pyradar.read("chest.csv"))
print(pyradar.compare(result, "chest.beats.csv", same_clock=True).figures["right"])
"""


def _check(name: str, source: str | Path, venv: Path, *, kernel: bool = True) -> None:
    pip, pyradar = venv / "bin/pip", venv / "bin/pyradar"
    compiler = {} if kernel else {"CC": "/nonexistent"}
    run(pip, "uninstall", "--yes", "pyradar-vitals")
    run(pip, "install", "--no-cache-dir", source, **compiler)
    version = run(pyradar, "--version").strip()
    if ("numpy" in version) == kernel:
        sys.exit(f"from {name}: the wrong kernel: {version}")
    beats = run(pyradar, "demo", "--duration", "30", "--speed", "100").count(" beat ")
    if beats < 25:
        sys.exit(f"from {name}: the demo showed only {beats} beats")
    if not Path("chest.csv").exists():
        run(pyradar, "simulate", "--out", "chest.csv", "--duration", "30")
    if (right := int(run(venv / "bin/python", "-c", _LIBRARY_USE))) < 25:
        sys.exit(f"from {name}: the library found only {right} right beats")
    print(f"from {name}: {version}, {beats} beats in the demo, {right} in the library", flush=True)


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        os.chdir(folder)
        venv = folder / "venv"
        run(sys.executable, "-m", "venv", venv)
        run("git", "clone", ROOT, "clone")
        run(venv / "bin/pip", "install", "build")
        run(venv / "bin/python", "-m", "build", "--outdir", "dist", "clone")
        (wheel,), (sdist,) = folder.glob("dist/*.whl"), folder.glob("dist/*.tar.gz")
        _check("a wheel", wheel, venv)
        _check("an sdist", sdist, venv)
        _check("a git URL", f"git+{(folder / 'clone').as_uri()}", venv)
        _check("an sdist with no compiler", sdist, venv, kernel=False)


if __name__ == "__main__":
    main()
