"""Parses an MQTT URL into the broker and the topic to publish to."""

import re
from dataclasses import dataclass
from urllib.parse import urlsplit

from pyradar.errors import InputError

_PORTS = {"mqtt": 1883, "mqtts": 8883}
#: No wildcards, no `$` topics, and nothing that needs escaping in a topic or a template.
_TOPIC = re.compile(r"[\w.-]+(/[\w.-]+)*", re.ASCII)
_HOST = re.compile(r"[\w-]{1,63}(\.[\w-]{1,63})*\.?|[0-9a-f:.]+", re.ASCII)
MAX_TOPIC_CHARS = 200
_NAMES = {
    "#": "the wildcard '#'",
    "+": "the wildcard '+'",
    " ": "a space",
    "\n": "a newline ('\\n')",
    "\r": "a carriage return ('\\r')",
    "\t": "a tab ('\\t')",
}


@dataclass(frozen=True)
class Broker:
    """An MQTT broker's address, and the `topic` under which everything is published."""

    host: str
    port: int
    tls: bool
    topic: str

    def __str__(self) -> str:
        return f"{self.host}:{self.port}"


def _bad_topic(character: str) -> InputError:
    name = _NAMES.get(character, repr(character))
    return InputError(
        f"the MQTT URL holds {name}; "
        * bool(character)
        + f"the MQTT topic must be up to {MAX_TOPIC_CHARS} letters, digits and - _ . /, "
        "as in mqtt://HOST/home/bedroom"
    )


def parse_url(url: str) -> Broker:
    """Return the broker that the URL names. No error quotes the URL, which may hold a password."""
    # `urlsplit` would silently drop some of these, and take `#` for the start of a fragment.
    if "@" not in url and (odd := re.search(r"[\s\x00-\x1f\x7f]|#", url.partition("?")[0])):
        raise _bad_topic(odd[0])
    if re.search("[@?]", url):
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
        raise _bad_topic(odd[0] if (odd := re.search(r"[^\w./-]|//", topic, re.ASCII)) else "")
    return Broker(host, port or _PORTS[parts.scheme], parts.scheme == "mqtts", topic)
