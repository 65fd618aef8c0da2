"""The decomposition of a signal of any length, in bounded memory."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import fields, replace
from typing import Any

import numpy as np

from pyradar.buffers import Floats
from pyradar.decomposition.decomposer import Decomposer, Parts
from pyradar.decomposition.five_steps import SIGMA_S
from pyradar.decomposition.problem import MAX_LENGTH

#: A window's ends affect the result this far in, in widths of the broadest prior.
_EDGE_SIGMAS = 3
#: A window is this many edges long. A longer one wastes less work on its edges, but the FFT solver
#: stops on the whole window's residual, which can hide a local error.
_WINDOW_EDGES = 6


def _cut(parts: Parts, start: int, end: int) -> Parts:
    values = {field.name: getattr(parts, field.name) for field in fields(parts)}
    arrays: dict[str, Any] = {
        name: value[start:end] for name, value in values.items() if isinstance(value, np.ndarray)
    }
    return replace(parts, **arrays)


def decompose_stream(chunks: Iterable[Floats], rate_hz: float, **options: Any) -> Iterator[Parts]:
    """Yield the parts of every sample once, in order. Each is valid until the next.

    `options` are Decomposer's. The windows overlap and their edges are discarded; a signal no
    longer than a window is solved whole.
    """
    Decomposer(1, rate_hz, **options)  # Refuses bad options before any input is read.
    edge = math.ceil(_EDGE_SIGMAS * max(options.get("sigma_s", SIGMA_S)) * rate_hz)
    length = min(_WINDOW_EDGES * edge, MAX_LENGTH)
    edge = length // _WINDOW_EDGES
    window = np.empty(length)
    decomposer = None
    filled = done = 0
    for chunk in chunks:
        while len(chunk):
            if filled == length:
                decomposer = decomposer or Decomposer(length, rate_hz, **options)
                yield _cut(decomposer.run(window), done, length - edge)
                window[: 2 * edge] = window[-2 * edge :]
                filled, done = 2 * edge, edge
            count = min(len(chunk), length - filled)
            window[filled : filled + count] = chunk[:count]
            filled, chunk = filled + count, chunk[count:]
    if filled:
        yield _cut(Decomposer(filled, rate_hz, **options).run(window[:filled]), done, filled)
