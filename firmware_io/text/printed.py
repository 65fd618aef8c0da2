"""A radar's bytes that a sketch or a terminal has printed as numbers."""

import re

from firmware_io.text.lines import MAX_LINE

_BLANKS = re.compile(rb"[\s,;]+")
_BYTES = {
    16: re.compile(rb"(?:0x)?([0-9a-f]|(?:[0-9a-f]{2})+)", re.I),
    10: re.compile(rb"(1?\d?\d|2[0-4]\d|25[0-5])"),
}
_STAMP = re.compile(rb".*[:>\[\]].*")
_HEX_LETTER = re.compile(rb"[a-f]", re.I)
#: The base is judged from this much of the end of the text.
_SAMPLE_BYTES = 4096


class PrintedBytes:
    """A converter of printed numbers to bytes. It skips other words, such as timestamps."""

    def __init__(self, radix: int) -> None:
        self._radix, self._rest = radix, b""

    def feed(self, text: bytes) -> bytes:
        """Return the bytes whose numbers this text completes."""
        *words, rest = _BLANKS.split(self._rest + text)
        self._rest = rest[: MAX_LINE + 1]
        matches = (_BYTES[self._radix].fullmatch(word) for word in words if len(word) <= MAX_LINE)
        digits = [match[1].decode() for match in matches if match]
        if self._radix == 10:
            return bytes(map(int, digits))
        return bytes.fromhex("".join(number.zfill(2) for number in digits))


def printed_radix(text: bytes) -> int:
    """Return 16 or 10 if nearly every word could be bytes written in that base, or else 0."""
    words = [w for w in _BLANKS.split(text[-_SAMPLE_BYTES:])[1:-1] if not _STAMP.fullmatch(w)]
    for radix, pattern in _BYTES.items():
        fitting = [word for word in words if pattern.fullmatch(word)]
        lettered = sum(bool(_HEX_LETTER.search(word)) for word in fitting)
        if len(fitting) > 0.8 * len(words) and (radix == 10 or lettered > 0.05 * len(fitting)):
            return radix
    return 0
