"""TI's command port, against firmware that is modelled on TI's source."""

import threading

import pytest

from firmware_io.errors import BadInput
from firmware_io.link.port import Port
from firmware_io.protocols import ti_packets
from firmware_io.ti.config import Config, load_config, profile_names
from firmware_io.virtual.builds import BUILDS
from firmware_io.virtual.firmware import Firmware
from tests.firmware_io.bench import FRAMES, LAB, PROFILE, sends
from tests.firmware_io.helpers import chest_phase, encode

MAPS = encode("ti-heat-map", chest_phase(1))
VENDORS = {
    "ti-vital-signs/xwr14xx_20fps.cfg": ("xwr14xx-lab", 0),
    "ti-vital-signs/xwr16xx_front_20fps.cfg": ("xwr16xx-lab", 1),
    "ti-vital-signs/xwr68xx_front_20fps.cfg": ("xwr68xx-lab", 1),
    "ti-vital-signs/xwr68xx_back_20fps.cfg": ("xwr68xx-lab", 1),
    "ti-out-of-box/xwr16xx_sdk2.1.cfg": ("xwr16xx-sdk2.1", 0),
    "ti-out-of-box/xwr16xx_sdk3.6.cfg": ("xwr16xx-sdk3.6", 0),
}


def changed(name, old, new):
    commands = load_config(name).commands
    assert any(old in command for _, command in commands)
    return Config("mine.cfg", tuple((n, command.replace(old, new)) for n, command in commands))


def test_the_firmware_loses_what_is_typed_before_it_listens_again():
    firmware = Firmware(BUILDS[LAB])
    assert firmware.feed(b"flushCfg\n", 0) == b"flushCfg\n\rDone\n\r"
    assert firmware.feed(b"d", 0.001) == b""
    assert firmware.feed(b"", 0.005) == b"mmwDemo:/>"
    assert firmware.feed(b"f", 0.006) == b""
    assert b"'eDataOutputMode' is not recognized" in firmware.feed(b"eDataOutputMode 1\n", 0.03)


@pytest.mark.parametrize("build", BUILDS)
def test_every_board_starts_with_the_profile_that_is_chosen_for_it(
    bench, monkeypatch, caplog, build
):
    monkeypatch.setattr("firmware_io.link.connector._FIRST_LISTEN_S", 0.01)
    # No command may have to be sent twice.
    monkeypatch.setattr("firmware_io.link.console._TRIES", 1)
    is_lab = BUILDS[build].is_lab
    bench.connect(bench.radar(sends(FRAMES if is_lab else MAPS), build))
    [found] = bench.until(bench.connections)
    assert found["source"]["protocol"] == ("ti-vital-signs" if is_lab else "ti-heat-map")
    assert not [record for record in caplog.records if record.levelname == "WARNING"]


@pytest.mark.parametrize("profile", profile_names())
def test_a_shipped_profile_has_no_line_that_its_firmware_refuses(profile):
    chip, is_lab = profile[:7], "vital" in profile
    build = [b for name, b in BUILDS.items() if name.startswith(chip) and b.is_lab == is_lab][-1]
    firmware = Firmware(build)
    answers = [firmware.run(command) for _, command in load_config(profile).commands]
    assert not [answer for answer in answers if "Error" in answer]
    assert firmware.running
    thresholds_db = [n[7] for name, n in firmware.settings.items() if name.startswith("cfarCfg")]
    assert max(thresholds_db, default=0) <= 5


@pytest.mark.parametrize("name", VENDORS)
def test_tis_own_files_start_the_radar_unchanged(data, bench, caplog, name):
    build, refused = VENDORS[name]
    is_lab = BUILDS[build].is_lab
    sent = (
        FRAMES
        if is_lab
        else [(data / "captures" / name.replace(".cfg", "_no_heatmap.dat")).read_bytes()]
    )
    radar = bench.radar(sends(sent), build)
    bench.connect(radar, config=load_config(str(data / "captures" / name)))
    if is_lab:
        bench.until_frames(10)
    else:
        assert "its heat map is off; leave out --config" in str(bench.failure())
    assert radar.firmware.starts == 1
    assert caplog.text.count("refused 'calibDcRangeSig -1 0 0 0 0'") == refused


def test_a_refused_line_that_the_radar_can_start_without_draws_a_warning(bench, caplog):
    bench.connect(bench.radar(sends(FRAMES), LAB), config=changed(PROFILE, "-5 8 256", "0 0 0"))
    bench.until_frames(10)
    assert "line 15) with Error -1 (Error: Number of averaged chirps" in caplog.text


@pytest.mark.parametrize(
    ("build", "config", "words"),
    [
        ("xwr68xx-sdk3.5", changed("xwr68xx-heat-map", "-5 8 256", "0 0 0"), "refused 'calibDc"),
        ("xwr68xx-sdk3.5", changed("xwr68xx-heat-map", "16 0 50", "16 0 10"), "not fit the link"),
        ("xwr68xx-sdk3.5", load_config("xwr18xx-heat-map"), "60 or 77 GHz"),
        ("xwr68xx-sdk3.5", load_config(PROFILE), "other firmware"),
        (LAB, load_config("xwr68xx-heat-map"), "other firmware"),
    ],
    ids=range(5),
)
def test_a_configuration_that_cannot_run_is_explained(bench, build, config, words):
    bench.connect(bench.radar(sends([]), build), config=config)
    assert words in str(bench.failure())


@pytest.mark.parametrize(("mask", "starts"), [(5, 2), (7, 1)])
def test_a_board_that_another_program_has_started_runs_or_asks_for_a_reset(bench, mask, starts):
    def script(radar):
        for _, command in changed("xwr68xx-heat-map", "15 5 0", f"15 {mask} 0").commands:
            radar.firmware.run(command)
        radar.firmware.run("sensorStop")
        radar.send(b"".join(MAPS))

    radar = bench.radar(script, "xwr68xx-sdk3.5")
    bench.connect(radar)
    bench.until(lambda: bench.link.error or bench.connections())
    assert radar.firmware.starts == starts
    assert ("reset button" in str(bench.link.error)) == (starts == 1)


def test_a_command_that_loses_its_start_is_sent_again(bench, monkeypatch):
    def write(self, data):
        is_first = data.startswith(b"dfe") and not cut
        cut.extend([data] * is_first)
        real(self, data[2 * is_first :])

    cut, real = [], Port.write
    monkeypatch.setattr(Port, "write", write)
    bench.connect(bench.radar(sends(FRAMES), LAB), config=load_config(PROFILE))
    bench.until_frames(10)
    assert cut


@pytest.mark.parametrize(("chip", "starts"), [("xwr16xx", 2), ("xwr68xx", 1)])
def test_it_reads_a_radar_that_is_streaming_and_has_junk_on_its_command_port(bench, chip, starts):
    build, profile = f"{chip}-lab", f"{chip}-vital-signs"

    def script(radar):
        for _, command in load_config(profile).commands:
            radar.firmware.run(command)
        radar.firmware.feed(b"half a li", 0)
        radar._command.send(b"\xff\x00banner\n\rDone\n\rError -1\n\rmmwDemo:/>")
        ready.set()
        radar.stream(FRAMES, 100)

    ready = threading.Event()
    radar = bench.radar(script, build)
    ready.wait()
    bench.connect(radar, config=load_config(profile))
    assert bench.until_frames(30).counters.lost == 0
    assert radar.firmware.starts == starts


def test_firmware_that_streams_without_a_heat_map_is_configured(bench):
    def script(radar):
        radar.firmware.running = True
        points = [ti_packets.packet(0x03060000, 0xA6843, n, 0, 0, {1: bytes(16)}) for n in range(9)]
        radar.send(b"".join(points))
        radar.wait_until(lambda: radar.firmware.starts)
        radar.send(b"".join(encode("ti-heat-map", chest_phase(2))))

    bench.connect(bench.radar(script, "xwr68xx-sdk3.5"))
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
    radar = bench.radar(sends(FRAMES), LAB)
    radar.firmware.answers["chirpCfg"] = answer
    bench.connect(radar, config=load_config(PROFILE))
    error = bench.failure()
    assert isinstance(error, BadInput)
    assert all(word in str(error) for word in words), error


def test_harmless_answers_and_a_file_without_stop_and_start(bench, caplog):
    radar = bench.radar(sends(FRAMES), LAB)
    radar.firmware.answers |= {
        "sensorStop": "Error -1",
        "motionDetection": "Skipped",
        "lowPower": "Ignored: not allowed now\nDone",
    }
    bench.connect(radar, config=Config("mine.cfg", load_config(PROFILE).commands[1:-1]))
    bench.until_frames(10)
    assert "Ignored: not allowed now" in caplog.text
