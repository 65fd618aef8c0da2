"""Errors that reach the user as one sentence, with the cause and the cure."""

import importlib
from types import ModuleType


class InputError(ValueError):
    """Bad usage or bad input. The command exits with 2."""


class MissingInput(InputError, FileNotFoundError):
    """An input does not exist. A program can also catch this as `FileNotFoundError`."""


class RunError(RuntimeError):
    """A failure at run time. The command exits with 1."""


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise RunError(
            f"this needs {module.partition('.')[0]}, which cannot be imported ({error}); "
            f"in pyradar's folder, run: .venv/bin/pip install '.[{extra}]' "
            f"(on a Raspberry Pi: ./install.sh {extra})"
        ) from error
