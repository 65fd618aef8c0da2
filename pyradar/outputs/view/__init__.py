"""The live page: a sink that keeps the last half minute, and a server that shows it."""

import math
import sys
import threading
import time
from collections import deque
from pathlib import Path
from typing import Any

import numpy as np

from pyradar.aim import Aim
from pyradar.buffers import Floats
from pyradar.notices import Board, Notice
from pyradar.outputs import OutputOptions
from pyradar.outputs.messages import STALE_S, vitals_message
from pyradar.outputs.view.reports import Reports
from pyradar.outputs.view.server import Server
from pyradar.results import Beat, Trace, Vitals
from pyradar.sink import Sink

#: The page shows 30 s, and scrolls a few seconds behind the newest trace.
_KEPT_S = 40.0
#: Enough for that long at any heart rate.
_KEPT_BEATS = 200
#: A phone's screen resolves no more than this.
_MAX_DRAWN_HZ = 50.0
#: The aim comes with every batch of samples, so without one for this long there are none.
_AIM_FRESH_S = 4.0
_AIM = ("clarity", "heart", "distance_m", "clipped", "advice")


def _rounded(values: Floats) -> list[float]:
    """To about a thousandth of their range, in whatever unit, which keeps an answer small."""
    values = np.nan_to_num(values)
    spread = float(np.ptp(values))
    return list(np.round(values, 3 - math.floor(math.log10(spread))) if spread > 1e-30 else values)


class View(Sink):
    """Receiving only stores a reference. The work is done when a client asks, on its thread."""

    wants_traces = wants_aim = True

    def __init__(self, host: str, port: int, note: str = "", token: str | None = None) -> None:
        self._note, self._board = note, Board()
        self._lock = threading.Lock()
        self._traces: deque[Trace] = deque()
        self._beats_s: deque[float] = deque(maxlen=_KEPT_BEATS)
        self._latest: tuple[Vitals, float | None, float] | None = None
        self._aim = Aim(), -math.inf
        self._reports = Reports()
        self._server = Server(host, port, token, self._state, self._reports.answer)
        self.url = self._server.url

    def begin(self, folder: Path) -> None:
        with self._lock:
            self._traces.clear()
            self._beats_s.clear()
            self._board = Board()
        self._reports.folder = folder.absolute()

    def beat(self, beat: Beat, utc: float | None) -> None:
        with self._lock:
            self._beats_s.append(round(beat.time_s, 3))

    def vitals(self, vitals: Vitals, utc: float | None) -> None:
        self._latest = vitals, utc, time.monotonic()

    def notice(self, notice: Notice, utc: float | None) -> None:
        with self._lock:
            self._board.take(notice)

    def trace(self, trace: Trace) -> None:
        with self._lock:
            if len(trace.phase):
                self._traces.append(trace)
            while len(self._traces) > 1 and self._traces[1].start_s < trace.start_s - _KEPT_S:
                self._traces.popleft()

    def aim(self, aim: Aim) -> None:
        self._aim = aim, time.monotonic()

    def close(self) -> None:
        """Stop serving, without waiting for any client."""
        self._server.close()
        self._reports.close()

    def _state(self) -> dict[str, Any]:
        with self._lock:
            traces, beats_s, latest = list(self._traces), list(self._beats_s), self._latest
            notices = self._board.sentences
        fresh_s = STALE_S - (time.monotonic() - latest[2]) if latest else 0.0
        aim, aimed_at = self._aim
        is_aimed = time.monotonic() - aimed_at < _AIM_FRESH_S
        drawn = []
        for trace in traces:
            stride = math.ceil(trace.rate_hz / _MAX_DRAWN_HZ)
            drawn.append(
                {
                    "start_s": trace.start_s,
                    "rate_hz": trace.rate_hz / stride,
                    "breathing": _rounded(trace.smooth[::stride]),
                    "heart": _rounded((trace.phase - trace.smooth)[::stride]),
                }
            )
        return {
            "note": self._note,
            "notices": notices,
            "has_report": self._reports.folder is not None,
            "started": latest is not None,
            "vitals": vitals_message(latest[0], latest[1]) if latest and fresh_s > 0 else None,
            "fresh_s": round(max(fresh_s, 0.0), 2),
            "aim": {name: getattr(aim, name) for name in _AIM} if is_aimed else None,
            "beats_s": beats_s,
            "traces": drawn,
        }


def open_sink(port: int, options: OutputOptions) -> View:
    view = View(options.view_host or "127.0.0.1", port, options.note, options.view_token)
    print(f"pyradar: the live page is at {view.url}", file=sys.stderr, flush=True)
    return view
