"""Radar drivers: decoders, the serial link, radar configuration and capture files."""
