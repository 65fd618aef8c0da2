"""The command port of a TI radar: a line at a time, each waiting for the next prompt."""

import re
from collections.abc import Callable

from firmware_io.errors import BadInput, NoSignal, PortBusy, printable
from firmware_io.link.port import Port, sharing_advice
from firmware_io.link.recorder import Recorder
from firmware_io.notes import Log
from firmware_io.ti.config import Config, Firmware

log = Log(__name__)

BAUD = 115200
_ANSWER_S = 2.0
_PROMPT_S = 0.6
#: The firmware prints its prompt before it listens again. A command that is sent sooner than this
#: after the prompt loses its first characters.
_NOT_LISTENING_S = 0.02
#: After the first prompt, the rest of any banner is read and discarded for this long.
_QUIET_S = 0.05
#: A command that does not arrive whole is sent up to this many times.
_TRIES = 3
_MAX_ANSWER = 16384
_PROMPT = re.compile(r":/>")
_UNKNOWN = "is not recognized as a CLI command"
_VERDICT = re.compile(rf"(?:^|[\n\r>])(Done|Skipped|Error -?\d+)\s*[\n\r]|({_UNKNOWN}|Exception)")
_EXCEPTION = re.compile(r"[^\n\r>]*Exception.*", re.DOTALL)
_UNKNOWN_WORD = re.compile(rf"'(.*)' {_UNKNOWN}")
_REMARK = re.compile(r"(?:Error|Ignored):[^\n\r]*")
#: These commands decide what is measured, so the radar must accept them. If it refuses any other,
#: we try to start it anyway.
_ESSENTIAL = (
    "dfeDataOutputMode", "channelCfg", "adcCfg", "adcbufCfg", "profileCfg", "chirpCfg", "frameCfg",
    "guiMonitor", "vitalSignsCfg", "sensorStart",
)  # fmt: skip
#: Some SDK releases demand these and others lack them, so a shipped profile offers both.
_OPTIONAL = ("calibData", "bpmCfg")
#: Releases of one firmware differ in fewer commands than this. So this many unknown commands show
#: that the configuration is for other firmware.
_UNKNOWN_COMMAND_LIMIT = 4


class Crash(BadInput):
    """The firmware has halted, and answers nothing until the board is reset."""


class Console:
    """A client of the radar's command line. The caller opens and closes the port."""

    def __init__(self, port: Port, recorder: Recorder) -> None:
        self._port, self._recorder = port, recorder

    def _read(self, until: re.Pattern[str] | None, timeout_s: float, text: str = "") -> str:
        end_s = self._recorder.now_s() + timeout_s
        while not (until and until.search(text)) and (left_s := end_s - self._recorder.now_s()) > 0:
            if self._recorder.wait(self._port.fd, left_s):
                text = (text + self._port.read().decode("ascii", "replace"))[-_MAX_ANSWER:]
        return text

    def wake(self) -> bool:
        """Clear any banner and half-typed line, and return whether TI's prompt appeared."""
        self._port.discard_input()
        self._port.write(b"\n")
        prompted = bool(_PROMPT.search(self._read(_PROMPT, _PROMPT_S)))
        self._read(None, _QUIET_S)
        if not prompted:
            self._check_not_shared()
        return prompted

    def _check_not_shared(self) -> None:
        if self._port.is_shared:
            raise PortBusy(sharing_advice(self._port.name))

    def _ask(self, command: str) -> tuple[str, str]:
        """Send a command, and return its verdict (such as "Done") and the whole answer."""
        for _ in range(_TRIES):
            self._port.write(command.encode() + b"\n")
            answer = self._read(_VERDICT, _ANSWER_S)
            if not (match := _VERDICT.search(answer)):
                break
            ending = self._read(_PROMPT, _PROMPT_S, answer[match.start() :])
            ending = self._read(None, _NOT_LISTENING_S, ending)
            if report := _EXCEPTION.search(ending):
                raise _crash(command, report[0])
            heard = _UNKNOWN_WORD.search(answer)
            if not heard or heard[1] == command.split()[0]:
                return match[1] or match[2], answer
        self._check_not_shared()
        raise NoSignal(
            f"{self._port.name} did not answer '{command}'; check that it is the radar's "
            "command port and that the board is not in flashing mode, or press its reset button"
        )

    def firmware(self) -> Firmware:
        """Ask which chip and firmware answer on this port. That changes nothing on the radar."""
        version = self._ask("version")[1]
        platform = re.search(r"Platform\s*:\s*([^\W_]+)", version)
        sdk = re.search(r"SDK Version\s*:\s*(\d{1,2})", version)
        chip = platform[1].lower() if platform else "unknown"
        if platform and chip.startswith("xwrl"):
            raise BadInput(
                f"the {platform[1]} is not supported yet on a port; use a radar from "
                "docs/radars.md, or record it with a DCA1000 and replay that"
            )
        # Given no arguments, the Vital Signs lab refuses this command. Other firmware does not know
        # it.
        return Firmware(chip, sdk and int(sdk[1]), self._ask("vitalSignsCfg")[0] != _UNKNOWN)

    def resume(self) -> bool:
        """Start the Vital Signs lab with the configuration that it has. Return False without one.

        A lab that is running already goes on undisturbed.
        """
        return self._ask("sensorStart 0")[0] == "Done"

    def configure(
        self, config: Config, firmware: Firmware, before_start: Callable[[], None]
    ) -> None:
        """Stop the radar, send the configuration and start it, even if the file leaves that out."""
        commands = list(config.commands)
        if commands[0][1] != "sensorStop":
            commands.insert(0, (0, "sensorStop"))
        if not any(command.startswith("sensorStart") for _, command in commands):
            commands.append((0, "sensorStart"))
        refusals, unknown = [], 0
        for number, command in commands:
            word = command.split()[0]
            if word == "sensorStart":
                before_start()
            verdict, answer = self._ask(command)
            where = f"'{command}' ({config.name}" + (f", line {number})" if number else ")")
            remarks = printable("; ".join(_REMARK.findall(answer)))
            # A radar that is not running may refuse to stop.
            if word == "sensorStop" or (
                verdict == _UNKNOWN and config.shipped and word in _OPTIONAL
            ):
                continue
            if verdict == _UNKNOWN:
                refusals.append(f"does not know {where}")
                unknown += 1
            elif verdict.startswith("Error"):
                refusals.append(f"refused {where} with {verdict}{remarks and f' ({remarks})'}")
            else:
                if remarks:
                    log.warning("the radar answered %s with: %s", where, remarks)
                continue
            if word in _ESSENTIAL or unknown == _UNKNOWN_COMMAND_LIMIT:
                raise BadInput(
                    f"the radar {', and '.join(refusals[:-1][:2] + refusals[-1:])}; the "
                    "configuration may be for other firmware or another chip (60 or 77 GHz), so "
                    "correct it, or leave out --config to have one chosen"
                    + ". Reset the board first"
                    * firmware.takes_one_configuration
                )
        for refusal in refusals:
            log.warning("the radar %s, and started without it", refusal)


def _crash(command: str, report: str) -> Crash:
    cause = ""
    if "Deadline" in report:
        cause = ", as it does if it cannot process a frame before the next"
    elif "mss_main" in report and command.startswith("sensorStart"):
        cause = ", as it does if it has been configured once since its reset"
    elif command.startswith("sensorStart"):
        cause = (
            ", as it does if it has been started with another channelCfg, adcCfg or lowPower "
            "since its reset, or if a frame's data does not fit the link"
        )
    return Crash(
        f"the radar's firmware crashed on '{command}' ({printable(' '.join(report.split()))})"
        f"{cause}; press the board's reset button or cut its power, then start again"
    )
