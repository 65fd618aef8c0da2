"""Logging a live radar, unattended. Private: use the `pyradar` command."""
