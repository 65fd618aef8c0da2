"""The registry of protocols. Each radar family's module lists its own in `PROTOCOLS`."""

import importlib

from firmware_io.errors import BadInput, printable
from firmware_io.protocols.base import Decoder, Protocol
from firmware_io.records import Source

_MODULES = ("ti_vitals", "ti_heatmap", "seeed", "acconeer", "text")
#: The names are stored in captures and given to --protocol.
PROTOCOLS: dict[str, Protocol] = {
    name: protocol
    for module in _MODULES
    for name, protocol in importlib.import_module(f"{__name__}.{module}").PROTOCOLS.items()
}


def make_decoder(source: Source) -> Decoder:
    if source.protocol not in PROTOCOLS:
        raise BadInput(f"the protocol '{printable(source.protocol)}' is unknown; update pyradar")
    return PROTOCOLS[source.protocol].decoder(source)
