"""Runs one job for each of several files, so that a bad file stops no other."""

import logging
import multiprocessing
import os
import sys
from collections import Counter
from collections.abc import Callable, Sequence
from multiprocessing.connection import wait
from multiprocessing.process import BaseProcess
from pathlib import Path

from pyradar.commands.progress import with_progress
from pyradar.errors import InputError, RunError

log = logging.getLogger(__name__)


def result_names(paths: Sequence[Path]) -> list[str]:
    """Return a distinct name for each file's results.

    It is the file's name without its extension. If those clash, it is the path from the files'
    common folder.
    """
    whole = [Path(os.path.abspath(path)) for path in paths]
    names = [p.name if p.is_dir() else Path(p.name.removesuffix(".gz")).stem for p in whole]
    if len(set(names)) < len(names) or not all(name.strip(".") for name in names):
        shared = os.path.commonpath([path.parent for path in whole])
        names = [str(path.relative_to(shared)).replace(".", "_") for path in whole]
    name, count = Counter(names).most_common(1)[0]
    if count > 1:
        raise InputError(f"{paths[names.index(name)]} is given twice, or another name like it")
    return names


def _guarded(job: Callable[[Path], None], path: Path) -> None:
    try:
        job(path)
    except (InputError, RunError, OSError) as error:
        log.error("%s", error if str(error).startswith(str(path)) else f"{path}: {error}")
        sys.exit(2 if isinstance(error, InputError) else 1)
    except MemoryError:
        log.error("%s: memory ran out", path)
        sys.exit(1)
    except KeyboardInterrupt:
        sys.exit(130)


def run_each(job: Callable[[Path], None], paths: Sequence[Path], at_once: int) -> int:
    """Run the job for each path, and return the worst exit status.

    Each job has its own process, so that not even a crash affects the others.
    """
    context = multiprocessing.get_context("fork")
    waiting = list(reversed(paths))
    running: dict[int, tuple[BaseProcess, Path]] = {}
    failed: dict[Path, int] = {}

    def finish_one() -> None:
        while waiting and len(running) < at_once:
            process = context.Process(target=_guarded, args=(job, waiting[-1]))
            process.start()
            running[process.sentinel] = process, waiting.pop()
        ended = wait(list(running))
        done, path = running.pop(next(sentinel for sentinel in running if sentinel in ended))
        done.join()
        if done.exitcode:
            failed[path] = 2 if done.exitcode == 2 else 1
        done.close()

    for _ in with_progress(count / len(paths) for count in range(len(paths))):
        finish_one()
    if failed:
        log.error("%d of %d failed: %s", len(failed), len(paths), ", ".join(map(str, failed)))
    return max(failed.values(), default=0)
