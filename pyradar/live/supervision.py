"""Watches a live stream for faults that the link cannot see, since it handles only bytes."""

from firmware_io.link.link import Link
from firmware_io.notes import Log
from firmware_io.stream.player import Player

log = Log(__name__)

#: A warning is logged if frames arrive but give no sample for this long.
_NO_PHASE_S = 4.0
#: If bytes arrive but form no frame for this long, the baud rate or the firmware has changed.
_NO_FRAME_S = 10.0
#: The radar's clock is compared with the host's over this long, so that the link's delays are
#: negligible.
_CLOCK_CHECK_S = 120.0
#: A warning is logged if the rates of the two clocks differ by more than this share.
_CLOCK_TOLERANCE = 0.03


class Supervisor:
    """A watcher that logs warnings and can restart the link. It never changes a result."""

    def __init__(self, link: Link, player: Player) -> None:
        self._link, self._player = link, player
        self._receiver: object = None
        self._frames = self._stalls = 0
        self._frame_s = 0.0
        self._said_no_phase = False
        self._clock_check_start: tuple[float, float] | None = None

    def check(self, now_s: float) -> None:
        """Look for faults. Call it after the player has been fed the records up to `now_s`."""
        player, receiver = self._player, self._player.receiver
        if player.counters.stalls > self._stalls:
            self._stalls = player.counters.stalls
            log.warning("the disk or the processor fell behind, and the port had to wait")
        if receiver is None:
            return
        if receiver is not self._receiver:
            self._receiver, self._frames, self._clock_check_start = receiver, -1, None
        has_new_frames = receiver.decoder.frames != self._frames
        if has_new_frames:
            self._frames, self._frame_s = receiver.decoder.frames, now_s
        elif now_s - self._frame_s > _NO_FRAME_S and player.data_s > self._frame_s + _NO_FRAME_S:
            self._frame_s = now_s
            self._link.restart()
        if player.quiet_s < _NO_PHASE_S:
            self._said_no_phase = False
            if has_new_frames:
                self._check_clock_rate(now_s)
        else:
            self._clock_check_start = None
            if has_new_frames and not self._said_no_phase:
                self._said_no_phase = True
                log.warning("the radar sends frames but no usable phase; is anybody in its view?")

    def _check_clock_rate(self, now_s: float) -> None:
        host_s, time_s = self._clock_check_start = self._clock_check_start or (
            now_s,
            self._player.time_s,
        )
        if now_s - host_s >= _CLOCK_CHECK_S:
            ratio = (self._player.time_s - time_s) / (now_s - host_s)
            self._clock_check_start = None
            if abs(ratio - 1) > _CLOCK_TOLERANCE:
                log.warning(
                    "the radar's time runs at %.3g times this machine's, so heart rates are off by "
                    "as much; check --rate, or the unit of the times",
                    ratio,
                )
