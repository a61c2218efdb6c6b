"""`fairshed inspect`"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from decimal import Decimal
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING

import click

from fairshed.cli.errors import BadInput
from fairshed.cli.file_options import file_options

if TYPE_CHECKING:
    from fairshed.files import FileOptions, Finding
    from fairshed.messages import Reading

_SHOWN_TABLES, _SHOWN_COLUMNS, _SHOWN_METERS, _SHOWN_INTERVALS = 5, 6, 20, 5


@dataclass
class _Meter:
    """Its intervals that have a value."""

    start: datetime | None = None
    end: datetime | None = None
    intervals: int = 0
    minutes: set[int] = field(default_factory=set)
    gaps: int = 0
    missing: timedelta = timedelta()
    total_kwh: Decimal = Decimal(0)

    def add(self, reading: "Reading") -> None:
        for start, end, kwh in _intervals(reading):
            if kwh is not None:
                if self.end and start > self.end:
                    self.gaps += 1
                    self.missing += start - self.end
                self.start, self.end = min(self.start or start, start), max(self.end or end, end)
                self.intervals += 1
                self.total_kwh += kwh
        self.minutes.add(reading.interval_minutes)

    def cells(self) -> list[str]:
        gaps = f"{self.gaps:,} ({self.missing // timedelta(minutes=1):,} min)" if self.gaps else "0"
        minutes = ", ".join(map(str, sorted(self.minutes)))
        return [
            _time(self.start),
            _time(self.end),
            minutes,
            f"{self.intervals:,}",
            gaps,
            f"{self.total_kwh:,f}",
        ]


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
@click.option(
    "--save-layout",
    type=click.Path(path_type=Path, dir_okay=False),
    help="Write the layout as JSON, to edit or to pass as --layout.",
)
@file_options
def command(file: Path, save_layout: Path | None, options: "FileOptions") -> None:
    """Show how a meter file is read.

    Prints the layout, the columns left unused, each meter's span, gaps and total, and the first
    intervals. It takes the flags of `convert`, and shows the layout even if a row is then refused.

    \b
    Example:
      fairshed inspect usage.csv --timezone Europe/Paris --save-layout portal.json
    """
    from fairshed.files import read_readings

    if save_layout and save_layout.exists() and file.exists() and save_layout.samefile(file):
        raise BadInput(f"the layout would overwrite {file}, which is the input")
    findings: list[Finding] = []
    meters: dict[str, _Meter] = {}
    first: list[list[str]] = []
    try:
        for reading in read_readings(file, replace(options, on_finding=findings.append)):
            meters.setdefault(reading.meter_id, _Meter()).add(reading)
            for start, end, kwh in islice(_intervals(reading), _SHOWN_INTERVALS - len(first)):
                value = "gap" if kwh is None else f"{kwh:f}"
                first.append([reading.meter_id, _time(start), _time(end), value, reading.quality])
    finally:
        _show_findings(findings)
        if save_layout:
            _save(save_layout, findings)
    rows = [[meter_id, *meter.cells()] for meter_id, meter in islice(meters.items(), _SHOWN_METERS)]
    _show_table(["Meter", "From", "To", "Minutes", "Intervals", "Gaps", "Total kWh"], rows)
    if len(meters) > 1:
        total_kwh, gaps = sum(it.total_kwh for it in meters.values()), sum(it.gaps for it in meters.values())
        _show(f"All {len(meters):,} meters: {total_kwh:,f} kWh, {gaps:,} gaps")
    _show("")
    _show_table(["Meter", "Start", "End", "kWh", "Quality"], first)


def _intervals(reading: "Reading") -> Iterator[tuple[datetime, datetime, Decimal | None]]:
    start, step = reading.start, timedelta(minutes=reading.interval_minutes)
    for kwh in reading.kwh:
        yield start, start + step, kwh
        start += step


def _time(instant: datetime | None) -> str:
    return instant.isoformat(" ", "minutes") if instant else "-"


def _show_findings(findings: "list[Finding]") -> None:
    import msgspec

    def text(value: object) -> str:
        return msgspec.json.format(msgspec.json.encode(value), indent=0).decode()

    for sheet, kind, line, layout, unused in findings[:_SHOWN_TABLES]:
        _show(
            f"Format: {kind}"
            + (f' in "{sheet}"' if sheet else "")
            + (f", header on line {line}" if line else "")
        )
        if layout:
            fields = msgspec.to_builtins(layout)
            energy = fields.pop("energy")
            for name, value in fields.items():
                _show(f"  {name}: {text(value)}")
            for column in energy[:_SHOWN_COLUMNS]:
                _show(f"  energy: {text(column)}")
            if len(energy) > _SHOWN_COLUMNS:
                _show(f"  energy: {len(energy) - _SHOWN_COLUMNS:,} more columns")
            _show(f"Unused columns: {', '.join(map(text, unused)) or 'none'}")
        _show("")
    if len(findings) > _SHOWN_TABLES:
        _show(f"{len(findings) - _SHOWN_TABLES:,} more tables or files")


def _save(path: Path, findings: "list[Finding]") -> None:
    from fairshed.files import layouts_json

    layouts = [finding.layout for finding in findings if finding.layout]
    if not layouts:
        click.echo("Note: no layout of a table was found, so none was saved", err=True)
        return
    try:
        path.write_text(layouts_json(layouts), encoding="utf-8")
    except OSError as error:
        raise BadInput(f"cannot write the layout to {path}: {error.strerror}") from None


def _show_table(names: list[str], rows: list[list[str]]) -> None:
    widths = [max(map(len, column)) for column in zip(names, *rows, strict=True)]
    for row in (names, *rows):
        _show("  ".join(map(str.ljust, row, widths)).rstrip())


def _show(text: str) -> None:
    from fairshed.messages.refusal import printable

    click.echo(printable(text))
