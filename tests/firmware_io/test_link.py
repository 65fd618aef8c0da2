"""The link thread against virtual radars on real pseudo-terminals."""

import errno
import os
import subprocess
import sys
import threading
import time
from dataclasses import replace

import pytest
import serial

from firmware_io.errors import BadInput, NoSignal, PortDenied
from firmware_io.link import boards, link, port
from firmware_io.link.boards import Locator, PortInfo
from firmware_io.link.port import Port
from firmware_io.records import Kind
from firmware_io.ti.config import load_config
from tests.firmware_io.bench import FRAMES, LAB, PROFILE, XDS110, board, sends, streams
from tests.firmware_io.helpers import chest_phase, encode, play, wait_for


def test_bytes_that_wait_before_the_port_is_opened_are_kept(bench):
    radar = bench.radar(sends(FRAMES))
    time.sleep(0.05)
    bench.connect(radar)
    bench.until_frames(len(FRAMES))
    assert b"".join(r.payload for r in bench.records if r.kind == Kind.DATA) == b"".join(FRAMES)


@pytest.mark.parametrize(("protocol", "baud"), [("mr60bha2", 1382400), ("text-iq", 115200)])
def test_the_baud_rate_and_the_protocol_are_detected(bench, protocol, baud):
    bench.connect(bench.radar(streams(encode(protocol, chest_phase(30))), baud=baud))
    [found] = bench.until(bench.connections)
    assert (found["source"]["protocol"], found["baud"]) == (protocol, baud)


@pytest.mark.parametrize(
    ("script", "options", "words"),
    [
        (sends([]), {}, "is silent; check"),
        (streams(FRAMES), {"baud": 115200}, "no known protocol at 115200 baud"),
        (streams([b"[D][sensor]: heart rate 61 bpm\r\n"]), {}, "sends text ('[D][sensor]: heart"),
    ],
    ids=["silent", "wrong baud rate", "other text"],
)
def test_a_port_that_makes_no_sense_is_explained(bench, monkeypatch, script, options, words):
    monkeypatch.setattr(link, "_LISTEN_S", 0.2)
    monkeypatch.setattr(link, "GIVE_UP_S", 0)
    monkeypatch.setattr("firmware_io.link.listener._IDENTIFY_TIMEOUT_S", 0.5)
    bench.connect(bench.radar(script, baud=921600), **options)
    assert isinstance(bench.failure(), NoSignal)
    assert words in str(bench.link.error)


def test_a_command_port_that_does_not_answer(bench, monkeypatch):
    monkeypatch.setattr("firmware_io.link.console._ANSWER_S", 0.1)
    mute = bench.radar(sends([]))
    bench.connect(bench.radar(sends([])), config_port=str(mute.port), config=load_config(PROFILE))
    assert "did not answer 'version'" in str(bench.until(lambda: bench.link.problem))


def test_a_board_that_comes_back_under_another_name_is_found_and_configured(bench, monkeypatch):
    """A second board takes over the old name meanwhile, and must be left alone."""

    def script(radar):
        radar.send(b"".join(FRAMES[:100]))
        radar.drain()
        plugged[:] = board(radar, "R2") + board(renamed)
        radar.unplug()
        radar.plug()

    renamed = bench.radar(sends(FRAMES[:100]), LAB)
    first = bench.radar(script, LAB)
    plugged = board(first)
    monkeypatch.setattr(boards, "serial_ports", lambda: list(plugged))
    bench.connect()
    assert bench.until_frames(200).counters.reconnects == 1
    assert [found["port"] for found in bench.connections()] == [str(first.port), str(renamed.port)]
    assert (first.firmware.starts, renamed.firmware.starts) == (1, 1)


def test_a_radar_that_resets_is_configured_again(bench, monkeypatch):
    def script(radar):
        radar.send(b"".join(FRAMES[:100]))
        radar.firmware.reset()
        radar.send(b"".join(FRAMES[:100]))

    monkeypatch.setattr(link, "SILENT_S", 0.3)
    radar = bench.radar(script, LAB)
    bench.connect(radar, config=load_config(PROFILE))
    assert bench.until_frames(200).counters.reconnects == 1


def test_with_wait_a_missing_radar_is_waited_for(bench, caplog):
    def script(radar):
        radar.unplug()
        radar.wait_until(lambda: "there is no port" in caplog.text)
        radar.plug()
        radar.send(b"".join(FRAMES))

    radar = bench.radar(script)
    wait_for(lambda: not radar.port.exists())
    bench.connect(radar, wait=True)
    bench.until_frames(100)
    assert caplog.text.count("there is no port") == 1


def test_a_device_that_only_shares_the_boards_usb_bridge_gets_no_command(bench, monkeypatch):
    data, command = bench.radar(sends([])), bench.radar(sends([]))
    data.config_port = command.port
    monkeypatch.setattr(boards, "serial_ports", lambda: board(data))
    bench.connect()
    assert "no radar's prompt" in str(bench.until(lambda: bench.link.problem))
    assert os.read(command._data.fd, 100).strip() == b""
    with pytest.raises(BlockingIOError):
        os.read(data._data.fd, 100)


def test_without_one_known_board_the_choices_are_listed():
    other = PortInfo("/dev/ttyUSB0", "GPS", (0x1546, 0x01A7), "G", 0)
    with pytest.raises(BadInput, match=r"no known radar board(.|\n)*/dev/ttyUSB0  1546:01a7  GPS"):
        Locator(None).find([other])
    two = [PortInfo(f"/dev/ttyACM{n}", "", XDS110, f"R{n}", 3) for n in range(2)]
    with pytest.raises(BadInput, match=r"several(.|\n)*ACM0(.|\n)*ACM1"):
        Locator(None).find(two)
    assert Locator(None).find([other, two[1]]) == two[1]


def test_a_stalled_worker_loses_nothing_within_the_buffer(bench):
    done = threading.Event()
    bench.connect(bench.radar(lambda radar: (radar.send(b"".join(FRAMES)), done.set())))
    assert done.wait(30)
    counters = bench.until_frames(len(FRAMES)).counters
    assert (counters.lost, counters.stalls) == (0, 0)


def test_beyond_the_buffer_the_gap_is_counted(bench, monkeypatch):
    def script(radar):
        radar.send(b"".join(FRAMES[:20]))
        radar.drain()
        radar.stream(FRAMES[20:500], 1000)
        overrun.set()
        radar.drain()
        radar.send(b"".join(FRAMES[500:]))

    monkeypatch.setattr(link, "CAPACITY_BYTES", 10_000)
    overrun = threading.Event()
    bench.connect(bench.radar(script))
    assert overrun.wait(30)
    bench.until(lambda: b"".join(r.payload for r in bench.records).endswith(FRAMES[-1]))
    counters = play(bench.records).counters
    assert counters.stalls > 0
    assert counters.lost > 0
    assert counters.frames + counters.lost == len(FRAMES)


def test_no_permission_names_the_dialout_group(bench):
    path = os.path.realpath(bench.radar(sends([])).port)
    os.chmod(path, 0)
    user = os.geteuid()
    try:
        os.seteuid(user or 65534)
        with pytest.raises(PortDenied, match="usermod -aG dialout"):
            Port(path, 115200)
    finally:
        os.seteuid(user)


def test_a_board_that_restarts_when_its_port_is_opened_is_left_to_start(bench, monkeypatch):
    def script(radar):
        radar.wait_until(lambda: opened and time.monotonic() > opened[-1] + 1)
        radar.send(b"ESP-ROM:esp32c6-20220919\r\nmillis,gain,phase\r\n")
        radar.pause(1)
        radar.send(b"".join(b"%d,3,%.3f\n" % (50 * n, v) for n, v in enumerate(chest_phase(5))))

    opened, real = [], port._open
    monkeypatch.setattr(port, "_open", lambda *a: opened.append(time.monotonic()) or real(*a))
    monkeypatch.setattr(link, "_LISTEN_S", 0.2)
    monkeypatch.setattr("firmware_io.link.listener._IDENTIFY_TIMEOUT_S", 0.3)
    bench.connect(bench.radar(script, baud=921600))
    assert bench.until_frames(100).time_s[-1] == pytest.approx(4.95)
    assert len(opened) == 1


def test_a_header_is_remembered_over_a_silence(bench, monkeypatch):
    def script(radar):
        radar.send(b"".join([b"gain,phase,level\n", *lines]))
        radar.wait_until(lambda: any(r.kind == Kind.DISCONNECT for r in bench.records))
        radar.send(b"".join(lines))

    lines = [b"%d,%.3f,%d\n" % (n % 7, v, n % 5) for n, v in enumerate(chest_phase(5))]
    monkeypatch.setattr(link, "SILENT_S", 0.3)
    bench.connect(bench.radar(script), rate_hz=20)
    assert bench.until_frames(200).counters.reconnects == 1


def test_another_reader_of_the_port_is_named_and_not_taken_for_an_unplug(bench, caplog):
    radar = bench.radar(streams(FRAMES, 1000))
    bench.connect(radar)
    bench.until(bench.connections)
    greedy = "import os, sys\nport = os.open(sys.argv[1], os.O_NOCTTY)\nwhile 1: os.read(port, 64)"
    with subprocess.Popen([sys.executable, "-c", greedy, radar.port]) as other:
        try:
            bench.until(lambda: "another program reads" in caplog.text)
        finally:
            other.kill()
    assert all(word in caplog.text for word in ("serial console", "ModemManager", "fuser"))
    assert "has gone" not in caplog.text


def test_a_port_that_modem_manager_holds_is_waited_for(bench, monkeypatch, caplog):
    """Root may open a port that is held with TIOCEXCL, so the refusal is put in by hand."""

    def held(*arguments, **options):
        if "ID_MM_DEVICE_IGNORE" not in caplog.text:
            raise serial.SerialException(errno.EBUSY, "could not open port")
        return real(*arguments, **options)

    real = port._Serial
    monkeypatch.setattr(port, "_Serial", held)
    monkeypatch.setattr(link, "GIVE_UP_S", 0)
    bench.connect(bench.radar(sends(FRAMES)))
    bench.until_frames(100)


def test_boards_with_one_serial_number_are_told_apart_by_their_sockets():
    def twin(socket, first):
        return [
            PortInfo(f"/dev/ttyACM{first + k}", "", XDS110, "R1", 3 * k, socket) for k in (0, 1)
        ]

    left, right = twin("1-1.2", 0), twin("1-1.3", 2)
    assert boards.command_port(right[1], left + right) == right[0]
    locator = Locator("/dev/null")
    locator.find([*left, replace(right[1], path="/dev/null")])
    with pytest.raises(BadInput, match="is gone"):
        locator.find(left)
    assert locator.find(twin("1-1.3", 0) + twin("1-1.2", 2)).path == "/dev/ttyACM1"
