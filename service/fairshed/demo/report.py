"""The demo's result, for a terminal."""

from decimal import Decimal

from rich import box
from rich.console import Console
from rich.table import Table

from fairshed.demo.run import Outcome
from fairshed.messages import Payout, minor_digits

ROWS_AT_EACH_END = 6


def show(outcome: Outcome, console: Console) -> None:
    settlement, payouts = outcome.settlement, outcome.payouts
    currency = settlement.currency
    console.print()
    console.print(_table(payouts, currency))
    console.print(
        f"Estimator: {settlement.method}, {settlement.samples:,} samples per participant; "
        f"largest standard error {settlement.max_std_error:.4f} {currency}."
    )
    console.print(
        f"{len(payouts):,} payouts add up to {_money(outcome.paid_minor, currency)} {currency}. "
        f"The event's total is {_money(settlement.total_minor or 0, currency)} {currency}."
    )
    if outcome.balances:
        console.print("Balanced.", style="bold green")
    else:
        console.print("NOT balanced.", style="bold red")


def _table(payouts: list[Payout], currency: str) -> Table:
    table = Table(title="Payouts, as read back from Kafka", box=box.SIMPLE, pad_edge=False, show_footer=True)
    table.add_column("Participant", footer=f"All {len(payouts):,}")
    totals = {
        "Pledged\nkWh": f"{sum(payout.pledged_kwh or 0 for payout in payouts):,.1f}",
        "Delivered\nkWh": f"{sum(payout.delivered_kwh or 0 for payout in payouts):,.1f}",
        f"Revenue\n{currency}": _money(sum(payout.revenue_minor for payout in payouts), currency),
        f"Shapley\n{currency}": _money(sum(payout.shapley_minor for payout in payouts), currency),
        "Standard\nerror": "",
        f"Payout\n{currency}": _money(sum(payout.amount_minor for payout in payouts), currency),
    }
    for header, total in totals.items():
        table.add_column(header, footer=total, justify="right")
    rows = [_row(payout) for payout in sorted(payouts, key=lambda payout: -payout.amount_minor)]
    if (hidden := len(rows) - 2 * ROWS_AT_EACH_END) > 1:
        rows[ROWS_AT_EACH_END:-ROWS_AT_EACH_END] = [[f"({hidden:,} more)"]]
    for row in rows:
        table.add_row(*row)
    return table


def _row(payout: Payout) -> list[str]:
    return [
        payout.participant_id,
        f"{payout.pledged_kwh:.1f}",
        f"{payout.delivered_kwh:.1f}",
        _money(payout.revenue_minor, payout.currency),
        _money(payout.shapley_minor, payout.currency),
        f"{payout.std_error:.4f}",
        _money(payout.amount_minor, payout.currency),
    ]


def _money(amount_minor: int, currency: str) -> str:
    return f"{Decimal(amount_minor).scaleb(-minor_digits(currency)):,}"
