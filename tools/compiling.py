"""Compiles the kernel outside its Python build, for the checks and the benchmark."""

import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
KERNELS = ROOT / "kernels"
SOURCES = sorted(map(str, KERNELS.glob("*.c")))
WARNINGS = ["-Wall", "-Wextra", "-Wshadow", "-Wconversion", "-Wdouble-promotion", "-Werror"]


def run(*command: str | Path, **environment: str) -> str:
    """Run a command and return its output. If it fails, exit with that output."""
    words = ["env", *(f"{name}={value}" for name, value in environment.items()), *map(str, command)]
    done = subprocess.run(words, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{' '.join(words[1:])}\n{done.stdout}{done.stderr}")
    return done.stdout


def compile_c(compiler: str, *arguments: str | Path) -> None:
    """Compile with the flags of the real build, and with warnings as errors."""
    from kernels.build import FLAGS

    run(compiler, *FLAGS, *WARNINGS, f"-I{KERNELS}", *arguments)
