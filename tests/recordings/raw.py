"""Scenes written as each vendor's tools store them. Nothing here uses the readers."""

import json
import struct
from types import SimpleNamespace

import h5py
import numpy as np

from firmware_io.text.columns import Choice
from pyradar.recordings import ChirpFlags, ReadOptions, play

#: The positions of the wall and the chest, in range bins. The wall is nearer, and far brighter.
WALL, CHEST = 6.3, 13.6


def read(path, rate_hz=None, config=None, range_m=None, column=None, **chirps):
    runs, anchors = [], []
    target = SimpleNamespace(push=runs.append, anchor=lambda *anchor: anchors.append(anchor))
    options = ReadOptions(
        rate_hz,
        Choice(column),
        None,
        config and str(config),
        None,
        True,
        range_m,
        ChirpFlags(**chirps),
    )
    list(play(path, target, options))
    names = "time_s", "value", "flags"
    arrays = {name: np.concatenate([getattr(run, name) for run in runs]) for name in names}
    return SimpleNamespace(**arrays, anchors=anchors, distance_m=runs[-1].radar.distance_m)


def error_rad(got, phase):
    """Return the largest phase error after the first third, by when the clutter is known."""
    error = (got.value - phase)[len(phase) // 3 :]
    return np.nanmax(np.abs(error - np.nanmedian(error)))


def adc(phase, loops=2, transmitters=1, receivers=4, samples=64, noise=2.0, seed=0, chest=CHEST):
    """Return complex ADC samples as [frame, loop, transmitter, receiver, sample]."""
    rng, ramp = np.random.default_rng(seed), 2j * np.pi * np.arange(samples) / samples
    wall, body = np.exp(2j * np.pi * rng.random((2, transmitters, receivers, 1)))
    scene = 1200 * wall * np.exp(WALL * ramp) + 100 * wall.conj() * np.exp(0.9 * ramp)
    echo = 150 * body * np.exp(chest * ramp) * np.exp(1j * phase).reshape(-1, 1, 1, 1, 1)
    shape = len(phase), loops, transmitters, receivers, 2 * samples
    return scene + echo + noise * rng.standard_normal(shape).view(complex)


def dca_words(signal, layout):
    """Return the words that TI's reader would decode to `signal`, [..., receiver, sample]."""
    lanes, order = 4 if layout.startswith("4") else 2, layout[-4:]
    if lanes == 4:
        absent = np.zeros((*signal.shape[:-2], 4 - signal.shape[-2], signal.shape[-1]))
        signal = np.concatenate((signal, absent), axis=-2).swapaxes(-1, -2)
    if order == "real":
        return signal.real.round().astype("<i2").ravel()
    parts = (signal.real, signal.imag) if order[0] == "i" else (signal.imag, signal.real)
    groups = [part.reshape(-1, lanes if order[0] == order[1] else 1) for part in parts]
    return np.hstack(groups).round().astype("<i2").ravel()


def in_packets(data):
    return [
        struct.pack("<II", n + 1, len(part)) + at.to_bytes(6, "little") + part
        for n, at in enumerate(range(0, len(data), 1456))
        for part in [data[at : at + 1456]]
    ]


def write_cfg(path, rate_hz=20, loops=2, transmitters=1, receivers=4, samples=64, form=1, swap=0):
    """Write a TI .cfg file. With 64 samples, a range bin is 0.05 m."""
    path.write_text(
        f"channelCfg {2**receivers - 1} 1 0\nadcCfg 2 {form}\nadcbufCfg -1 0 {swap} 1 1\n"
        f"profileCfg 0 77 7 6 57 0 0 93.685 1 {samples} 2000 0 0 30\n"
        f"frameCfg 0 {transmitters - 1} {loops} 0 {1000 / rate_hz} 1 0\n"
    )
    return path


def write_infineon(folder, phase, rate_hz=20):
    radar = folder / "RadarIfxAvian_00"
    radar.mkdir(parents=True)
    signal = adc(phase, receivers=3)[:, :, 0].swapaxes(1, 2)
    np.save(radar / "radar.npy", (2048 + signal.real).round().astype("<u2"))
    shape = {"num_chirps_per_frame": 2, "num_samples_per_chirp": 64, "sample_rate_Hz": 2e6}
    shape |= {"start_frequency_Hz": 58e9, "end_frequency_Hz": 63.5e9, "rx_antennas": [1, 2, 3]}
    shape |= {"frame_repetition_time_s": 1 / rate_hz}
    (radar / "config.json").write_text(json.dumps({"device_config": {"fmcw_single_shape": shape}}))
    (folder / "meta.json").write_text('{"date_captured": "2025-10-27T15:09:25-0400"}')
    return folder


def profiles(phase, antennas=1, bins=20, noise=2.0):
    """Return complex range profiles as [frame, antenna, bin]."""
    rng, place = np.random.default_rng(0), np.arange(bins)
    wall, body = np.exp(2j * np.pi * rng.random((2, antennas, bins)))
    echo = 1500 * body * np.exp(-(((place - CHEST) / 1.5) ** 2) + 1j * phase[:, None, None])
    scatter = noise * rng.standard_normal((len(phase), antennas, 2 * bins)).view(complex)
    return 20_000 * wall * np.exp(-(((place - WALL) / 3) ** 2)) + echo + scatter


def write_acconeer(path, phase, ticks, session=0, saturated=()):
    """Write a session of an A121 record, whose 20 points lie 0.06 m apart from 0.3 m on."""
    sweeps = profiles(phase).repeat(2, axis=1)
    frame = np.zeros(sweeps.shape, [("real", "<i2"), ("imag", "<i2")])
    frame["real"], frame["imag"] = sweeps.real.round(), sweeps.imag.round()
    subsweep = {"start_point": 120, "num_points": 20, "step_length": 24}
    with h5py.File(path, "a") as file:
        if "server_info" not in file:
            file["generation"], file["server_info"] = "a121", '{"ticks_per_second": 1000}'
        group = file.create_group(f"sessions/session_{session}")
        group["session_config"] = json.dumps({"groups": [{"1": {"subsweeps": [subsweep]}}]})
        group["group_0/entry_0/metadata"] = '{"base_step_length_m": 0.0025}'
        result = group.create_group("group_0/entry_0/result")
        result.create_dataset("frame", data=frame, compression="gzip")
        result["tick"] = np.asarray(ticks).round().astype(np.int64)
        result["data_saturated"] = np.isin(np.arange(len(phase)), saturated)
    return path
