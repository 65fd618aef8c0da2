"""Messages for the user. They go to `logging`, and to whoever collects them as notes."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

_collector: ContextVar[Callable[[str], None] | None] = ContextVar("collector", default=None)

#: Pass this as a message's `extra` to keep the message from being suppressed as a repeat.
ALWAYS = {"is_always_shown": True}


class Log(logging.LoggerAdapter[logging.Logger]):
    """A module's logger. A collector gets its messages however `logging` has been set up."""

    def __init__(self, name: str) -> None:
        super().__init__(logging.getLogger(name))
        # Without any handler, `logging` would print the warnings in a user's own program.
        self.logger.addHandler(logging.NullHandler())

    def process(self, msg: Any, kwargs: Any) -> tuple[Any, Any]:
        """Pass a message's `extra` on, which the base class would replace."""
        return msg, kwargs

    def log(self, level: int, msg: object, *args: object, **options: Any) -> None:
        if collect := _collector.get():
            collect(str(msg) % args if args else str(msg))
        super().log(level, msg, *args, **options)


@contextmanager
def collected(collect: Callable[[str], None]) -> Iterator[None]:
    """Pass each message of this thread to `collect` too. Other threads are not affected."""
    token = _collector.set(collect)
    try:
        yield
    finally:
        _collector.reset(token)
