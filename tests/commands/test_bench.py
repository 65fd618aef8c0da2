import re

import pyradar


def test_it_reports_the_cost_of_a_window_and_the_headroom(cli):
    done = cli("bench")
    assert done.returncode == 0
    assert f"Kernel: {pyradar.backend()}" in done.stdout
    assert re.search(r"window, fft solver, from cold: [\d.]+ ms", done.stdout)
    assert re.search(r"Headroom: [\d,]+ times real time", done.stdout)


def test_the_version_names_the_back_end(cli):
    wanted = f"pyradar {pyradar.__version__} (kernel: {pyradar.backend()})\n"
    assert cli("--version").stdout == wanted
