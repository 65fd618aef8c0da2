"""`pyradar replay`: finds the heartbeats in a capture, a raw recording or a table."""

import argparse
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TextIO

from pyradar.commands import sources
from pyradar.commands.analysis import add_analysis_arguments, analysis_settings
from pyradar.commands.outputs import add_output_arguments, open_outputs
from pyradar.commands.pacing import PacedPipeline
from pyradar.errors import InputError
from pyradar.notices import Notice
from pyradar.pipeline import Pipeline
from pyradar.results import Beat, Vitals
from pyradar.runs import logs
from pyradar.runs.events import EVENTS_HEADER, Event, event_row, read_events
from pyradar.runs.guarding import Guard, is_runs_log
from pyradar.runs.paths import EVENTS
from pyradar.runs.writing import STANDARD_OUTPUT, check_outputs, text_output
from pyradar.sink import Sink


class _Log:
    """An output log. The header comes with the first row, so a refused input prints nothing."""

    def __init__(self, file: TextIO, header: str, is_live: bool) -> None:
        self.file, self._header, self._is_live = file, header, is_live

    def write(self, row: str) -> None:
        self.file.write(self._header + row)
        self._header = ""
        if self._is_live:
            self.file.flush()


class _Logs(Sink):
    def __init__(self, beats: _Log, vitals: _Log | None = None) -> None:
        self._beats, self._vitals = beats, vitals

    def beat(self, beat: Beat, utc: float | None) -> None:
        self._beats.write(logs.beat_row(beat, utc))

    def vitals(self, vitals: Vitals, utc: float | None) -> None:
        if self._vitals:
            self._vitals.write(logs.vitals_row(vitals, utc))


class _Events(Sink):
    """A sink that writes notices to events.log, so that a report of the folder shows them too."""

    def __init__(self, path: Path, stack: ExitStack) -> None:
        self._path, self._stack, self._latest_s = path, stack, 0.0
        self._file: TextIO | None = None

    def vitals(self, vitals: Vitals, utc: float | None) -> None:
        self._latest_s = vitals.time_s

    def notice(self, notice: Notice, utc: float | None) -> None:
        if self._file is None:
            self._file = self._stack.enter_context(text_output(self._path))
            self._file.write(EVENTS_HEADER)
        self._file.write(event_row(Event(*notice), utc))

    def finish(self) -> None:
        if self._file:
            self._file.write(event_row(Event(self._latest_s, "end"), None))
        elif read_events(self._path.parent) is not None:
            # This events.log is from an earlier replay, whose beats have just been replaced.
            self._path.unlink()


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files",
        nargs="+",
        type=Path,
        metavar="FILE",
        help="a capture, a run's folder, serial bytes, a DCA1000, Infineon or Acconeer recording, "
        "or a CSV, JSON Lines, .npy, .npz, .mat or HDF5 file",
    )
    parser.add_argument(
        "--out",
        type=Path,
        metavar="FILE",
        help="write the beats to this CSV file (default: standard output)",
    )
    parser.add_argument(
        "--vitals",
        type=Path,
        metavar="FILE",
        help="also write the state, heart rate, breathing rate and variability, one row a second",
    )
    parser.add_argument(
        "--dir", type=Path, help="write DIR/NAME/beats.csv and vitals.csv for each FILE"
    )
    parser.add_argument(
        "--jobs",
        type=int,
        default=1,
        metavar="N",
        help="how many files to replay in parallel (default 1)",
    )
    parser.add_argument(
        "--speed",
        type=sources.positive,
        metavar="X",
        help="replay at this multiple of real time (default: 1 with --view, else at full speed)",
    )
    add_analysis_arguments(parser)
    sources.add_source_arguments(parser)
    add_output_arguments(parser)


def _replay(path: Path, beats: Path, vitals: Path | None, args: argparse.Namespace) -> None:
    speed = args.speed or (None if args.view is None else 1.0)
    with ExitStack() as stack:
        files = [
            _Log(stack.enter_context(text_output(target)), header, speed is not None)
            for target, header in ((beats, logs.BEATS_HEADER), (vitals, logs.VITALS_HEADER))
            if target
        ]
        sinks = [_Logs(*files), *stack.enter_context(open_outputs(args))]
        guards = [Guard(target) for target in (beats, vitals) if target and is_runs_log(target)]
        sinks += guards
        events = _Events(beats.with_name(EVENTS), stack)
        # A run's own events.log is kept, since a replay cannot reproduce it.
        has_events = args.dir is not None and not guards
        sinks += [events] * has_events
        settings = sources.settings_for(path, args)
        pipeline = PacedPipeline(settings, sinks, speed) if speed else Pipeline(settings, sinks)
        # Rows that scroll by on the terminal show progress themselves.
        is_quiet = args.dir is not None and len(args.files) > 1
        sources.analyse(path, pipeline, args, not (is_quiet or any(f.file.isatty() for f in files)))
        for guard in guards:
            guard.check()
        if has_events:
            events.finish()
        for log in files:
            log.write("")
            log.file.flush()


def _replay_into_folders(args: argparse.Namespace) -> int:
    from pyradar.commands.batch import result_names, run_each

    if args.out or args.vitals:
        raise InputError("--dir names the outputs itself; leave out --out and --vitals")
    if len(args.files) > 1 and (args.view is not None or args.mqtt):
        raise InputError("--view and --mqtt show one recording; give one file")
    names = dict(zip(args.files, result_names(args.files), strict=True))

    def job(path: Path) -> None:
        folder = args.dir / names[path]
        folder.mkdir(0o700, parents=True, exist_ok=True)
        try:
            check_outputs(
                [folder / "beats.csv", folder / "vitals.csv"], sources.inputs(args.files, args)
            )
            _replay(path, folder / "beats.csv", folder / "vitals.csv", args)
        finally:
            with suppress(OSError):
                # Only a folder that nothing was written to can be removed.
                folder.rmdir()

    return run_each(job, args.files, args.jobs)


def run(args: argparse.Namespace) -> int:
    if args.jobs < 1:
        raise InputError(f"--jobs must be 1 or more, not {args.jobs}")
    analysis_settings(args)
    if args.dir is not None:
        return _replay_into_folders(args)
    if len(args.files) > 1:
        raise InputError("several files need a folder for their results; give --dir DIR")
    beats = args.out or STANDARD_OUTPUT
    check_outputs([beats, args.vitals], sources.inputs(args.files, args))
    _replay(args.files[0], beats, args.vitals, args)
    return 0
