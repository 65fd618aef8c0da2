"""Measurements and checks. Run one with `python -m tools.NAME` from the top folder."""
