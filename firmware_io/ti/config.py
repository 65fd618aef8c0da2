"""TI's .cfg files: reading them, the facts in them, and the profiles that we ship."""

import math
import re
from dataclasses import dataclass
from pathlib import Path

from firmware_io.errors import BadInput, printable
from firmware_io.textfile import read_lines

PROFILE_FOLDER = Path(__file__).parent
MAX_LINE = 255
#: Keeps a configuration within one capture record.
MAX_TOTAL = 8000
LIGHT_M_PER_S = 299_792_458
_COMMAND = re.compile(r"[A-Za-z]\w*( [-+.\w]+)*", re.ASCII)
_COMMENT = re.compile(r"%|#|//")
#: The firmware minds the case of these; a person who types them should not have to.
_SPELLING = {
    name.lower(): name
    for name in re.findall(
        r"\w+",
        """sensorStop sensorStart flushCfg dfeDataOutputMode channelCfg adcCfg adcbufCfg profileCfg
        chirpCfg frameCfg lowPower guiMonitor vitalSignsCfg motionDetection calibDcRangeSig
        cfarCfg peakGrouping multiObjBeamForming clutterRemoval extendedMaxVelocity bpmCfg
        lvdsStreamCfg nearFieldCfg compRangeBiasAndRxChanPhase measureRangeBiasAndRxChanPhase
        CQRxSatMonitor CQSigImgMonitor analogMonitor aoaFovCfg cfarFovCfg calibData""",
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
        """The commands alone, a line each."""
        return "\n".join(command for _, command in self.commands)


def profile_names() -> list[str]:
    """The shipped profiles, each CHIP-FIRMWARE."""
    return sorted(path.stem for path in PROFILE_FOLDER.glob("*.cfg"))


def load_config(name: str) -> Config:
    """A shipped profile by its name, or a file by its path."""
    shipped = name in profile_names()
    path = PROFILE_FOLDER / f"{name}.cfg" if shipped else Path(name)
    if not path.exists():
        raise BadInput(f"there is no file {name}; give a .cfg or {', '.join(profile_names())}")
    return _read_config(path, name, shipped)


def profile_for(platform: str, sdk: int | None, is_lab: bool) -> Config:
    """The shipped profile for what `version` says, and for the Vital Signs lab or the demo."""
    chip = platform.lower().partition("_")[0]
    if chip.startswith("xwrl"):
        raise BadInput(f"the {platform}'s firmware sends no phase; use a radar from docs/radars.md")
    # The demo that uses only the accelerator calls an IWR6843 xWR64xx.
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
    if not any(command.startswith("profileCfg ") for _, command in commands):
        raise BadInput(f"{name} has no profileCfg line; is it a TI radar's .cfg?")
    return config


def _argument(config: str, command: str, position: int) -> float | None:
    """The positive number at `position`, from 1, on the last line with that command."""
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
    """The time from frame to frame that the configuration asks for."""
    period_ms = _argument(config, "frameCfg", 5)
    return period_ms and period_ms / 1000


def range_bins(config: str) -> tuple[int, float] | None:
    """The size of the range FFT, and the depth of one bin in metres."""
    slope_mhz_per_us, samples, ksamples_per_s = (
        _argument(config, "profileCfg", position) for position in (8, 10, 11)
    )
    if not (slope_mhz_per_us and samples and ksamples_per_s):
        return None
    size = 1 << (math.ceil(samples) - 1).bit_length()
    return size, LIGHT_M_PER_S * ksamples_per_s * 1e3 / (2 * slope_mhz_per_us * 1e12 * size)
