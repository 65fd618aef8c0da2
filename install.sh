#!/bin/sh
# Installs or updates the `pyradar` command on Raspberry Pi OS or Debian. Arguments are extras.
set -eu
cd "$(dirname "$0")"
# All that is compiled comes from apt: on a 32-bit Pi, pip's NumPy lacks its BLAS.
packages="gcc libffi-dev python3-dev python3-venv python3-numpy python3-cffi python3-serial"
extras=
for extra in "$@"; do
    case $extra in
    plot) packages="$packages python3-matplotlib" ;;
    mat) packages="$packages python3-scipy python3-h5py" ;;
    export) packages="$packages python3-matplotlib python3-scipy python3-pandas" ;;
    compare) packages="$packages python3-matplotlib python3-scipy python3-pandas python3-yaml" ;;
    xlsx) packages="$packages python3-openpyxl" ;;
    mqtt) ;;
    *) echo "there is no extra '$extra'; choose from plot, mqtt, mat, xlsx, compare and export" >&2 && exit 2 ;;
    esac
    extras="${extras:+$extras,}$extra"
done
# shellcheck disable=SC2086
sudo apt-get install --yes --no-install-recommends $packages
/usr/bin/python3 -m venv --system-site-packages .venv
# No later pip command in this environment may put another NumPy over apt's.
/usr/bin/python3 -c 'import numpy; print("numpy==" + numpy.__version__)' >.venv/constraints.txt
printf '[install]\nconstraint = file://%s\n' "$(pwd | sed 's/ /%20/g')/.venv/constraints.txt" >.venv/pip.conf
.venv/bin/pip install --quiet --disable-pip-version-check ".${extras:+[$extras]}"
sudo ln -sf "$PWD/.venv/bin/pyradar" /usr/local/bin/pyradar
pyradar --version
