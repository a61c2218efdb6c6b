"""How `fairshed settle` prints its outcomes and its progress."""

import csv
import io
import json
import sys
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from decimal import Decimal

import click
from rich.cells import cell_len
from rich.console import Console
from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

from fairshed.cli.errors import BadInput
from fairshed.messages import Payout, Settlement, minor_digits
from fairshed.messages.refusal import printable
from fairshed.messages.spreadsheets import as_text_cell
from fairshed.settlement import ADVICE, Outcome

_CSV_COLUMNS = [name for name in Payout.model_fields if name != "schema_version"]
_FINDINGS_SHOWN = 20
_ENERGY_COLUMNS = ("pledged", "baseline", "baseline error", "metered", "delivered", "shortfall", "credited")


class Printer:
    """Prints outcomes to standard output, one after the other."""

    def __init__(self, output_format: str) -> None:
        self._format = output_format
        self._is_first = True

    def print(self, outcome: Outcome) -> None:
        if self._format == "table":
            write(_table(outcome, self._is_first), sys.stdout.encoding)
        else:
            write(_jsonl(outcome) if self._format == "jsonl" else _csv(outcome, self._is_first), "utf-8")
            if outcome.settlement.status != "settled":
                click.echo(_headline(outcome.settlement), err=True)
        self._is_first = False
        for note in _doubts(outcome):
            click.echo(printable(note), err=True)


@contextmanager
def progress() -> Iterator[Callable[[str], None]]:
    """A line on standard error, if that is a terminal, and the function that sets its words."""
    columns = SpinnerColumn("line"), TextColumn("{task.description}", markup=False), TimeElapsedColumn()
    console = Console(stderr=True)
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as line:
        task = line.add_task("Settling", total=None)
        yield lambda words: line.update(task, description=words)


def write(lines: Iterable[str], encoding: str) -> None:
    try:
        for line in lines:
            sys.stdout.buffer.write(f"{line}\n".encode(encoding, "backslashreplace"))
        sys.stdout.buffer.flush()
    except BrokenPipeError:
        raise  # Click ends quietly, as `| head` expects
    except OSError as error:
        raise BadInput(f"cannot write the payouts: {error.strerror}") from None


def _jsonl(outcome: Outcome) -> Iterator[str]:
    for line in outcome.lines:
        yield line.message
    yield outcome.settlement.model_dump_json()


def _csv(outcome: Outcome, with_header: bool) -> Iterator[str]:
    if with_header:
        yield ",".join(_CSV_COLUMNS)
    for line in outcome.lines:
        row = io.StringIO()
        payout = line.payout
        csv.writer(row, lineterminator="").writerow(
            _csv_cell(name, getattr(payout, name)) for name in _CSV_COLUMNS
        )
        yield row.getvalue()


def _csv_cell(name: str, value: str | int | Decimal | datetime | tuple[str, ...] | None) -> str | int | None:
    if isinstance(value, datetime):
        return value.isoformat().replace("+00:00", "Z")
    if isinstance(value, str):
        return as_text_cell(value)
    if isinstance(value, Decimal):
        return f"{value:.3f}" if name.endswith("_kwh") else f"{value.normalize():f}"
    return " ".join(value) if isinstance(value, tuple) else value


def _table(outcome: Outcome, is_first: bool) -> Iterator[str]:
    settlement = outcome.settlement
    if not is_first:
        yield ""
    yield _headline(settlement)
    digits = minor_digits(settlement.currency)
    rows, paid_minor = [], 0
    for line in outcome.lines:
        rows.append(_cells(line.payout, digits))
        paid_minor += line.amount_minor
    if not rows:
        return
    names = [name for name in rows[0] if any(row[name] for row in rows)]
    yield ""
    yield from aligned(names, [[row[name] for name in names] for row in rows], ["participant", "flags"])
    yield ""
    yield f"Energy is in kWh. The amounts sum to {_money(paid_minor, digits)} {settlement.currency}."
    if settlement.aggregator_minor:
        gross, part = settlement.gross_minor or 0, settlement.aggregator_minor
        yield (
            f"The program pays {_money(gross, digits)} {settlement.currency}, and the aggregator "
            f"{'keeps' if part > 0 else 'adds'} {_money(abs(part), digits)} {settlement.currency}."
        )
    if settlement.samples:
        yield (
            f"Shapley values: {settlement.method}, {settlement.samples:,} samples each, "
            f"largest standard error {settlement.max_std_error:,.{digits + 2}f} {settlement.currency}."
        )
    elif settlement.method:
        yield f"Shapley values: {settlement.method}."


def _doubts(outcome: Outcome) -> Iterator[str]:
    """What a settlement's warnings and checks found. A hold's headline has its own."""
    for warning in outcome.settlement.warnings:
        yield f"Warning ({warning.code}): {warning.detail}."
    counts = {check: count for check, count in outcome.settlement.flag_counts.items() if check in ADVICE}
    found: dict[str, list[str]] = defaultdict(list)
    for line in outcome.lines if counts else ():
        for check, words in json.loads(line.explanation or "{}").get("findings", {}).items():
            if len(found[check]) < _FINDINGS_SHOWN:
                found[check].append(f'  "{line.participant_id}": {words}')
    for check, shown in found.items():
        yield f"The check {check} doubts {counts[check]:,} of the participants. {ADVICE[check]}"
        yield from shown
        if counts[check] > len(shown):
            yield f"  and {counts[check] - len(shown):,} more"


def _headline(settlement: Settlement) -> str:
    if settlement.status == "held":
        state = f"held ({settlement.reason}): {settlement.detail}"
    elif settlement.revision is None:
        state = "cancelled, and nothing was paid"
    else:
        total = _money(settlement.total_minor or 0, minor_digits(settlement.currency))
        state = f"{settlement.status}: revision {settlement.revision}, total {total} {settlement.currency}"
    return printable(f'Event "{settlement.event_id}" is {state}')


def _cells(payout: Payout, digits: int) -> dict[str, str]:
    """A column in which every cell is empty is left out."""
    energies = {name: getattr(payout, f"{name} kwh".replace(" ", "_")) for name in _ENERGY_COLUMNS}
    return {
        "participant": printable(payout.participant_id),
        **{name: "" if kwh is None else f"{kwh:,.3f}" for name, kwh in energies.items()},
        "revenue": _money(payout.revenue_minor, digits),
        "shapley": _money(payout.shapley_minor, digits),
        "std error": f"{payout.std_error:,.{digits + 2}f}" if payout.std_error else "",
        "top-up": _money(payout.top_up_minor, digits) if payout.top_up_minor else "",
        "fee": _money(payout.fee_minor, digits) if payout.fee_minor else "",
        "amount": _money(payout.amount_minor, digits),
        "adjustment": _money(payout.adjustment_minor, digits) if payout.revision > 1 else "",
        "flags": " ".join(payout.flags),
    }


def aligned(names: Sequence[str], rows: list[list[str]], on_the_left: Sequence[str]) -> Iterator[str]:
    """By hand, because a Rich table takes minutes over 100,000 rows and cuts figures short to fit."""
    widths = [max(map(cell_len, column)) for column in zip(names, *rows, strict=True)]
    for row in (names, ["-" * width for width in widths], *rows):
        cells = []
        for name, cell, width in zip(names, row, widths, strict=True):
            padding = " " * (width - cell_len(cell))
            cells.append(cell + padding if name in on_the_left else padding + cell)
        yield "  ".join(cells).rstrip()


def _money(amount_minor: int, digits: int) -> str:
    return f"{Decimal(amount_minor).scaleb(-digits):,f}"
