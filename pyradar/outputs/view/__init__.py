"""The live page: a sink that keeps the last half minute, and a server that shows it."""

import math
import sys
import threading
import time
from collections import deque
from dataclasses import replace
from http import HTTPStatus
from pathlib import Path
from typing import Any

import numpy as np

from pyradar.aim import TOO_CLIPPED, Aim
from pyradar.buffers import Floats
from pyradar.notices import Board, Notice
from pyradar.outputs import OutputOptions, pages
from pyradar.outputs.messages import STALE_S, vitals_message
from pyradar.outputs.morning import ReportProcess
from pyradar.outputs.view import tokens
from pyradar.outputs.view.reports import Answer, Reports
from pyradar.outputs.view.server import Server
from pyradar.results import Beat, Trace, Vitals
from pyradar.sink import Sink

#: The page shows 30 s, and scrolls a few seconds behind the newest trace.
_KEPT_S = 40.0
#: This many beats cover `_KEPT_S` at any heart rate.
_KEPT_BEATS = 200
#: A phone's screen resolves no more than this.
_MAX_DRAWN_HZ = 50.0
#: The aim comes with every batch of samples, so an aim older than this means that samples have
#: stopped.
_AIM_FRESH_S = 4.0
_AIM_FIELDS = ("clarity", "heart", "distance_m", "clipped", "advice")
#: An open page polls each second. If one has polled within this time when a replay ends, the server
#: stays up as long again, so that the page learns of the end.
_WATCHED_S = 2.5


def _rounded(values: Floats) -> list[float]:
    """Round the values to about a thousandth of their range, which keeps the JSON small."""
    values = np.nan_to_num(values)
    spread = float(np.ptp(values))
    return list(np.round(values, 3 - math.floor(math.log10(spread))) if spread > 1e-30 else values)


def _shown(aim: Aim, vitals: Vitals | None) -> dict[str, Any] | None:
    """Return the aim's fields for the page, without any that contradict the state shown."""
    aim = replace(aim, state=vitals.state) if vitals else aim
    if aim.state == "no_data" and (aim.clipped or 0) <= TOO_CLIPPED:
        return None
    if aim.state in ("absent", "moving", "no_data"):
        aim = replace(
            aim, clarity=None, distance_m=None if aim.state == "absent" else aim.distance_m
        )
    return {name: getattr(aim, name) for name in _AIM_FIELDS}


class View(Sink):
    """The sink behind the live page.

    Receiving a result only stores a reference to it. The work is done when a client asks, on that
    client's thread.
    """

    wants_traces = wants_aim = True

    def __init__(self, port: int, options: OutputOptions) -> None:
        self._options, self._board, self._trouble = options, Board(), ""
        self._lock = threading.Lock()
        self._traces: deque[Trace] = deque()
        self._beats_s: deque[float] = deque(maxlen=_KEPT_BEATS)
        self._latest: tuple[Vitals, float | None, float] | None = None
        self._aim = Aim(), -math.inf
        self._asked_s, self._is_finished = -math.inf, False
        self._reports = {
            route: Reports(route, ReportProcess(options.home, options.is_simulated))
            for route in ("/report", "/trend")
            if options.home
        }
        host = options.view_host or "127.0.0.1"
        self._server = Server(host, port, options.view_token, options.home, self._state, self._page)
        self.url = self._server.url

    def begin(self, folder: Path) -> None:
        with self._lock:
            self._traces.clear()
            self._beats_s.clear()
            self._board = Board()
        # The folder of runs may have been deleted, and the token with it.
        if self._server.token and not self._server.is_token_own:
            tokens.keep(self._server.token, folder.parent)

    def trouble(self, sentence: str) -> None:
        self._trouble = sentence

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
        """Stop serving. Only the end of a replay waits a moment, for the page that watches it."""
        self._is_finished = self._options.is_finite
        if self._is_finished and time.monotonic() - self._asked_s < _WATCHED_S:
            time.sleep(_WATCHED_S)
        self._server.close()
        for reports in self._reports.values():
            reports.close()

    def _page(self, route: str, wanted: str, is_browser: bool) -> Answer:
        if route not in self._reports:
            text = "A replay logs no nights. The command pyradar report draws a recording."
            return HTTPStatus.NOT_FOUND, pages.notice("There are no nights here", text, route)
        return self._reports[route].answer(wanted, is_browser)

    def _state(self) -> dict[str, Any]:
        """Return the contents of state.json, which the page polls."""
        with self._lock:
            traces, beats_s, latest = list(self._traces), list(self._beats_s), self._latest
            notices = self._board.sentences
        fresh_s = STALE_S - (time.monotonic() - latest[2]) if latest else 0.0
        vitals = latest[0] if latest and fresh_s > 0 else None
        self._asked_s, (aim, aimed_at) = time.monotonic(), self._aim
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
            "note": self._options.note,
            "trouble": self._trouble,
            "is_finite": self._options.is_finite,
            "finished": self._is_finished,
            "no_breathing": f"No breathing motion is seen: {pages.NO_BREATHING}.",
            "notices": notices,
            "has_report": bool(self._reports),
            "started": latest is not None,
            "vitals": vitals_message(vitals, latest[1]) if latest and vitals else None,
            "fresh_s": round(max(fresh_s, 0.0), 2),
            "aim": _shown(aim, vitals) if is_aimed else None,
            "beats_s": beats_s,
            "traces": drawn,
        }


def open_sink(port: int, options: OutputOptions) -> View:
    view = View(port, options)
    said = f"pyradar: the live page is at {view.url}"
    if options.view_token:
        said += (
            "\npyradar: it asks for your token; enter that there, and bookmark the page that opens"
        )
    print(said, file=sys.stderr, flush=True)
    return view
