"""Results for people and other programs: the report, the live page, MQTT and exports."""

from pathlib import Path
from typing import NamedTuple


class OutputOptions(NamedTuple):
    """What a live output may need beside its own flag's value."""

    #: A sentence to show if the results are not of a person who is there now.
    note: str = ""
    is_simulated: bool = False
    #: The folder of runs, whose nights an output may show. A replay has none.
    home: Path | None = None
    #: Whether the source ends by itself, as a replay does and a logger does not.
    is_finite: bool = False
    view_host: str | None = None
    view_token: str | None = None
    mqtt_username: str | None = None
    mqtt_password: str | None = None
