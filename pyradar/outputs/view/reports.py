"""Last night's report for the live page. Another process draws it, so logging is never held up."""

import subprocess
import sys
import threading
import time
from contextlib import suppress
from html import escape
from http import HTTPStatus
from pathlib import Path

#: A report is served again for so long, and a failure for so long.
_FRESH_S, _FAILED_S = 60.0, 10.0
#: A request waits this long for the drawing. Then it gets a page that asks again.
_WAIT_S = 20.0
_LONGEST_S = 900.0
_NOTICE = (
    '<!doctype html><html lang="en"><meta charset="utf-8">'
    '<meta name="viewport" content="width=device-width, initial-scale=1">{}<title>pyradar</title>'
    '<body style="margin: 2rem 1rem; font: 1.1rem/1.45 system-ui, sans-serif; '
    'overflow-wrap: anywhere"><p>{}</p></body></html>'
)


def _notice(status: HTTPStatus, text: str) -> tuple[HTTPStatus, bytes]:
    again = '<meta http-equiv="refresh" content="2">' * (status == HTTPStatus.ACCEPTED)
    return status, _NOTICE.format(again, escape(text)).encode()


class Reports:
    """However many ask, one report is drawn at a time."""

    def __init__(self) -> None:
        #: The run that is being logged, if one is.
        self.folder: Path | None = None
        self._lock = threading.Lock()
        self._worker: threading.Thread | None = None
        self._process: subprocess.Popen[bytes] | None = None
        self._answer = _notice(HTTPStatus.SERVICE_UNAVAILABLE, "The report could not be drawn.")
        self._stale_s = 0.0

    def answer(self) -> tuple[HTTPStatus, bytes]:
        if (folder := self.folder) is None:
            return _notice(HTTPStatus.NOT_FOUND, "Nothing is being logged, so there is no report.")
        with self._lock:
            worker = self._worker
            if not (worker and (worker.is_alive() or time.monotonic() < self._stale_s)):
                worker = self._worker = threading.Thread(
                    target=self._draw, args=(folder,), daemon=True
                )
                worker.start()
        worker.join(_WAIT_S)
        if worker.is_alive():
            return _notice(HTTPStatus.ACCEPTED, "Drawing last night. It will appear here.")
        return self._answer

    def _draw(self, folder: Path) -> None:
        command = [sys.executable, "-P", "-m", "pyradar.commands.morning", str(folder)]
        pipes = subprocess.PIPE
        try:
            with subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=pipes, stderr=pipes
            ) as process:
                self._process = process
                # If memory runs out, the kernel is to end that process and not the logger.
                with suppress(OSError):
                    Path(f"/proc/{process.pid}/oom_score_adj").write_text("1000")
                try:
                    page, said = process.communicate(timeout=_LONGEST_S)
                finally:
                    process.kill()
            cause = said.decode(errors="replace").strip().rpartition("\n")[2] or "it was stopped"
        except (OSError, subprocess.TimeoutExpired) as error:
            page, cause = b"", getattr(error, "strerror", None) or "it took too long"
        is_whole = page.rstrip().endswith(b"</html>")
        failure = _notice(HTTPStatus.SERVICE_UNAVAILABLE, f"The report could not be drawn: {cause}")
        self._answer = (HTTPStatus.OK, page) if is_whole else failure
        self._stale_s = time.monotonic() + (_FRESH_S if is_whole else _FAILED_S)

    def close(self) -> None:
        self.folder = None
        if self._process:
            self._process.kill()
