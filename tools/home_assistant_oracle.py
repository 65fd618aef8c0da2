"""Runs Home Assistant's MQTT integration and recorder, for `check_home_assistant`.

    python home_assistant_oracle.py FOLDER PORT

It runs in a Python that has Home Assistant, and so imports nothing of pyradar. For each line on
standard input it prints a line of JSON: the entities' states, and those with long-term statistics.
"""

import asyncio
import json
import sys
from datetime import UTC, datetime, timedelta
from types import MappingProxyType
from typing import Any

from homeassistant import bootstrap, config_entries, core, loader, setup
from homeassistant.components.recorder import statistics, tasks
from homeassistant.helpers import recorder


async def _started(folder: str, port: int) -> Any:
    hass = core.HomeAssistant(folder)
    hass.config.skip_pip = True
    loader.async_setup(hass)
    hass.config_entries = config_entries.ConfigEntries(hass, {})
    await bootstrap.async_load_base_functionality(hass)
    # The web server is not needed, and so never listens.
    hass.config.components.update({"http", "file_upload", "websocket_api"})
    recorder.async_initialize_recorder(hass)
    for name, config in (("homeassistant", {}), ("recorder", {"commit_interval": 0})):
        await setup.async_setup_component(hass, name, {name: config})
    entry = config_entries.ConfigEntry(
        domain="mqtt",
        title="The check's broker",
        data={"broker": "127.0.0.1", "port": port},
        options={},
        source="user",
        version=1,
        minor_version=2,
        unique_id=None,
        discovery_keys=MappingProxyType({}),
        subentries_data=None,
    )
    await hass.config_entries.async_add(entry)
    await hass.async_start()
    return hass


async def _with_statistics(hass: Any) -> list[str]:
    """Make the recorder compile the next five minutes' statistics, and return their entities."""
    instance, now = recorder.get_instance(hass), datetime.now(UTC)
    start = now.replace(minute=now.minute // 5 * 5, second=0, microsecond=0) + timedelta(minutes=5)
    instance.queue_task(tasks.StatisticsTask(start, fire_events=False))
    await hass.async_add_executor_job(instance.block_till_done)
    return list(await instance.async_add_executor_job(statistics.get_metadata, hass))


async def main(folder: str, port: int) -> None:
    hass = await _started(folder, port)
    while line := await hass.async_add_executor_job(sys.stdin.readline):
        states = {state.entity_id: state.state for state in hass.states.async_all()}
        kept = await _with_statistics(hass) if "statistics" in line else []
        print(json.dumps({"states": states, "statistics": kept}), flush=True)
    await hass.async_stop()


if __name__ == "__main__":
    asyncio.run(main(sys.argv[1], int(sys.argv[2])))
