"""Follows the advice of each message that needs a radar, a disk or a browser."""

import errno
import http.client
import os
import re
import subprocess
import sys
import threading
from contextlib import ExitStack, closing
from itertools import count
from urllib.parse import urlsplit

import pytest

from firmware_io.protocols import ti_packets
from firmware_io.ti.config import load_config
from firmware_io.virtual.builds import BUILDS, Build
from firmware_io.virtual.radar import A121
from pyradar.errors import RunError
from pyradar.live.run import Storage
from pyradar.outputs import OutputOptions
from pyradar.outputs.view import View
from tests.cures.cases import PORTS, cured
from tests.firmware_io.bench import LAB, Bench, streams
from tests.firmware_io.helpers import arriving, chest_phase, connect, encode, play
from tests.live.helpers import ScriptedLink, run_session

DEMO = "xwr68xx-sdk3.5"
PROGRAM = """
from firmware_io.link import link, listener
link.GIVE_UP_S, link._LISTEN_S, listener._IDENTIFY_TIMEOUT_S = 0, 1.5, 1.5
from pyradar.commands.main import main
raise SystemExit(main())
"""
#: A command works if it prints two of probe's lines of figures, or the logger's first message.
WORKS = re.compile(r"(\d Hz .*\n.*){2}|logging to", re.S)


def demo(is_running):
    """Return a script for TI's demo firmware, which sends the heat map only if configured to."""

    def script(radar):
        radar.firmware.running, maps = is_running, encode("ti-heat-map", chest_phase(30))

        def frames():
            for n in count():
                radar.wait_until(lambda: radar.firmware.is_streaming)
                has_map = radar.firmware.settings.get("guiMonitor", [0] * 7)[-3]
                points = ti_packets.packet(0x03060000, 0xA6843, n, 0, 0, {1: bytes(16)})
                yield maps[n % len(maps)] if has_map else points

        radar.stream(frames(), 20)

    return script


def radar_of(kind, bench, monkeypatch):
    def sending(protocol):
        return streams(encode(protocol, chest_phase(30)), 20)

    if kind == "unknown chip":
        monkeypatch.setitem(BUILDS, DEMO, Build("xWR69xx", "03.05.00.04", BUILDS[DEMO].words))
    lines = [b"%d,%.3f\n" % (50 * k, value) for k, value in enumerate(chest_phase(30))]
    return bench.radar(
        *{
            "ti": (sending("ti-vital-signs"), LAB),
            "a121": (sending("acconeer-a121"), A121),
            "demo": (demo(False), DEMO),
            "running demo": (demo(True), DEMO),
            "unknown chip": (demo(False), DEMO),
            "heat map": (sending("ti-heat-map"),),
            "seeed": (sending("mr60bha2"), None, 115200),
            "prompt": (streams([b"\n\rmmwDemo:/>"], 5),),
            "mute": (streams([b""], 5),),
            "ms": (streams(lines, 20),),
        }[kind]
    )


def said_until(pattern, words, folder):
    """Run a command, and return its output until it ends or matches the pattern."""
    process = subprocess.Popen(
        [sys.executable, "-c", PROGRAM, *words],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        cwd=folder,
    )
    timer, said = threading.Timer(40, process.kill), ""
    timer.start()
    with process:
        for line in process.stdout:
            if pattern.search(said := said + line):
                process.terminate()
    timer.cancel()
    return said


@pytest.mark.slow
@pytest.mark.parametrize("case", PORTS, ids=lambda case: case[1])
def test_the_advice_cures(tmp_path, monkeypatch, case):
    kind, says, command, cure = case
    config = load_config("xwr68xx-heat-map").text
    (tmp_path / "no-map.cfg").write_text(config.replace("-1 0 0 0 1 0 0", "-1 1 0 0 0 0 0"))

    def run(kind, pattern, words):
        with ExitStack() as stack:
            radar = radar_of(kind, Bench(stack), monkeypatch)
            words = [word.format(port=radar.port, config=radar.config_port) for word in words]
            return said_until(pattern, words, tmp_path)

    assert says in run(kind.split(", ")[0], re.compile(re.escape(says)), command.split())
    said = run(kind.split(", ")[-1], WORKS, cured(command, cure))
    assert WORKS.search(said), said
    assert says not in said


def test_a_burst_is_read_with_a_rate(caplog):
    frames = encode("text-phase", chest_phase(300))
    burst = arriving(frames, [0.01] * len(frames))
    play([connect("text-phase"), *burst])
    assert "give --rate" in caplog.text
    assert len(play([connect("text-phase", rate_hz=20), *burst]).time_s) == len(frames)


@pytest.mark.parametrize(("rate_hz", "is_noticed"), [(21, True), (20, False)])
def test_only_a_wrong_rate_is_noticed(tmp_path, caplog, rate_hz, is_noticed):
    frames = encode("text-phase", chest_phase(130))
    records = arriving(frames, [k / 20 for k in range(len(frames))])
    run_session(ScriptedLink([connect("text-phase", rate_hz=rate_hz), *records]), Storage(tmp_path))
    assert ("check --rate" in caplog.text) == is_noticed


@pytest.mark.parametrize(
    "number", [errno.ENOSPC, errno.EDQUOT, errno.EROFS, errno.EACCES, errno.EIO]
)
def test_another_folder_cures_a_disk_that_fails(tmp_path, monkeypatch, number):
    write = os.write

    def failing(fd, data):
        if "/bad/" in os.readlink(f"/proc/self/fd/{fd}"):
            raise OSError(number, os.strerror(number))
        return write(fd, data)

    monkeypatch.setattr(os, "write", failing)
    records = [connect("text-phase", rate_hz=20), *arriving([b"0.1\n", b"0.2\n"], [0, 0.05])]
    with pytest.raises(RunError, match="--dir"):
        run_session(ScriptedLink(records), Storage(tmp_path / "bad"))
    run_session(ScriptedLink(records), Storage(tmp_path / "good"))
    assert len(list(tmp_path.glob("good/*/capture.prc"))) == 1


@pytest.mark.parametrize(("host", "status"), [("127.0.0.1", 403), ("0.0.0.0", 200)])
def test_a_page_that_is_served_to_others_opens_by_any_name(host, status):
    with closing(View(0, OutputOptions(view_host=host))) as view:
        url = urlsplit(view.url)
        with closing(http.client.HTTPConnection("127.0.0.1", url.port)) as client:
            client.request("GET", f"/?{url.query}", headers={"Host": "pi.local"})
            answer = client.getresponse()
            assert (answer.status, b"--view-host 0.0.0.0" in answer.read()) == (
                status,
                status == 403,
            )
