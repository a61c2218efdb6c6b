"""What a check on readings says of some meters."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from fairshed.settlement.exact import Bools, Ints

Doubts = Iterator[tuple[Ints, Sequence[str], Bools]]
"""The last three fields of each `Doubt`."""


class Doubt(NamedTuple):
    check: str
    action: str
    meters: Ints
    words: Sequence[str]  # for each of them, to follow "the meter …"
    in_question: Bools  # for each of the window's `intervals`
