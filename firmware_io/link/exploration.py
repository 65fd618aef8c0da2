"""Sets up and starts an Acconeer A121 that runs the vendor's exploration server."""

import math
import re
from typing import Any

from firmware_io.errors import BadInput, NoSignal, PortBusy, printable
from firmware_io.link.gain import DEFAULT_GAIN
from firmware_io.link.port import Port, sharing_advice
from firmware_io.link.recorder import Recorder
from firmware_io.notes import Log
from firmware_io.protocols.acconeer import BAUD, POINTS, STEP_M, Framer, line

log = Log(__name__)

#: The default frame rate, and the highest. A frame of 16 points takes about 225 bytes, and 115200
#: baud carries 11,520 bytes a second.
RATE_HZ, _FASTEST_HZ = 36.0, 45.0
#: The default range, and the farthest distance that --range may give.
_RANGE_M, _FARTHEST_M = (0.3, 1.2), 5.0
#: The step between two points of a sweep is a multiple of this, in units of STEP_M.
_STEP = 24
#: For each step, the profile whose pulse is long enough to span it. Wider steps use profile 5.
_PROFILES = {24: 3, 48: 4}
#: Nearer than this, a profile's pulse leaks straight from the transmitter into the receiver.
_NEAREST_M = {3: 0.28, 4: 0.38, 5: 0.64}
#: The faster pulse repetition frequency (PRF) can measure no farther than this.
_FAST_PRF_M = 5.1
#: The server restarts after a serial break, and needs this long to do so.
_BREAK_S = 1.0
_ANSWER_S = 2.0
STOP = line({"cmd": "stop_streaming"})


def check_request(range_m: tuple[float, float] | None, rate_hz: float | None) -> None:
    if range_m and range_m[1] > _FARTHEST_M:
        raise BadInput(f"an A121 is set up to see {_FARTHEST_M:g} m at most; give a nearer --range")
    if range_m and range_m[1] <= (nearest_m := math.ceil(_NEAREST_M[3] / STEP_M) * STEP_M):
        raise BadInput(
            f"an A121 is blinded by its own pulse up to {nearest_m:.2f} m; move it back, and give "
            "a --range that reaches further"
        )
    if rate_hz and rate_hz > _FASTEST_HZ:
        raise BadInput(f"an A121's link carries {_FASTEST_HZ:g} frames a second; lower --rate")


def _sweep(range_m: tuple[float, float] | None) -> tuple[int, int, int]:
    """Return the first point, the step and the profile of the sweep for this range.

    A wider step needs a longer pulse, which cannot measure as close to the sensor. Among the sweeps
    that reach the range's far end, the one that starts closest to its near end is chosen. In a tie,
    the finest step wins.
    """
    near, far = (round(metres / STEP_M) for metres in range_m or _RANGE_M)
    last, sweeps = int(_FARTHEST_M / STEP_M), []
    for step in range(_STEP, last // (POINTS - 1) + _STEP, _STEP):
        profile, length = _PROFILES.get(step, 5), (POINTS - 1) * step
        start = max(min(near, last - length), far - length, math.ceil(_NEAREST_M[profile] / STEP_M))
        sweeps.append((start, step, profile))
    return min(sweeps, key=lambda sweep: max(sweep[0], near))


def setup_request(
    version: tuple[int, ...],
    range_m: tuple[float, float] | None,
    rate_hz: float | None,
    gain: int = DEFAULT_GAIN,
) -> dict[str, Any]:
    """Return the setup command for one sweep a frame, averaged on the chip, over the range."""
    start, step, profile = _sweep(range_m)
    is_near = (start + (POINTS - 1) * step) * STEP_M <= _FAST_PRF_M
    subsweep = {
        "start_point": start,
        "num_points": POINTS,
        "step_length": step,
        "profile": profile,
        "hwaas": 256,
        "receiver_gain": gain,
        "enable_tx": True,
        "enable_loopback": False,
        "phase_enhancement": False,
        "iq_imbalance_compensation": False,
        "prf": "15_6_MHz" if version >= (0, 7, 2) and is_near else "13_0_MHz",
    }
    if version < (1, 9, 1):
        del subsweep["iq_imbalance_compensation"]
    config = {
        "sweep_rate": 0.0,
        "frame_rate": float(rate_hz or RATE_HZ),
        "continuous_sweep_mode": False,
        "double_buffering": False,
        "inter_frame_idle_state": "deep_sleep",
        "inter_sweep_idle_state": "ready",
        "sweeps_per_frame": 1,
        "subsweeps": [subsweep],
    }
    return {"groups": [[{"sensor_id": 1, "config": config}]], "cmd": "setup"}


class ExplorationClient:
    """A client of the exploration server. The caller opens and closes the port."""

    def __init__(self, port: Port, recorder: Recorder) -> None:
        self._port, self._recorder = port, recorder
        self._framer = Framer()
        #: (time_us, bytes) of the latest read. Frames may follow the answer in it.
        self.reads: list[tuple[int, bytes]] = []

    def _ask(self, request: dict[str, Any], key: str, status: str = "ok") -> dict[str, Any]:
        """Send a request, and return the answer with this key and status.

        Frames and log lines are skipped.
        """
        recorder, name, logged, size = self._recorder, self._port.name, "", 0
        self._port.write(line(request))
        self.reads, end_s = [], recorder.now_s() + _ANSWER_S
        while recorder.now_s() < end_s:
            if not recorder.wait(self._port.fd, end_s - recorder.now_s()):
                break
            self.reads = [(recorder.now_us(), data := self._port.read())]
            size += len(data)
            for header, _ in self._framer.feed(data):
                if header.get("status") == status and key in header:
                    return header
                if header.get("status") == "log" and header.get("level") == "ERROR":
                    logged = f" ({header.get('log')})"
                elif header.get("status") == "error":
                    raise NoSignal(
                        f"the A121 on {name} refused '{request['cmd']}': "
                        f"{printable(str(header.get('message')) + logged)}; press the board's "
                        "reset button, or flash the latest exploration server"
                    )
        if self._port.is_shared:
            raise PortBusy(sharing_advice(name))
        raise NoSignal(
            f"{name} {'gave no known answer' if size else 'did not answer'} to '{request['cmd']}'; "
            "check that it is the A121's port (on an XE125 the first, Enhanced one) and that the "
            "board is flashed with Acconeer's exploration server, or press its reset button"
        )

    def _wake(self) -> None:
        self._port.try_baud(BAUD)
        self._port.send_break()
        self._recorder.wait(None, _BREAK_S - 0.2)
        self._port.discard_input()
        # Not every USB bridge passes a break on.
        if self._recorder.wait(self._port.fd, 0.2):
            self._ask({"cmd": "stop_streaming"}, "status", "stop")

    def start(
        self, range_m: tuple[float, float] | None, rate_hz: float | None, gain: int, baud: int
    ) -> str:
        """Set up the sensor and start it streaming.

        Return the setup request and its answer, which describe what the frames hold.
        """
        self._wake()
        name = self._port.name
        system = str(self._ask({"cmd": "get_system_info"}, "system_info")["system_info"])
        if "'sensor': 'a121'" not in system:
            raise BadInput(f"the Acconeer board on {name} is no A121; use one from docs/radars.md")
        found = re.search(r"v(\d{1,4})\.(\d{1,4})\.(\d{1,4})", system)
        version = tuple(map(int, found.groups())) if found else (99,)
        request = setup_request(version, range_m, rate_hz, gain)
        sensors = self._ask({"cmd": "get_sensor_info"}, "sensor_info")["sensor_info"]
        listed = enumerate(sensors if isinstance(sensors, list) else (), 1)
        ids = [k for k, one in listed if isinstance(one, dict) and one.get("connected")]
        if not ids:
            raise BadInput(f"the board on {name} finds no sensor; check that the A121 is seated")
        request["groups"][0][0]["sensor_id"] = ids[0]
        if baud != BAUD:
            self._ask({"cmd": "set_uart_baudrate", "baudrate": baud}, "message")
            self._port.try_baud(baud)
        metadata = self._ask(request, "metadata")["metadata"]
        self._ask({"cmd": "start_streaming"}, "status", "start")
        if range_m and (start_m := _sweep(range_m)[0] * STEP_M) > range_m[0] + 0.005:
            log.warning(
                "the A121's sweep starts at %.2f m, and not at %g m: a sweep that reaches %g m "
                "needs a pulse whose leakage blinds the sensor at shorter distances",
                *(start_m, *range_m),
            )
        return (line(request) + line({"metadata": metadata})).decode()
