"""Writes a file, reads it, and lays the result out one interval at a time."""

from datetime import UTC, datetime, timedelta
from decimal import Decimal
from zoneinfo import ZoneInfo

import pytest
from click.testing import CliRunner

from fairshed.cli import main
from fairshed.files import FileError, FileOptions, read_readings
from fairshed.messages import parse_reading

NEW_YORK = ZoneInfo("America/New_York")


class Result:
    def __init__(self, readings, notices):
        self.readings = readings
        self.notices = "\n".join(notices)
        self.intervals = [
            (
                reading.meter_id,
                f"{reading.start.astimezone(UTC) + at * timedelta(minutes=reading.interval_minutes):%F %R}",
                reading.interval_minutes,
                None if kwh is None else float(kwh),
            )
            for reading in readings
            for at, kwh in enumerate(reading.kwh)
        ]
        self.starts = [start for _, start, _, _ in self.intervals]
        self.clocks = [start[-5:] for start in self.starts]
        self.minutes = [minutes for _, _, minutes, _ in self.intervals]
        self.kwh = [kwh for *_, kwh in self.intervals]
        self.total = sum((kwh or 0 for reading in readings for kwh in reading.kwh), Decimal(0))


def read_path(path, **options):
    notices = []
    return Result(list(read_readings(path, FileOptions(**options, on_notice=notices.append))), notices)


def run(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


def convert(*arguments):
    """The command's result, with `intervals` of meter, start, minutes and exact kWh."""
    done = run("convert", *arguments)
    done.intervals = [
        (
            it.meter_id,
            it.start.astimezone(UTC) + at * timedelta(minutes=it.interval_minutes),
            it.interval_minutes,
            kwh,
        )
        for it in map(parse_reading, done.stdout.encode().splitlines())
        for at, kwh in enumerate(it.kwh)
    ]
    return done


class Files:
    def __init__(self, folder):
        self.path = folder / "meter-file"

    def write(self, content):
        self.path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return self.path

    def read(self, content, **options):
        result = read_path(self.write(content), **options)
        for reading in result.readings:
            assert parse_reading(reading.to_json().encode()).kwh == reading.kwh
        return result

    def refusal(self, content, **options):
        with pytest.raises(FileError) as raised:
            self.read(content, **options)
        assert str(raised.value).startswith(str(self.path))
        return str(raised.value).removeprefix(str(self.path))


def table(header, *rows):
    return "".join(f"{line}\n" for line in (header, *rows))


def one_meter(*rows, time="start", value="kwh"):
    return table(f"meter_id,{time},{value}", *(f"m,{row}" for row in rows))


def on_day(day, clocks, *, time="start", suffix=""):
    """One row for each clock time, with values that differ and do not keep rising."""
    rows = (f"{day} {clock}{suffix},{value}" for clock, value in zip(clocks.split(), uneven(), strict=False))
    return one_meter(*rows, time=time)


def uneven(count=1000):
    return [(at * 7 + 3) % 11 + 1 for at in range(count)]


def instants(first, minutes, count):
    return [datetime.fromisoformat(first) + timedelta(minutes=minutes * at) for at in range(count)]
