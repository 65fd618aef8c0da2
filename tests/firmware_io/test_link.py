"""The link thread against virtual radars on real pseudo-terminals."""

import os
import threading
import time
from contextlib import ExitStack, closing
from itertools import cycle

import pytest

from firmware_io.errors import BadInput, NoSignal, PortDenied
from firmware_io.link import boards, link
from firmware_io.link.boards import Locator, PortInfo
from firmware_io.link.connector import Options
from firmware_io.link.link import Link
from firmware_io.link.port import Port
from firmware_io.protocols import ti_packets
from firmware_io.records import Kind, from_json
from firmware_io.ti.config import Config, load_config, profile_names
from firmware_io.virtual.radar import VirtualRadar
from tests.firmware_io.helpers import chest_phase, encode, play, wait_for

VITALS, PROFILE = "ti-vital-signs", "xwr68xx-vital-signs"
FRAMES = encode(VITALS, chest_phase(30))
XDS110 = (0x0451, 0xBEF3)


class Bench:
    """A virtual radar on its own thread, and a link whose records are gathered."""

    def __init__(self, stack):
        self._stack, self.records = stack, []

    def radar(self, script, profile=None, baud=None):
        radar = self._stack.enter_context(closing(VirtualRadar(profile, baud)))

        def run():
            script(radar)
            radar.wait_until(lambda: False)

        thread = threading.Thread(target=run)
        self._stack.callback(thread.join)
        self._stack.callback(setattr, radar, "stopping", True)
        thread.start()
        return radar

    def connect(self, radar=None, wait=False, **options):
        if radar:
            options["port"] = str(radar.port)
            options.setdefault("config_port", str(radar.config_port) if radar.firmware else None)
        self.link = Link(Options(**options), wait)
        self.link.start()
        self._stack.callback(self.link.stop)

    def until(self, condition):
        def gather():
            self.records += self.link.take(0.02)
            return condition()

        return wait_for(gather)

    def until_frames(self, count):
        self.until(lambda: play(self.records).counters.frames >= count)
        return play(self.records)

    def failure(self):
        return self.until(lambda: self.link.error)

    def connections(self):
        return [from_json(record.payload) for record in self.records if record.kind == Kind.CONNECT]


@pytest.fixture
def bench():
    with ExitStack() as stack:
        yield Bench(stack)


def sends(frames):
    return lambda radar: radar.send(b"".join(frames))


def streams(frames, rate_hz=50):
    return lambda radar: radar.stream(cycle(frames), rate_hz)


def board(radar, unit="R1"):
    """What USB would say if the virtual radar were a TI board."""
    data, command = str(radar.port), str(radar.config_port)
    return [PortInfo(command, "XDS110", XDS110, unit, 0), PortInfo(data, "XDS110", XDS110, unit, 3)]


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


@pytest.mark.parametrize("profile", profile_names())
def test_the_profile_is_chosen_by_asking_the_board(bench, monkeypatch, profile):
    monkeypatch.setattr("firmware_io.link.connector._GLANCE_S", 0.01)
    protocol = "ti" + profile[7:]
    bench.connect(bench.radar(sends(encode(protocol, chest_phase(1))), profile))
    [found] = bench.until(bench.connections)
    assert found["source"]["protocol"] == protocol
    assert found["source"]["config"] == load_config(profile).text


def test_it_starts_a_radar_that_is_streaming_and_has_junk_on_its_command_port(bench):
    def script(radar):
        radar.firmware.feed(load_config(PROFILE).text.encode() + b"\nhalf a li")
        radar._command.send(b"\xff\x00banner\n\rDone\n\rError -1\n\rmmwDemo:/>")
        ready.set()
        radar.stream(FRAMES, 100)

    ready = threading.Event()
    radar = bench.radar(script, PROFILE)
    ready.wait()
    bench.connect(radar, config=load_config(PROFILE))
    assert bench.until_frames(30).counters.lost == 0
    assert radar.firmware.starts == 2


def test_firmware_that_streams_without_a_heat_map_is_configured(bench):
    def script(radar):
        radar.firmware.running = True
        points = [ti_packets.packet(0x03060000, 0xA6843, n, 0, 0, {1: bytes(16)}) for n in range(9)]
        radar.send(b"".join(points))
        radar.wait_until(lambda: radar.firmware.starts)
        radar.send(b"".join(encode("ti-heat-map", chest_phase(2))))

    bench.connect(bench.radar(script, "xwr68xx-heat-map"))
    bench.until_frames(40)


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        ("Error: bad slope\nError -50", ["refused 'chirpCfg 0 0", "line 11", "-50", "bad slope"]),
        ("'chirpCfg' is not recognized as a CLI command", ["not know 'chirpCfg", "other firmware"]),
        ("Exception: mss_main.c, line 7.\x1b[2J", ["crashed on 'chirpCfg", "reset", "7.?[2J"]),
    ],
)
def test_a_refused_line_is_quoted(bench, answer, words):
    radar = bench.radar(sends(FRAMES), PROFILE)
    radar.firmware.answers["chirpCfg"] = answer
    bench.connect(radar, config=load_config(PROFILE))
    error = bench.failure()
    assert isinstance(error, BadInput)
    assert all(word in str(error) for word in words), error


def test_harmless_answers_and_a_file_without_stop_and_start(bench, caplog):
    radar = bench.radar(sends(FRAMES), PROFILE)
    radar.firmware.answers |= {
        "sensorStop": "Error -1",
        "adcCfg": "Skipped",
        "lowPower": "Ignored: not allowed now\nDone",
    }
    bench.connect(radar, config=Config("mine.cfg", load_config(PROFILE).commands[1:-1]))
    bench.until_frames(10)
    assert "Ignored: not allowed now" in caplog.text


def test_an_older_sdk_may_lack_a_command_of_a_shipped_profile(bench):
    radar = bench.radar(sends(encode("ti-heat-map", chest_phase(1))), "xwr68xx-heat-map")
    radar.firmware.answers["calibData"] = "'calibData' is not recognized as a CLI command"
    bench.connect(radar, config=load_config("xwr68xx-heat-map"))
    bench.until_frames(10)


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
    monkeypatch.setattr("firmware_io.link.listener._PATIENCE_S", 0.5)
    bench.connect(bench.radar(script, baud=921600), **options)
    assert isinstance(bench.failure(), NoSignal)
    assert words in str(bench.link.error)


def test_a_command_port_that_does_not_answer(bench, monkeypatch):
    monkeypatch.setattr("firmware_io.link.console._ANSWER_S", 0.1)
    mute = bench.radar(sends([]))
    bench.connect(bench.radar(sends([])), config_port=str(mute.port), config=load_config(PROFILE))
    assert "did not answer 'sensorStop'" in str(bench.until(lambda: bench.link.problem))


def test_a_board_that_comes_back_under_another_name_is_found_and_configured(bench, monkeypatch):
    """A second board takes over the old name meanwhile, and must be left alone."""

    def script(radar):
        radar.send(b"".join(FRAMES[:100]))
        radar.drain()
        plugged[:] = board(radar, "R2") + board(renamed)
        radar.unplug()
        radar.plug()

    renamed = bench.radar(sends(FRAMES[:100]), PROFILE)
    first = bench.radar(script, PROFILE)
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
    radar = bench.radar(script, PROFILE)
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
