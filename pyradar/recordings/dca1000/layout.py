"""The ways in which 16-bit words can make up a chirp, and measures of which way fits the data.

In the right layout a chirp is a few tones, so each sample can be predicted from those before it. A
wrong layout adds mirror images and discontinuities, which a short linear predictor cannot follow.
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
#: The predictors model these numbers of tones. With more, they would also fit the mirror images of
#: a wrong layout.
_TONES = (1, 2, 4, 8)
#: The power of the quantisation noise.
_QUANTISATION_POWER = 1 / 12
#: A layout is judged on this many words.
_JUDGED_WORDS = 1 << 17
#: A lost packet is filled with 728 equal words. To find one, it is enough to test runs of
#: `_PROBE_WORDS` words, `_PROBE_EVERY` words apart.
_PROBE_WORDS, _PROBE_EVERY = 16, 512


class Coding(NamedTuple):
    """How a word holds its number."""

    name: str
    #: The number of unused high bits, into which the sign must be extended.
    spare_bits: int = 0
    #: A mask of the bit to invert, for offset binary.
    flipped: int = 0

    def __call__(self, words: Words) -> Words:
        if self.spare_bits:
            return np.asarray(words << self.spare_bits >> self.spare_bits)
        return words ^ np.int16(self.flipped) if self.flipped else words


def coding_of(words: Words) -> Coding:
    """Return the coding with the least variance. A wrong one makes a signal jump at zero."""
    codings = [Coding("16-bit"), Coding("offset-binary", flipped=-0x8000)]
    if words.min() >= 0:
        codings += [Coding(f"{n}-bit", 16 - n) for n in (14, 12) if words.max() < 1 << n]
    return min(codings, key=lambda coding: coding(words[:_JUDGED_WORDS]).var(dtype=float).round())


def has_hole(rows: Words) -> NDArray[np.bool_]:
    """Return for each row of words whether it overlaps the filler of a lost packet."""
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
        #: The index of each word in a chirp, as [receiver, sample], with a last axis of [I, Q] if
        #: the samples are complex.
        self._places: Indices = pairs if self.is_complex else number
        self.words = self._places.size
        #: The number of receivers whose samples come one block after another within a chirp.
        self.sequential_receivers = 1 if name.startswith("4") else receivers
        #: False if the layout stores samples in pairs and their number is odd.
        self.is_possible = bool(self._places.max() < self.words)

    @property
    def mirror(self) -> str:
        """The layout with I and Q swapped."""
        return self.name[:-4] + self.name[-4:].translate(str.maketrans("iq", "qi"))

    def chirps(self, words: NDArray[Any]) -> NDArray[Any]:
        """Rearrange words, as [..., word], into chirps, as [..., receiver, sample]."""
        numbers = words.take(self._places, axis=-1).astype(np.float32, copy=False)
        return numbers.view(np.complex64)[..., 0] if self.is_complex else numbers

    def whole_chirps(self, head: Words, coding: Coding) -> NDArray[Any]:
        """Return the first few chirps that lost no packet, each with its mean removed."""
        rows = head[: len(head) // self.words * self.words].reshape(-1, self.words)
        rows = rows[np.flatnonzero(~has_hole(rows))[: max(_JUDGED_WORDS // self.words, 1)]]
        chirps = self.chirps(coding(rows))
        return np.asarray(chirps - chirps.mean(axis=-1, keepdims=True))


def prediction_error(chirps: NDArray[Any]) -> float:
    """Return the power per word that linear prediction from earlier samples leaves unexplained.

    It is the geometric mean over predictors of several lengths, so fewer tones win a tie.
    """
    is_complex = chirps.dtype.kind == "c"
    orders = np.array(_TONES) * (1 if is_complex else 2)
    rows = chirps.reshape(-1, chirps.shape[-1]).astype(complex if is_complex else float)
    length = min(orders.max(), rows.shape[1] // 2) + 1
    flat = np.lib.stride_tricks.sliding_window_view(rows, length, axis=1).reshape(-1, length)
    products = flat.conj().T @ flat / len(flat) / (1 + is_complex) + _QUANTISATION_POWER * np.eye(
        length
    )
    # Each squared Cholesky pivot is the variance that the samples before it leave unexplained.
    left = np.abs(np.diag(np.linalg.cholesky(products))) ** 2
    return float(np.exp(np.log(left[orders.clip(max=length - 1)]).mean()))


def near_to_far_db(chirps: NDArray[Any]) -> float:
    """Return the ratio of the power in the near half of the range to that in the far half.

    Swapping I and Q negates the result.
    """
    count = chirps.shape[-1]
    power = (np.abs(np.fft.fft(chirps * np.hanning(count))) ** 2).reshape(-1, count).sum(axis=0)
    near = np.arange(2, (count + 1) // 2)
    return float(10 * np.log10((power[near].sum() + 1e-9) / (power[-near].sum() + 1e-9)))
