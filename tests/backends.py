"""Runs a test on each C back end that this CPU has, and on the NumPy stand-in."""

import pytest

from pyradar import native

KERNELS = list(native.backends())


def use(monkeypatch, name):
    if name == "numpy":
        monkeypatch.setattr(native, "available", lambda: False)
    else:
        monkeypatch.setattr(native, "backend", lambda: name)


needs_kernel = pytest.mark.skipif(not KERNELS, reason="the C kernel is not built")
