#!/bin/sh
# Installs pyradar and what its tests need into .venv, and runs them. Arguments go to pytest.
set -eu
cd "$(dirname "$0")"
[ -x .venv/bin/pip ] || python3 -m venv --system-site-packages .venv
PYRADAR_REQUIRE_KERNEL=1 .venv/bin/pip install --quiet --disable-pip-version-check --no-compile \
    --editable '.[test]'
# Many tests wait on a pseudo-terminal, so there are more workers than a small machine has cores.
# Many also start the command, which takes half as long with its bytecode kept.
export PYTHONDONTWRITEBYTECODE= PYTHONPYCACHEPREFIX="$PWD/.venv/pycache"
OPENBLAS_NUM_THREADS=1 exec .venv/bin/python -m pytest --quiet -n 3 --dist worksteal "$@"
