"""Estimates the cycles of the kernel's innermost NEON loops, with llvm-mca's CPU models.

    python -m tools.neon_estimates

These are estimates from a model that knows nothing of caches. They guide tuning; they are not
measurements.
"""

import re
import subprocess
from collections.abc import Iterator

from tools.compiling import KERNELS, run
from tools.recordings import print_table

_CPUS = ("cortex-a53", "cortex-a72")
#: Loops with fewer vector operations than this only do set-up, and are left out.
_LEAST_OPERATIONS = 8
_OPERATION = re.compile(r"\tf(?:add|sub|mul|ml[as]|min|max)\w*\tv\d+\.(?:4s|2d)")


def inner_loops(assembly: str) -> Iterator[tuple[str, list[str]]]:
    """Yield (function, instructions) for each block that branches back to its own start."""
    function, label = "", ""
    block: list[str] = []
    for line in assembly.splitlines():
        if line.endswith(":"):
            label, block = line[:-1], []
            function = function if label.startswith(".") else label
        elif not line.startswith("\t."):
            block.append(line)
            if label and line.endswith(label) and re.match(r"\t(b|cb|tb)", line):
                yield function, block[:-1]


def cycles(block: list[str], cpu: str) -> float:
    command = ["llvm-mca", "-mtriple=aarch64", f"-mcpu={cpu}", "-iterations=100"]
    done = subprocess.run(
        command, input="\n".join(block), capture_output=True, text=True, check=True
    )
    return int(re.findall(r"Total Cycles:\s+(\d+)", done.stdout)[0]) / 100


def main() -> None:
    from kernels.build import FLAGS

    assembly = run("aarch64-linux-gnu-gcc", *FLAGS, "-S", "-o-", KERNELS / "backend_neon.c")
    rows = []
    for function, block in inner_loops(assembly):
        operations = sum(bool(_OPERATION.match(line)) for line in block)
        if operations >= _LEAST_OPERATIONS or (operations >= 4 and function.endswith("ward")):
            spills = sum("[sp" in line for line in block)
            counts = (len(block), operations, spills)
            rows.append([function, *map(str, counts), *(f"{cycles(block, c):.0f}" for c in _CPUS)])
    print_table(["Loop in", "Instructions", "Vector operations", "Stack accesses", *_CPUS], rows)


if __name__ == "__main__":
    main()
