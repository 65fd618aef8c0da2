"""Starts a TI radar streaming. Firmware that halts at a second configuration never gets one."""

import math
from collections.abc import Callable
from contextlib import closing

from firmware_io.errors import NoSignal
from firmware_io.link import console
from firmware_io.link.console import Console, Crash
from firmware_io.link.listener import Heard, Silent
from firmware_io.link.port import Port
from firmware_io.link.recorder import Recorder
from firmware_io.notes import Log
from firmware_io.protocols import make_decoder
from firmware_io.protocols.ti_packets import SAME_PERIOD, TiDecoder
from firmware_io.ti.config import STOCK_HZ, Config, at_rate, profile_for, without_frames

log = Log(__name__)


def _counted_hz(heard: Heard) -> float | None:
    """Return the frame rate that the radar's own counter shows, if it shows one."""
    decoder = make_decoder(heard.finding.source())
    if not isinstance(decoder, TiDecoder):
        return None
    readings = decoder.feed(b"".join(data for _, data in heard.reads)) + decoder.flush()
    period_s = decoder.counted_period_s(readings)
    return period_s and 1 / period_s


def _is_same_rate(counted_hz: float | None, asked_hz: float) -> bool:
    return math.isclose(counted_hz or 0.0, asked_hz, rel_tol=SAME_PERIOD)


class TiBoard:
    """The state of a TI board, kept across connections. The user gives `config` and `rate_hz`."""

    def __init__(self, config: Config | None, rate_hz: float | None, recorder: Recorder) -> None:
        self._given, self._rate_hz, self._recorder = config, rate_hz, recorder
        #: Whether the rate is written into the configuration, which is done for shipped profiles
        #: only. With a user's own file, the rate only says how to read the frames.
        self._sets_rate = bool(rate_hz) and (config is None or config.shipped)
        #: The configuration that we have last sent.
        self._sent: Config | None = None
        #: Whether the radar runs with a configuration that another program or run has sent.
        self._is_inherited = False

    def is_as_asked(self, heard: Heard) -> bool:
        """Return whether a radar that is already streaming has the requested rate, if any."""
        return not self._rate_hz or _is_same_rate(_counted_hz(heard), self._rate_hz)

    def start(self, path: str, is_named: bool, before_start: Callable[[], None]) -> None:
        """Configure and start the radar through the command port at `path`.

        `is_named` says that the user named this port, so it is used even if it shows no prompt.
        """
        with closing(Port(path, console.BAUD)) as port:
            radar = Console(port, self._recorder)
            if not radar.wake() and not is_named:
                raise Silent(
                    f"{path} shows no radar's prompt; check that the board is a radar and is not "
                    "in flashing mode, or press its reset button"
                )
            firmware = radar.firmware()
            if firmware.takes_one_configuration and radar.resume():
                self._is_inherited = self._sent is None
                return
            config = self._given or profile_for(firmware)
            if self._rate_hz and self._sets_rate:
                config = at_rate(config, self._rate_hz)
            self._sent, self._is_inherited = config, False
            radar.configure(config, firmware, before_start)
        rate = f" at {self._rate_hz:g} Hz" if self._sets_rate else ""
        log.info("configured the radar on %s with %s%s", path, config.name, rate)

    def explained(self, error: Crash | NoSignal) -> Crash | NoSignal:
        """Return the error, with advice to lower --rate if a high frame rate may be its cause."""
        if not (self._sets_rate and (self._rate_hz or 0) > STOCK_HZ):
            return error
        return type(error)(
            f"{error}. If the board cannot keep up with {self._rate_hz:g} frames a second, reset "
            "it and give a lower --rate"
        )

    @property
    def name(self) -> str:
        config = self._sent or self._given
        return config.name if config else "its earlier configuration"

    def description(self, heard: Heard) -> tuple[str, float | None]:
        """Return the configuration's text and the frame rate with which to decode the stream.

        If the rate is None, the decoder takes it from the radar's own counter.
        """
        if self._sent:
            return self._sent.text, None if self._sets_rate else self._rate_hz
        if not self._is_inherited:
            return self._given.text if self._given else "", self._rate_hz
        counted_hz = _counted_hz(heard)
        if self._given or (self._rate_hz and not _is_same_rate(counted_hz, self._rate_hz)):
            log.warning(
                "the radar has been configured before, and this firmware halts at a second "
                "configuration, so it goes on as it was%s; for a new configuration or rate to "
                "take effect, press its reset button or cut its power",
                f", at {counted_hz:.0f} Hz" if counted_hz else "",
            )
        # The given file may ask for another period than the one that the radar runs with.
        text = without_frames(self._given).text if self._given else ""
        return text, None if self._sets_rate and counted_hz else self._rate_hz
