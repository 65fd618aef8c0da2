"""How 16-bit words make a chirp, and which way the data bear out.

Read rightly, a chirp is a few tones, so each sample follows from those before it. Any other
reading adds images and joins, which a short linear predictor cannot follow.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyradar.buffers import Indices

Words = NDArray[np.int16]

#: With two lanes the receivers take turns. With four, each sample holds all four.
LAYOUTS = (
    *("iiqq", "qqii", "iqiq", "qiqi", "real"),
    *("4-lane-iiqq", "4-lane-qqii", "4-lane-iqiq", "4-lane-qiqi", "4-lane-real"),
)
#: The predictors follow so many tones. More would follow a wrong reading's images too.
_TONES = (1, 2, 4, 8)
#: The power that rounding to whole numbers leaves.
_ROUNDING = 1 / 12
#: A layout is judged on this many words.
_JUDGED_WORDS = 1 << 17
#: A lost packet is 728 equal words, so it is seen by looking at so many, so far apart.
_PROBE_WORDS, _PROBE_EVERY = 16, 512


class Coding(NamedTuple):
    """How a word holds its number."""

    name: str
    #: The bits at the top that hold no sign, and the one that is flipped.
    spare_bits: int = 0
    flipped: int = 0

    def __call__(self, words: Words) -> Words:
        if self.spare_bits:
            return np.asarray(words << self.spare_bits >> self.spare_bits)
        return words ^ np.int16(self.flipped) if self.flipped else words


def coding_of(words: Words) -> Coding:
    """A wrong one tears a signal apart where it passes zero."""
    codings = [Coding("16-bit"), Coding("offset-binary", flipped=-0x8000)]
    if words.min() >= 0:
        codings += [Coding(f"{n}-bit", 16 - n) for n in (14, 12) if words.max() < 1 << n]
    return min(codings, key=lambda coding: coding(words[:_JUDGED_WORDS]).var(dtype=float).round())


def has_hole(rows: Words) -> NDArray[np.bool_]:
    """For each row of words, whether a lost packet's filling reaches into it."""
    last = rows.shape[-1] - _PROBE_WORDS
    starts = np.array([*range(0, last, _PROBE_EVERY), last])
    probes = rows[..., starts[:, None] + np.arange(_PROBE_WORDS)]
    return np.asarray((probes == probes[..., :1]).all(axis=-1).any(axis=-1))


class Layout:
    def __init__(self, name: str, receivers: int, samples: int) -> None:
        self.name, order = name, name[-4:]
        self.is_complex, self.is_q_first = order != "real", order.startswith("q")
        if name.startswith("4"):
            number, group = np.arange(4 * samples).reshape(samples, 4).T, 4
        else:
            number, group = np.arange(receivers * samples).reshape(receivers, samples), 2
        group = 1 if order in ("iqiq", "qiqi") else group
        first = number // group * 2 * group + number % group
        pairs = np.stack((first + group, first) if self.is_q_first else (first, first + group), -1)
        #: [receiver, sample], and [I, Q] if it is complex: the places of the words in a chirp.
        self._places: Indices = pairs if self.is_complex else number
        self.words = self._places.size
        #: The receivers that follow one another within a chirp.
        self.turns = 1 if name.startswith("4") else receivers
        #: An odd number of samples cannot come in twos.
        self.is_possible = bool(self._places.max() < self.words)

    @property
    def mirror(self) -> str:
        """The layout with I and Q swapped."""
        return self.name[:-4] + self.name[-4:].translate(str.maketrans("iq", "qi"))

    def chirps(self, words: NDArray[Any]) -> NDArray[Any]:
        """[..., receiver, sample] from [..., word]."""
        numbers = words.take(self._places, axis=-1).astype(np.float32, copy=False)
        return numbers.view(np.complex64)[..., 0] if self.is_complex else numbers

    def whole_chirps(self, head: Words, coding: Coding) -> NDArray[Any]:
        """The first few that no lost packet touches, each less its mean."""
        rows = head[: len(head) // self.words * self.words].reshape(-1, self.words)
        rows = rows[np.flatnonzero(~has_hole(rows))[: max(_JUDGED_WORDS // self.words, 1)]]
        chirps = self.chirps(coding(rows))
        return np.asarray(chirps - chirps.mean(axis=-1, keepdims=True))


def surprise(chirps: NDArray[Any]) -> float:
    """The power in a word that the samples before it do not foretell.

    It is the geometric mean over predictors of several lengths, so fewer tones win a tie.
    """
    is_complex = chirps.dtype.kind == "c"
    orders = np.array(_TONES) * (1 if is_complex else 2)
    rows = chirps.reshape(-1, chirps.shape[-1]).astype(complex if is_complex else float)
    length = min(orders.max(), rows.shape[1] // 2) + 1
    flat = np.lib.stride_tricks.sliding_window_view(rows, length, axis=1).reshape(-1, length)
    products = flat.conj().T @ flat / len(flat) / (1 + is_complex) + _ROUNDING * np.eye(length)
    # Each pivot of a covariance is what the samples before it leave unexplained.
    left = np.abs(np.diag(np.linalg.cholesky(products))) ** 2
    return float(np.exp(np.log(left[orders.clip(max=length - 1)]).mean()))


def nearer_db(chirps: NDArray[Any]) -> float:
    """The power in the nearer half of the range over that in the farther. A swap negates it."""
    count = chirps.shape[-1]
    power = (np.abs(np.fft.fft(chirps * np.hanning(count))) ** 2).reshape(-1, count).sum(axis=0)
    near = np.arange(2, (count + 1) // 2)
    return float(10 * np.log10((power[near].sum() + 1e-9) / (power[-near].sum() + 1e-9)))
