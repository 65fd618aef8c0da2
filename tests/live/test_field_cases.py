"""Checks serial text in the forms that makers' sketches print, against its true beats."""

import numpy as np
import pytest

from firmware_io.protocols.identify import identify
from firmware_io.records import Kind, Record, to_json
from pyradar.comparison.scoring import score
from pyradar.simulation import transmission
from tests.firmware_io.helpers import arriving
from tests.live.helpers import logged, replayed

SAVED = """seeed_sketch_stamped.txt monitor_iq_12bit.txt monitor_iq.txt monitor_time_phase.txt
    monitor_brackets.txt monitor_unpadded.txt putty.log serial_debug_lines.txt micros_wrap.csv
    ld6002_five_columns.txt"""
UNTIMED = "seeed_sketch.txt seeed_sketch_phase_only.txt plotter_phase.txt plotter_iq.txt"
HEX = "seeed_hex_byte_per_line.txt seeed_hex_dump.txt"


def assert_all_right(rows, folder, least):
    times_s, ibi_ms = (np.array([float(r.split(",")[k] or "nan") for r in rows]) for k in (0, 2))
    found = score(times_s, ibi_ms, np.loadtxt(folder / "chest.beats.csv", skiprows=1))
    assert found.right == found.logged >= least


@pytest.mark.slow
@pytest.mark.parametrize("name", f"{SAVED} {UNTIMED} {HEX}".split())
def test_saved(data, cli, name):
    result = cli("replay", data / "field-cases" / name, *["--rate", 20] * (name not in SAVED))
    assert_all_right(
        result.stdout.splitlines()[1:], data / "field-cases", 64 if name in HEX else 130
    )
    assert (", line " in result.stderr) == (name in ("putty.log", "serial_debug_lines.txt"))


@pytest.mark.slow
@pytest.mark.parametrize("name", f"{SAVED} {UNTIMED} {HEX} control_board_reset.txt".split())
def test_live(data, tmp_path, name):
    """The lines keep their arrival times, but in a capture, so the test need not wait."""
    samples = []
    for line in (data / "field-cases" / name).read_bytes().splitlines(True):
        if samples and any(word in line for word in (b"distance:", b"_rate:", b"error")):
            samples[-1] += line
        else:
            samples.append(line)
    rate_hz = 420 if "byte_per_line" in name else 20
    source = identify(b"".join(samples[: 3 * rate_hz]), final=True).source()
    connect = Record(Kind.CONNECT, 0, to_json({"source": source.to_dict()}))
    with (tmp_path / "a.prc").open("wb") as file:
        transmission.write_capture(
            file, [connect, *arriving(samples, np.arange(len(samples)) / rate_hz)]
        )
    assert_all_right(
        replayed(tmp_path / "a.prc")[0], data / "field-cases", 64 if name in HEX else 126
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["seeed_sketch.txt", "ld6002_five_columns.txt", "seeed_hex_dump.txt"]
)
def test_on_a_terminal_it_logs_and_replays_to_the_same_bytes(data, radar, logger, name):
    log = logger("--port", radar.port, "--rate", 20)
    radar.send((data / "field-cases" / name).read_bytes())
    radar.drain()
    assert log.run.is_dir()
    assert log.end() == 0
    assert_all_right(logged(log.run)[0], data / "field-cases", 64)
    assert logged(log.run) == replayed(log.run)


def test_esphomes_log_is_quoted_and_the_sketch_named(data, cli, tmp_path):
    text = (data / "field-cases/esphome_log.txt").read_text()
    result = cli("log", "--port", "-", "--dir", tmp_path, input=text)
    assert (result.returncode, list(tmp_path.iterdir())) == (2, [])
    assert "'Pulse': Sending state" in result.stderr
    assert "mmwave_breath_heartrate" in result.stderr
