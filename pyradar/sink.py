"""The base class of everything that receives the pipeline's results."""

from pathlib import Path

from pyradar.aim import Aim
from pyradar.notices import Notice
from pyradar.results import Beat, Trace, Vitals


class Sink:
    """Receives results in order of time within each kind. Override what you need.

    `utc` is in seconds since the epoch, or None where the source has no wall clock.
    """

    #: Traces are copied out only if some sink sets this.
    wants_traces = False
    #: The aim is computed only if some sink sets this, since it costs a beat search at every step.
    wants_aim = False
    #: While the radar is silent, a live run replaces late rows of vitals with `no_data`, so that a
    #: display does not show them as current. A sink that sets this gets the rows unchanged.
    is_log = False

    def begin(self, folder: Path) -> None:
        """Receive the folder of a live run that is starting. Its `time_s` counts from 0."""

    def trouble(self, sentence: str) -> None:
        """Receive the reason why a live run has no radar, or an empty string once it has one."""

    def beat(self, beat: Beat, utc: float | None) -> None:
        """Receive a beat: up to 10 s late while tracking, and up to two minutes after learning."""

    def guess(self, time_s: float, confidence: float) -> None:
        """Receive a best guess at a beat, which is not logged since its confidence is too low."""

    def vitals(self, vitals: Vitals, utc: float | None) -> None:
        """Receive one second's row, up to 10 s late. Seconds in a gap get their rows too."""

    def notice(self, notice: Notice, utc: float | None) -> None:
        """Receive a notice, such as that a machine has come into view or has gone."""

    def trace(self, trace: Trace) -> None:
        """Receive the next few seconds of the decomposition."""

    def aim(self, aim: Aim) -> None:
        """Receive the latest assessment of how well the radar is aimed."""
