"""The command port of a TI radar: a line at a time, each waiting for its answer."""

import logging
import re
from collections.abc import Callable

from firmware_io.errors import BadInput, NoSignal, printable
from firmware_io.link.port import Port
from firmware_io.link.recorder import Recorder
from firmware_io.ti.config import Config, load_config, profile_names

log = logging.getLogger(__name__)

BAUD = 115200
_ANSWER_S = 2.0
_PROMPT_S = 0.6
#: The port is taken to have finished talking after this long.
_QUIET_S = 0.05
_MAX_ANSWER = 16384
_PROMPT = re.compile(r":/>")
_UNKNOWN = "is not recognized as a CLI command"
_VERDICT = re.compile(rf"(?:^|[\n\r>])(Done|Skipped|Error -?\d+)\s*[\n\r]|({_UNKNOWN}|Exception)")
_REMARK = re.compile(r"(?:Error|Ignored):[^\n\r]*")
#: Some SDK releases demand these and others lack them, so a shipped profile offers both.
_OPTIONAL = ("calibData", "bpmCfg")


class Console:
    """The caller opens and closes the port."""

    def __init__(self, port: Port, recorder: Recorder) -> None:
        self._port, self._recorder = port, recorder

    def _read(self, until: re.Pattern[str] | None, timeout_s: float) -> str:
        text, end_s = "", self._recorder.now_s() + timeout_s
        while not (until and until.search(text)) and (left_s := end_s - self._recorder.now_s()) > 0:
            if self._recorder.wait(self._port.fd, left_s):
                text = (text + self._port.read().decode("ascii", "replace"))[-_MAX_ANSWER:]
        return text

    def wake(self) -> bool:
        """Clear away any banner and half-typed line, and say whether TI's prompt came."""
        self._port.discard_input()
        self._port.write(b"\n")
        prompted = bool(_PROMPT.search(self._read(_PROMPT, _PROMPT_S)))
        self._read(None, _QUIET_S)
        return prompted

    def _ask(self, command: str) -> tuple[str, str]:
        """The verdict on a command, and all of the answer."""
        self._port.write(command.encode() + b"\n")
        answer = self._read(_VERDICT, _ANSWER_S)
        match = _VERDICT.search(answer)
        if not match:
            raise NoSignal(
                f"{self._port.name} did not answer '{command}'; check that it is the radar's "
                "command port and that the board is not in flashing mode, or press its reset button"
            )
        if match[2] == "Exception":
            report = printable(
                " ".join((answer[match.start() :] + self._read(None, _QUIET_S)).split())
            )
            raise BadInput(
                f"the radar's firmware crashed on '{command}' ({report}); press the board's reset "
                "button or cut its power, then start again"
            )
        return match[1] or match[2], answer

    def choose_profile(self) -> Config:
        """The shipped profile for the chip and the firmware that answer on this port."""
        chip = re.search(r"Platform\s*:\s*(\w+)", self._ask("version")[1])
        # Without its numbers the command changes nothing: it is either refused or unknown.
        firmware = "heat-map" if self._ask("vitalSignsCfg")[0] == _UNKNOWN else "vital-signs"
        name = f"{chip[1].lower().partition('_')[0] if chip else 'unknown'}-{firmware}"
        if name not in profile_names():
            raise BadInput(
                f"no shipped profile fits this radar ({printable(name)}); give --config with a "
                f".cfg of your own, or one of {', '.join(profile_names())}"
            )
        return load_config(name)

    def configure(self, config: Config, before_start: Callable[[], None]) -> None:
        """Stop the radar, send the configuration and start it, even if the file leaves that out."""
        commands = list(config.commands)
        if commands[0][1] != "sensorStop":
            commands.insert(0, (0, "sensorStop"))
        if not any(command.startswith("sensorStart") for _, command in commands):
            commands.append((0, "sensorStart"))
        for number, command in commands:
            word = command.split()[0]
            if word == "sensorStart":
                before_start()
            verdict, answer = self._ask(command)
            where = f"'{command}' ({config.name}" + (f", line {number})" if number else ")")
            remarks = printable("; ".join(_REMARK.findall(answer)))
            if verdict == _UNKNOWN:
                if not (config.shipped and word in _OPTIONAL):
                    raise BadInput(
                        f"the radar does not know {where}; the configuration is for other "
                        "firmware, so leave out --config to have one chosen"
                    )
            # A radar that is not running may refuse to stop.
            elif word == "sensorStop":
                continue
            elif verdict.startswith("Error"):
                raise BadInput(
                    f"the radar refused {where} with {verdict}{remarks and f' ({remarks})'}; check "
                    "that the configuration is for this chip (60 or 77 GHz) and firmware"
                )
            elif remarks:
                log.warning("the radar answered %s with: %s", where, remarks)
