"""Where to publish, from an MQTT URL."""

import re
from dataclasses import dataclass
from urllib.parse import urlsplit

from pyradar.errors import InputError

_PORTS = {"mqtt": 1883, "mqtts": 8883}
#: No wildcards, no `$` topics, and nothing that needs escaping in a topic or a template.
_TOPIC = re.compile(r"[\w.-]+(/[\w.-]+)*", re.ASCII)
_HOST = re.compile(r"[\w-]{1,63}(\.[\w-]{1,63})*\.?|[0-9a-f:.]+", re.ASCII)
MAX_TOPIC_CHARS = 200


@dataclass(frozen=True)
class Broker:
    """`topic` is the root of all that is published."""

    host: str
    port: int
    tls: bool
    topic: str

    def __str__(self) -> str:
        return f"{self.host}:{self.port}"


def parse_url(url: str) -> Broker:
    """No message quotes the URL: a password may be in it."""
    if re.search("[@?#]", url):
        raise InputError(
            "the MQTT URL must not hold a login or options, since others can see a command line; "
            "set PYRADAR_MQTT_USERNAME and PYRADAR_MQTT_PASSWORD, or use the settings file"
        )
    malformed = InputError("the MQTT URL must look like mqtt://HOST[:PORT][/TOPIC], or mqtts://")
    try:
        parts = urlsplit(url)
        host, port = parts.hostname, parts.port
    except ValueError:
        raise malformed from None
    if parts.scheme not in _PORTS or not host or not _HOST.fullmatch(host) or port == 0:
        raise malformed
    topic = parts.path.strip("/") or "pyradar"
    if not _TOPIC.fullmatch(topic) or len(topic) > MAX_TOPIC_CHARS:
        raise InputError(
            f"the MQTT topic must be up to {MAX_TOPIC_CHARS} letters, digits and - _ . /, "
            "as in mqtt://HOST/home/bedroom"
        )
    return Broker(host, port or _PORTS[parts.scheme], parts.scheme == "mqtts", topic)
