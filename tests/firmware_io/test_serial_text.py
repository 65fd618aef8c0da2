"""What sketches and serial monitors print gives the same chest, saved or live."""

import json
import random
from datetime import datetime, timedelta

import numpy as np
import pytest

from firmware_io.errors import BadInput
from firmware_io.protocols import make_decoder
from firmware_io.protocols.identify import identify
from firmware_io.protocols.text import Lines
from firmware_io.records import Kind, Record, Source, to_json
from firmware_io.samples import BREAK
from firmware_io.text.columns import Choice
from pyradar.errors import InputError
from tests.firmware_io.helpers import arriving, chest_phase, encode, error_rad, play, split
from tests.recordings.reading import read

PHASE = chest_phase(30)
COUNT = len(PHASE)
TIME_S = np.arange(COUNT) / 20
BOOT = "ESP-ROM:esp32c6-20220919\nrst:0x1 (POWERON),boot:0xc\nload:0x4086c410,len:0xd48\n"
PUTTY = "=~=~=~=~=~=~=~=~=~=~=~= PuTTY log 2030.01.02 09:04:00 =~=~=~=~=~=~=~=~=~=~=~=\n"

#: What comes first, and the form of each sample.
SKETCHES = {
    "bare": ("", "{p:.4f}"),
    "bare, wrapped": ("Radar ready\n", "{w:.4f}"),
    "bare, degrees": ("", "{deg:.2f}"),
    "plotter": ("", "phase:{p:.4f}"),
    "any label": (BOOT, "Variable_1:{p:.4f}"),
    "label with a unit": ("", "Phase (rad) = {p:.4f}"),
    "unit after the value": ("", "t={ms}ms phase={p:.4f} rad"),
    "label without a mark": ("", "phase {p:.4f}\nheart_rate 66"),
    "tagged": ("", "PHASE,{p:.4f}\nHR,66"),
    "words between": ("", "Sending\n{p:.4f}"),
    "time before a label": ("", "{ms} phase: {p:.4f}"),
    "seeed": ("", "total_phase: {d:.4f}\tbreath_phase: 0.10\theart_phase: 0.02\ndistance: 63.00"),
    "seeed, early firmware": (
        "",
        "Total Phase: {early:.4f}, Breath Phase: 0.10, Heart Phase: 0.02",
    ),
    "seeed, a line each": ("", "total_phase: {d:.4f}\nbreath_phase: 0.10\nheart_phase: 0.02"),
    "i and q": (BOOT, "{i},{q}"),
    "i and q under a banner": ("Radar ready\n", "{i},{q}"),
    "i and q, labelled": ("", "I:{i},Q:{q}"),
    "i and q, blanks": ("", "I = {i}  Q = {q}"),
    "i and q, a line each": ("Q: 2000\n", "I: {i}\nQ: {q}"),
    "time, i and q": ("", "{ms},{i},{q}"),
    "tuple": ("", "({i}, {q})"),
    "teleplot": ("", ">phase:{ms}:{p:.4f}"),
    "json": (BOOT, '{{"t":{ms},"phase":{p:.4f},"state":"ok"}}'),
    "time and phase": (PUTTY + "600\n", "{ms},{p:.4f}"),
    "torn first time": ("00,0.1234\n", "{ms},{p:.4f}"),
    "header, then a restart": ("micros\tphase\n" + BOOT, "{us}\t{p:.4f}"),
    "header of five": ("tempo,total_phase,breath_phase,heart_phase,dist\n", "{ms},{d:.4f},0,0,63"),
    "decimal commas": ("time_ms;phase\n", "{ms};{comma}"),
    "decimal commas alone": ("", "{comma}"),
    "esp-idf": ("", "\x1b[0;32mI ({ms}) radar: phase={p:.4f}\x1b[0m"),
    "esphome": ("", "[D][sensor:093]: 'Phase': Sending state {p:.4f} rad with 4 decimals"),
    "micros wraps": ("", "{wrap32},{p:.4f}"),
    "a signed micros wraps": ("micros,phase\n", "{signed},{p:.4f}"),
    "16 bits of millis wrap": ("", "{wrap16},{p:.4f}"),
}
MONITORS = {
    "arduino": "{t:%H:%M:%S}.{ms} -> ",
    "unpadded": "{t.hour}:{t.minute}:{t.second}.{ms} -> ",
    "platformio": "{t:%H:%M:%S}.{ms} > ",
    "vs code": "{t:%H:%M:%S}:{ms} -> ",
    "tio": "[{t:%H:%M:%S}.{ms}] ",
    "minicom": "[{t:%Y-%m-%d %H:%M:%S}.{ms}] ",
    "tera term": "[{t:%a %b %d %H:%M:%S}.{ms} {t:%Y}] ",
    "coolterm": "{t:%Y-%m-%d %H:%M:%S}.{ms}\t",
}
NO_PHASE = {
    "rates": lambda n: f"heart_rate: {60 + n % 7}.00\nbreath_rate: 14.00",
    "a distance": lambda n: f"Distance: {60 + n % 7} cm",
    "words": lambda n: "No target",
    "esphome": lambda n: (
        f"\x1b[0;36m[D][sensor:093]: 'Pulse': Sending state {60 + n % 7} bpm\x1b[0m"
    ),
    "json": lambda n: f"09:04:00.{n:03} -> " + json.dumps({"bpm": 60 + n % 7, "lux": n % 5}),
}


def printed(sketch):
    first, form = SKETCHES[sketch]
    samples = []
    for n, p in enumerate(PHASE):
        us = 2**32 - 15_025_000 + 50_000 * n
        values = {
            "p": p, "w": np.angle(np.exp(1j * p)), "deg": np.angle(np.exp(1j * p), deg=True),
            "d": p - PHASE[max(n - 1, 0)], "early": p + 10, "comma": f"{p:.4f}".replace(".", ","),
            "i": round(2000 + 1500 * np.cos(p)), "q": round(2000 + 1500 * np.sin(p)),
            "ms": 5000 + 50 * n, "us": 50_000 * n, "wrap32": us % 2**32,
            "signed": us % 2**32 - 2**31, "wrap16": (50_000 + 50 * n) % 2**16,
        }  # fmt: skip
        samples.append(form.format(**values) + "\n")
    return [first + samples[0], *samples[1:]]


def stamped(samples, monitor, times_s=TIME_S):
    moments = (datetime(2030, 1, 2, 23, 59, 45) + timedelta(seconds=s) for s in times_s)
    marks = (MONITORS[monitor].format(t=t, ms=f"{t.microsecond // 1000:03}") for t in moments)
    pairs = zip(marks, samples, strict=True)
    return ["".join(mark + line for line in sample.splitlines(True)) for mark, sample in pairs]


def live(samples, **choice):
    """As the link does: listen until the lines are understood, or for 3 s."""
    sent = [sample.replace("\n", "\r\n").encode() for sample in samples]
    findings = (
        identify(b"".join(sent[:n]), n == 60, None, Choice(**choice)) for n in range(5, 61, 5)
    )
    finding = next(found for found in findings if found.protocol or found.problem)
    connect = Record(Kind.CONNECT, 0, to_json({"source": finding.source().to_dict()}))
    return play([connect, *arriving(sent, np.arange(len(sent)) / 20)])


def saved(tmp_path, samples, **options):
    (tmp_path / "log.txt").write_text("".join(samples))
    return read(tmp_path / "log.txt", **options)


def assert_is_the_chest(found, lost=0):
    known = np.isfinite(found.value)
    time_s, value = found.time_s[known] - found.time_s[known][0], found.value[known]
    np.testing.assert_allclose(time_s, np.rint(time_s * 20) / 20, atol=2e-3)
    assert (len(time_s), time_s[-1]) == (COUNT - lost, pytest.approx(TIME_S[-1], abs=2e-3))
    phase = np.unwrap(np.angle(value - 2000 - 2000j)) if np.iscomplexobj(value) else value
    truth = PHASE[np.rint(time_s * 20).astype(int)]
    assert abs(np.corrcoef(phase, truth)[0, 1]) > (0.99 if lost else 0.99999)
    assert lost or not (found.flags[1:] & BREAK).any()


@pytest.mark.parametrize("sketch", SKETCHES)
def test_a_sketchs_lines_log_and_replay(tmp_path, sketch):
    samples = printed(sketch)
    assert_is_the_chest(live(samples))
    has_clock = any(f"{{{name}" in SKETCHES[sketch][1] for name in ("ms", "us", "wrap", "signed"))
    assert_is_the_chest(saved(tmp_path, samples, rate_hz=None if has_clock else 20))


@pytest.mark.parametrize("monitor", MONITORS)
@pytest.mark.parametrize("sketch", ["bare", "seeed", "i and q", "header of five", "json"])
def test_a_monitors_stamps_time_a_saved_log_and_do_no_harm_live(tmp_path, sketch, monitor):
    samples = stamped(printed(sketch), monitor)
    assert_is_the_chest(saved(tmp_path, samples))
    assert_is_the_chest(live(samples))


@pytest.mark.parametrize("sketch", ["bare", "plotter", "time and phase", "header of five", "seeed"])
def test_torn_lines_keep_their_place_and_stray_lines_take_none(tmp_path, caplog, sketch):
    samples = printed(sketch)
    samples[100] = "Checksum error!\n" + samples[100]
    samples[200] = samples[200].replace(".", ".1.", 1)
    samples[300] = samples[300].partition(".")[2]
    samples[400] = "\ufffd" + samples[400].replace(".", "\ufffd7", 1)
    assert_is_the_chest(live(samples), lost=3)
    found = saved(tmp_path, samples, rate_hz=None if "{ms}" in SKETCHES[sketch][1] else 20)
    assert_is_the_chest(found, lost=3)
    assert "the line is torn" in caplog.text
    assert "the line is no sample" in caplog.text


@pytest.mark.parametrize("banner", ["Hello, radar\n", "Heart rate sensor starting\n"])
@pytest.mark.parametrize("sketch", ["bare", "torn first time"])
def test_a_banner_is_no_header(banner, sketch):
    first, *rest = printed(sketch)
    assert_is_the_chest(live([banner + first, *rest]))


def test_a_monitors_stamps_show_how_long_a_restart_took(tmp_path):
    samples = [f"{(5000 + 50 * n) % 20_000},{p:.4f}\n" for n, p in enumerate(PHASE)]
    times_s = TIME_S + 0.7 * (TIME_S >= 15)
    found = saved(tmp_path, stamped(samples, "arduino", times_s))
    np.testing.assert_allclose(found.time_s, times_s, atol=2e-3)
    assert np.flatnonzero(found.flags & BREAK).tolist() == [300]


@pytest.mark.parametrize("kind", NO_PHASE)
def test_text_that_cannot_be_phase_is_named(tmp_path, kind):
    samples = [NO_PHASE[kind](n) + "\n" for n in range(100)]
    finding = identify("".join(samples).encode(), final=True)
    assert finding.protocol is None
    assert samples[-1].splitlines()[-1][12:24] in finding.doubt
    assert ("mmwave_breath_heartrate" in finding.doubt) == (kind == "esphome")
    with pytest.raises(InputError, match=r"no phase|no row of numbers"):
        saved(tmp_path, samples, rate_hz=20)


def test_a_constant_a_count_and_slow_lines_are_not_logged():
    count = b"".join(b"Connecting... %d\n" % n for n in range(60))
    for text in (b"value: 66.00\n" * 60, count, b"66.00\n67.00\n65.00\n"):
        assert "but no phase" in identify(text, final=True).doubt


def test_columns_in_doubt_are_listed_and_a_flag_settles_it(tmp_path):
    samples = [f"{5000 + 50 * n},{p:.4f},{np.sin(n):.2f},63\n" for n, p in enumerate(PHASE)]
    assert "could be column 2, 3, 4" in identify("".join(samples).encode(), True).problem
    assert_is_the_chest(live(samples, column="2"))
    assert_is_the_chest(saved(tmp_path, samples, column="2"))


@pytest.mark.parametrize("column", ["1", "2", "total_phase"])
def test_a_label_counts_as_a_column_and_stands_for_its_value(tmp_path, column):
    assert_is_the_chest(saved(tmp_path, printed("seeed"), column=column, rate_hz=20))


@pytest.mark.parametrize("form", ["{:X}\r\n", "{:02x} ", "0x{:02X}, ", "{:d}\n", "{:02X}"])
def test_printed_bytes_are_read_as_bytes(form):
    frames = encode("mr60bha2", PHASE)
    got = live(["".join(map(form.format, frame)) + "\n" for frame in frames])
    assert (len(got.time_s), got.counters.damaged) == (COUNT, 0)
    assert error_rad(got, PHASE).max() < 1e-4


def test_hex_of_nothing_known_is_called_hex():
    text = b"".join(b"%X\r\n" % byte for byte in random.Random(0).randbytes(500))
    assert identify(text).protocol is None
    assert "in hex" in identify(text, final=True).problem


@pytest.mark.parametrize("sketch", ["seeed, a line each", "json", "header of five", "teleplot"])
def test_any_split_of_any_damage_gives_the_same_readings(sketch):
    whole = "".join(printed(sketch)[:150]).encode()
    source = Source.from_dict(json.loads(to_json(identify(whole, True).source().to_dict())))
    for seed in range(10):
        seeded, data = random.Random(seed), bytearray(whole)
        for _ in range(30):
            data[seeded.randrange(len(data))] = seeded.choice(b'\0\n",;.-e9 {[#:\xff')
        identify(bytes(data), True)
        decoder = make_decoder(source)
        parts = [r for piece in split(bytes(data), seeded, 30) for r in decoder.feed(piece)]
        assert parts == make_decoder(source).feed(bytes(data))
        assert len(parts) > 100


@pytest.mark.parametrize(
    "change",
    [{"form": None}, {"places": [9]}, {"kind": "x"}, {"form": {"width": 1, "labels": [1]}}],
)
def test_a_capture_that_describes_its_lines_wrongly_is_refused(change):
    stored = identify("".join(printed("bare")).encode()).lines
    with pytest.raises(BadInput, match="update pyradar"):
        Lines.from_dict(stored | change)
