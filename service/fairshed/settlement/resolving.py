"""From stored runs to each meter's series in each period."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from fairshed.settlement.clock import Period, union
from fairshed.settlement.corrections import Cut, Piece, resolve, unbroken
from fairshed.settlement.inputs import Fetch, Run
from fairshed.settlement.series import Series

_REMEMBERED_SHAPES = 20_000
_REMEMBERED_PLANS = 100

_Shape = tuple[int, int, int, bool]  # a run's start, interval, number of values, and whether it is estimated


class _Plan(NamedTuple):
    """How a meter's runs meet one period. Each cut comes with its run's place in arrival order."""

    seconds: int
    cuts: list[tuple[Cut, int]]
    chain: list[tuple[Cut, int]]  # the same in time order if each continues the one before, else none


class Resolver:
    """Reads meters over a fixed list of periods."""

    def __init__(self, periods: Sequence[Period]) -> None:
        self._periods = periods
        self._seconds = [sum(end - start for start, end in period) for period in periods]
        self._spans = union(span for period in periods for span in period)
        # Most meters of a fleet send runs of the same shapes.
        self._cuts = lru_cache(_REMEMBERED_SHAPES)(self._find_cuts)
        self._plans = lru_cache(_REMEMBERED_PLANS)(self._make_plans)

    def read(self, meter_ids: Sequence[str], fetch: Fetch) -> dict[str, list[Series]]:
        """Each meter's series in each period."""
        runs: dict[str, dict[Run, None]] = {meter_id: {} for meter_id in meter_ids}
        if meter_ids and self._spans:
            for run in fetch(list(runs), self._spans):
                runs[run.meter_id][run] = None  # an ordered set, in which a repeat keeps its first place
        return {meter_id: self._resolve(list(its_runs)) for meter_id, its_runs in runs.items()}

    def _resolve(self, runs: list[Run]) -> list[Series]:
        values = [run.kwh.split(",") for run in runs]
        shapes = [
            (run.start, run.interval_seconds, len(its_values), run.estimated)
            for run, its_values in zip(runs, values, strict=True)
        ]
        series = []
        for seconds, cuts, chain in self._plans(tuple(shapes)):
            chained: list[str] = []
            for cut, place in chain:
                chained += values[place][cut.first : cut.stop]
            if chained and all(chained):
                series.append(unbroken(chain[0][0], chain[-1][0], chained, seconds))
            else:
                pieces = [Piece(cut, runs[place], values[place]) for cut, place in cuts]
                series.append(resolve(pieces, seconds) if pieces else [])
        return series

    def _make_plans(self, shapes: tuple[_Shape, ...]) -> list[_Plan]:
        plans = [_Plan(seconds, [], []) for seconds in self._seconds]
        for place, shape in enumerate(shapes):
            for period, cut in self._cuts(shape):
                plans[period].cuts.append((cut, place))
        for _, cuts, chain in plans:
            in_time = sorted(cuts)
            if all(later.continues(earlier) for (earlier, _), (later, _) in pairwise(in_time)):
                chain += in_time
        return plans

    def _find_cuts(self, shape: _Shape) -> list[tuple[int, Cut]]:
        run_start, interval, count, estimated = shape
        run_end = run_start + interval * count
        cuts = []
        for index, period in enumerate(self._periods):
            elapsed = 0
            for start, end in period:
                origin = start - elapsed
                if start < run_end and run_start < end:
                    whole = Cut(
                        run_start - origin,
                        run_end - origin,
                        run_start - origin,
                        0,
                        count,
                        interval,
                        estimated,
                    )
                    cuts.append((index, whole.part(max(whole.start, elapsed), min(whole.end, end - origin))))
                elapsed += end - start
        return cuts
