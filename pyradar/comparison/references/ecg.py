"""Finds the R peaks of a raw ECG with SleepECG, a few minutes at a time, and refines them."""

from collections.abc import Iterable, Iterator
from itertools import chain, pairwise
from pathlib import Path

import numpy as np

from pyradar.buffers import Floats, Indices, Mask
from pyradar.comparison.references.kinds import MAX_BEATS, NoBeats, Reference, after_holes
from pyradar.errors import InputError, import_extra
from pyradar.recordings.averaging import MAX_TABLE_HZ
from pyradar.recordings.time_column import usual_step

#: The lowest usable sampling rate, since the detector's filter reaches 30 Hz.
_SLOWEST_HZ = 62.0
#: Faster input is averaged down to about this rate.
_ENOUGH_HZ = 500.0
#: The ECG is processed in parts of about this length, which bounds the memory.
_PART_S = 120.0
#: Each part overlaps the next by this much, so that no beat is lost between them.
_OVERLAP_S = 6.0
#: A shorter stretch between two gaps is skipped.
_SHORTEST_S = 5.0
#: Half the length of a QRS complex.
_QRS_S = 0.08
#: The frequency band that holds a QRS complex.
_BAND_HZ = (5.0, 30.0)
#: The ECG is readable at a beat if about half of this many beats around it are clear.
_NEIGHBOURS = 7
#: A clear beat correlates at least this well with the median beat.
_MIN_CORRELATION = 0.8
#: A clear beat's peak is also this many times the median magnitude of the cycle before it.
_ABOVE_BASELINE = 6.0
#: A fast heart with a wide QRS leaves no quiet time between its beats. It is then enough for a peak
#: to be `_ABOVE_WAVES` times the other waves, and `_ABOVE_NOISE` times the median difference
#: between successive cycles.
_ABOVE_WAVES, _ABOVE_NOISE = 2.0, 10.0

#: Some samples of an ECG: their times in seconds, and their values.
Piece = tuple[Floats, Floats]
Pieces = Iterator[Piece]


def _parts(path: Path, pieces: Iterable[Piece]) -> Iterator[Piece]:
    """Yield overlapping parts of the ECG, each without gaps and with evenly spaced times."""
    held: list[Piece] = []
    step_s = gap_s = 0.0
    for piece in chain(pieces, [None]):
        if piece is not None:
            held.append((piece[0][known := np.isfinite(piece[1])], piece[1][known]))
            if not step_s and len(held[-1][0]) > 1:
                step_s = usual_step(held[-1][0])
                if not 1 / MAX_TABLE_HZ <= step_s <= 1 / _SLOWEST_HZ:
                    raise NoBeats(
                        f"{path}: as an ECG it has {1 / step_s if step_s > 0 else 0:.4g} samples a "
                        f"second, and R peaks need {_SLOWEST_HZ:g} to {MAX_TABLE_HZ:g}; if that "
                        "is not its rate, give --reference-rate HZ"
                    )
                # A phone stamps a packet's samples all at once, so long steps can be usual.
                longest_s = np.percentile(np.diff(held[-1][0]), 99.5, method="lower")
                gap_s = 1.5 * max(longest_s, step_s) + 2 * step_s
            if not step_s or sum(len(each) for each, _ in held) * step_s < _PART_S:
                continue
        if not step_s:
            return
        time_s, value = map(np.concatenate, zip(*held, strict=True))
        breaks = 1 + np.flatnonzero(np.abs(np.diff(time_s)) > gap_s)
        for start, stop in pairwise((0, *breaks, len(time_s))):
            if (stop - start) * step_s >= _SHORTEST_S:
                index = np.arange(stop - start)
                step, first = np.polyfit(index, time_s[start:stop] - time_s[start], 1)
                if 0.5 < step / step_s < 2:
                    yield time_s[start] + first + step * index, value[start:stop]
        kept = slice(-round(_OVERLAP_S / step_s), None)
        held = [(time_s[kept], value[kept])]


def _stand_out(band: Floats, peaks: Indices, half_qrs: int) -> Mask:
    """Return whether each peak rises clearly above the cycle that leads up to it."""
    cycles, top = np.split(band, peaks)[:-1], band[peaks]
    stand_out = top > _ABOVE_BASELINE * np.array([np.median(np.abs(cycle)) for cycle in cycles])
    for k in 2 + np.flatnonzero(~stand_out[2:]):
        # A wide QRS rings for about twice as long as a narrow one.
        if len(waves := cycles[k][2 * half_qrs : -2 * half_qrs]) >= half_qrs:
            shared = min(len(cycles[k]), len(cycles[k - 1]))
            noise = np.median(np.abs(cycles[k][:shared] - cycles[k - 1][:shared]))
            stand_out[k] = top[k] > max(_ABOVE_WAVES * np.abs(waves).max(), _ABOVE_NOISE * noise)
    return np.asarray(stand_out)


def _peaks(time_s: Floats, value: Floats, sign: float) -> tuple[Floats, Mask, float]:
    """Return the R peaks' times, whether the ECG is readable at each, and the R wave's sign.

    If `sign` is 0, the sign is estimated from the signal.
    """
    signal, sleepecg = (import_extra(name, "compare") for name in ("scipy.signal", "sleepecg"))
    factor = max(int(1 / (time_s[1] - time_s[0]) / _ENOUGH_HZ), 1)
    time_s, value = (
        each[: len(each) // factor * factor].reshape(-1, factor).mean(axis=1)
        for each in (time_s, value)
    )
    rate_hz = (len(time_s) - 1) / (time_s[-1] - time_s[0])
    nothing, half_qrs = (np.zeros(0), np.zeros(0, bool), sign), round(_QRS_S * rate_hz)
    if np.count_nonzero(np.diff(value)) < rate_hz:
        return nothing
    value = (value - np.median(value)) / np.ptp(value)
    band = signal.sosfiltfilt(signal.butter(2, _BAND_HZ, "band", output="sos", fs=rate_hz), value)
    sign = sign or float(np.sign(np.sum(np.percentile(band, [0.5, 99.5])))) or 1.0
    band *= sign
    # The detector skips a flat start, and must be left enough to filter.
    value[0] += 1e-9
    found = sleepecg.detect_heartbeats(sign * value, max(round(rate_hz), _SLOWEST_HZ))
    found = found[(found > 2 * half_qrs) & (found < len(band) - 2 * half_qrs - 1)]
    if len(found) < 3:
        return nothing
    around = np.arange(-half_qrs, half_qrs + 1)
    found = np.unique(found + around[band[found[:, None] + around].argmax(axis=1)])
    before, top, after = (band[found + k] for k in (-1, 0, 1))
    shift = (0.5 * (after - before) / np.maximum(2 * top - before - after, 1e-12)).clip(-0.5, 0.5)
    beats = band[found[:, None] + around]
    usual = np.median(beats, axis=0)
    correlation = beats @ usual / (np.linalg.norm(beats, axis=1) * np.linalg.norm(usual) + 1e-300)
    is_clear = (correlation > _MIN_CORRELATION) & _stand_out(band, found, half_qrs)
    # An ectopic beat is unlike the others, and is a beat all the same.
    votes = np.convolve(
        np.pad(is_clear, _NEIGHBOURS // 2, "reflect"), np.ones(_NEIGHBOURS), "valid"
    )
    return time_s[found] + shift / rate_hz, votes >= _NEIGHBOURS // 2, sign


def from_ecg(path: Path, pieces: Iterable[Piece], name: str) -> Reference:
    """Return the readable R peaks of an ECG as a reference. Messages call the signal `name`."""
    found = [(np.zeros(0), np.zeros(0, bool), np.zeros(0, bool))]
    sign, last_s, end_s, count, rate_hz = 0.0, -np.inf, -np.inf, 0, 0.0
    for time_s, value in _parts(path, pieces):
        if time_s[0] < end_s - 2 * _OVERLAP_S:
            raise InputError(
                f"{path}: its time starts again; give --reference-rate HZ to ignore it"
            )
        peaks_s, is_readable, own_sign = _peaks(time_s, value, sign)
        sign = own_sign if is_readable.sum() > len(peaks_s) / 2 else sign
        is_new = peaks_s > last_s + 2 * _QRS_S
        peaks_s, is_readable = peaks_s[is_new], is_readable[is_new]
        is_first = (np.arange(len(peaks_s)) == 0) & (time_s[0] > end_s)
        found.append((peaks_s, is_readable, is_first))
        last_s, end_s = peaks_s.max(initial=last_s), time_s[-1]
        rate_hz = (len(time_s) - 1) / (time_s[-1] - time_s[0])
        if (count := count + len(peaks_s)) > MAX_BEATS:
            raise InputError(f"{path}: more than the limit of {MAX_BEATS:,} beats; compare a part")
    peaks_s, is_readable, is_first = map(np.concatenate, zip(*found, strict=True))
    if is_readable.sum() < max(3, len(peaks_s) / 10):
        raise NoBeats(
            f"{path}: {name} shows no R peaks, so it is no ECG at this rate, or too noisy a one"
        )
    after_hole = after_holes(peaks_s) | is_first | ~np.roll(is_readable, 1)
    noisy = float(np.mean(~is_readable))
    notes = [f"{noisy:.0%} of the ECG is too noisy to read, and is left out"] * bool(noisy > 0.005)
    source = f"the R peaks of {name}, as an ECG at {rate_hz:.0f} Hz"
    peaks_s, after_hole = peaks_s[is_readable], after_hole[is_readable]
    return Reference(peaks_s, after_hole, source, notes=tuple(notes), noisy_share=noisy)
