"""A file that is one JSON value: a list of records, which is streamed, or lists in an object."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from firmware_io.text.cells import quoted
from firmware_io.text.lines import flat
from pyradar.errors import InputError
from pyradar.tables.array_files import rate_hint
from pyradar.tables.characters import PIECE_CHARS, Pieces
from pyradar.tables.lists import Lists, check_held
from pyradar.tables.table import Table, check_width
from pyradar.tables.text import MAX_LINE_CHARS

#: In a list of lists, inner lists longer than this are columns, unless there are even more lists
#: than that length.
_ROW_CELLS = 64
_DECODER = json.JSONDecoder()
_BLANKS = re.compile(r"\s*")
_RECORDS = re.compile(r"\[\s*\{.*?\}\s*,")
#: What is left where a value is cut off by the end of the text.
_UNFINISHED = re.compile(r'("[^\n]*|[\w.+-]*\s*)\Z')


def is_document(start: str) -> bool:
    """Return whether a text is one JSON value, and not JSON Lines or bracketed timestamps."""
    if not (start := start.lstrip()).startswith(("[", "{")):
        return False
    try:
        rest = start[_DECODER.raw_decode(start)[1] :]
    except json.JSONDecodeError as error:
        is_long = error.lineno > 2 or _RECORDS.match(start, 0, error.pos)
        return bool(is_long or _UNFINISHED.match(start, error.pos))
    except (ValueError, RecursionError):
        return False
    return not rest.strip()


def is_list_of_records(start: str) -> bool:
    if is_document(start) and (start := start.lstrip()).startswith("["):
        with suppress(ValueError):
            first = _DECODER.raw_decode(start[1:].lstrip())[0]
            return type(first) is not list or len(first) <= _ROW_CELLS
    return False


def as_lines(path: Path, pieces: Pieces) -> Pieces:
    """Yield a JSON list's items, one to a line. A list that is cut short ends in a partial line."""
    text, at, count, is_closed = "", -1, 0, False
    for piece, done in pieces:
        text, lines = text[max(at, 0) :] + piece, []
        at = text.index("[") + 1 if at < 0 else 0
        while not is_closed:
            start = _after_blanks(text, at)
            try:
                item, end = _DECODER.raw_decode(text, start)
            except (ValueError, RecursionError):
                # A comma after the last item is allowed, as it is in Python.
                at, is_closed = start + text.startswith("]", start), text.startswith("]", start)
                break
            if not text.startswith((",", "]"), after := _after_blanks(text, end)):
                break
            line = text[start:end].replace("\n", " ")
            lines.append(line if type(item) in (dict, list) else f"[{line}]")
            at, is_closed = after + 1, text[after] == "]"
        count += len(lines)
        yield "".join(f"{line}\n" for line in lines), done
        if len(text) - at > MAX_LINE_CHARS or (is_closed and text[at:].strip()):
            break
    rest = " ".join(text[at:].split())
    # Only the last record may be cut short. If another follows the bad one, the file is invalid.
    if (is_closed and rest) or len(rest) > PIECE_CHARS or re.search(r"[]}] ?, ?[\[{]|]$", rest):
        raise InputError(f"{path}, record {count + 1}: {quoted(rest)} is no JSON; correct it")
    if not is_closed:
        yield rest if rest.startswith(("{", "[")) else f"[{rest}", 1.0


def _after_blanks(text: str, at: int) -> int:
    blanks = _BLANKS.match(text, at)
    assert blanks
    return blanks.end()


def _lists(path: Path, name: str, item: Any) -> Iterator[tuple[str, Any]]:
    """Yield the lists of cells and the single values in an item, with their dotted names."""
    prefix = f"{name}." * bool(name)
    if type(item) is dict and len(item) > 1 and all(map(str.isdecimal, item)):
        # pandas writes a column as an object whose keys are the row numbers.
        item = list(item.values())
    if type(item) is dict:
        if type(item.get("columns")) is list and type(rows := item.get("data")) is list:
            item = dict(
                zip(map(str, item["columns"]), map(list, zip(*rows, strict=True)), strict=True)
            )
        for key, inner in item.items():
            yield from _lists(path, prefix + key, inner)
    elif type(item) is list and item and all(type(inner) is dict for inner in item):
        records = list(map(flat, item))
        keys = dict.fromkeys(key for record in records[:_ROW_CELLS] for key in record)
        check_width(path, len(keys))
        check_held(path, len(keys) * len(records))
        yield from ((prefix + key, [record.get(key) for record in records]) for key in keys)
    elif type(item) is list and item and all(type(inner) is list for inner in item):
        if len({len(inner) for inner in item}) > 1:
            yield name, item
            return
        columns = item if len(item) < len(item[0]) else list(map(list, zip(*item, strict=True)))
        check_width(path, len(columns))
        yield from ((f"{name}:{k}" * bool(name), column) for k, column in enumerate(columns, 1))
    else:
        yield name, item


def whole_document(path: Path, pieces: Pieces) -> Table:
    held, chars = [], 0
    for piece, _ in pieces:
        check_held(path, chars := chars + len(piece))
        held.append(piece)
    try:
        found = list(_lists(path, "", json.loads("".join(held))))
    except InputError:
        raise
    except (ValueError, TypeError, RecursionError) as error:
        raise InputError(
            f"{path}: its JSON is damaged or cut short ({error}); correct it"
        ) from None
    lists = [(name, item) for name, item in found if type(item) is list and len(item) > 1]
    if not lists:
        raise InputError(f"{path}: its JSON holds no list; save the samples as one")
    table = Lists(path, lists)
    table.rate_hint = rate_hint({n: np.asarray(v) for n, v in found if type(v) in (int, float)})
    return table
