"""Warnings about the beats of a replay that depend on where its samples came from."""

from pathlib import Path
from typing import NamedTuple, Self

from firmware_io.errors import printable
from firmware_io.notes import Log
from pyradar.errors import InputError
from pyradar.pipeline import Pipeline
from pyradar.recordings import ReadOptions, captures
from pyradar.version import PROGRAM

log = Log(__name__)


class Origin(NamedTuple):
    path: Path
    #: The name and version of the program that wrote the file, if it is a capture.
    program: str | None = None
    #: Whether the file holds a radar's raw bytes, saved by another program.
    is_bytes: bool = False

    @classmethod
    def of(cls, path: Path, options: ReadOptions) -> Self:
        is_bytes = captures.recognises(path, options) and not captures.is_capture(path)
        return cls(path, captures.capture_program(path), is_bytes)

    def explain(self, pipeline: Pipeline) -> None:
        """Log what the radar saw, and why beats are missing. The pipeline must have finished."""
        path = self.path
        if self.program not in (None, PROGRAM):
            log.warning(
                "%s was logged by %s, and this is %s, so these beats may differ from its log",
                *(path, printable(str(self.program), 40), PROGRAM),
            )
        for note in pipeline.notes:
            log.warning("%s: %s", path, note)
        if self.is_bytes and pipeline.missing_frames and not pipeline.beat_count:
            raise InputError(
                f"{path}: {pipeline.missing_frames}, as when a viewer saves only what it draws; "
                "record again with `pyradar log`, which keeps every frame"
            )
        if why := pipeline.why_beats_are_missing():
            lack = "beats are missing" if pipeline.beat_count else "no beats"
            log.warning("%s in %s: %s", lack, path, why)
