"""The report, the live page and MQTT. Private: use the `pyradar` command."""
