"""`process`, which finds a recording's beats, vitals and waveforms and returns them as tables."""

import json
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypedDict, Unpack

from numpy.typing import ArrayLike

from pyradar.errors import InputError
from pyradar.library import calls
from pyradar.library.calls import PathLike
from pyradar.library.recording import Recording, from_memory, read
from pyradar.library.tables import Tables
from pyradar.outputs.record_plot import Guesses, draw_record
from pyradar.outputs.report.content import report_of, with_diagnosis, with_warnings
from pyradar.outputs.report.data import as_json
from pyradar.outputs.report.words import duration_text
from pyradar.pipeline import Pipeline
from pyradar.results import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class ReadKeywords(TypedDict, total=False):
    """The keywords of `read`, which explains them."""

    column: str | int | tuple[str | int, str | int] | None
    time_column: str | int | None
    time_unit: str | None
    kind: str | None
    protocol: str | None
    config: PathLike | None
    range_m: tuple[float, float] | None
    total_phase: str | None
    samples: int | None
    receivers: int | None
    chirps: int | None
    slope: float | None
    adc_rate: float | None
    layout: str | None


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The beats, vitals and waveforms that `process` has found.

    A table here is a dict of arrays of one length, with NaN for what is not known.

    Attributes:
        beats: A table with the columns of beats.csv. `utc` is in seconds since 1970.
        vitals: A table with the columns of vitals.csv, and a row for each second.
        signals: A table of the waveforms that the beats were found in: `time_s`; `phase`, which
            is `smooth` (breathing) plus `transient` (the heart); the envelopes `lower` and
            `upper`; and `valid`, which is False where the phase was filled in or clipped. A long
            gap has one row, of NaN.
        summary: The figures of the whole recording, as `pyradar report` writes them to JSON.
        notes: Sentences on what was repaired, what else was in view, and why beats are missing.

    Example:
        >>> result = pyradar.process("chest.csv")
        >>> list(result.beats)
        ['time_s', 'utc', 'ibi_ms', 'hr_bpm', 'confidence']
        >>> round(result.summary["hr_bpm"])
        66
    """

    beats: Table
    vitals: Table
    signals: Table
    summary: dict[str, Any]
    notes: tuple[str, ...]
    _guesses: Guesses = field(kw_only=True)

    def plot(self, start_s: float | None = None, end_s: float | None = None) -> "Figure":
        """Draw the phase and its parts, the transient with its beats, and below them the
        intervals and the confidence. It needs the extra `plot`.

        Args:
            start_s: Where all four panels begin. Without either limit, the waveforms show the
                20 s of a long record with the surest beats, and the other two panels show all.
            end_s: Where all four panels end.

        Returns:
            A Matplotlib figure. If `matplotlib.pyplot` has been imported, its `show` shows it.

        Example:
            >>> pyradar.process("chest.csv").plot(30, 50).savefig("chest.pdf")
        """
        limits_s = (
            calls.number("start_s", start_s, -1e9, 1e9),
            calls.number("end_s", end_s, -1e9, float("inf")),
        )
        with calls.public_errors():
            return draw_record(self.beats, self.vitals, self.signals, self._guesses, *limits_s)

    def __repr__(self) -> str:
        summary, count = self.summary, len(self.beats["time_s"])
        length = duration_text(len(self.vitals["time_s"]))
        found = f"{count:,} beat{'s' * (count != 1)} in {length}"
        # The summary of several nights is that of the last one.
        if count and not summary["nights"]:
            found += f", coverage {summary['coverage']:.0%}"
            found += f", {summary['hr_bpm']:.0f} bpm" if summary["hr_bpm"] else ""
        return f"<Result {summary['title']}: {found}{calls.counted_notes(self.notes)}>"


def _recording(source: Any, rate_hz: float | None, time_s: Any, keywords: Any) -> Recording:
    if unknown := sorted(keywords.keys() - ReadKeywords.__annotations__.keys()):
        raise TypeError(f"process() got an unexpected keyword argument {unknown[0]!r}")
    if isinstance(source, Recording):
        given = {"rate_hz": rate_hz, "time_s": time_s, **keywords}
        if names := [name for name, value in given.items() if value is not None]:
            raise InputError(f"a Recording has been read already, so {names[0]}= has no effect")
        return source
    if not calls.is_path(source):
        return from_memory(source, time_s, rate_hz, **keywords)
    if time_s is not None:
        raise InputError("time_s= is for an array; for a file, give rate_hz= or time_column=")
    return read(source, rate_hz=rate_hz, **keywords)


def process(
    source: Recording | PathLike | ArrayLike | Table,
    rate_hz: float | None = None,
    *,
    time_s: ArrayLike | None = None,
    min_confidence: float | None = None,
    heart_range_bpm: tuple[float, float] | None = None,
    solver: str | None = None,
    **keywords: Unpack[ReadKeywords],
) -> Result:
    """Find the heartbeats in a recording, as `pyradar replay` does. Finding none is no error.

    Args:
        source: A `Recording`; a path; a table, such as a DataFrame; or an array of phase, of
            complex I + jQ, or of complex frames with time first. An array gets the repairs and
            the notes that a file would. NaN and masked values are missing samples.
        rate_hz: The samples a second. An array needs this or `time_s`.
        time_s: An array's times, which may be uneven. The results count from the first.
        min_confidence: The lowest confidence at which a beat is kept. The default is 0.85, and 0
            keeps every best guess.
        heart_range_bpm: The slowest and the fastest heart to look for. The default is (35, 180).
        solver: The decomposition's solver, "fft" or "exact". For a capture, `min_confidence`,
            `heart_range_bpm` and `solver` default to the settings of its run.
        **keywords: The keywords of `read`, which say how to read the source.

    Returns:
        A `Result`, with the beats, the vitals, the waveforms and a summary.

    Raises:
        ValueError: The source or a keyword cannot be used. The message says why.
        OSError: The file cannot be read, or its format needs an extra that is not installed.

    Example:
        >>> pyradar.process("chest.csv")
        <Result chest.csv: 132 beats in 2 min, coverage 99%, 66 bpm>
        >>> time_s, phase = numpy.loadtxt("chest.csv", delimiter=",", skiprows=1).T
        >>> pyradar.process(phase, time_s=time_s)
        <Result the array: 132 beats in 2 min, coverage 99%, 66 bpm>
    """
    chosen = calls.analysis_keywords(min_confidence, heart_range_bpm, solver)
    recording = _recording(source, rate_hz, time_s, keywords)
    metadata, tables = recording._metadata, Tables()
    settings = metadata.settings.but(**chosen)
    with calls.public_call() as notes:
        pipeline = Pipeline(settings, [tables])
        recording._tape.play(recording.time_s, recording.values, pipeline)
        pipeline.finish()
        metadata.origin.explain(pipeline)
    results = tables.results()
    report = report_of(metadata.title, results, results.span_s)
    report = with_warnings(report, metadata.warnings + pipeline.notes)
    return Result(
        tables.beats_table(),
        tables.vitals_table(),
        tables.signals_table(),
        json.loads(as_json(with_diagnosis(report, pipeline, is_whole=True))),
        (*recording.notes, *notes),
        _guesses=Guesses(*tables.guesses(), settings.min_confidence),
    )
