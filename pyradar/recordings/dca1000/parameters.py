"""Reads a recording's chirp and frame parameters from any of the files that TI's tools write."""

import json
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from xml.etree import ElementTree

from firmware_io.errors import printable
from firmware_io.textfile import read_lines
from firmware_io.ti.config import LIGHT_M_PER_S, load_config, period_position, profile_names
from pyradar.errors import InputError
from pyradar.recordings import ReadOptions

#: The largest parameter file. A log can be long, since it grows with every capture of a day.
_MAX_BYTES = 1 << 22
#: One unit of the start frequency in a log, for a 77 GHz chip.
_START_STEP_GHZ = 3.6 / 2**26
#: One unit of the slope in a log, by the chip's band in GHz.
_SLOPE_STEP_MHZ_PER_US = {77: 0.048279, 60: 0.03621}
_LOG_CALL = re.compile(r"API:(\w+),([-\d.,]*)")
LIMITS = {"samples": (16, 8192), "receivers": (1, 4), "chirps": (1, 65536), "indices": (1, 512)}
_SUBFRAMES = "it has subframes or several profiles, which are not read"


@dataclass(frozen=True)
class Parameters:
    """The stated parameters of a recording. A value that was not stated is None."""

    samples: int
    receivers: int
    #: The number of chirps in a frame.
    chirps: int
    rate_hz: float
    #: The number of chirps in a loop (TI's chirp indices). Each is treated as a separate antenna.
    indices: int | None = None
    slope_mhz_per_us: float | None = None
    ksamples_per_s: float | None = None
    is_complex: bool | None = None
    is_q_first: bool | None = None
    #: 0 for a recording that ran until it was stopped.
    frames: int = 0

    @property
    def bin_m(self) -> float | None:
        if not (self.slope_mhz_per_us and self.ksamples_per_s):
            return None
        return LIGHT_M_PER_S * self.ksamples_per_s / (2e9 * self.slope_mhz_per_us * self.samples)


def _stated(
    profile: Sequence[float], frame: Sequence[float], mask: float, form: float, swap: float | None
) -> Parameters:
    """Build the parameters from the numbers in TI's commands.

    `profile` is the slope, the number of samples and the sample rate. `frame` is the first chirp,
    the last chirp, the loops, the frames and the period in ms. `mask` has a bit for each receiver.
    `form` is 0 for real samples, and `swap` is 0 if I comes before Q.
    """
    slope, samples, ksamples_per_s = profile
    first, last, loops, frames, period_ms = frame
    if not all(0 < value < math.inf for value in (abs(slope), ksamples_per_s, period_ms)):
        raise ValueError("its slope, sample rate or frame period is not above 0")
    indices = int(last - first + 1)
    return Parameters(
        *(int(samples), int(mask).bit_count(), indices * int(loops), 1000 / period_ms, indices),
        *(abs(slope), ksamples_per_s, form != 0, None if swap is None else swap != 0, int(frames)),
    )


def _from_low_power_cfg(last: dict[str, list[str]]) -> Parameters:
    """Parse the commands of the SDK for the IWRL6432, IWRL1432 and AWRL6844.

    `last` holds the last use of each command. These chips give real samples.
    """
    receivers, transmitters = (int(last["channelCfg"][k]) for k in (1, 2))
    decimation, samples = (float(last["chirpComnCfg"][k]) for k in (1, 4))
    in_burst, bursts, period_ms, frames = (float(last["frameCfg"][k]) for k in (1, 4, 5, 6))
    # Only the 6844 has a fourth receiver or a third transmitter, and its clock is twice as fast.
    clock_khz = 200e3 if receivers > 7 or transmitters > 3 else 100e3
    indices = math.gcd(transmitters.bit_count(), int(in_burst * bursts))
    return _stated(
        [float(last["chirpTimingCfg"][4]), samples, clock_khz / decimation],
        [0, indices - 1, in_burst * bursts / indices, frames, period_ms],
        *(receivers, 0, None),
    )


def _from_cfg(name: str) -> Parameters:
    commands = [command.split() for _, command in load_config(name).commands]
    last = {words[0]: words for words in commands}
    if "chirpComnCfg" in last:
        return _from_low_power_cfg(last)
    profiles = {tuple(words[8:12]) for words in commands if words[0] == "profileCfg"}
    if "advFrameCfg" in last or len(profiles) > 1:
        raise ValueError(_SUBFRAMES)
    # In SDK 1 this command does not begin with a subframe number, so count from the end.
    swap = float(last["adcbufCfg"][-3]) if "adcbufCfg" in last else None
    return _stated(
        [float(last["profileCfg"][k]) for k in (8, 10, 11)],
        [float(last["frameCfg"][k]) for k in (1, 2, 3, 4, period_position(last["frameCfg"]))],
        *(float(last["channelCfg"][1]), float(last["adcCfg"][2]), swap),
    )


def _from_json(text: str) -> Parameters:
    stored = json.loads(text)
    if "configUsed" in stored:
        name = printable(re.split(r"[\\/]", str(stored["configUsed"]))[-1])
        raise ValueError(f"it is the set-up file, and the parameters are in {name}")
    device, *others = stored["mmWaveDevices"]
    radio = device["rfConfig"]
    if others:
        raise ValueError("it is for a cascade of several chips, which is not read")
    if (
        radio.get("waveformType", "legacyFrameChirp") != "legacyFrameChirp"
        or radio["rlProfiles"][1:]
    ):
        raise ValueError(_SUBFRAMES)
    profile, frame = radio["rlProfiles"][0]["rlProfileCfg_t"], radio["rlFrameCfg_t"]
    of_frame = "chirpStartIdx", "chirpEndIdx", "numLoops", "numFrames", "framePeriodicity_msec"
    swap = device.get("rawDataCaptureConfig", {}).get("rlDevDataFmtCfg_t", {}).get("iqSwapSel")
    return _stated(
        [
            float(profile[k])
            for k in ("freqSlopeConst_MHz_usec", "numAdcSamples", "digOutSampleRate")
        ],
        [float(frame[k]) for k in of_frame],
        int(str(radio["rlChanCfg_t"]["rxChannelEn"]), 0),
        float(radio["rlAdcOutCfg_t"]["fmt"]["b2AdcOutFmt"]),
        None if swap is None else float(swap),
    )


def _from_xml(text: str) -> Parameters:
    if "<!DOCTYPE" in text:
        raise ValueError("it declares a document type")
    sections = {
        section.tag: {one.get("name"): one.get("value", "") for one in section}
        for section in ElementTree.fromstring(text)
    }

    def values(section: str, *names: str) -> list[float]:
        # Studio writes numbers as the language of its Windows does.
        return [float(sections[f"apiname_{section}_cfg"][n].replace(",", ".")) for n in names]

    receivers = values("channel", "rx0En", "rx1En", "rx2En", "rx3En")
    form, swap = values("adc", "formatVal", "IQSwap")
    return _stated(
        values("profile", "freqSlopeConst", "numAdcSamples", "digOutSampleRate"),
        values("frame", "fchirpStartIdx", "fchirpEndIdx", "loopCount", "frameCount", "periodicity"),
        *(2 ** sum(map(bool, receivers)) - 1, form, swap),
    )


def _from_log(text: str) -> Parameters:
    """Parse an mmWave Studio log, taking each command's last use before the last capture."""
    until = text.rfind("API:SensorStart")
    last = {
        name: [math.nan, *map(float, filter(None, numbers.split(",")))]
        for name, numbers in _LOG_CALL.findall(text if until < 0 else text[:until])
    }
    profile, frame = last["ProfileConfig"], last["FrameConfig"]
    # Read with the steps of 77 GHz, a start of 60 to 64 GHz would be 80 to 85.3.
    band = 60 if profile[2] * _START_STEP_GHZ > 79.99 else 77
    return _stated(
        [profile[8] * _SLOPE_STEP_MHZ_PER_US[band], profile[10], profile[11]],
        [frame[1], frame[2], frame[4], frame[3], frame[5] * 5e-6],
        last["ChannelConfig"][2],
        last["AdcOutConfig"][2],
        last["DataFmtConfig"][4] if "DataFmtConfig" in last else None,
    )


def read_parameters(name: str) -> Parameters:
    """Read the parameters from a file or a named profile. A file's content tells its format."""
    is_file = name not in profile_names() and Path(name).exists()
    text = "\n".join(read_lines(Path(name), _MAX_BYTES)).strip() if is_file else ""
    try:
        if text.startswith("{"):
            return _from_json(text)
        if text.startswith("<"):
            return _from_xml(text)
        if "API:" in text:
            return _from_log(text)
        if "ar1." in text:
            raise ValueError("it is a Lua script, which is not read")
        if "record configuration" in text:
            raise ValueError("it is the capture card's log, and the chirps are in NAME_LogFile.txt")
        return _from_cfg(name)
    except (
        ValueError,
        LookupError,
        TypeError,
        AttributeError,
        ArithmeticError,
        SyntaxError,
        RecursionError,
    ) as error:
        cause = f"it has no {error}" if isinstance(error, KeyError) else str(error)
        cause = "a command has too few numbers" if isinstance(error, IndexError) else cause
        raise InputError(
            f"{name} gives no parameters: {printable(cause)}; give the .cfg, .mmwave.json, .xml or "
            "log file of this recording as --config, or --samples, --receivers, --chirps and --rate"
        ) from error


def parameters_for(path: Path, config: str | None, options: ReadOptions) -> Parameters:
    """Return the parameters from `config` and the flags. The flags take precedence."""
    flags = options.chirps
    given = {"samples": flags.samples, "receivers": flags.receivers, "chirps": flags.chirps}
    if config:
        found = read_parameters(config)
    elif missing := [f"--{k}" for k, v in (given | {"rate": options.rate_hz}).items() if not v]:
        raise InputError(
            f"{path} has no parameters of its own; give --config, or {', '.join(missing)}"
        )
    else:
        found = Parameters(0, 0, 0, 0.0)
    found = replace(
        found,
        samples=flags.samples or found.samples,
        receivers=flags.receivers or found.receivers,
        chirps=flags.chirps or found.chirps,
        rate_hz=options.rate_hz or found.rate_hz,
        indices=None if flags.chirps else found.indices,
        slope_mhz_per_us=flags.slope or found.slope_mhz_per_us,
        ksamples_per_s=flags.adc_rate or found.ksamples_per_s,
    )
    for name, (low, high) in LIMITS.items():
        if (value := getattr(found, name)) is not None and not low <= value <= high:
            raise InputError(f"{config or path}: {name} must be from {low} to {high}, not {value}")
    if not found.bin_m and (options.range_m or flags.slope or flags.adc_rate):
        raise InputError("distances need both --slope and --adc-rate, or else --config")
    return found
