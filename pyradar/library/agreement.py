"""`compare`, which scores beats against a reference, for one record or for a whole study."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from firmware_io.errors import BadInput, printable
from firmware_io.notes import Log
from pyradar.comparison import study
from pyradar.comparison.compare import compare as compare_log
from pyradar.comparison.figures import POOLED, Figures, figures_of, record_text, study_text
from pyradar.comparison.outcome import Comparison, may_be_chance, pooled
from pyradar.comparison.scoring import MAX_TOLERANCE_MS, TOLERANCE_S
from pyradar.errors import InputError, RunError
from pyradar.library import calls
from pyradar.library.beat_lists import log_of, reference_of
from pyradar.library.calls import PathLike
from pyradar.library.result import Result
from pyradar.outputs.agreement import Differences, Series, draw_record, draw_study
from pyradar.results import Beat, Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

log = Log(__name__)

Beats = Result | PathLike | ArrayLike | Table | Sequence[Beat]
#: At most this many names are listed in one message.
_MAX_LISTED = 5
#: The figures whose values are text.
_TEXT_KEYS = ("record", "read_as", "likely_cause", "problem")
#: The one figure that is true or false. All others are numbers.
_BOOL_KEY = "lag_is_certain"


class Scoring(NamedTuple):
    """The options that say how each record is read and scored."""

    same_clock: bool = False
    tolerance_ms: float = 1000 * TOLERANCE_S
    column: str | None = None
    reference_rate_hz: float | None = None


class Scored(NamedTuple):
    """The comparison of one record, or the pooled one of a study. The command prints from this."""

    found: Comparison
    #: A row for each record, with its name under `record` and its figures, and then the pooled row.
    rows: list[Figures]
    is_study: bool
    tolerance_ms: float

    @property
    def failures(self) -> int:
        return sum(row["logged"] is None for row in self.rows)

    def text(self) -> str:
        if self.is_study:
            return study_text(self.rows)
        return record_text(self.found, self.rows[0], self.tolerance_ms)

    def draw(self, *, for_pyplot: bool = False) -> "Figure":
        found = self.found
        intervals = Differences("ms", *found.intervals.both, found.intervals.limits())
        rates = Differences("beats/min", *found.rates.both, found.rates.limits())
        if self.is_study:
            records = len(self.rows) - 1 - self.failures
            unsure = sum(bool(row["logged"]) and not row[_BOOL_KEY] for row in self.rows[:-1])
            return draw_study(intervals, rates, records, unsure, for_pyplot=for_pyplot)
        if found.has_beats:
            logged = found.pairs["time_s"], found.pairs["ibi_ms"]
            series = Series("Beat-to-beat intervals", logged, (found.due_s, found.due_ibi_ms))
        else:
            series = Series("Heart rate", *((found.due_s, each) for each in found.rates))
        differences = intervals if found.has_beats else rates
        return draw_record(series, differences, not may_be_chance(found), for_pyplot=for_pyplot)


def _compared(beats: Any, reference: Any, scoring: Scoring) -> Comparison:
    found = compare_log(
        log_of(beats),
        reference_of(reference, scoring.column, scoring.reference_rate_hz),
        same_clock=scoring.same_clock,
        tolerance_s=scoring.tolerance_ms / 1000,
    )
    if found.cause and not (isinstance(beats, Result) or calls.is_path(beats)):
        # These beats may come from another detector, to which pyradar's cures do not apply.
        return replace(found, cause=found.cause._replace(cure=""))
    return found


def _pooled_row(found: Comparison) -> Figures:
    return {"record": POOLED, **figures_of(found)}


def score_record(name: str, beats: Any, reference: Any, scoring: Scoring) -> Scored:
    """Score one record, and log its notes and the likely cause of a poor result."""
    found = _compared(beats, reference, scoring)
    row: Figures = {"record": name, **figures_of(found)}
    for note in found.notes:
        log.warning("%s", note)
    if found.cause:
        log.warning(
            "the likely cause of this result is the %s: %s", row["likely_cause"], row["problem"]
        )
    return Scored(found, [row, _pooled_row(pooled({name: found}))], False, scoring.tolerance_ms)


def _listed(names: list[str]) -> str:
    return printable(", ".join(names[:_MAX_LISTED])) + ", ..." * (len(names) > _MAX_LISTED)


def _reference_for(
    name: str, names: Mapping[str, Any], references: Path | Mapping[str, Any]
) -> Any:
    if isinstance(references, Path):
        return study.reference_of(references, name, names)
    if name not in references:
        raise InputError("it has no reference under its name")
    return references[name]


def score_study(
    logs: Mapping[str, Any],
    references: Path | Mapping[str, Any],
    scoring: Scoring,
    pass_progress: Callable[[Iterable[float]], Iterable[float]] = iter,
) -> Scored:
    """Score each record of a study, and pool the results.

    A record that fails gets a row with only its `problem`, and the others are still scored.
    `pass_progress` wraps an iterator of the fractions done, so that a command can show progress.
    """
    found: dict[str, Comparison] = {}
    rows: list[Figures] = []
    fractions = pass_progress(count / len(logs) for count in range(len(logs)))
    for _, (name, beats) in zip(fractions, logs.items(), strict=True):
        try:
            found[name] = _compared(beats, _reference_for(name, logs, references), scoring)
        except (InputError, BadInput, RunError, OSError) as error:
            log.error("%s: %s", printable(name), error)
            no_figures = dict.fromkeys(figures_of(pooled({})))
            rows.append({"record": name, **no_figures, "problem": str(error)})
            continue
        rows.append({"record": name, **figures_of(found[name])})
        for note in found[name].notes:
            log.warning("%s: %s", printable(name), note)
    if failed := [name for name in logs if name not in found]:
        log.error(
            "%d of %d records failed, and are not pooled: %s",
            len(failed),
            len(logs),
            _listed(failed),
        )
    if isinstance(references, Path) and (spare := study.references_without_logs(references, logs)):
        log.warning("%d reference(s) have no log, and are left out: %s", len(spare), _listed(spare))
    if unsure := [name for name, one in found.items() if may_be_chance(one)]:
        log.warning(
            "the alignment of %d record(s) is not certain, which may flatter the pooled figures: "
            "%s; if each log shares its reference's clock, give --same-clock",
            *(len(unsure), _listed(unsure)),
        )
    return Scored(every := pooled(found), [*rows, _pooled_row(every)], True, scoring.tolerance_ms)


def _table(rows: list[Figures]) -> Table:
    table: Table = {}
    for key in rows[0]:
        cells = [row[key] for row in rows]
        if key in _TEXT_KEYS:
            table[key] = np.array([cell or "" for cell in cells], str)
        else:
            table[key] = np.array(cells, bool if key == _BOOL_KEY else float)
    return table


@dataclass(frozen=True, eq=False, repr=False)
class Agreement:
    """The result of `compare`. Printing it gives the text that `pyradar compare` prints.

    Attributes:
        figures: A dict with the keys of `pyradar compare --json`, and None for what is not known.
            For a study they are the pooled ones.
        pairs: A table with a row for each logged beat: its `time_s`, `confidence` and `ibi_ms`;
            whether the reference covers it (`judged`) and whether it is `right`; the time
            of the matching reference beat (`reference_s`); its `error_ms` after the lag; and
            `reference_ibi_ms`. For a study, the first column is the `record`.
        records: A table with each record's name (`record`) and figures, then the pooled row "all".
        notes: Sentences on what was left out, and on why a result is poor.

    Example:
        >>> agreement = pyradar.compare(pyradar.process("chest.csv"), "chest.beats.csv")
        >>> agreement.figures["precision"]
        1.0
        >>> bool(agreement.pairs["right"].all())
        True
    """

    figures: dict[str, Any]
    pairs: Table
    records: Table
    notes: tuple[str, ...]
    _scored: Scored = field(kw_only=True)

    def plot(self) -> "Figure":
        """Draw both series of intervals and their Bland–Altman plot. It needs the extra `plot`.

        For a study, draw the pooled Bland–Altman plots of the intervals and of the heart rate.

        Returns:
            A Matplotlib figure. If `matplotlib.pyplot` has been imported, its `show` shows it.

        Example:
            >>> agreement = pyradar.compare(pyradar.process("chest.csv"), "chest.beats.csv")
            >>> agreement.plot().savefig("agreement.pdf")
        """
        with calls.public_errors():
            return self._scored.draw(for_pyplot=True)

    def __str__(self) -> str:
        return self._scored.text()

    def __repr__(self) -> str:
        scored, figures = self._scored, self.figures
        forms = {
            "precision": "precision {:.3f}",
            "sensitivity": "sensitivity {:.3f}",
            "interval_error_ms": "intervals off by {:.1f} ms",
            "hr_error_bpm": "rate off by {:.1f} bpm",
        }
        parts = [
            form.format(figures[key]) for key, form in forms.items() if figures[key] is not None
        ]
        parts += ["NOT CERTAIN"] * may_be_chance(scored.found)
        parts += [f"{scored.failures} failed"] * bool(scored.failures)
        of = f" of {len(scored.rows) - 1} records" * scored.is_study
        return (
            f"<Agreement{of}: {', '.join(parts) or 'no figures'}{calls.counted_notes(self.notes)}>"
        )


def _scored(beats: Any, reference: Any, scoring: Scoring) -> Scored:
    """Score a study if the references are a folder or a dict, and otherwise one record."""
    if isinstance(reference, Mapping):
        references: Path | Mapping[str, Any] = {str(key): one for key, one in reference.items()}
    elif calls.is_path(reference) and (folder := calls.as_path("reference", reference)).is_dir():
        references = folder
    else:
        name = beats.summary["title"] if isinstance(beats, Result) else "beats"
        return score_record(str(beats) if calls.is_path(beats) else name, beats, reference, scoring)
    if calls.is_path(beats):
        return score_study(study.logs_in(calls.as_path("beats", beats)), references, scoring)
    if not (isinstance(beats, Mapping) and beats) or "time_s" in beats:
        raise InputError(
            "these references are a study's, so the beats must be a folder of logs, or a dict "
            "with each record's beats under its name"
        )
    return score_study({str(key): one for key, one in beats.items()}, references, scoring)


def compare(
    beats: Beats | Mapping[str, Beats],
    reference: PathLike | ArrayLike | Mapping[str, PathLike | ArrayLike],
    same_clock: bool = False,
    tolerance_ms: float = 1000 * TOLERANCE_S,
    *,
    column: str | int | None = None,
    reference_rate_hz: float | None = None,
    reference_rate: float | None = None,
) -> Agreement:
    """Score beats against an ECG, a chest strap or a watch, as `pyradar compare` does.

    Args:
        beats: A `Result`; the path of a beats.csv or of a run; an array of beat times in seconds,
            from any detector; a table with `time_s`; or a list of `Beat`. For a study, give the
            folder that `pyradar replay --dir` has written, or a dict of these by their names.
        reference: The path of any reference that the command reads, or an array of beat times.
            For a study, give a dict of these, or a folder with NAME.beats.* or the only NAME.*.
        same_clock: Whether both count time from the same moment. Only the chest's lag is then
            fitted. Otherwise the offset and the drift are found from the intervals' pattern.
        tolerance_ms: A beat is right if it is this near to a reference beat, after the lag.
        column: The reference file's column or signal: a name, or a number from 1.
        reference_rate_hz: The sampling rate, if the reference gives its R peaks as sample numbers
            or is an ECG without times.
        reference_rate: Another name for `reference_rate_hz`, spelled as the flag is.

    Returns:
        An `Agreement`, with the figures and a row for each beat.

    Raises:
        ValueError: An argument cannot be used. In a study, a record that fails raises nothing,
            and its row in `records` says why under `problem`.
        OSError: A file cannot be read, or needs an extra that is not installed.

    Example:
        >>> result = pyradar.process("chest.csv")
        >>> pyradar.compare(result, "chest.beats.csv", same_clock=True)
        <Agreement: precision 1.000, sensitivity 1.000, intervals off by ... ms, rate off by ...>
        >>> study = pyradar.compare({"chest": result}, ".", same_clock=True)
        >>> study.records["record"].tolist()
        ['chest', 'all']
    """
    rate_hz = calls.either("reference_rate_hz", reference_rate_hz, "reference_rate", reference_rate)
    scoring = Scoring(
        bool(same_clock),
        calls.number("tolerance_ms", tolerance_ms, 1, MAX_TOLERANCE_MS) or 1000 * TOLERANCE_S,
        calls.column_name(column),
        calls.number("reference_rate_hz", rate_hz),
    )
    with calls.public_call() as notes:
        scored = _scored(beats, reference, scoring)
    figures = figures_of(scored.found)
    return Agreement(figures, scored.found.pairs, _table(scored.rows), tuple(notes), _scored=scored)
