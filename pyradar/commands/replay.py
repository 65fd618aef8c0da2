"""`pyradar replay`: find the heartbeats in a recording."""

import argparse
import sys
from contextlib import ExitStack
from pathlib import Path
from typing import TextIO

import numpy as np

from firmware_io.samples import Samples
from pyradar.commands.analysis import add_analysis_arguments, analysis_settings
from pyradar.files import logs
from pyradar.pipeline import Pipeline, Sink
from pyradar.vitals.records import Beat, Vitals


class _Rows(Sink):
    def __init__(self, beats: TextIO, vitals: TextIO | None) -> None:
        self._beats, self._vitals = beats, vitals
        beats.write(logs.BEATS_HEADER)
        if vitals:
            vitals.write(logs.VITALS_HEADER)

    def beat(self, beat: Beat, utc: float | None) -> None:
        self._beats.write(logs.beat_row(beat, utc))

    def vitals(self, vitals: Vitals, utc: float | None) -> None:
        if self._vitals:
            self._vitals.write(logs.vitals_row(vitals, utc))


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path)
    parser.add_argument("--out", type=Path)
    parser.add_argument("--vitals", type=Path)
    parser.add_argument("--rate", type=float)
    add_analysis_arguments(parser)


def run(args: argparse.Namespace) -> int:
    table = np.loadtxt(args.file, delimiter=",", skiprows=1, ndmin=2)
    time_s = np.arange(len(table)) / args.rate if args.rate else table[:, 0] - table[0, 0]
    value = table[:, 1] + 1j * table[:, 2] if table.shape[1] == 3 else table[:, -1].copy()
    with ExitStack() as stack:
        beats = stack.enter_context(args.out.open("w")) if args.out else sys.stdout
        vitals = stack.enter_context(args.vitals.open("w")) if args.vitals else None
        pipeline = Pipeline(analysis_settings(args), [_Rows(beats, vitals)])
        pipeline.push(Samples(time_s, value, np.zeros(len(table), np.uint8)))
        pipeline.finish()
    if not pipeline.beat_count:
        print(f"pyradar: no beats: {pipeline.why_no_beats()}", file=sys.stderr)
    return 0
