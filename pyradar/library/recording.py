"""`read`, which loads a file's samples into memory with all that is needed to replay them."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from firmware_io.protocols import PROTOCOLS
from firmware_io.records import TOTAL_PHASES
from firmware_io.stream.player import Target
from pyradar.conditioning.grid import measure_rate
from pyradar.errors import InputError
from pyradar.library import calls
from pyradar.library.arrays import columns_of, is_table, numbers_in
from pyradar.library.calls import PathLike
from pyradar.library.tape import Tape
from pyradar.outputs.report.condition import RunWarnings
from pyradar.outputs.report.content import title_of
from pyradar.outputs.report.words import duration_text
from pyradar.recordings import (
    MAX_FRAME_DIMENSION,
    ChirpFlags,
    ReadOptions,
    captures,
    cube,
    play,
    table,
)
from pyradar.recordings.dca1000.layout import LAYOUTS
from pyradar.recordings.origin import Origin
from pyradar.settings import Settings

#: What messages call samples that come from no file.
_IN_MEMORY = Path("the array")


class Metadata(NamedTuple):
    """What is known of a recording beside its samples."""

    title: str
    origin: Origin
    #: For a capture, the settings of the run that wrote it.
    settings: Settings = Settings()
    #: The warnings that a report gives on how that run went.
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False, repr=False)
class Recording:
    """The samples of a file, after the repairs that `pyradar replay` makes, as `read` returns them.

    Attributes:
        time_s: Seconds from the first sample. They rise, but may be uneven and have gaps.
        values: Unwrapped phase, or complex I + jQ. For a recording with range cells, it is the
            chest's phase. NaN is a missing sample. Write NaN to make `process` skip a sample.
        rate_hz: The sampling rate, not counting gaps.
        notes: Sentences on how the file was read, and on what was repaired.

    Example:
        >>> recording = pyradar.read("chest.csv")
        >>> recording.values[recording.time_s < 10] = float("nan")  # Leave the start out.
        >>> bool(pyradar.process(recording).beats["time_s"][0] > 10)
        True
    """

    time_s: NDArray[np.float64]
    values: NDArray[Any]
    rate_hz: float
    notes: tuple[str, ...]
    _tape: Tape = field(kw_only=True)
    _metadata: Metadata = field(kw_only=True)

    def __repr__(self) -> str:
        kind = "I + jQ" if self.values.dtype.kind == "c" else "phase"
        length = duration_text(self.time_s[-1] if len(self.time_s) else 0)
        return (
            f"<Recording {self._metadata.title}: {length} of {kind} at {self.rate_hz:.4g} Hz"
            f"{calls.counted_notes(self.notes)}>"
        )


def _recorded(
    play_to: Callable[[Target], Iterator[float]],
    describe: Callable[[Tape], Metadata],
    rate_hz: float | None = None,
) -> Recording:
    """Play a source onto a tape, and return the tape's contents as a Recording."""
    tape = Tape()
    with calls.public_call() as notes:
        for _ in play_to(tape):
            pass
        metadata = describe(tape)
    time_s, values = tape.take_samples()
    measured_hz = measure_rate(time_s) if len(time_s) > 1 else math.nan
    # A fast recording has been averaged down from the rate that was given.
    if rate_hz is None or abs(measured_hz / rate_hz - 1) > 0.01:
        rate_hz = measured_hz
    return Recording(time_s, values, rate_hz, tuple(notes), _tape=tape, _metadata=metadata)


def read(
    path: PathLike,
    *,
    rate_hz: float | None = None,
    column: str | int | tuple[str | int, str | int] | None = None,
    time_column: str | int | None = None,
    time_unit: str | None = None,
    kind: str | None = None,
    protocol: str | None = None,
    config: PathLike | None = None,
    range_m: tuple[float, float] | None = None,
    total_phase: str | None = None,
    samples: int | None = None,
    receivers: int | None = None,
    chirps: int | None = None,
    slope: float | None = None,
    adc_rate: float | None = None,
    layout: str | None = None,
) -> Recording:
    """Read the samples of any file that `pyradar replay` reads.

    The keywords are that command's flags, and are seldom needed.

    Args:
        path: A table, a capture or a run's folder, a radar's bytes, or a raw recording.
        rate_hz: The samples or frames a second. It takes the place of a time column.
        column: The signal: a name, a number from 1, or a pair of those for I and Q.
        time_column: The time: a name, or a number from 1.
        time_unit: The time column's unit: "days", "s", "ms", "us" or "ns".
        kind: What the signal is. A "phase" is unwrapped if it is wrapped, a "displacement" is
            taken as it is, and a "difference" is summed.
        protocol: For a file of a radar's bytes, their protocol, such as "ti-vital-signs".
        config: A TI radar's configuration file, or the name of a shipped profile.
        range_m: The nearest and the farthest distance at which to look for the chest.
        total_phase: What a Seeed module's "total phase" holds: "auto" (detect it), "unwrapped"
            or "differences".
        samples: For a DCA1000 recording without `config`, the samples in a chirp.
        receivers: For such a recording, the number of receivers.
        chirps: For such a recording, the chirps in a frame.
        slope: For such a recording, the chirp's slope in MHz/µs, which gives the distances.
        adc_rate: For such a recording, the sampling rate in ksps, which gives the distances.
        layout: The order of a DCA1000 recording's words, such as "iiqq".

    Returns:
        A `Recording`, which `process` takes.

    Raises:
        ValueError: The file or a keyword cannot be used. The message says why.
        OSError: The file cannot be read, or its format needs an extra that is not installed.

    Example:
        >>> pyradar.read("chest.csv")
        <Recording chest.csv: 2 min of phase at 20 Hz>
    """
    file = calls.as_path("path", path)
    options = ReadOptions(
        calls.number("rate_hz", rate_hz),
        calls.column_choice(column, time_column, time_unit, kind),
        calls.one_of("protocol", protocol, PROTOCOLS),
        calls.path_text("config", config),
        calls.one_of("total_phase", total_phase, TOTAL_PHASES),
        range_m=calls.distances_m(range_m),
        chirps=ChirpFlags(
            samples=calls.whole_number("samples", samples, 1, MAX_FRAME_DIMENSION),
            receivers=calls.whole_number("receivers", receivers, 1, MAX_FRAME_DIMENSION),
            chirps=calls.whole_number("chirps", chirps, 1, MAX_FRAME_DIMENSION),
            layout=calls.one_of("layout", layout, LAYOUTS),
            slope=calls.number("slope", slope),
            adc_rate=calls.number("adc_rate", adc_rate),
        ),
    )

    def describe(tape: Tape) -> Metadata:
        return Metadata(
            title_of(file),
            Origin.of(file, options),
            captures.capture_settings(file) or Settings(),
            RunWarnings(file).warnings((0, tape.reached_s + 1), tape.lost_frames),
        )

    return _recorded(lambda tape: play(file, tape, options), describe, options.rate_hz)


def _named(source: Any, time_s: Any, rate_hz: float | None) -> dict[str, NDArray[Any]]:
    """Return the samples, and their times if given, as the named columns of a table."""
    if time_s is not None and rate_hz is not None:
        raise InputError("give rate_hz= or time_s=, and not both")
    if is_table(source):
        arrays = columns_of(source)
    else:
        values = numbers_in("the samples", source)
        if values.dtype.kind != "c" and values.squeeze().ndim > 2:
            raise InputError(f"frames must be complex, and these are {values.dtype} {values.shape}")
        if values.size and not np.isfinite(values).any():
            raise InputError("the array holds no finite sample")
        # The columns of a matrix have no names, so the reader identifies them by their values.
        arrays = {"phase" if values.size == max(values.shape) else "": values}
        if time_s is None and rate_hz is None and "phase" in arrays:
            raise InputError(
                "an array has no times, and a rate is never guessed; give rate_hz= or time_s="
            )
    if not any(array.size > 1 for array in arrays.values()):
        raise InputError("the array holds fewer than two samples")
    if time_s is not None:
        arrays["time_s"] = times = numbers_in("time_s", time_s)
        if not any(times.size in array.shape for name, array in arrays.items() if name != "time_s"):
            raise InputError(f"there are {times.size} times, and not as many samples")
    return arrays


def from_memory(source: Any, time_s: Any, rate_hz: float | None, **keywords: Any) -> Recording:
    """Read an array or a table with the file readers, so that it gets their repairs and notes."""
    columns = [keywords.pop(key, None) for key in ("column", "time_column", "time_unit", "kind")]
    range_m = calls.distances_m(keywords.pop("range_m", None))
    if unusable := [key for key, value in keywords.items() if value is not None]:
        raise InputError(f"{unusable[0]}= is for a file, and has no effect on an array")
    arrays = _named(source, time_s, rate_hz := calls.number("rate_hz", rate_hz))
    columns[1] = columns[1] or ("time_s" if time_s is not None else None)
    options = ReadOptions(rate_hz, calls.column_choice(*columns), range_m=range_m)
    reader = cube if cube.cubes_among(arrays, options) else table
    metadata = Metadata(str(_IN_MEMORY), Origin(_IN_MEMORY))
    return _recorded(
        lambda tape: reader.play_arrays(_IN_MEMORY, arrays, tape, options),
        lambda _: metadata,
        rate_hz,
    )
