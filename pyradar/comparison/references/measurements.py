"""Reads a table whose rows are measurements of many kinds, each with a label that says which."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from firmware_io.text import columns
from firmware_io.text.cells import Column, quoted
from firmware_io.text.names import Name, key
from pyradar.comparison.references import choice
from pyradar.comparison.references.choice import Holds
from pyradar.tables.table import Block, Table

#: Some watches use these labels for single intervals, and others for RMSSD. The values tell which.
_VARIABILITY = ("hrv", "heartratevariability")


class OneKind(Table):
    """The rows with one label, as a table whose column `value` holds what that label names."""

    def __init__(self, table: Table, kind: Column, label: str, value: Column) -> None:
        super().__init__(table.path)
        self._table, self._kind, self._key = table, replace(kind, as_text=True), key(label)
        self.row_word, self.rate_flag, self.tally = table.row_word, table.rate_flag, table.tally
        self.row_filter = f", where {kind} is {quoted(label)}"
        is_own = np.array([key(word) == self._key for word in kind.first_words])
        self.columns = [
            replace(one, head=one.head[is_own]) if len(one.head) == len(is_own) else one
            for one in table.columns
        ]
        self.value = self.columns[value.index]
        self.holds = choice.named_as(label)
        if Name(label).stem in _VARIABILITY and choice.by_values(self.value) is Holds.INTERVALS:
            self.holds = Holds.INTERVALS

    def read(self, columns: Sequence[Column]) -> Iterator[Block]:
        for block in self._table.read([*columns, self._kind]):
            is_own = np.array([key(cell) == self._key for cell in block.values[-1]], bool)
            yield replace(block, values=block.values[:-1]).rows(is_own)


def _value_column(table: Table, wanted: str | None) -> Column | None:
    if wanted is not None:
        return columns.find(table, wanted)
    values = [c for c in table.columns if c.cell_type == "number" and not columns.rises(c)]
    values = [c for c in values if key(c.name).startswith(("val", "data"))] or values
    return values[0] if len(values) == 1 else None


def kinds_in(table: Table, wanted: str | None) -> list[OneKind]:
    """Return a table for each label that holds heart data, the best first.

    `wanted` names a column or a label.
    """
    if any(choice.named_as(column.name) is Holds.INTERVALS for column in table.columns):
        return []
    labels = [
        (column, label)
        for column in table.columns
        for label in column.labels
        if choice.named_as(label) in (Holds.INTERVALS, Holds.RATES)
        or Name(label).stem in _VARIABILITY
    ]
    if named := [(column, label) for column, label in labels if key(label) == key(wanted or "")]:
        labels, wanted = named, None
    if not labels or not (value := _value_column(table, wanted)):
        return []
    found = [OneKind(table, column, label, value) for column, label in labels]
    has_own_column = any(choice.named_as(column.name) for column in table.columns)
    usable = (Holds.INTERVALS,) if has_own_column else (Holds.INTERVALS, Holds.RATES)
    return [one for holds in usable for one in found if one.holds is holds]
