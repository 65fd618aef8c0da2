"""Gets reports on the nights from a subprocess, so that the logger never stalls or grows."""

import subprocess
import sys
from contextlib import suppress
from pathlib import Path

from pyradar.errors import RunError

#: The subprocess's time limit. A Pi needs an hour for a year of logs without summaries. The
#: summaries that were made before the limit are kept.
_LONGEST_S = 3 * 3600.0


class ReportProcess:
    """Runs `pyradar.commands.morning`. One thread at a time may ask, but any thread may close."""

    def __init__(self, home: Path, is_simulated: bool) -> None:
        self._words = "simulated" if is_simulated else "real", str(home)
        self._process: subprocess.Popen[bytes] | None = None
        self._is_closed = False

    def ask(self, wanted: str, timeout_s: float = _LONGEST_S) -> bytes:
        """Return a page or a row, or raise RunError with the cause.

        For a page, `wanted` is "night", "trend", or a night's number from the trend's links. "row"
        gives the last night's row as JSON, and "finished-row" the row of the last night that is
        over.
        """
        command = [sys.executable, "-P", "-m", "pyradar.commands.morning", wanted, *self._words]
        pipe = subprocess.PIPE
        try:
            # In a group of its own it does not get the Ctrl-C that is meant for the logger.
            with subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=pipe, stderr=pipe, process_group=0
            ) as process:
                self._process = process
                # If memory runs out, the kernel is to end that process and not the logger.
                with suppress(OSError):
                    Path(f"/proc/{process.pid}/oom_score_adj").write_text("1000")
                try:
                    answer, stderr = process.communicate(
                        timeout=0 if self._is_closed else timeout_s
                    )
                finally:
                    process.kill()
        except (OSError, subprocess.TimeoutExpired) as error:
            raise RunError(getattr(error, "strerror", None) or "it took too long") from error
        if process.returncode:
            cause = stderr.decode(errors="replace").strip().rpartition("\n")[2]
            raise RunError(cause or "it was stopped")
        return answer

    def close(self) -> None:
        self._is_closed = True
        if self._process:
            self._process.kill()
