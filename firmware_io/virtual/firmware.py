"""The command line of TI's firmware, without I/O: its timing, refusals and assertions."""

import math
import re

from firmware_io.virtual.builds import Build

#: The prompt is printed this long after an answer.
_PROMPT_S = 0.003
#: The firmware listens again this long after the prompt. What is typed before then is lost.
_NOT_LISTENING_S = 0.008
_MAX_LINE = 255
_LINK_BYTES_PER_S = 92_160
_ESSENTIAL = ("dfeDataOutputMode", "channelCfg", "adcCfg", "profileCfg", "chirpCfg", "frameCfg")
#: The RF front end accepts these commands at its first start only.
_SET_ONCE = ("channelCfg", "adcCfg", "lowPower")
#: These commands are given once for range and once for Doppler.
_PER_DIRECTION = ("cfarCfg", "cfarFovCfg")
_NUMBER = re.compile(r"[-+]?\d*\.?\d+")


def _number(word: str) -> float:
    """Parse a number as C's atof does."""
    return float(match[0]) if (match := _NUMBER.match(word)) else 0.0


def _refusal(reason: str) -> str:
    return f"Error: {reason}\nError -1"


class Firmware:
    """A simulated command line. Call `feed` with what is typed, and with b"" at `prompt_due_s`."""

    def __init__(self, build: Build) -> None:
        self._build = build
        #: The number of times that it has been started.
        self.starts = 0
        #: Above this frame rate its processing misses a deadline. No vendor gives the true figure.
        self.fastest_hz = math.inf
        #: Answers that replace the normal ones, by command word.
        self.answers: dict[str, str] = {}
        self.reset()

    def reset(self) -> None:
        """Return to the state at power-up: stopped, and with no configuration."""
        self.running = self._halted = False
        self.prompt_due_s = math.inf
        self._listens_from_s = -math.inf
        self._typed = b""
        #: The arguments of each command, and the commands that came since the last start.
        self.settings: dict[str, list[float]] = {}
        self._pending: set[str] = set()
        self._first_start: list[list[float] | None] | None = None
        #: The frame rate of the configuration that it was last started with.
        self.frame_hz = 0.0

    @property
    def is_streaming(self) -> bool:
        """Whether it has been started and has printed the prompt that follows."""
        return self.running and self.prompt_due_s == math.inf

    def feed(self, data: bytes, now_s: float) -> bytes:
        """Take typed bytes, and return what is printed: an echo and an answer, or a prompt."""
        if now_s >= self.prompt_due_s:
            self.prompt_due_s, self._listens_from_s = math.inf, now_s + _NOT_LISTENING_S
            return self._build.prompt.encode()
        if self._halted or self.prompt_due_s < math.inf or now_s < self._listens_from_s:
            return b""
        line, ended, _ = (self._typed + data).replace(b"\r", b"\n").partition(b"\n")
        self._typed = b"" if ended else line[:_MAX_LINE]
        if not ended:
            return b""
        echo = line[:_MAX_LINE].decode("ascii", "replace")
        answer = self.run(echo)
        self.prompt_due_s = math.inf if self._halted else now_s + _PROMPT_S
        said = f"{echo}\n{answer}\n" if answer else f"{echo}\n"
        return said.replace("\n", "\n\r").encode("ascii", "replace")

    def run(self, line: str) -> str:
        word, *arguments = line.split() or [""]
        answer = self.answers.get(word) or self._answer(word, list(map(_number, arguments)))
        if "Exception" in answer:
            self.running, self._halted = False, True
        return answer

    def _answer(self, word: str, numbers: list[float]) -> str:
        build = self._build
        match word:
            case "":
                return ""
            case _ if word.startswith("%"):
                return "Skipped"
            case "version":
                facts = {"Platform": build.platform, "mmWave SDK Version": build.sdk}
                return "".join(f"{name:24}: {fact}\n" for name, fact in facts.items()) + "Done"
            case "sensorStop":
                ignored, self.running = build.is_strict and not self.running, False
                return "Ignored: Sensor is already stopped\n" * ignored + "Done"
            case "sensorStart":
                return self._start(resumes=numbers == [0])
            case "flushCfg":
                for flushed in (*_ESSENTIAL, "lowPower"):
                    self.settings.pop(flushed, None)
                return "Done"
        if word not in build.words:
            return f"'{word}' is not recognized as a CLI command"
        if build.is_strict and self.running and word == "adcbufCfg":
            return "Ignored: This command is not allowed after sensor has started\nDone"
        if len(numbers) + 1 != build.words[word]:
            return _refusal("Invalid usage of the CLI command")
        if word == "calibDcRangeSig" and int(numbers[-1]).bit_count() != 1:
            return _refusal("Number of averaged chirps is not power of two")
        if word == "profileCfg" and not self._can_sweep(numbers):
            return "Error -1"
        name = f"{word} {numbers[1]:g}" if word in _PER_DIRECTION else word
        self.settings[name] = numbers
        self._pending.add(name)
        return "Done"

    def _can_sweep(self, profile: list[float]) -> bool:
        _, start_ghz, _, adc_us, ramp_us, _, _, slope, _, samples, ksamples_per_s, *_ = profile
        low, high = self._build.band_ghz
        in_band = low <= start_ghz <= start_ghz + slope * ramp_us / 1000 <= high
        return in_band and samples * 1000 <= (ramp_us - adc_us) * ksamples_per_s

    def _start(self, resumes: bool) -> str:
        build, settings = self._build, self.settings
        if self.running:
            return "Ignored: Sensor is already started\n" * (not build.is_lab) + "Done"
        needed = {name for name in build.words if name not in _PER_DIRECTION}
        needed |= {f"{word} {direction}" for word in _PER_DIRECTION for direction in (0, 1)}
        is_first = self._first_start is None
        if build.is_lab and resumes:
            # The lab goes straight to starting the front end, which refuses if it is not open.
            if is_first:
                return "Error -1"
            self.running, self.starts = True, self.starts + 1
            return "Done"
        if build.starts_once and not is_first:
            return "MSS Exception: ../mss/mss_main.c, line 635."
        if build.is_strict and resumes and not is_first:
            if self._pending:
                return _refusal('You have provided new configuration, issue "sensorStart"')
        elif build.is_strict and not needed <= self._pending:
            return _refusal("Full configuration must be provided before sensor can be started")
        if not all(name in settings for name in _ESSENTIAL):
            return "Error -1"
        set_once = [settings.get(name) for name in _SET_ONCE]
        if build.is_strict and not is_first and set_once != self._first_start:
            return "Exception: ./mss/mmw_cli.c, line 239."
        if int(settings["chirpCfg"][-1]) & ~int(settings["channelCfg"][1]):
            return "Error -1"
        if settings["frameCfg"][4] <= 0:
            return "Error -1"
        if not build.is_lab and (fault := self._heat_map_fault()):
            return fault
        self.frame_hz = 1000 / settings["frameCfg"][4]
        if self.frame_hz > self.fastest_hz:
            return "Done\nDSS Frame Processing Deadline Miss Exception."
        self._first_start, self._pending = set_once, set()
        self.running, self.starts = True, self.starts + 1
        return "Debug: Init Calibration Status = 0x1ffe\n" * is_first + "Done"

    def _heat_map_fault(self) -> str:
        """Return the exception if the heat map has one antenna, or cannot be sent in a period."""
        settings = self.settings
        if not settings.get("guiMonitor", [0] * 7)[4]:
            return ""
        first_chirp, last_chirp, _, _, period_ms, *_ = settings["frameCfg"]
        antennas = int(settings["channelCfg"][0]).bit_count() * (last_chirp - first_chirp + 1)
        bins = 1 << (int(settings["profileCfg"][9]) - 1).bit_length()
        if antennas < 2 or 48 + 4 * bins * antennas > _LINK_BYTES_PER_S * period_ms / 1000:
            return "Exception: objectdetection.c, line 641."
        return ""
