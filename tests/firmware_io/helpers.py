"""Builds streams, and plays them through the driver."""

import time
from functools import partial

import numpy as np

from firmware_io.protocols import PROTOCOLS, seeed, ti_packets, ti_vitals
from firmware_io.records import Kind, Record, Source, to_json
from firmware_io.stream.player import Player
from pyradar.simulation.chest import Chest, Scene

#: Every radar, as (protocol, encoder).
RADARS = {name: (name, protocol.encoder) for name, protocol in PROTOCOLS.items()} | {
    "xwr14xx": (
        "ti-vital-signs",
        partial(ti_vitals.VitalSignsEncoder, platform=ti_packets.XWR14XX),
    ),
    "mr60bha2-early": ("mr60bha2", partial(seeed.SeeedEncoder, unwrapped=True)),
}


class Collector:
    """Stands where the pipeline does, and holds the driver to the pipeline's contract."""

    def __init__(self):
        self.pushed, self.anchors = [], []
        self.promised_s = 0.0
        self._latest_s = -1.0

    def anchor(self, time_s, utc):
        assert time_s > self._latest_s
        self.anchors.append((time_s, utc))

    def silence(self, until_s):
        self.promised_s = until_s

    def push(self, samples):
        assert len(samples.time_s) == len(samples.value) == len(samples.flags)
        assert np.all(np.diff(samples.time_s, prepend=self._latest_s) > 0)
        assert samples.time_s[0] >= self.promised_s
        assert np.isfinite(samples.value).all()
        self._latest_s = samples.time_s[-1]
        self.pushed.append(samples)

    def _joined(self, name):
        return np.concatenate([getattr(samples, name) for samples in self.pushed] or [[]])

    @property
    def time_s(self):
        return self._joined("time_s")

    @property
    def value(self):
        return self._joined("value")

    @property
    def flags(self):
        return self._joined("flags").astype(int)

    @property
    def phase(self):
        return np.unwrap(np.angle(self.value)) if np.iscomplexobj(self.value) else self.value


def chest_phase(seconds, rate_hz=20, **scene):
    return Chest(Scene(**scene), rate_hz).read(round(seconds * rate_hz))[1]


def encode(radar, phase, rate_hz=20, first=0):
    encoder = RADARS[radar][1](rate_hz)
    return [encoder.encode(first + n, value) for n, value in enumerate(phase.tolist())]


def connect(protocol, time_s=0.0, **source):
    payload = to_json({"source": Source(protocol, **source).to_dict()})
    return Record(Kind.CONNECT, round(time_s * 1e6), payload)


def arriving(frames, times_s):
    pairs = zip(frames, times_s, strict=True)
    return [Record(Kind.DATA, round(time_s * 1e6), frame) for frame, time_s in pairs if frame]


def ticks(start_s, end_s):
    return [Record(Kind.TICK, round(t * 1e6)) for t in np.arange(start_s, end_s)]


def play(records, host_timed=True):
    """The samples, with the player's counters attached."""
    collector = Collector()
    player = Player(collector, host_timed=host_timed)
    for record in records:
        player.feed(record)
    player.close()
    collector.counters = player.counters
    return collector


def play_bytes(protocol, pieces, **source):
    """As from a file: with no arrival times, so at 20 Hz for a protocol that has no clock."""
    if not PROTOCOLS[protocol].decoder.keeps_time:
        source.setdefault("rate_hz", 20)
    data = [Record(Kind.DATA, 0, piece) for piece in pieces]
    return play([connect(protocol, **source), *data], host_timed=False)


def split(data, random, largest):
    at = 0
    while at < len(data):
        size = random.randint(1, largest)
        yield data[at : at + size]
        at += size


def error_rad(got, phase, rate_hz=20):
    """Each sample's distance from the truth, the constant offset aside."""
    error = got.phase - phase[np.rint(got.time_s * rate_hz).astype(int)]
    return np.abs(error - np.median(error))


def wait_for(condition, timeout_s=60):
    """The limit only keeps a broken test from hanging."""
    end_s = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < end_s, "it never happened"
        time.sleep(0.01)
    return result
