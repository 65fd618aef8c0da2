"""Adds the C kernel to what pyproject.toml describes."""

from setuptools import setup

setup(cffi_modules=["kernels/build.py:ffi"])
