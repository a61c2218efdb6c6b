"""The demo's result, for a terminal."""

from collections.abc import Callable
from decimal import Decimal
from typing import NamedTuple

from rich import box
from rich.console import Console
from rich.table import Table

from fairshed.demo.run import Outcome
from fairshed.demo.traffic import PENALTY_PER_KWH, GeneratedEvent
from fairshed.messages import Payout

ROWS_AT_EACH_END = 4


class Column(NamedTuple):
    header: str
    figure: Callable[[Payout], Decimal | float | None]
    places: int = 2
    adds_up: bool = True

    def cell(self, payouts: list[Payout]) -> str:
        total = sum(Decimal(self.figure(payout) or 0) for payout in payouts)
        return f"{total:,.{self.places}f}"


def _dollars(amount_minor: int) -> Decimal:
    return Decimal(amount_minor).scaleb(-2)


PAYOUT = Column("Payout\nUSD", lambda payout: _dollars(payout.amount_minor))
REBATE_COLUMNS = [
    Column("Baseline\nkWh", lambda payout: payout.baseline_kwh),
    Column("Metered\nkWh", lambda payout: payout.metered_kwh),
    Column("Credited\nkWh", lambda payout: payout.credited_kwh),
    PAYOUT,
]
RESERVE_COLUMNS = [
    Column("Pledged\nkWh", lambda payout: payout.pledged_kwh, places=1),
    Column("Delivered\nkWh", lambda payout: payout.delivered_kwh, places=1),
    Column("Revenue\nUSD", lambda payout: _dollars(payout.revenue_minor)),
    Column("Shapley\nUSD", lambda payout: _dollars(payout.shapley_minor)),
    Column("Standard\nerror", lambda payout: payout.std_error, places=4, adds_up=False),
    PAYOUT,
]


def show(event: GeneratedEvent, outcome: Outcome, console: Console) -> None:
    settlement, payouts = outcome.settlement, outcome.payouts
    console.print()
    if event.program == "reserve":
        console.print(
            f"A reserve: a fixed sum, less {PENALTY_PER_KWH} USD for each kWh that the homes fall short."
        )
        console.print(_table(payouts, RESERVE_COLUMNS))
        console.print(
            f"Estimator: {settlement.method}, {settlement.samples:,} samples per participant; "
            f"largest standard error {settlement.max_std_error:.4f} USD.\n"
        )
    else:
        console.print("A peak-time rebate: 1 USD for each kWh below the baseline, and never a charge.")
        console.print(_table(payouts, REBATE_COLUMNS))
    console.print(_doubts(event, payouts))
    console.print(
        f"{len(payouts):,} payouts add up to {_dollars(outcome.paid_minor):,} USD. "
        f"The event's total is {_dollars(settlement.total_minor or 0):,} USD."
    )
    if outcome.balances:
        console.print("Balanced.", style="bold green")
    else:
        console.print("NOT balanced.", style="bold red")


def _doubts(event: GeneratedEvent, payouts: list[Payout]) -> str:
    lines = []
    for payout in payouts:
        if payout.participant_id == event.slip_meter_id:
            caught = "implausible_data" in payout.flags
            lines += [
                f"{payout.participant_id} sent the readings of {event.slip_day} in Wh: 1000 times too large.",
                f"{'The check implausible_data' if caught else 'No check'} caught that. "
                f"Its baseline is {payout.baseline_kwh:,.2f} kWh, "
                f"and it is paid {_dollars(payout.amount_minor):,} USD.",
            ]
    if gaps := sum("missing_data" in payout.flags for payout in payouts):
        lines.append(f"{gaps:,} meter(s) lost a reading. Those payouts are flagged missing_data.")
    return "".join(f"{line}\n" for line in lines)


def _table(payouts: list[Payout], columns: list[Column]) -> Table:
    table = Table(box=box.SIMPLE, pad_edge=False, show_footer=True)
    table.add_column("Read back\nfrom Kafka", footer=f"All {len(payouts):,}")
    for column in columns:
        table.add_column(
            column.header, footer=column.cell(payouts) if column.adds_up else "", justify="right"
        )
    rows = [
        [payout.participant_id, *(column.cell([payout]) for column in columns)]
        for payout in sorted(payouts, key=lambda payout: -payout.amount_minor)
    ]
    if (hidden := len(rows) - 2 * ROWS_AT_EACH_END) > 1:
        rows[ROWS_AT_EACH_END:-ROWS_AT_EACH_END] = [[f"({hidden:,} more)"]]
    for row in rows:
        table.add_row(*row)
    return table
