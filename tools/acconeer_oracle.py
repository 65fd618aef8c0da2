"""The vendor's side of tools.check_acconeer. It runs beside acconeer-exptool, without pyradar."""

import json
import sys
from collections.abc import Callable

import numpy as np
from acconeer.exptool import a121
from acconeer.exptool.a121._core.communication.exploration_protocol import get_exploration_protocol
from acconeer.exptool.a121.algo import get_distances_m
from packaging.version import Version


def setups(requests: str) -> None:
    """Print the vendor's own request for each firmware version and choice of points."""
    for version, request in json.loads(requests):
        config = request["groups"][0][0]["config"]
        [sweep] = config["subsweeps"]
        sensor = a121.SensorConfig(
            **{key: sweep[key] for key in ("start_point", "num_points", "step_length", "hwaas")},
            profile=a121.Profile(sweep["profile"]),
            prf=a121.PRF[f"PRF_{sweep['prf']}"],
            frame_rate=config["frame_rate"],
        )
        session = a121.SessionConfig(sensor)
        session.validate()
        print(get_exploration_protocol(Version(version)).setup_command(session).decode(), end="")


def record(port: str, path: str, frames: str) -> None:
    with a121.Client.open(serial_port=port) as client:
        client.setup_session(
            a121.SensorConfig(start_point=120, num_points=16, step_length=24, frame_rate=36)
        )
        with a121.H5Recorder(path, client):
            client.start_session()
            for _ in range(int(frames)):
                client.get_next()
            client.stop_session()


def convert(path: str, out: str) -> None:
    """Read a record with the vendor's code, and save its complex frames, times and distances."""
    loaded = a121.load_record(path)
    np.savez(
        out,
        iq=loaded.frames.mean(axis=1),
        time_s=loaded.stacked_results.tick_time,
        distance_m=get_distances_m(loaded.session_config.sensor_config, loaded.metadata),
    )


if __name__ == "__main__":
    jobs: list[Callable[..., None]] = [setups, record, convert]
    {job.__name__: job for job in jobs}[sys.argv[1]](*sys.argv[2:])
