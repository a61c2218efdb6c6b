"""The `Explanation` of each of many participants, gathered a field at a time."""

from collections.abc import Sequence
from itertools import compress, pairwise

import msgspec
import numpy as np

from fairshed.settlement.exact import Bools, Ints


class Notes:
    def __init__(self, rows: int) -> None:
        self._rows = rows
        self._columns: dict[str, list[object]] = {}

    def add(self, where: Bools | bool = True, **fields: Ints | str | int) -> None:
        """Each field has a value for every row, or one for them all."""
        for name, values in fields.items() if np.any(where) else ():
            column = np.full(self._rows, None)
            np.copyto(column, values, where=where)
            self._columns[name] = column.tolist()

    def add_days(self, days: Sequence[str], **fields: Bools) -> None:
        for name, mask in fields.items():
            if mask.any():
                self.add(mask.sum(axis=1) > 0, **{name: names_as_json(days, mask)})

    def add_lists(self, mask: Bools | bool = True, **tables: Ints) -> None:
        """For each row, the values in its true columns."""
        for name, table in tables.items():
            whole_mask = np.broadcast_to(mask, table.shape)
            chosen, ends = table[whole_mask].tolist(), whole_mask.sum(axis=1).cumsum().tolist()
            self._columns[name] = [chosen[start:end] or None for start, end in pairwise([0, *ends])]

    def members(self) -> Ints:
        """Each row's fields as JSON, with a comma before each, since text takes less room than lists."""
        if not self._columns:
            return np.full(self._rows, "", object)
        fields = [(name, object, None) for name in self._columns]
        rows = map(msgspec.defstruct("Row", fields, omit_defaults=True, gc=False), *self._columns.values())
        texts = map(bytes.decode, map(msgspec.json.encode, rows))
        return np.array(["," + one[1:-1] if one != "{}" else "" for one in texts], object)


class NoNotes(Notes):
    """For a result that nobody will ask about."""

    def add(self, *_: object, **__: object) -> None:
        pass

    add_days = add_lists = add


def names_as_json(names: Sequence[str], mask: Bools) -> Ints:
    """For each row, the list of the names of its true columns. Few rows differ."""
    packed = np.packbits(np.pad(mask, ((0, 0), (0, 1))), axis=1)
    keys = np.ascontiguousarray(packed).view(f"S{packed.shape[1]}").ravel()
    _, examples, kind = np.unique(keys, return_index=True, return_inverse=True)
    lists = (msgspec.json.encode(list(compress(names, row))) for row in mask[examples])
    return np.fromiter(map(msgspec.Raw, lists), object)[kind]
