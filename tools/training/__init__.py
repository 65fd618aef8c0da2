"""Trains the networks of pyradar/beats. `python -m tools.train` is the command."""
