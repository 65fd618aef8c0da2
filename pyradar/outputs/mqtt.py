"""Publishes to an MQTT broker, on threads that the logger never waits for."""

import json
import math
import threading
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from time import monotonic as _now_s
from types import ModuleType
from typing import Any

from firmware_io.notes import Log
from pyradar.errors import InputError, import_extra
from pyradar.outputs import OutputOptions
from pyradar.outputs.broker import Broker, parse_url
from pyradar.outputs.home_assistant import discovery
from pyradar.outputs.last_night import LastNight
from pyradar.outputs.messages import STALE_S, beat_message, vitals_message
from pyradar.outputs.occupancy import Occupancy
from pyradar.results import Beat, Vitals
from pyradar.sink import Sink

log = Log(__name__)

#: This many messages may wait for the broker: enough for a burst, or an hour replayed at full
#: speed.
BACKLOG = 8192
#: The broker announces a dead logger after one and a half times this.
_KEEPALIVE_S = 15
_MAX_RETRY_S = 30
#: `online` is repeated this often, for a broker that does not let us hear our own status.
_ONLINE_S = 30.0
#: The longest that the end of a run waits for the broker, at each of its three steps.
_CLOSE_S = 2.0
_POLL_S = 0.25
#: The occupancy is sent when it changes, and else this often, which keeps it from expiring.
_BED_S = 1.0


def checked(url: str, username: str | None, password: str | None) -> tuple[Broker, ModuleType]:
    """Check the MQTT settings, and return the broker and the paho client module."""
    broker = parse_url(url)
    if password and not username:
        raise InputError(
            "an MQTT password needs a user name; set PYRADAR_MQTT_USERNAME, or mqtt_username in "
            "the settings file"
        )
    return broker, import_extra("paho.mqtt.client", "mqtt")


class Publisher(Sink):
    """A sink that publishes the beats, the vitals and the bed's occupancy.

    A message that cannot be sent while it is fresh is dropped, since a late rate would look like a
    current one. With `home`, the folder of runs, the last night's row is published too, retained.
    """

    def __init__(
        self,
        url: str,
        username: str | None,
        password: str | None,
        is_simulated: bool = False,
        home: Path | None = None,
    ) -> None:
        self._broker, paho = checked(url, username, password)
        self._is_simulated = is_simulated
        self._topic = self._broker.topic + "/simulated" * is_simulated
        self._status = f"{self._topic}/status"
        self._said_online_s = 0.0
        self._backlog: deque[tuple[float, str, Callable[[], dict[str, Any]]]] = deque(
            maxlen=BACKLOG
        )
        self._offered = self._sent = 0
        self._trouble = ""
        self._online = threading.Event()
        self._closed = threading.Event()
        self._wake = threading.Event()
        self._closing = False
        self._occupancy, self._said_bed_s = Occupancy(), -math.inf
        self._discovery = discovery(self._topic, is_simulated, has_nights=home is not None)
        self._night: str | None = None
        self._night_lock = threading.Lock()

        self._client = client = paho.Client(paho.CallbackAPIVersion.VERSION2)
        if username:
            client.username_pw_set(username, password)
        if self._broker.tls:
            client.tls_set()
        client.will_set(self._status, "offline", qos=1, retain=True)
        client.reconnect_delay_set(1, _MAX_RETRY_S)
        client.on_connect = self._connected
        client.on_connect_fail = self._unreachable
        client.on_message = self._heard
        client.on_disconnect = self._disconnected
        client.connect_async(self._broker.host, self._broker.port, _KEEPALIVE_S)
        client.loop_start()
        self._sender = threading.Thread(target=self._send, name="mqtt", daemon=True)
        self._sender.start()
        self._last_night = home and LastNight(home, is_simulated, self._say_night)

    def beat(self, beat: Beat, utc: float | None) -> None:
        self._offer("beat", lambda: beat_message(beat, utc))

    def vitals(self, vitals: Vitals, utc: float | None) -> None:
        self._offer("vitals", lambda: vitals_message(vitals, utc))
        was_taken = self._occupancy.is_taken
        self._occupancy.take(vitals)
        is_taken = self._occupancy.is_taken
        if is_taken != was_taken or _now_s() - self._said_bed_s >= _BED_S:
            self._said_bed_s = _now_s()
            self._offer("bed", lambda: {"in_bed": is_taken})
        if self._last_night:
            self._last_night.count_second(is_taken)

    def close(self) -> None:
        """Send what is waiting and say `offline`, unless the broker is slow to take it."""
        if self._last_night:
            self._last_night.close(is_heard=self._online.is_set())
        self._closing = True
        self._wake.set()
        self._sender.join(_CLOSE_S)
        self._backlog.clear()
        was_online = self._online.is_set()
        if was_online:
            with suppress(RuntimeError):
                goodbye = self._client.publish(self._status, "offline", qos=1, retain=True)
                goodbye.wait_for_publish(_CLOSE_S)
        # The network thread ends on this. Joining it could mean waiting for a name look-up.
        self._client.disconnect()
        if was_online:
            self._closed.wait(_CLOSE_S)
        if lost := self._offered - self._sent:
            log.warning("%d of %d messages did not reach the MQTT broker", lost, self._offered)

    def _offer(self, subtopic: str, message: Callable[[], dict[str, Any]]) -> None:
        self._offered += 1
        self._backlog.append((_now_s(), subtopic, message))
        self._wake.set()

    def _send(self) -> None:
        while self._backlog or not self._closing:
            self._wake.clear()
            if not self._backlog:
                self._wake.wait(None if not self._closing else 0)
            elif self._online.wait(_POLL_S):
                with suppress(IndexError, RuntimeError):
                    self._publish(*self._backlog.popleft())
            elif self._closing and self._trouble:
                return

    def _publish(self, made: float, subtopic: str, message: Callable[[], dict[str, Any]]) -> None:
        if _now_s() - made < STALE_S:
            if _now_s() - self._said_online_s > _ONLINE_S:
                self._say_online()
            sending = self._client.publish(f"{self._topic}/{subtopic}", self._payload(message()))
            # One at a time, since the library's own queue has no bound.
            while not sending.is_published() and self._online.is_set():
                sending.wait_for_publish(_POLL_S)
            self._sent += sending.is_published()

    def _payload(self, message: dict[str, Any]) -> str:
        return json.dumps(message | ({"simulated": True} if self._is_simulated else {}))

    def _say_night(self, row: dict[str, Any] | None = None) -> None:
        """Publish a new row, or else the last one again, as each new connection must."""
        with self._night_lock:
            self._night = self._payload(row) if row else self._night
            if self._night:
                self._client.publish(f"{self._topic}/night", self._night, retain=True)

    def _warn(self, trouble: str) -> None:
        """Log a warning, once for each outage however long it lasts."""
        if not self._trouble and not (self._closing and self._online.is_set()):
            log.warning("the MQTT broker at %s %s; still trying", self._broker, trouble)
            self._trouble = trouble

    def _connected(self, client: Any, _data: Any, _flags: Any, reason: Any, _more: Any) -> None:
        if reason.is_failure:
            self._warn(f"refuses us ({reason}): check the user name and the password")
            return
        if self._trouble:
            log.info("the MQTT broker at %s is back", self._broker)
        self._trouble = ""
        for topic, config in self._discovery.items():
            client.publish(topic, json.dumps(config), retain=True)
        self._say_online()
        self._say_night()
        client.subscribe(self._status)
        self._online.set()

    def _say_online(self) -> None:
        self._said_online_s = _now_s()
        self._client.publish(self._status, "online", retain=True)

    def _heard(self, _client: Any, _data: Any, message: Any) -> None:
        """Publish `online` again if the status has been set to `offline` while we are running.

        The cause is the late last will of a connection that dropped unnoticed, or another logger
        that has stopped.
        """
        if message.payload == b"offline" and not self._closing:
            self._say_online()

    def _unreachable(self, *_: Any) -> None:
        certificate = " and its certificate" if self._broker.tls else ""
        self._warn(f"cannot be reached: check its address{certificate}")

    def _disconnected(self, *_: Any) -> None:
        self._warn("closed the connection")
        self._online.clear()
        if self._closing:
            self._closed.set()


def open_sink(url: str, options: OutputOptions) -> Publisher:
    login = options.mqtt_username, options.mqtt_password
    return Publisher(url, *login, options.is_simulated, options.home)
