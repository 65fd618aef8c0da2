"""A decoder and an encoder for each protocol. To add one, list it here and teach identify.py."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from firmware_io.errors import BadInput, printable
from firmware_io.protocols import seeed, text, ti_heatmap, ti_vitals
from firmware_io.protocols.base import Decoder, Encoder
from firmware_io.records import Source


class Protocol(NamedTuple):
    """Both ends of the wire."""

    decoder: type[Decoder]
    #: Takes the frame rate in Hz.
    encoder: Callable[[float], Encoder]


#: The names are stored in captures and given to --protocol.
PROTOCOLS = {
    "ti-vital-signs": Protocol(ti_vitals.VitalSignsDecoder, ti_vitals.VitalSignsEncoder),
    "ti-heat-map": Protocol(ti_heatmap.HeatMapDecoder, ti_heatmap.HeatMapEncoder),
    "mr60bha2": Protocol(seeed.SeeedDecoder, seeed.SeeedEncoder),
    "text-phase": Protocol(text.PhaseTextDecoder, partial(text.TextEncoder, layout="{phase:.5f}")),
    "text-time-phase": Protocol(
        text.TimePhaseTextDecoder, partial(text.TextEncoder, layout="{time_s:.5f},{phase:.5f}")
    ),
    "text-iq": Protocol(text.IqTextDecoder, partial(text.TextEncoder, layout="{i:.2f},{q:.2f}")),
}


def make_decoder(source: Source) -> Decoder:
    """A fresh decoder for one connection."""
    if source.protocol not in PROTOCOLS:
        raise BadInput(f"the protocol '{printable(source.protocol)}' is unknown; update pyradar")
    return PROTOCOLS[source.protocol].decoder(source)
