"""A long list in id order, packed for the way back from the reports' process."""

import zlib
from bisect import bisect_right
from collections.abc import Iterable
from itertools import islice

from pydantic import TypeAdapter

BLOCK_PARTICIPANTS = 500

_Entry = tuple[str, str]  # a participant's id, and JSON
_BLOCK = TypeAdapter(list[_Entry])


class Blocks:
    """A few byte strings, because unpickling an object per participant would stall the worker's intake."""

    def __init__(self, entries: Iterable[_Entry]) -> None:
        self._last_ids: list[str] = []
        self._blocks: list[bytes] = []
        remaining = iter(entries)
        while block := list(islice(remaining, BLOCK_PARTICIPANTS)):
            self._last_ids.append(block[-1][0])
            self._blocks.append(zlib.compress(_BLOCK.dump_json(block), 1))

    def __len__(self) -> int:
        """In bytes."""
        return sum(map(len, self._blocks))

    def after(self, participant_id: str, count: int) -> list[str]:
        blocks = self._blocks[bisect_right(self._last_ids, participant_id) :]
        entries = (entry for block in blocks for entry in _BLOCK.validate_json(zlib.decompress(block)))
        return list(islice((text for own_id, text in entries if own_id > participant_id), count))
