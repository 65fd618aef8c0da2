"""Replays a record under Debian's arm64 Python, NumPy and cffi, and compares the beats with ours.

    python -m tools.check_arm_python [RECORD]

On Bookworm those are the versions of Raspberry Pi OS. They are unpacked into a temporary folder
and run under qemu-user. Without a record, a simulated one is used.
"""

import argparse
import io
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np

from pyradar.comparison.scoring import nearest
from tools.compiling import KERNELS, ROOT, SOURCES, run

_PACKAGES = (
    "libpython3-dev",
    *(f"python3-{name}" for name in ("numpy", "cffi", "serial", "setuptools")),
)
#: Rounding differs between CPUs, and the solver stops on a threshold, so beats can differ a little.
#: At least the share _SAME_SHARE of them must agree to within _SAME_S.
_SAME_S, _SAME_SHARE = 0.002, 0.95


def unpack_python(folder: Path) -> Path:
    """Unpack the arm64 packages and return their root. This machine's apt state is not changed."""
    for part in ("state/lists/partial", "cache/archives/partial"):
        (folder / part).mkdir(parents=True)
    (folder / "state/status").touch()
    settings = (
        "APT::Architecture=arm64",
        "APT::Architectures=arm64",
        f"Dir::State={folder}/state",
        f"Dir::State::status={folder}/state/status",
        f"Dir::Cache={folder}/cache",
        "Debug::NoLocking=1",
    )
    apt = ["apt-get", "-qq", *(word for setting in settings for word in ("-o", setting))]
    run(*apt, "update")
    run(*apt, "install", "--download-only", "--no-install-recommends", "-y", *_PACKAGES)
    root = folder / "root"
    for package in sorted(folder.glob("cache/archives/*.deb")):
        run("dpkg", "-x", package, root)
    return root


def python_in(root: Path, site: Path, *arguments: str | Path) -> str:
    libraries = root / "usr/lib/aarch64-linux-gnu"
    path = ":".join(str(libraries / part) for part in ("", "blas", "lapack"))
    python = root / "usr/bin/python3"
    emulator = ("qemu-aarch64", "-L", root, "-E", f"LD_LIBRARY_PATH={path}")
    return run(*emulator, python, "-P", *arguments, PYTHONPATH=str(site), PYTHONHOME=f"{root}/usr")


def build_package(root: Path, site: Path) -> None:
    """Build pyradar in `site`. The arm64 cffi writes the binding, which is then cross-compiled."""
    from kernels.build import FLAGS

    for package in ("pyradar", "firmware_io"):
        shutil.copytree(ROOT / package, site / package, ignore=shutil.ignore_patterns("*.so"))
    binding = site / "binding.c"
    emit = f"from kernels.build import ffi; ffi.emit_c_code({str(binding)!r})"
    python_in(root, ROOT, "-B", "-c", emit)
    (headers,) = root.glob("usr/include/python3.*")
    includes = (f"-I{KERNELS}", f"-I{headers}", "-idirafter", root / "usr/include")
    module = site / "pyradar/_kernels.abi3.so"
    compiler = ("aarch64-linux-gnu-gcc", *FLAGS, "-shared", "-fPIC")
    run(*compiler, *includes, binding, *SOURCES, "-lm", "-o", module)


def compare(ours: str, theirs: str) -> None:
    here, there = (
        np.loadtxt(io.StringIO(log), delimiter=",", skiprows=1, usecols=0) for log in (ours, theirs)
    )
    apart_s = np.abs(there[nearest(there, here)] - here)
    same = int((apart_s <= _SAME_S).sum())
    print(
        f"{len(here)} beats here and {len(there)} on arm64; {same} within {_SAME_S * 1000:g} ms, "
        f"median difference {np.median(apart_s) * 1000:.1f} ms"
    )
    if same < _SAME_SHARE * max(len(here), len(there), 30):
        sys.exit("the beats differ")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("record", nargs="?", type=Path)
    record = parser.parse_args().record
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        root, site = unpack_python(folder), folder / "site"
        build_package(root, site)
        if record is None:
            record = folder / "simulated.prc"
            run(sys.executable, "-m", "pyradar", "simulate", "--out", record)
        show = (
            "import cffi, numpy, pyradar; "
            "print(f'NumPy {numpy.__version__}, cffi {cffi.__version__}, {pyradar.backend()}')"
        )
        versions = python_in(root, site, "-c", show).strip()
        print(f"arm64: {versions}")
        if not versions.endswith("neon"):
            sys.exit("the NEON kernel did not load")
        replay = ("-m", "pyradar", "replay", record)
        compare(run(sys.executable, *replay), python_in(root, site, *replay))


if __name__ == "__main__":
    main()
