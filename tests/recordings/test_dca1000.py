import re

import numpy as np
import pytest

from pyradar.errors import InputError
from pyradar.recordings.dca1000.layout import LAYOUTS
from pyradar.recordings.dca1000.parameters import read_parameters
from tests.commands.recorded import run_here
from tests.firmware_io.helpers import chest_phase
from tests.recordings.raw import adc, dca_words, error_rad, in_packets, read, write_cfg

PHASE = chest_phase(16)
WORDS = dca_words(adc(PHASE), "iiqq")
FLAGS = {"rate_hz": 20, "samples": 64, "receivers": 4, "chirps": 2}
PERSON = {"rate_hz": 20, "samples": 100, "receivers": 4, "chirps": 2}


@pytest.fixture
def file(tmp_path, caplog):
    caplog.set_level("INFO")
    WORDS.tofile(tmp_path / "adc_data.bin")
    return tmp_path / "adc_data.bin"


def warnings(caplog):
    return [record.getMessage() for record in caplog.records if record.levelname == "WARNING"]


@pytest.mark.parametrize(("number", "layout"), list(enumerate(LAYOUTS)))
def test_the_data_choose_the_layout_and_the_transmitters(file, caplog, number, layout):
    receivers, transmitters, loops = (4, 2, 1)[number % 3], 1 + number % 2, (2, 1, 4, 3)[number % 4]
    dca_words(adc(PHASE, loops, transmitters, receivers), layout).tofile(file)
    got = read(file, 20, samples=64, receivers=receivers, chirps=loops * transmitters)
    assert f"read as {layout} 16-bit words" in caplog.text
    assert f"{loops} × {transmitters} chirps" in caplog.text
    assert got.time_s == pytest.approx(np.arange(len(PHASE)) / 20)
    assert error_rad(got, PHASE) < 0.03
    assert not warnings(caplog)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("offset-binary", WORDS ^ np.int16(-0x8000)),
        ("12-bit", WORDS & 0xFFF),
        ("14-bit", WORDS & 0x3FFF),
    ],
)
def test_words_of_other_codings(file, caplog, name, words):
    plain = read(file, **FLAGS)
    words.tofile(file)
    np.testing.assert_array_equal(read(file, **FLAGS).value, plain.value)
    assert f"iiqq {name} words" in caplog.text


CHIRPS = "channelCfg 15 1 0\nadcCfg 2 0\nprofileCfg 0 77 7 6 57 0 0 60 1 64 2000 0 0 30\n"
LOW_POWER = "chirpComnCfg {} 0 0 64 4 40 0\nchirpTimingCfg 6 28 0 60 59.75\nchannelCfg {} 3 0\n"


@pytest.mark.parametrize(
    ("text", "receivers", "indices"),
    [
        (CHIRPS + "frameCfg 0 0 8 0 64 50 1 0", 4, 1),
        (CHIRPS + "frameCfg 0 0 8 0 50 1 0 0", 4, 1),
        (LOW_POWER.format(50, 7) + "frameCfg 2 8 600 4 50 0", 3, 2),
        (LOW_POWER.format(100, 15) + "frameCfg 8 0 600 1 50 0", 4, 2),
    ],
    ids=["AWR294x", "a stray number", "IWRL6432", "AWRL6844"],
)
def test_the_configurations_of_newer_chips(tmp_path, text, receivers, indices):
    (tmp_path / "a.cfg").write_text(text)
    found = read_parameters(str(tmp_path / "a.cfg"))
    assert (found.samples, found.receivers, found.chirps) == (64, receivers, 8)
    assert (found.rate_hz, found.indices, found.is_complex) == (20, indices, False)
    assert found.bin_m == pytest.approx(0.0781, abs=1e-4)


def test_chirps_that_are_half_as_long_as_stated_are_refused_with_the_right_count(file):
    tone = np.exp(2j * np.pi * 5 * np.arange(32) / 32 + 1j * PHASE.reshape(-1, 1, 1, 1))
    noise = np.random.default_rng(0).standard_normal((len(PHASE), 2, 1, 64)).view(complex)
    dca_words(900 * tone + noise, "iiqq").tofile(file)
    with pytest.raises(InputError, match="it would fit --samples 32"):
        read(file, 20, samples=64, receivers=1, chirps=2)
    assert error_rad(read(file, 20, samples=32, receivers=1, chirps=2), PHASE) < 0.03


def test_a_file_that_lacks_a_packet_may_have_lost_it(file, caplog):
    np.delete(WORDS, range(145_600, 146_328)).tofile(file)
    with pytest.raises(InputError, match="may have lost packets"):
        read(file, **FLAGS)
    read(file, **FLAGS, layout="iiqq")
    assert "may have lost packets that were not filled in" in warnings(caplog)[-1]


def test_the_distance_is_told_and_a_range_limits_it(file, caplog):
    config, other = write_cfg(file.with_name("radar.cfg")), chest_phase(16, seed=4)
    dca_words(adc(PHASE) + adc(other, chest=25) / 3, "iiqq").tofile(file)
    assert error_rad(read(file, config=config), PHASE) < 0.03
    assert "the chest is at 0.70 m" in caplog.text
    assert error_rad(read(file, config=config, range_m=(1, 2)), other) < 0.05
    assert "the chest is at 1.25 m" in caplog.text
    with pytest.raises(InputError, match=r"reaches from 0.00 to 3.15 m"):
        read(file, config=config, range_m=(4, 5))
    with pytest.raises(InputError, match="--slope and --adc-rate"):
        read(file, **FLAGS, range_m=(1, 2))
    assert read(file, **FLAGS, range_m=(1, 2), slope=93.685, adc_rate=2000).distance_m > 1.2


def test_the_data_outvote_a_configurations_order_of_i_and_q(file, caplog):
    got = read(file, config=write_cfg(file.with_name("radar.cfg"), swap=1))
    assert error_rad(got, PHASE) < 0.03
    assert "give --layout qqii" in warnings(caplog)[0]


def test_parts_are_joined_and_parameters_of_the_same_name_are_found(file, caplog, capsys):
    whole, data = read(file, **FLAGS), WORDS.tobytes()
    parts = [file.with_name(f"night_Raw_{n}.bin") for n in range(12)]
    for n, part in enumerate(parts):
        part.write_bytes(data[n * 55_555 : (n + 1) * 55_555])
    config = write_cfg(file.with_name("night.cfg"))
    np.testing.assert_array_equal(read(parts[0]).value, whole.value)
    with pytest.raises(InputError, match=r"later part.*night_Raw_0.bin"):
        read(parts[1])
    for kept in (parts[3], config):
        assert "overwrite an input" in run_here(capsys, "replay", parts[0], "--out", kept)[2]
    parts[10].unlink()
    assert len(read(parts[0]).value) == 555_550 // 2048
    assert "night_Raw_10.bin is missing" in warnings(caplog)[0]


@pytest.mark.parametrize("has_headers", [False, True])
def test_lost_packets_cost_their_chirps_and_no_time(file, caplog, has_headers):
    packets, lost = in_packets(WORDS.tobytes()), {3, 100, 101, 102, 200, 260, 333}
    if has_headers:
        packets[50], packets[53] = packets[53], packets[50]
        file.write_bytes(b"".join(one for n, one in enumerate(packets) if n not in lost))
    else:
        file.write_bytes(
            b"".join(bytes(1456) if n in lost else one[14:] for n, one in enumerate(packets))
        )
    got = read(file, **FLAGS)
    assert len(got.value) == len(PHASE)
    assert 2 <= np.isnan(got.value).sum() <= 7
    assert error_rad(got, PHASE) < 0.03
    assert ("in packets" in caplog.text) == has_headers
    assert "lost packets touch" in warnings(caplog)[0]


def test_a_damaged_packet_header_is_named(file):
    packets = in_packets(WORDS.tobytes())
    packets[99] = packets[99][:11] + b"\x07" + packets[99][12:]
    file.write_bytes(b"".join(packets))
    with pytest.raises(InputError, match="packet header after 144144 bytes"):
        read(file, **FLAGS)


def test_a_recording_that_was_cut_off_is_read_with_a_warning_on_its_size(file, caplog):
    WORDS[:-100].tofile(file)
    assert len(read(file, **FLAGS).value) == len(PHASE) - 1
    assert "319 frames of 2048 bytes and 1848 bytes more" in warnings(caplog)[0]


@pytest.mark.parametrize(
    "wrong",
    [
        {"chirps": 1},
        {"chirps": 4},
        {"receivers": 2},
        {"receivers": 3},
        {"samples": 32},
        {"samples": 80},
    ],
    ids=str,
)
def test_wrong_parameters_are_refused_and_the_cure_reads_the_file(file, caplog, wrong):
    with pytest.raises(InputError, match="does not fit its parameters") as refusal:
        read(file, **FLAGS | wrong)
    layout = re.search(r"--layout (\S+)", str(refusal.value))[1]
    assert len(read(file, **FLAGS | wrong, layout=layout).value)
    assert "may be misread" in warnings(caplog)[0]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"\xff" * 65536, "its words are all alike"),
        (bytes(65536), "its words are all alike"),
        (np.random.default_rng(0).bytes(65536), "no layout of its words shows an echo"),
        (b"\xdc\x0a\xda\x0c" * 2 + WORDS.tobytes(), "HSI headers"),
        (WORDS[:600].tobytes(), "smaller than one frame|no whole number of frames"),
        (dca_words(adc(PHASE), "real").tobytes(), "its samples seem to be real"),
    ],
    ids=["ones", "zeros", "noise", "hsi", "short", "real"],
)
def test_what_is_no_such_recording_is_named(file, content, cause):
    file.write_bytes(content)
    with pytest.raises(InputError, match=cause):
        read(file, config=write_cfg(file.with_name("radar.cfg")))


def test_missing_parameters_are_asked_for(file):
    with pytest.raises(InputError, match=r"DCA1000.*--config.*--samples"):
        read(file)
    with pytest.raises(InputError, match=r"give --config, or --receivers, --chirps$"):
        read(file, 20, samples=64)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"configUsed": "C:\\\\ti\\\\a.mmwave.json"}', "parameters are in a.mmwave.json"),
        ('{"mmWaveDevices": [{}]}', "it has no 'rfConfig'"),
        ("{" * 9999, "gives no parameters"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><a/>', "document type"),
        ("<configuration>", "gives no parameters"),
        ("ar1.ProfileConfig(0, START)", "Lua"),
        ("12:00: API:ProfileConfig,0,1,\n12:00: API:FrameConfig,0,", "too few numbers"),
        ("profileCfg 0 77 7 6 57 0 0 70 1 64 2000\nadvFrameCfg 2 0 0 1 0", "subframes"),
    ],
    ids=range(8),
)
def test_files_that_give_no_parameters(tmp_path, text, cause):
    (tmp_path / "p").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_parameters(str(tmp_path / "p"))


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("vital_signs.mmwave.json", (256, 4, 32, 1, 20, 3000, 70.006, 5209, 0.04357)),
        ("realtime_50fps_config.xml", (512, 4, 3, 3, 50, 0, 63.343, 9121, 0.04216)),
        ("move_LogFile.txt", (256, 4, 128, 1, 25, 100, 29.982, 5000, 0.09765)),
    ],
)
def test_real_parameter_files(data, name, expected):
    p = read_parameters(str(data / "raw-radars/dca1000/parameters" / name))
    found = p.samples, p.receivers, p.chirps, p.indices, p.rate_hz, p.frames
    assert (*found, p.slope_mhz_per_us, p.ksamples_per_s, p.bin_m) == pytest.approx(expected, 2e-4)
    assert (p.is_complex, p.is_q_first) == (True, False)


def test_a_real_person(data, capsys, caplog, tmp_path):
    caplog.set_level("INFO")
    flags = [
        "--samples",
        "100",
        "--receivers",
        "4",
        "--chirps",
        "2",
        "--rate",
        "20",
        "--slope",
        "60",
        "--adc-rate",
        "4000",
    ]
    path, vitals = data / "raw-radars/dca1000/person_2lane.bin", tmp_path / "v.csv"
    status, out, _ = run_here(capsys, "replay", path, *flags, "--vitals", vitals)
    times_s = [float(row.split(",")[0]) for row in out.splitlines()[1:]]
    assert (status, warnings(caplog)) == (0, [])
    assert re.search(r"(?s)read as iiqq.*the chest is at 0.70 m \(cell \[0, 0, 7\]\)", caplog.text)
    assert 20 <= len(times_s) <= 23
    assert 60 / np.median(np.diff(times_s)) == pytest.approx(69, abs=3)
    breaths = np.genfromtxt(vitals, delimiter=",", names=True)["breaths_per_min"]
    assert np.nanmedian(breaths) == pytest.approx(15.1, abs=0.5)


@pytest.mark.slow
def test_real_samples_in_every_layout_and_with_wrong_parameters(data, file, caplog):
    path = data / "raw-radars/dca1000/person_2lane.bin"
    words = np.fromfile(path, "<i2").reshape(800, 4, 50, 2, 2)
    signal = (words[..., 0, :] + 1j * words[..., 1, :]).reshape(800, 4, 100)
    assert signal[0, 0, :3].tolist() == [-269 + 602j, -189 + 390j, -391 + 440j]
    for layout in LAYOUTS:
        dca_words(signal, layout).tofile(file)
        read(file, **PERSON)
        assert re.search(rf"as {layout} 16.*\n.*chest is at cell \[0, \d, 7\].*\n$", caplog.text)
    for wrong in ({"chirps": 1}, {"chirps": 8}, {"samples": 64}, {"receivers": 2}):
        with pytest.raises(InputError, match="does not fit"):
            read(path, **PERSON | wrong)


@pytest.mark.parametrize(
    ("name", "chirps", "said"),
    [
        ("reflector_adc_data_Raw_0.bin", 192, r"iiqq 16-bit.*64 × 3 chirps.*echo is at .*, 38\]"),
        ("offset_binary_awr1243.bin", 1, "4-lane-iqiq offset-binary.*nothing moves like a chest"),
    ],
)
def test_real_files_without_a_person(data, capsys, caplog, name, chirps, said):
    caplog.set_level("INFO")
    flags = "--samples", 256, "--receivers", 4, "--chirps", chirps, "--rate", 20
    status, out, _ = run_here(capsys, "replay", data / "raw-radars/dca1000" / name, *flags)
    assert (status, out.count("\n")) == (0, 1)
    assert re.search(f"(?s){said}", caplog.text)
    assert [one.startswith("no beats") for one in warnings(caplog)] == [True]
