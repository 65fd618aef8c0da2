"""Radar drivers. Internal: the `pyradar` command and the capture format are the interface."""
