import pytest

from firmware_io.errors import BadInput
from firmware_io.ti.config import (
    PROFILE_FOLDER,
    frame_period_s,
    load_config,
    profile_names,
    range_bins,
)

PROFILE = "xwr68xx-vital-signs"
TEXT = (PROFILE_FOLDER / f"{PROFILE}.cfg").read_text()


def arguments(config):
    return {words[0]: words[1:] for words in (command.split() for _, command in config.commands)}


@pytest.mark.parametrize("name", profile_names())
def test_a_shipped_profile_is_physically_possible(name):
    config = load_config(name)
    _, start_ghz, _, adc_us, ramp_us, _, _, slope, _, samples, ksps, *_ = map(
        float, arguments(config)["profileCfg"]
    )
    low_ghz = 60 if "68" in name else 77
    assert low_ghz <= start_ghz < start_ghz + slope * ramp_us / 1000 <= low_ghz + 4
    assert adc_us + samples / ksps * 1000 <= ramp_us
    assert frame_period_s(config.text) == 0.05


@pytest.mark.parametrize(
    ("name", "vendors"),
    [
        ("xwr14xx-vital-signs", "ti-vital-signs/xwr14xx_20fps.cfg"),
        ("xwr16xx-vital-signs", "ti-vital-signs/xwr16xx_front_20fps.cfg"),
        ("xwr68xx-vital-signs", "ti-vital-signs/xwr68xx_front_20fps.cfg"),
        ("xwr16xx-heat-map", "ti-out-of-box/xwr16xx_sdk3.6.cfg"),
    ],
)
def test_a_shipped_profile_has_the_commands_of_one_that_ran_on_hardware(data, name, vendors):
    ours, theirs = (arguments(load_config(str(n))) for n in (name, data / "captures" / vendors))
    assert {k: len(v) for k, v in ours.items()} == {k: len(v) for k, v in theirs.items()}


def test_the_depth_of_a_bin():
    assert range_bins(load_config(PROFILE).text) == (256, pytest.approx(0.036, abs=1e-4))


@pytest.mark.parametrize(
    "saved",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.encode("utf-16-be"),
        TEXT.replace("\n", "\r\n").encode(),
        TEXT.replace("\n", "\r").encode(),
        TEXT.replace("% From", "% \xb5s from").encode("cp1252"),
        TEXT.upper().encode(),
        TEXT.replace(" ", "\t ").replace("\n", " % note\n").encode(),
    ],
)
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, saved):
    (tmp_path / "my.cfg").write_bytes(saved)
    assert load_config(str(tmp_path / "my.cfg")).commands == load_config(PROFILE).commands


@pytest.mark.parametrize(
    ("saved", "words"),
    [
        (TEXT.replace("60.25 7", "60,25 7").encode(), "line 10: 'profileCfg 0 60,25"),
        (b"sensorStop\nx " + b"1 " * 200, "line 2"),
        (b"sensorStop\n\x1b[2J\n", r"line 2: '\?\[2J'"),
        (b"sensorStop\nsensorStart\n", "no profileCfg"),
        (b"MSTR\x01\0\0\0\x37", "not a text file"),
        (b"%" * 100_000, "over 64 kB"),
    ],
    ids=range(6),
)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, saved, words):
    (tmp_path / "my.cfg").write_bytes(saved)
    with pytest.raises(BadInput, match=words):
        load_config(str(tmp_path / "my.cfg"))
