"""The retained messages by which Home Assistant discovers a radar's sensors."""

import re
import zlib
from typing import Any, get_args

from pyradar.outputs.messages import STALE_S
from pyradar.results import State

#: Field of the vitals message: name, unit, icon.
_MEASUREMENTS = {
    "hr_bpm": ("Heart rate", "bpm", "mdi:heart-pulse"),
    "breaths_per_min": ("Breathing rate", "breaths/min", "mdi:lungs"),
    "rmssd_ms": ("RMSSD", "ms", "mdi:sine-wave"),
    "sdnn_ms": ("SDNN", "ms", "mdi:sine-wave"),
    "coverage": ("Coverage", "%", "mdi:gauge"),
}


def discovery(topic: str, is_simulated: bool = False) -> dict[str, dict[str, Any]]:
    """Configurations by their topics, for the radar that publishes under `topic`."""
    # The sum keeps apart topics that differ only in what an identifier may not hold.
    node = f"{re.sub(r'[^A-Za-z0-9]', '_', topic)}_{zlib.crc32(topic.encode()):08x}"
    name = f"SIMULATED radar ({topic})" if is_simulated else topic
    sensors: dict[str, dict[str, Any]] = {
        field: {
            "name": title,
            "unit_of_measurement": unit,
            "icon": icon,
            "state_class": "measurement",
        }
        for field, (title, unit, icon) in _MEASUREMENTS.items()
    }
    sensors["state"] = {"name": "State", "device_class": "enum", "options": list(get_args(State))}
    sensors["coverage"]["value_template"] = "{{ (100 * value_json.coverage) | round }}"
    return {
        f"homeassistant/sensor/{node}/{field}/config": {
            "unique_id": f"{node}_{field}",
            "state_topic": f"{topic}/vitals",
            # A null renders as "None", which is how a sensor is told that it has no value.
            "value_template": f"{{{{ value_json.{field} }}}}",
            "availability_topic": f"{topic}/status",
            "expire_after": STALE_S,
            "device": {"identifiers": [node], "name": name, "model": "pyradar"},
            **sensor,
        }
        for field, sensor in sensors.items()
    }
