"""Reads TI's .cfg files and the profiles that we ship, and looks up values in them."""

import math
import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from firmware_io.errors import BadInput, printable
from firmware_io.textfile import read_lines

PROFILE_FOLDER = Path(__file__).parent
MAX_LINE = 255
#: This limit on all commands' characters keeps a configuration within one capture record.
MAX_TOTAL = 8000
LIGHT_M_PER_S = 299_792_458
#: The frame rate of every profile, ours and TI's.
STOCK_HZ = 20.0
_LINK_BYTES_PER_S = 92_160
#: Sending a frame may take this share of its period. The rest is for chirps and their processing.
_LINK_SHARE = 0.75
#: The size of a packet with the shipped Vital Signs profiles.
_LAB_PACKET_BYTES = 288
#: The size of a heat map's packet apart from its values.
_MAP_OVERHEAD_BYTES = 64
_COMMAND = re.compile(r"[A-Za-z]\w*( [-+.\w]+)*", re.ASCII)
_COMMENT = re.compile(r"%|#|//")
#: The firmware's commands are case-sensitive. This table lets a user write them in any case.
_SPELLING = {
    name.lower(): name
    for name in re.findall(
        r"\w+",
        """sensorStop sensorStart flushCfg dfeDataOutputMode channelCfg adcCfg adcbufCfg profileCfg
        chirpCfg frameCfg lowPower guiMonitor vitalSignsCfg motionDetection calibDcRangeSig
        cfarCfg peakGrouping multiObjBeamForming clutterRemoval extendedMaxVelocity bpmCfg
        lvdsStreamCfg nearFieldCfg compRangeBiasAndRxChanPhase measureRangeBiasAndRxChanPhase
        CQRxSatMonitor CQSigImgMonitor analogMonitor aoaFovCfg cfarFovCfg calibData
        chirpComnCfg chirpTimingCfg""",
    )
}


@dataclass(frozen=True, slots=True)
class Config:
    """Commands for the radar, each with its line number in the file called `name`."""

    name: str
    commands: tuple[tuple[int, str], ...]
    shipped: bool = False

    @property
    def text(self) -> str:
        """Return the commands without their line numbers, one to a line."""
        return "\n".join(command for _, command in self.commands)


class Firmware(NamedTuple):
    """What a radar says of itself on its command port."""

    #: Such as xwr68xx, or "unknown".
    chip: str
    sdk: int | None
    #: Whether it is the Vital Signs lab. Otherwise it is the out-of-box demo.
    is_lab: bool

    @property
    def takes_one_configuration(self) -> bool:
        """Whether it halts at a second configuration until it is reset, as the xWR68xx lab does."""
        return self.is_lab and self.chip.startswith("xwr6")


def profile_names() -> list[str]:
    """Return the names of the shipped profiles, which have the form CHIP-FIRMWARE."""
    return sorted(path.stem for path in PROFILE_FOLDER.glob("*.cfg"))


def load_config(name: str) -> Config:
    """Load a shipped profile by its name, or a file by its path."""
    shipped = name in profile_names()
    path = PROFILE_FOLDER / f"{name}.cfg" if shipped else Path(name)
    if not path.exists():
        raise BadInput(f"there is no file {name}; give a .cfg or {', '.join(profile_names())}")
    return _read_config(path, name, shipped)


def profile_for(firmware: Firmware) -> Config:
    """Return the shipped profile for this chip and firmware."""
    chip, sdk, is_lab = firmware
    # The demo that uses only the hardware accelerator reports an IWR6843 as xWR64xx.
    name = f"{chip.replace('64', '68')}-{'vital-signs' if is_lab else 'heat-map'}"
    is_old_demo = not is_lab and sdk is not None and sdk < 3
    path = PROFILE_FOLDER / ("sdk2" if is_old_demo else "") / f"{name}.cfg"
    if not path.exists():
        raise BadInput(
            f"no shipped profile fits this radar ({printable(name)}{f', SDK {sdk}' * is_old_demo})"
            f"; give --config with a .cfg of your own, or one of {', '.join(profile_names())}"
        )
    return _read_config(path, name, shipped=True)


def _read_config(path: Path, name: str, shipped: bool) -> Config:
    commands = []
    for number, line in enumerate(read_lines(path), 1):
        words = _COMMENT.split(line)[0].split()
        if not words:
            continue
        command = " ".join([_SPELLING.get(words[0].lower(), words[0]), *words[1:]])
        if len(command) > MAX_LINE or not _COMMAND.fullmatch(command):
            raise BadInput(
                f"{name}, line {number}: '{printable(command, 60)}' is not a radar command; write "
                f"a word and plain numbers, in up to {MAX_LINE} characters, or begin it with %"
            )
        commands.append((number, command))
    config = Config(name, tuple(commands), shipped)
    if len(config.text) > MAX_TOTAL:
        raise BadInput(f"{name} has over {MAX_TOTAL} characters of commands; is it a radar's .cfg?")
    if not any(command.startswith(("profileCfg ", "chirpComnCfg ")) for _, command in commands):
        raise BadInput(f"{name} has no profileCfg or chirpComnCfg line; is it a TI radar's .cfg?")
    return config


def _argument(config: str, command: str, position: int) -> float | None:
    """Return the positive argument at `position`, from 1, of the last line with that command."""
    for line in reversed(config.split("\n")):
        words = line.split()
        if len(words) > position and words[0] == command:
            try:
                value = float(words[position])
            except ValueError:
                return None
            return value if 1e-3 < value < 1e6 else None
    return None


def frame_period_s(config: str) -> float | None:
    """Return the frame period that the configuration asks for, or None if it gives none."""
    lines = [words for line in config.split("\n") if (words := line.split())[:1] == ["frameCfg"]]
    period_ms = _argument(config, "frameCfg", period_position(lines[-1])) if lines else None
    return period_ms and period_ms / 1000


def period_position(frame: list[str]) -> int:
    """Return the index of the period in ms among the words of a frameCfg line.

    The SDK for the AWR294x takes eight numbers, and puts the count of samples before the period. In
    the other SDKs the period is followed by the trigger, which is 1 or 2.
    """
    return 6 if len(frame) > 8 and frame[6] not in ("1", "2") else 5


def at_rate(profile: Config, rate_hz: float) -> Config:
    """Return a shipped profile with its frame period set, or refuse what the link cannot carry."""
    packet_bytes = _LAB_PACKET_BYTES
    if "vitalSignsCfg" not in profile.text:
        bins, _ = range_bins(profile.text) or (0, 0.0)
        antennas = int(_argument(profile.text, "channelCfg", 1) or 0).bit_count()
        packet_bytes = _MAP_OVERHEAD_BYTES + 4 * bins * antennas
    if rate_hz > (fastest_hz := math.floor(_LINK_SHARE * _LINK_BYTES_PER_S / packet_bytes)):
        raise BadInput(
            f"with {profile.name}, the radar's link carries {fastest_hz} frames a second; "
            "lower --rate"
        )
    commands = []
    for number, command in profile.commands:
        if (words := command.split())[0] == "frameCfg":
            words[period_position(words)] = f"{round(1000 / rate_hz, 4):g}"
        commands.append((number, " ".join(words)))
    return replace(profile, commands=tuple(commands))


def without_frames(config: Config) -> Config:
    """Return the configuration without frameCfg, so that it gives distances but no frame period."""
    kept = tuple(one for one in config.commands if not one[1].startswith("frameCfg"))
    return replace(config, commands=kept)


def range_bins(config: str) -> tuple[int, float] | None:
    """Return the size of the range FFT and the depth of one bin in metres, if they are given."""
    slope_mhz_per_us, samples, ksamples_per_s = (
        _argument(config, "profileCfg", position) for position in (8, 10, 11)
    )
    if not (slope_mhz_per_us and samples and ksamples_per_s):
        return None
    size = 1 << (math.ceil(samples) - 1).bit_length()
    return size, LIGHT_M_PER_S * ksamples_per_s * 1e3 / (2 * slope_mhz_per_us * 1e12 * size)
