"""What a report says, apart from how it looks."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np

from pyradar.buffers import Floats
from pyradar.outputs.excerpt import Excerpt
from pyradar.runs.reading import STATES, Results

STATE_NAMES = {state: state.replace("_", " ") for state in STATES}


def duration_text(seconds: float) -> str:
    """To two units at most."""
    minutes, rest_s = divmod(round(seconds), 60)
    if minutes < 2:
        return f"{seconds:.0f} s"
    if minutes < 60:
        return f"{minutes} min {rest_s} s" if rest_s else f"{minutes} min"
    hours, minutes = divmod(round(seconds / 60), 60)
    return f"{hours} h {minutes} min" if minutes else f"{hours} h"


def _median(values: Floats, form: str) -> str:
    known = values[np.isfinite(values)]
    return form.format(np.median(known)) if len(known) else "–"


@dataclass(frozen=True)
class Report:
    """The excerpt and the shape need the signal, which a run's logs alone do not have."""

    title: str
    results: Results
    excerpt: Excerpt | None = None
    #: Seconds from the beat, and the mean transient there.
    shape: tuple[Floats, Floats] | None = None
    notes: tuple[str, ...] = ()
    #: Whether the excerpt was picked for its sure beats, and so flatters the run.
    is_excerpt_best: bool = False

    @property
    def duration_s(self) -> float:
        """Of the whole run, gaps included."""
        return self.results.span_s[1] - self.results.span_s[0]

    @property
    def when(self) -> str:
        """The start in this machine's time zone, if it is known, and the duration."""
        length = duration_text(self.duration_s)
        if (zero_utc := self.results.zero_utc) is None:
            return length
        start = datetime.fromtimestamp(zero_utc + self.results.span_s[0]).astimezone()
        return f"{length} from {start:%Y-%m-%d %H:%M %Z}"

    def figures(self) -> dict[str, str]:
        """The headline figures, with coverage first: the others mean little without it."""
        beats, vitals = self.results.beats, self.results.vitals
        covered_s = np.nansum(beats["ibi_ms"]) / 1000
        heart_bpm = vitals["hr_bpm"] if len(vitals["time_s"]) else 60_000 / beats["ibi_ms"]
        return {
            "Coverage": f"{covered_s / self.duration_s:.0%}" if self.duration_s else "–",
            "Beats logged": f"{len(beats['time_s']):,}",
            "Heart rate": _median(heart_bpm, "{:.0f}/min"),
            "Breathing": _median(vitals["breaths_per_min"], "{:.0f}/min"),
            "RMSSD": _median(vitals["rmssd_ms"], "{:.0f} ms"),
            "SDNN": _median(vitals["sdnn_ms"], "{:.0f} ms"),
        }

    def state_shares(self) -> dict[str, float]:
        states = self.results.vitals["state"]
        counts = np.bincount(states.astype(int), minlength=len(STATES))
        # A long gap has no rows.
        seconds = np.ptp(self.results.vitals["time_s"]) + 1 if len(states) else 0
        counts[STATES.index("no_data")] += max(round(seconds) - len(states), 0)
        return {state: n / counts.sum() for state, n in zip(STATES, counts, strict=True) if n}

    def successive_ms(self) -> tuple[Floats, Floats]:
        """Each interval and the next, where no gap lies between them."""
        ibi_ms = self.results.beats["ibi_ms"]
        both = np.isfinite(ibi_ms[:-1] + ibi_ms[1:])
        return ibi_ms[:-1][both], ibi_ms[1:][both]
