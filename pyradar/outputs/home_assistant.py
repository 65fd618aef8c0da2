"""The retained messages by which Home Assistant discovers a radar's sensors."""

import re
import zlib
from typing import Any, get_args

from pyradar.outputs.messages import STALE_S
from pyradar.results import State

Config = dict[str, Any]

#: The name, the unit and the icon of the sensor for each field of the vitals message.
_NOW = {
    "hr_bpm": ("Heart rate", "bpm", "mdi:heart-pulse"),
    "breaths_per_min": ("Breathing rate", "breaths/min", "mdi:lungs"),
    "rmssd_ms": ("RMSSD", "ms", "mdi:sine-wave"),
    "sdnn_ms": ("SDNN", "ms", "mdi:sine-wave"),
    "coverage": ("Coverage", "%", "mdi:gauge"),
}
#: The name, the unit and the icon of the sensor for each field of the night's message.
_NIGHT = {
    "lowest_hr_bpm": ("Last night resting heart rate", "bpm", "mdi:heart-pulse"),
    "hr_bpm": ("Last night mean heart rate", "bpm", "mdi:heart-pulse"),
    "rmssd_ms": ("Last night heart rate variability", "ms", "mdi:sine-wave"),
    "sdnn_ms": ("Last night SDNN", "ms", "mdi:sine-wave"),
    "breaths_per_min": ("Last night breathing rate", "breaths/min", "mdi:lungs"),
    "present_s": ("Last night time in bed", "h", "mdi:bed-clock"),
    "coverage": ("Last night coverage", "%", "mdi:gauge"),
}
#: A null renders as "None", which is how a sensor is told that it has no value.
_TEMPLATES = {
    "coverage": "{{ (100 * value_json.coverage) | round }}",
    "present_s": "{{ (value_json.present_s / 3600) | round(2) }}",
    "in_bed": "{{ 'None' if value_json.in_bed is none else 'ON' if value_json.in_bed else 'OFF' }}",
}


def _template(field: str) -> Config:
    return {"value_template": _TEMPLATES.get(field, f"{{{{ value_json.{field} }}}}")}


def _measurements(fields: dict[str, tuple[str, str, str]]) -> dict[str, Config]:
    """Return the sensors' configurations, in the state class that gets long-term statistics."""
    return {
        field: {"name": name, "unit_of_measurement": unit, "icon": icon}
        | {"state_class": "measurement"}
        for field, (name, unit, icon) in fields.items()
    }


def _live(topic: str) -> dict[tuple[str, str], Config]:
    """Return the sensors that go unavailable when messages stop, keyed by (component, name)."""
    expiring = {"availability_topic": f"{topic}/status", "expire_after": STALE_S}
    sensors = _measurements(_NOW)
    sensors["state"] = {"name": "State", "device_class": "enum", "options": list(get_args(State))}
    bed = {"name": "Bed", "device_class": "occupancy", "state_topic": f"{topic}/bed"}
    return {
        ("sensor", field): sensor | {"state_topic": f"{topic}/vitals"} | _template(field) | expiring
        for field, sensor in sensors.items()
    } | {("binary_sensor", "in_bed"): bed | _template("in_bed") | expiring}


def _of_night(topic: str) -> dict[tuple[str, str], Config]:
    """Return the night's sensors. They keep their values while the logger is off."""
    sensors = _measurements(_NIGHT)
    sensors["present_s"]["device_class"] = "duration"
    sensors["end_utc"] = {"name": "Last night ended", "device_class": "timestamp"}
    return {
        ("sensor", f"night_{field}"): sensor | {"state_topic": f"{topic}/night"} | _template(field)
        for field, sensor in sensors.items()
    }


def discovery(topic: str, is_simulated: bool, has_nights: bool) -> dict[str, Config]:
    """Return the configurations by their topics, for the radar that publishes under `topic`."""
    # The checksum keeps apart topics that differ only in characters that an identifier may not
    # hold.
    node = f"{re.sub(r'[^A-Za-z0-9]', '_', topic)}_{zlib.crc32(topic.encode()):08x}"
    name = f"SIMULATED radar ({topic})" if is_simulated else topic
    device = {"identifiers": [node], "name": name, "model": "pyradar"}
    entities = _live(topic) | (_of_night(topic) if has_nights else {})
    return {
        f"homeassistant/{component}/{node}/{key}/config": {
            "unique_id": f"{node}_{key}",
            "device": device,
            **entity,
        }
        for (component, key), entity in entities.items()
    }
