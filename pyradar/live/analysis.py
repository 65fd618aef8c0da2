"""Passes a live radar's records through the pipeline. The subclass `Run` also logs them."""

import math
from collections.abc import Sequence
from dataclasses import replace

from firmware_io.records import Record
from firmware_io.stream.player import Player
from firmware_io.stream.receiver import SILENCE_S, Receiver
from firmware_io.stream.timeline import Counters
from pyradar.aim import Aim
from pyradar.live.expiry import Expiring
from pyradar.pipeline import Pipeline
from pyradar.settings import Settings
from pyradar.sink import Sink


class Analysis:
    def __init__(self, settings: Settings, sinks: Sequence[Sink]) -> None:
        outputs = [sink if sink.is_log else Expiring(sink, self.is_silent) for sink in sinks]
        self.pipeline = Pipeline(settings, outputs)
        self.player = Player(self.pipeline)

    def is_silent(self) -> bool:
        return self.player.quiet_s > SILENCE_S

    def take(self, records: list[Record]) -> None:
        for record in records:
            self.player.feed(record)
        self.player.deliver()

    def finish(self) -> None:
        """End the stream, so that the pending beats reach the sinks."""
        self.player.close()
        self.pipeline.finish()

    def close(self, is_whole: bool) -> None:
        """Do nothing, since only the subclass has files to close."""


def with_reception(aim: Aim, receiver: Receiver, counters: Counters) -> Aim:
    """Return `aim` with the driver's frame rate, distance, signal level and frame counts."""
    period_s, profiles = receiver.clock.period_s, receiver.profiles
    return replace(
        aim,
        rate_hz=1 / period_s if period_s else None,
        distance_m=None if aim.state == "absent" else receiver.distance_m,
        signal_db=20 * math.log10(profiles.strength + 1e-6) if profiles else None,
        frames=counters.frames,
        lost=counters.lost,
    )
