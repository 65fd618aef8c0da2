"""Gets a night's page or the trend for the server, drawing each once however many clients ask."""

import threading
import time
from http import HTTPStatus

from pyradar.errors import RunError
from pyradar.outputs import pages
from pyradar.outputs.morning import ReportProcess

#: A drawn page is cached for this long.
_FRESH_S = 60.0
#: The page that reports a failure is cached for this long.
_FAILED_S = 10.0
#: A request waits this long for the drawing. Then it gets a waiting page, which reloads itself.
_WAIT_S = 20.0
#: A browser's wait is shorter, since somebody is looking at it.
_BROWSER_WAIT_S = 1.0

Answer = tuple[HTTPStatus, bytes]


class Reports:
    """The pages of one route. One is drawn at a time, and only the last is kept."""

    def __init__(self, route: str, morning: ReportProcess) -> None:
        self._route, self._morning = route, morning
        self._lock = threading.Lock()
        self._worker: threading.Thread | None = None
        #: What was last drawn, its answer, and until when that is served.
        self._drawn: tuple[str, Answer, float] | None = None

    def _fresh(self, wanted: str) -> Answer | None:
        drawn = self._drawn
        return drawn[1] if drawn and drawn[0] == wanted and time.monotonic() < drawn[2] else None

    def answer(self, wanted: str, is_browser: bool) -> Answer:
        with self._lock:
            if answer := self._fresh(wanted):
                return answer
            if not (self._worker and self._worker.is_alive()):
                self._worker = threading.Thread(target=self._draw, args=(wanted,), daemon=True)
                self._worker.start()
            worker = self._worker
        worker.join(_BROWSER_WAIT_S if is_browser else _WAIT_S)
        heading = "Drawing the trend" if self._route == "/trend" else "Drawing the night"
        text = (
            "It will appear here by itself. The first time takes longer, since the logs of all "
            "the nights are read."
        )
        waiting = pages.notice(heading, text, self._route, "<progress></progress>", again_s=1)
        return self._fresh(wanted) or (HTTPStatus.ACCEPTED, waiting)

    def _draw(self, wanted: str) -> None:
        try:
            answer, fresh_s = (HTTPStatus.OK, self._morning.ask(wanted)), _FRESH_S
        except RunError as error:
            page = pages.notice("This page could not be drawn", f"The cause: {error}", self._route)
            answer, fresh_s = (HTTPStatus.SERVICE_UNAVAILABLE, page), _FAILED_S
        self._drawn = wanted, answer, time.monotonic() + fresh_s

    def close(self) -> None:
        self._morning.close()
