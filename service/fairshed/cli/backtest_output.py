"""How `fairshed backtest` prints its scores."""

import sys
from collections.abc import Iterator

from pydantic import BaseModel

from fairshed.cli.settle_output import aligned, write
from fairshed.messages import Baseline
from fairshed.messages.refusal import printable
from fairshed.settlement.backtest import Miss, Score


class Report(BaseModel):
    window: str
    timezone: str
    day_type: str
    rules: list[Score]  # best first
    baselines: dict[str, Baseline]  # each rule as an `open` takes it

    @property
    def headline(self) -> str:
        best = max(self.rules, key=lambda score: score.cases)
        meter_count = sum(miss.error is not None for miss in best.meters.values())
        return (
            f"{meter_count:,} meter(s), {self.window} ({self.timezone}), on {len(best.days):,} "
            f"{self.day_type} day(s) from {best.days[0].day} to {best.days[-1].day}"
        )


def show(report: Report, output_format: str, by_meter: bool) -> None:
    if output_format == "json":
        write([report.model_dump_json()], "utf-8")
    else:
        write(_table(report, by_meter), sys.stdout.encoding)


def _table(report: Report, by_meter: bool) -> Iterator[str]:
    names = ["rule", "portfolio error", "portfolio bias", "meter error", "meter bias", "placebo coverage"]
    if all(score.placebo_coverage is None for score in report.rules):
        names.pop()
    rows = [
        [
            printable(one.rule),
            *_cells(one.portfolio),
            *_cells(one.median_meter),
            _percent(one.placebo_coverage),
        ]
        for one in report.rules
    ]
    yield from (report.headline, "")
    yield from aligned(names, [row[: len(names)] for row in rows], on_the_left=["rule"])
    yield ""
    yield "Error is the RMS of baseline less metered energy, and bias its mean, over the mean load."
    yield "A positive bias pays for savings that nobody made. The meter columns are medians."
    if idle := [printable(score.rule) for score in report.rules if not score.cases]:
        yield f"No baseline on any day, for too few past days or control meters: {', '.join(idle)}."
    if by_meter:
        rows = [
            [printable(meter_id), printable(score.rule), *_cells(score.meters[meter_id])]
            for meter_id in report.rules[0].meters
            for score in report.rules
        ]
        yield ""
        yield from aligned(["meter", "rule", "error", "bias"], rows, on_the_left=["meter", "rule"])


def _cells(miss: Miss) -> list[str]:
    return [_percent(miss.error), _percent(miss.bias, sign="+")]


def _percent(share: float | None, sign: str = "") -> str:
    return "-" if share is None else f"{share:{sign}z.1%}"
