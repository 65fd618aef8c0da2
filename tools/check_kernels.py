"""Builds the C tests for each target with warnings as errors, and runs them.

    python -m tools.check_kernels [TARGET ...]

ARM runs under qemu-user, which shows correctness and never speed.
"""

import argparse
import re
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

from tools.compiling import ROOT, SOURCES, compile_c, run

_ARM32 = "arm-linux-gnueabihf-"
_NO_NEON = ("qemu-arm", "-cpu", "cortex-a9,neon=off")


class Target(NamedTuple):
    prefix: str
    flags: tuple[str, ...]
    #: For each CPU: its emulator, and the back end that must be chosen first there.
    runs: dict[tuple[str, ...], str]
    #: A pattern for the vector multiply-add that the compiled kernels must contain.
    instruction: str = ""


TARGETS = {
    "native": Target("", (), {(): ""}),
    "sanitized": Target(
        "", ("-O1", "-g", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"), {(): ""}
    ),
    "aarch64": Target(
        "aarch64-linux-gnu-",
        ("-static",),
        {("qemu-aarch64", "-cpu", "cortex-a53"): "neon"},
        r"fmla\s+v\d+\.4s",
    ),
    "arm32-neon": Target(
        _ARM32,
        ("-static", "-mfpu=neon"),
        {("qemu-arm", "-cpu", "cortex-a7"): "neon"},
        r"vmla\.f32\s+q\d+",
    ),
    # As 32-bit Raspberry Pi OS builds: for ARMv6 without NEON, which is then found at run time.
    "arm32": Target(
        _ARM32,
        ("-static", "-marm", "-march=armv6+fp"),
        {_NO_NEON: "scalar", ("qemu-arm", "-cpu", "cortex-a7"): "neon"},
        r"vmla\.f32\s+q\d+",
    ),
}


def check(name: str) -> list[str]:
    target, lines = TARGETS[name], []
    with tempfile.TemporaryDirectory() as folder:
        program = Path(folder, "test_kernels")
        tests = ROOT / "tests/kernels/test_kernels.c"
        compile_c(f"{target.prefix}gcc", *target.flags, *SOURCES, tests, "-lm", "-o", program)
        for function in ("convolve", "run_layer", "correlate") if target.instruction else ():
            code = run(f"{target.prefix}objdump", f"--disassemble={function}", program)
            count = len(re.findall(target.instruction, code))
            if not count:
                sys.exit(f"{name}: {function} holds no vector instruction")
            lines.append(f"{name}: {count} vector multiply-adds in {function}")
        for emulator, wanted in target.runs.items():
            output = run(*emulator, program)
            backends = re.findall(r"back end: (\w+)", output)
            if wanted and backends[0] != wanted:
                sys.exit(f"{name}: chose {backends[0]} and not {wanted}")
            lines.append(f"{name} ({', '.join(backends)}): {output.splitlines()[-1]}")
    return lines


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("targets", nargs="*", metavar="TARGET", help=", ".join(TARGETS))
    names = parser.parse_args().targets or list(TARGETS)
    if unknown := set(names) - set(TARGETS):
        parser.error(f"no such target: {', '.join(unknown)}")
    with ThreadPoolExecutor(2) as pool:
        for lines in pool.map(check, names):
            print("\n".join(lines), flush=True)


if __name__ == "__main__":
    main()
