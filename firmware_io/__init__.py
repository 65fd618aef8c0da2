"""Radar drivers. Internal: the `pyradar` command and the capture format are the interface.

link/       a serial port, on its own thread ──> records ──> capture.py
stream/     records ──> samples with true times; the same code live and in replay
protocols/  bytes <──> readings, without I/O
ti/         TI's configuration files and command port
virtual.py  a radar on pseudo-terminals
"""
