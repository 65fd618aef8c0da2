"""Recordings in, logs and exports out. Private: the file formats are the interface."""
