"""Logs a live radar, unattended."""
