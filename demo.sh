#!/bin/sh
# Installs pyradar into .venv and runs the demo. Arguments go to `pyradar demo`.
set -eu
cd "$(dirname "$0")"
# On Raspberry Pi OS this uses apt's NumPy, which has its BLAS.
[ -x .venv/bin/pip ] || python3 -m venv --system-site-packages .venv
.venv/bin/pip install --quiet --disable-pip-version-check --editable .
exec .venv/bin/pyradar demo "$@"
