"""A progress line on the terminal, for long jobs."""

import logging
import sys
import time
from collections.abc import Iterable, Iterator

#: The line appears only after this long, so that a short job shows none.
_QUIET_S = 0.5
_REFRESH_S = 0.2
_ERASE = "\r\x1b[K"


def _erase(_record: object = None) -> bool:
    print(_ERASE, end="", file=sys.stderr, flush=True)
    return True


def with_progress(fractions: Iterable[float], shown: bool = True) -> Iterator[float]:
    """Pass on the fractions done. Nothing is written unless standard error is a terminal."""
    if not (shown and sys.stderr.isatty()):
        yield from fractions
        return
    started = time.monotonic()
    due = started + _QUIET_S
    handlers = list(logging.getLogger().handlers)
    for handler in handlers:
        handler.addFilter(_erase)
    try:
        for fraction in fractions:
            if (now := time.monotonic()) >= due and fraction > 0:
                due = now + _REFRESH_S
                minutes, seconds = divmod(round((now - started) * (1 / fraction - 1)), 60)
                line = f"{_ERASE}{fraction:4.0%}, {minutes}:{seconds:02d} to go "
                print(line, end="", file=sys.stderr, flush=True)
            yield fraction
    finally:
        for handler in handlers:
            handler.removeFilter(_erase)
        _erase()
