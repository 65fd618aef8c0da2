"""The commands of Acconeer's exploration server on an XM125, as the vendor's client expects them.

The limits are those that the client itself validates. The error messages are not a real board's.
"""

import json
import math
from typing import Any

_MAX_LINE = 1 << 14
_SENSOR_KEYS = {
    *("sweep_rate", "frame_rate", "continuous_sweep_mode", "double_buffering", "sweeps_per_frame"),
    *("inter_frame_idle_state", "inter_sweep_idle_state", "subsweeps"),
}
_SUBSWEEP_KEYS = {
    *("start_point", "num_points", "step_length", "profile", "hwaas", "receiver_gain"),
    *("enable_tx", "enable_loopback", "phase_enhancement", "prf"),
}
_BASE_STEP_M = 0.00250227400101721
#: The farthest that can be measured at each pulse repetition frequency, in metres.
_REACH_M = {"19_5": 3.1, "15_6": 5.1, "13_0": 7.0, "8_7": 12.7, "6_5": 18.5, "5_2": 24.3}


class ExplorationServer:
    """A simulated server. It has those attributes of a `Firmware` that a virtual radar uses."""

    prompt_due_s = math.inf

    def __init__(self, version: tuple[int, int, int] = (1, 10, 0)) -> None:
        self.version, self.starts, self.is_connected = version, 0, True
        #: Answers that replace the normal ones, by command.
        self.answers: dict[str, str] = {}
        self.reset()

    def reset(self) -> None:
        self.is_streaming, self._typed = False, b""
        #: The sensor's configuration, from the last setup.
        self.config: dict[str, Any] | None = None

    def feed(self, data: bytes, now_s: float) -> bytes:
        *lines, self._typed = (self._typed + data)[-_MAX_LINE:].split(b"\n")
        return b"".join(self._answer(one).encode() + b"\n" for one in lines)

    def _answer(self, text: bytes) -> str:
        try:
            request = json.loads(text)
            if request["cmd"] in self.answers:
                return self.answers[request["cmd"]]
            answer = {"status": "ok"} | self._run(request)
        except (ValueError, LookupError, TypeError) as error:
            answer = {"status": "error", "message": str(error)}
        return json.dumps(answer, separators=(",", ":"))

    def _run(self, request: dict[str, Any]) -> dict[str, Any]:
        command = request["cmd"]
        if command == "stop_streaming":
            self.is_streaming = False
            return {"status": "stop"}
        if self.is_streaming:
            raise ValueError("streaming")
        if command == "get_system_info":
            system = {"rss_version": "a121-v{}.{}.{}".format(*self.version), "sensor": "a121"}
            board = {"sensor_count": 1, "ticks_per_second": 1000, "hw": "xm125"}
            return {"system_info": system | board | {"max_baudrate": 2_000_000}}
        if command == "get_sensor_info":
            return {"sensor_info": [{"connected": self.is_connected}]}
        if command == "set_uart_baudrate" and 115_200 <= request["baudrate"] <= 2_000_000:
            return {"message": "set baudrate"}
        if command == "setup":
            [[sensor]] = request["groups"]
            return {"tick_period": 0, "metadata": [[self._set_up(sensor)]]}
        if command == "start_streaming" and self.config:
            self.is_streaming, self.starts = True, self.starts + 1
            return {"status": "start"}
        raise ValueError(f"cannot {command}")

    def _set_up(self, sensor: dict[str, Any]) -> dict[str, Any]:
        config = sensor["config"]
        keys = _SUBSWEEP_KEYS | (
            {"iq_imbalance_compensation"} if self.version > (1, 9, 0) else set()
        )
        lengths = [one["num_points"] for one in config["subsweeps"]]
        total = config["sweeps_per_frame"] * sum(lengths)
        if sensor["sensor_id"] != 1 or set(config) != _SENSOR_KEYS or not 0 < total <= 4095:
            raise ValueError("bad sensor configuration")
        for one in config["subsweeps"]:
            step = one["step_length"]
            end_m = (one["start_point"] + (one["num_points"] - 1) * step) * _BASE_STEP_M
            if not (
                set(one) == keys
                and step > 0
                and 0 in (24 % step, step % 24)
                and 1 <= one["hwaas"] <= 511
                and 1 <= one["profile"] <= 5
                and 0 <= one["receiver_gain"] <= 23
                and end_m <= _REACH_M[one["prf"].removesuffix("_MHz")]
            ):
                raise ValueError("bad subsweep configuration")
        self.config = config
        return {
            "frame_data_length": total,
            "sweep_data_length": sum(lengths),
            "subsweep_data_offset": [sum(lengths[:k]) for k in range(len(lengths))],
            "subsweep_data_length": lengths,
            "calibration_temperature": 25,
            "base_step_length_m": _BASE_STEP_M,
            "max_sweep_rate": 6998.8,
        }
