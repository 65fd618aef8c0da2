"""Checks of a MATLAB file's format and size before SciPy loads it, and of the items in it."""

import math
import re
import struct
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any

from pyradar.errors import import_extra

_HEADER_BYTES, _COMPRESSED = 128, 15
#: A compressed piece of this size unpacks to 16 MiB at most.
_PIECE_BYTES = 1 << 14
_NAME = re.compile(rb"[A-Za-z_]\w*\0")


def _is_version_4(magic: bytes) -> bool:
    """Detect version 4, which has no magic but starts with a matrix's type, size, flag and name."""
    for order, machine in (("<", 0), (">", 1)) if len(magic) > 20 else ():
        kind, rows, columns, is_complex, length = struct.unpack_from(f"{order}5I", magic)
        is_type = kind // 100 == 10 * machine and kind // 10 % 10 <= 5 and kind % 10 <= 2
        if is_type and is_complex <= 1 and max(rows, columns) < 1 << 31:
            return bool(_NAME.fullmatch(magic[20 : 20 + length]))
    return False


def is_matlab(magic: bytes) -> bool:
    return (magic.startswith(b"MATLAB") and magic.endswith((b"IM", b"MI"))) or _is_version_4(magic)


def is_object(item: Any) -> bool:
    """Return whether it is a string, a date or a table, whose numbers only MATLAB can interpret."""
    notes = getattr(item, "attrs", {})
    is_opaque = type(item).__name__ in ("MatlabOpaque", "MatlabFunction")
    return is_opaque or "MATLAB_object_decode" in notes or "MATLAB_int_decode" in notes


def unpacked_bytes(path: Path, enough: int) -> int:
    """Return the unpacked size of a file older than version 7.3. Counting stops above `enough`."""
    total = path.stat().st_size
    # SciPy cannot list a file that holds an object.
    with suppress(TypeError):
        shapes = [shape for _, shape, _ in import_extra("scipy.io", "mat").whosmat(path)]
        if (declared := sum(8 * math.prod(shape) for shape in shapes)) > enough:
            return int(declared)
    with path.open("rb") as file:
        header = file.read(_HEADER_BYTES)
        order = "<" if header.endswith(b"IM") else ">"
        while header.startswith(b"MATLAB") and total <= enough and len(tag := file.read(8)) == 8:
            kind, size = struct.unpack(f"{order}II", tag)
            end, unpacker = file.tell() + size, zlib.decompressobj()
            while kind == _COMPRESSED and total <= enough:
                if not (packed := file.read(min(_PIECE_BYTES, end - file.tell()))):
                    break
                total += len(unpacker.decompress(packed)) - len(packed)
            file.seek(end)
    return total
