"""Which value counts at each instant, where a meter's runs repeat, overlap or have gaps."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby, pairwise
from typing import NamedTuple

from fairshed.settlement.inputs import Run
from fairshed.settlement.series import Series, Stretch
from fairshed.settlement.units import plain, plain_run


class Cut(NamedTuple):
    """The intervals of a run that reach into a period. Times are seconds from the period's start."""

    start: int
    end: int
    first_start: int
    first: int  # the index of the first of these intervals in the run
    stop: int  # one past that of the last
    interval_seconds: int
    estimated: bool

    def part(self, start: int, end: int) -> "Cut":
        interval = self.interval_seconds
        skipped, reached = (start - self.first_start) // interval, -((self.first_start - end) // interval)
        first_start = self.first_start + skipped * interval
        return Cut(start, end, first_start, self.first + skipped, self.first + reached, *self[-2:])

    def continues(self, earlier: "Cut") -> bool:
        earlier_stop = earlier.first_start + earlier.interval_seconds * (earlier.stop - earlier.first)
        return earlier_stop == earlier.end == self.start == self.first_start and self[-2:] == earlier[-2:]


class Piece(NamedTuple):
    cut: Cut
    run: Run
    values: list[str]  # all of the run's

    @property
    def is_gap(self) -> bool:
        return not self.values[self.cut.first]


def resolve(pieces: list[Piece], seconds: int) -> Series:
    """The series of a period, from the runs that reach into it, in arrival order."""
    cuts = sorted(piece.cut for piece in pieces)
    if any(earlier.end > later.start for earlier, later in pairwise(cuts)):
        parts = _winners([part for piece in _without_repeats(pieces) for part in _split_at_gaps(piece)])
    else:
        parts = [part for piece in pieces for part in _split_at_gaps(piece)]

    # Joining what continues leaves no trace of how the readings were cut into messages.
    chains: list[tuple[Cut, Cut, list[str]]] = []
    for cut, _, values in sorted(part for part in parts if not part.is_gap):
        first, _, joined = chains.pop() if chains and cut.continues(chains[-1][1]) else (cut, cut, [])
        joined += values[cut.first : cut.stop]
        chains.append((first, cut, joined))
    if len(chains) == 1:
        return unbroken(*chains[0], seconds)
    return [_stretch(*chain) for chain in chains]


def unbroken(first: Cut, last: Cut, values: list[str], seconds: int) -> Series:
    """The series of values that follow on one another from the cut `first` to the cut `last`."""
    if last.end - first.start == seconds == first.interval_seconds * len(values) and not first.estimated:
        return plain_run(values)
    return [_stretch(first, last, values)]


def _stretch(first: Cut, last: Cut, values: list[str]) -> Stretch:
    kwh = plain_run(values)
    return first.start, last.end, first.first_start, first.interval_seconds, kwh, first.estimated


def _without_repeats(pieces: list[Piece]) -> Iterator[Piece]:
    """Drops each run that says only what one earlier run said, so a re-sent reading undoes no correction."""
    sayers: dict[tuple[object, ...], list[tuple[Run, list[str]]]] = defaultdict(list)
    for piece in pieces:
        cut, run, interval = piece.cut, piece.run, piece.run.interval_seconds
        values = list(map(plain, piece.values))
        claims = [
            sayers[run.version, run.estimated, interval, run.start + index * interval, values[index]]
            for index in range(cut.first, cut.stop)
        ]
        if not any(_repeats(run, values, *earlier) for earlier in min(claims, key=len)):
            for claim in claims:
                claim.append((run, values))
            yield piece


def _repeats(run: Run, values: list[str], earlier: Run, earlier_values: list[str]) -> bool:
    first = (run.start - earlier.start) // run.interval_seconds
    is_other = earlier is not run  # a clock change can bring one run into a period twice
    return is_other and first >= 0 and earlier_values[first : first + len(values)] == values


def _split_at_gaps(piece: Piece) -> Iterator[Piece]:
    cut, run, values = piece
    start = cut.first_start
    for _, alike in groupby(values[cut.first : cut.stop], bool):
        end = start + cut.interval_seconds * len(list(alike))
        yield Piece(cut.part(max(start, cut.start), min(end, cut.end)), run, values)
        start = end


def _winners(pieces: list[Piece]) -> list[Piece]:
    """The parts that nothing overrides: the highest version wins, then a value over a gap, then the later."""
    taken: list[int] = []  # ascending edges of the time that has its winner: start, end, start, end, …
    winners = []
    ranked = sorted(pieces, key=lambda piece: (piece.run.version, not piece.is_gap))
    for cut, run, values in reversed(ranked):
        left, right = bisect_left(taken, cut.start), bisect_right(taken, cut.end)
        opening = [cut.start] if left % 2 == 0 else []
        closing = [cut.end] if right % 2 == 0 else []
        free = opening + taken[left:right] + closing
        taken[left:right] = opening + closing
        for start, end in zip(free[::2], free[1::2], strict=True):
            if start < end:
                winners.append(Piece(cut.part(start, end), run, values))
    return winners
