"""The rows of a CSV text with their line numbers, in batches or one by one."""

import csv
from collections import deque
from collections.abc import Iterator, Sequence
from itertools import accumulate, islice
from typing import NamedTuple

from fairshed.files.source import Source

DELIMITERS = ",;\t|"
# A title may misuse quotes. Among the data that is an error, which this mark carries there.
BROKEN = "\0not valid CSV, perhaps for a stray or missing quote: "

Row = tuple[int, list[str]]


class Batch(NamedTuple):
    lines: Sequence[int]
    rows: list[list[str]]


class Rows:
    """Iterating and peeking leave out the empty rows."""

    def __init__(self, source: Source, delimiter: str, progress_share: float = 0) -> None:
        self._ahead: deque[Row] = deque()
        lines = source.lines(progress_share)
        self._reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)

    def __iter__(self) -> Iterator[Row]:
        while self.peek(1):
            yield self._ahead.popleft()

    def peek(self, count: int) -> list[list[str]]:
        while len(self._ahead) < count and (batch := self._read(count - len(self._ahead))).rows:
            self._ahead.extend(_filled(batch))
        return [cells for _, cells in islice(self._ahead, count)]

    def skip(self) -> None:
        self._ahead.popleft()

    def take(self, count: int) -> Batch:
        if not self._ahead:
            return self._read(count)
        taken = [self._ahead.popleft() for _ in range(min(count, len(self._ahead)))]
        return Batch([line for line, _ in taken], [cells for _, cells in taken])

    def put_back(self, batch: Batch) -> int:
        """Returns how many of the rows are not empty."""
        filled = _filled(batch)
        self._ahead.extendleft(reversed(filled))
        return len(filled)

    def _read(self, count: int) -> Batch:
        first = self._reader.line_num + 1
        rows: list[list[str]] = []
        try:
            rows.extend(islice(self._reader, count))
        except csv.Error as error:
            rows.append([f"{BROKEN}{error}"])
        if self._reader.line_num + 1 == first + len(rows):
            return Batch(range(first, first + len(rows)), rows)
        heights = (1 + "".join(cells).count("\n") for cells in rows[:-1])
        return Batch(list(accumulate(heights, initial=first)), rows)


def _filled(batch: Batch) -> list[Row]:
    return [(line, cells) for line, cells in zip(*batch, strict=True) if any(map(str.strip, cells))]
