"""From stored runs, with their repeats and corrections, to the one value that counts at each instant."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import groupby, pairwise
from typing import NamedTuple

from fairshed.settlement.clock import Period, union
from fairshed.settlement.inputs import Fetch, Run
from fairshed.settlement.series import Series, Stretch
from fairshed.settlement.units import plain

_REMEMBERED_SHAPES = 20_000


class _Cut(NamedTuple):
    """Where a run meets a period. Times are seconds from the period's start."""

    period: int
    values: slice
    fills: bool  # whether whole intervals of the run make up the whole period
    start: int
    end: int
    first_start: int


class _Piece(NamedTuple):
    """Intervals of one run that are all values or all gaps."""

    start: int
    end: int
    first_start: int
    values: list[str]
    run: Run


_Meeting = tuple[_Cut, Run, list[str]]  # the list holds all the run's values


class Resolver:
    """Reads meters over a fixed list of periods."""

    def __init__(self, periods: Sequence[Period]) -> None:
        self._periods = periods
        self._seconds = [sum(end - start for start, end in period) for period in periods]
        self._spans = union(span for period in periods for span in period)
        # Most meters send runs of the same few shapes.
        self._cuts = lru_cache(_REMEMBERED_SHAPES)(self._find_cuts)

    def read(self, meter_ids: Sequence[str], fetch: Fetch) -> dict[str, list[Series]]:
        """Each meter's series in each period."""
        runs: dict[str, list[Run]] = {meter_id: [] for meter_id in meter_ids}
        if runs:
            for run in fetch(list(runs), self._spans):
                runs[run.meter_id].append(run)
        return {meter_id: self._resolve(its_runs) for meter_id, its_runs in runs.items()}

    def _resolve(self, runs: list[Run]) -> list[Series]:
        meetings: list[list[_Meeting]] = [[] for _ in self._periods]
        for run in dict.fromkeys(runs):
            values = run.kwh.split(",")
            for cut in self._cuts(run.start, run.interval_seconds, len(values)):
                meetings[cut.period].append((cut, run, values))
        return list(map(_series, meetings, self._seconds))

    def _find_cuts(self, run_start: int, interval: int, count: int) -> list[_Cut]:
        cuts = []
        for index, period in enumerate(self._periods):
            elapsed = 0
            for span_start, span_end in period:
                origin = span_start - elapsed
                start, end = max(span_start, run_start), min(span_end, run_start + interval * count)
                if start < end:
                    first, stop = (start - run_start) // interval, -((run_start - end) // interval)
                    fills = (stop - first) * interval == end - start == self._seconds[index]
                    times = start - origin, end - origin, run_start + first * interval - origin
                    cuts.append(_Cut(index, slice(first, stop), fills, *times))
                elapsed += span_end - span_start
        return cuts


def _series(meetings: list[_Meeting], seconds: int) -> Series:
    if len(meetings) == 1:
        cut, run, values = meetings[0]
        values = values[cut.values]
        if cut.fills and not run.estimated and all(values):
            return ",".join(map(plain, values))
    spans = sorted((cut.start, cut.end) for cut, _, _ in meetings)
    if any(earlier[1] > later[0] for earlier, later in pairwise(spans)):
        pieces = _winners([piece for meeting in _without_repeats(meetings) for piece in _pieces(*meeting)])
    else:
        pieces = [piece for meeting in meetings for piece in _pieces(*meeting)]
    return _joined(sorted(piece for piece in pieces if piece.values[0]), seconds)


def _without_repeats(meetings: list[_Meeting]) -> list[_Meeting]:
    """Drops each run that says only what one earlier run said, so a re-sent reading undoes no correction."""
    said: dict[tuple[int, int, bool], list[tuple[int, list[str]]]] = defaultdict(list)
    is_new: dict[Run, bool] = {}
    for _, run, values in meetings:
        if run not in is_new:
            alike = said[run.version, run.interval_seconds, run.estimated]
            is_new[run] = not any(_contains(*earlier, run, values) for earlier in alike)
            if is_new[run]:
                alike.append((run.start, values))
    return [meeting for meeting in meetings if is_new[meeting[1]]]


def _contains(earlier_start: int, earlier_values: list[str], run: Run, values: list[str]) -> bool:
    first, misaligned = divmod(run.start - earlier_start, run.interval_seconds)
    if misaligned or not 0 <= first <= len(earlier_values) - len(values):
        return False
    return all(plain(earlier_values[index]) == plain(value) for index, value in enumerate(values, first))


def _pieces(cut: _Cut, run: Run, values: list[str]) -> Iterator[_Piece]:
    first_start = cut.first_start
    for _, group in groupby(values[cut.values], bool):
        alike = list(group)
        stop = first_start + run.interval_seconds * len(alike)
        yield _Piece(max(first_start, cut.start), min(stop, cut.end), first_start, alike, run)
        first_start = stop


def _winners(pieces: list[_Piece]) -> list[_Piece]:
    """The parts that nothing overrides: the highest version wins, then a value over a gap, then the later."""
    ranked = sorted(pieces, key=lambda piece: (piece.run.version, bool(piece.values[0])))
    taken: list[int] = []  # ascending edges of the time that has its winner: start, end, start, end, …
    winners = []
    for piece in reversed(ranked):
        left, right = bisect_left(taken, piece.start), bisect_right(taken, piece.end)
        opening = [piece.start] if left % 2 == 0 else []
        closing = [piece.end] if right % 2 == 0 else []
        free = opening + taken[left:right] + closing
        taken[left:right] = opening + closing
        winners += [
            _part(piece, *span) for span in zip(free[::2], free[1::2], strict=True) if span[0] < span[1]
        ]
    return winners


def _part(piece: _Piece, start: int, end: int) -> _Piece:
    interval = piece.run.interval_seconds
    first, stop = (start - piece.first_start) // interval, -((piece.first_start - end) // interval)
    return _Piece(start, end, piece.first_start + first * interval, piece.values[first:stop], piece.run)


def _joined(pieces: list[_Piece], seconds: int) -> Series:
    """Joins what continues, so that how readings were cut into messages leaves no trace."""
    chains: list[list[_Piece]] = []
    for piece in pieces:
        if chains and _continues(chains[-1][-1], piece):
            chains[-1].append(piece)
        else:
            chains.append([piece])
    series = []
    for chain in chains:
        start, _, first_start, _, run = chain[0]
        end, values = chain[-1].end, [value for piece in chain for value in piece.values]
        kwh = ",".join(map(plain, values))
        if end - start == seconds == run.interval_seconds * len(values) and not run.estimated:
            return kwh
        series.append(Stretch(start, end, first_start, run.interval_seconds, kwh, run.estimated))
    return series


def _continues(earlier: _Piece, later: _Piece) -> bool:
    interval = earlier.run.interval_seconds
    return (
        earlier.first_start + interval * len(earlier.values)
        == earlier.end
        == later.start
        == later.first_start
        and later.run.interval_seconds == interval
        and later.run.estimated == earlier.run.estimated
    )
