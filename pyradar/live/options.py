"""Checks the user's options for a radar, before any port is opened."""

from dataclasses import replace

from firmware_io.link.connector import Options
from firmware_io.link.exploration import check_request
from firmware_io.protocols import acconeer
from firmware_io.ti.config import at_rate, load_config
from pyradar.errors import InputError
from pyradar.settings import checked_rate_hz

#: The slowest and the fastest baud rate that can be asked for.
BAUD_LIMITS = (300, 12_000_000)


def checked_options(options: Options, config: str | None) -> Options:
    """Check the options, and return them with `config`, a file or a profile's name, loaded."""
    if options.port == "" or options.config_port in ("", "-"):
        raise InputError("a port's name is missing; `pyradar probe` lists the ports")
    if options.protocol == acconeer.NAME:
        check_request(options.range_m, options.rate_hz)
        if config or options.config_port:
            raise InputError("an A121 has one port and no .cfg; set it up with --range and --rate")
    checked_rate_hz(options.rate_hz)
    loaded = None if config is None else load_config(config)
    if loaded and loaded.shipped and options.rate_hz:
        at_rate(loaded, options.rate_hz)
    return replace(options, config=loaded)
