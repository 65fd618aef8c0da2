"""A radar, a file format and an output each take one new file and one line."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from pyradar.simulation.chest import Chest, Scene
from tests.commands.recorded import write_chest

RADAR = """
import struct
from firmware_io.protocols.base import Decoder, Encoder, Protocol, Reading

FRAME = struct.Struct("<4sIf")

class ToyDecoder(Decoder):
    title, keeps_time, held = "a toy", False, b""

    def feed(self, data):
        self.held += data
        whole = len(self.held) // FRAME.size * FRAME.size
        frames, self.held = FRAME.iter_unpack(self.held[:whole]), self.held[whole:]
        readings = [Reading(n, value) for mark, n, value in frames if mark == b"TOY!"]
        self.frames += len(readings)
        return readings

    def flush(self):
        return []

class ToyEncoder(Encoder):
    def encode(self, number, phase_rad):
        return FRAME.pack(b"TOY!", number, phase_rad)

PROTOCOLS = {"toy": Protocol(ToyDecoder, ToyEncoder, (115200,))}
"""
READER = """
import numpy as np
from firmware_io.samples import Samples

def recognises(path, options):
    return path.read_bytes().startswith(b"TOY FILE")

def play(path, target, options):
    value = np.fromfile(path, offset=8)
    target.push(Samples(np.arange(len(value)) / 20, value, np.zeros(len(value), np.uint8)))
    yield 1.0
"""
OUTPUT = """
from pyradar.sink import Sink

class Toy(Sink):
    def beat(self, beat, utc):
        print("toy beat")

    def close(self):
        pass

def open_sink(value, options):
    return Toy()
"""


@pytest.fixture
def extended(tmp_path):
    """Adds the file and the line to a copy of the source, and gives that copy's command."""
    for package in ("pyradar", "firmware_io"):
        shutil.copytree(Path(__file__).parents[1] / package, tmp_path / package)

    def pyradar(*words):
        command = [sys.executable, "-m", "pyradar", *words]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)

    def extend(new_file, text, registry, opening, entry):
        (tmp_path / new_file).write_text(text)
        listing = tmp_path / registry
        listing.write_text(listing.read_text().replace(opening, opening + entry))
        return pyradar

    return extend


def test_a_radar_is_simulated_detected_and_replayed(extended):
    folder = "firmware_io/protocols"
    pyradar = extended(f"{folder}/toy.py", RADAR, f"{folder}/__init__.py", "_MODULES = (", '"toy",')
    pyradar("simulate", "--protocol", "toy", "--out", "toy.bin", "--duration", "40")
    assert pyradar("replay", "toy.bin", "--rate", "20").stdout.count("\n") > 35


def test_a_file_format_is_replayed(extended, tmp_path):
    folder = "pyradar/recordings"
    pyradar = extended(f"{folder}/toy.py", READER, f"{folder}/__init__.py", "READERS = (", '"toy",')
    (tmp_path / "chest").write_bytes(b"TOY FILE" + Chest(Scene()).read(800)[1].tobytes())
    assert pyradar("replay", "chest").stdout.count("\n") > 35


def test_an_output_gets_its_flag_and_the_beats(extended, tmp_path):
    registry = "pyradar/commands/outputs.py"
    pyradar = extended("pyradar/outputs/toy.py", OUTPUT, registry, "Any]] = {", '"toy": {},')
    write_chest(tmp_path / "chest.csv", 40)
    assert pyradar("replay", "chest.csv", "--toy", "on").stdout.count("toy beat") > 35
