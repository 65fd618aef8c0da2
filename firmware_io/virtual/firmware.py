"""The command line of TI's firmware, without I/O."""

from firmware_io.ti.config import load_config

#: A line longer than this is cut off.
_MAX_LINE = 256


class Firmware:
    """Knows the commands of a shipped profile, with as many numbers as they have there."""

    def __init__(self, profile: str) -> None:
        self._chip = profile.partition("-")[0].replace("xwr", "xWR")
        commands = [command.split() for _, command in load_config(profile).commands]
        self._examples = {words[0]: words[1:] for words in commands}
        self._prompt = "vitalSignsDemo:/>" if self._chip == "xWR14xx" else "mmwDemo:/>"
        self._typed = b""
        self._given: set[str] = set()
        self.running = False
        #: How often it has been started.
        self.starts = 0
        #: Answers to give instead, by command word.
        self.answers: dict[str, str] = {}

    def reset(self) -> None:
        """As at power-up: stopped, and with no configuration."""
        self.running = False
        self._given.clear()

    def feed(self, data: bytes) -> bytes:
        """The echo of each finished line, its answer, and the next prompt."""
        *lines, rest = (self._typed + data).replace(b"\r", b"\n").split(b"\n")
        self._typed = rest[:_MAX_LINE]
        said = ""
        for line in (line[:_MAX_LINE].decode("ascii", "replace") for line in lines):
            answer = self._answer(line.split())
            said += f"{line}\n{answer}\n" if answer else f"{line}\n"
            said += self._prompt
        return said.replace("\n", "\n\r").encode("ascii", "replace")

    def _answer(self, words: list[str]) -> str:
        if not words:
            return ""
        word, numbers = words[0], words[1:]
        if word in self.answers:
            return self.answers[word]
        if word.startswith("%"):
            return "Skipped"
        if word == "version":
            return f"Platform                : {self._chip}\nDone"
        if word not in self._examples:
            return f"'{word}' is not recognized as a CLI command"
        if word == "sensorStop":
            was_running, self.running = self.running, False
            return "Done" if was_running else "Ignored: Sensor is already stopped\nDone"
        if self.running:
            return "Ignored: the sensor is running\nDone"
        if word == "sensorStart":
            if not {"profileCfg", "chirpCfg", "frameCfg"} <= self._given:
                return "Error: the configuration is incomplete\nError -1"
            self.running, self.starts = True, self.starts + 1
            return "Debug: Init Calibration Status = 0x1ffe\nDone"
        if len(numbers) != len(self._examples[word]):
            return "Error: Invalid usage of the CLI command\nError -1"
        if word == "profileCfg" and numbers[1][0] != self._examples[word][1][0]:
            return "Error -1"
        self._given = set() if word == "flushCfg" else self._given | {word}
        return "Done"
