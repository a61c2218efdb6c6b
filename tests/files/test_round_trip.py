"""Random readings, written in a random layout, are read back the same, also by the layout that was saved."""

import csv
import io
import random
from collections import defaultdict
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from zoneinfo import ZoneInfo

import pytest

from fairshed.files import FileOptions, layouts_json, load_layouts, read_readings
from tests.files.workbooks import zipped

# Meter, date, time, start, end, period, import, export, the two tariffs, direction.
LANGUAGES = [
    "Meter,Date,Time,Start,End,Period,Import,Export,peak,off-peak,Direction",
    "EAN,Datum,Tijd,Van,Tot,Periode,Afname,Injectie,normaal,dal,Richting",
    "Zählpunkt,Datum,Uhrzeit,Beginn,Ende,Intervall,Bezug,Einspeisung,HT,NT,Richtung",
    "Compteur,Date,Heure,Début,Fin,Période,Soutirage,Injection,HP,HC,Sens",
    "CUPS,Fecha,Hora,Inicio,Hasta,Periodo,Consumo,Excedente,punta,valle,Sentido",
    "POD,Giorno,Ora,Inizio,Fine,Intervallo,Prelievo,Immissione,F1,F2,Verso",
]
DAYS = [
    ("Europe/London", "2026-03-28"),
    ("Europe/Madrid", "2026-10-24"),
    ("America/New_York", "2026-03-08"),
    ("America/New_York", "2026-11-01"),
    ("Australia/Sydney", "2026-07-14"),
]


class Sample:
    def __init__(self, generator):
        self.pick = pick = generator.choice
        names = pick(LANGUAGES).split(",")
        self.meter, self.date, self.time, self.start, self.end, self.period, self.taken, self.given = names[
            :8
        ]
        self.tariffs, self.direction = names[8:10], names[10]
        zone, day = pick(DAYS)
        self.zone, self.minutes = ZoneInfo(zone), pick([30, 60])
        self.step = timedelta(minutes=self.minutes)
        midnight = datetime.fromisoformat(day).replace(tzinfo=self.zone)
        first, stop = midnight.astimezone(UTC), (midnight + timedelta(days=2)).astimezone(UTC)
        self.starts = [first + at * self.step for at in range((stop - first) // self.step)]
        self.meters = ["007", "m2"][: pick([1, 2])]
        self.unit, self.delimiter = pick(["kWh", "Wh", "kW"]), pick(",;\t")
        self.date_spelling = pick(["%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y", "%d %b %Y"])
        self.flags = {"timezone": self.zone, "date_order": "mdy" if "/" in self.date_spelling else "dmy"}
        self.flags["decimal"] = "comma" if self.delimiter == ";" else "point"
        self.wh = {
            (meter, start): [
                generator.randrange(3000) * pick([0, 1, 1]) for _ in range(3)
            ]  # two tariffs, export
            for meter in self.meters
            for start in self.starts
        }

    def number(self, wh):
        value = Decimal(wh) / {"kWh": 1000, "Wh": 1, "kW": Decimal(1000) * self.minutes / 60}[self.unit]
        return f"{value:f}".replace(".", "," if self.delimiter == ";" else ".")

    def net(self, meter, start):
        high, low, exported = self.wh[meter, start]
        return self.number(high + low - exported)

    def local(self, instant, spelling):
        return instant.astimezone(self.zone).strftime(spelling.replace("DATE", self.date_spelling))

    def period_of(self, start):
        midnight = start.astimezone(self.zone).replace(hour=0, minute=0, fold=0)
        return (start - midnight.astimezone(UTC)) // self.step + 1

    def times(self):
        """The names of the time columns, and their cells for an interval."""
        local, step = self.local, self.step
        self.flags["stamp"] = "start"
        return self.pick(
            [
                ([self.start], lambda at: [at.astimezone(self.zone).isoformat()]),
                ([self.start], lambda at: [str(int(at.timestamp()))]),
                ([self.end], lambda at: [local(at + step, "DATE %H:%M")]),
                (
                    [self.start, self.end],
                    lambda at: [local(at, "DATE %H:%M"), local(at + step, "DATE %H:%M")],
                ),
                ([self.date, self.time], lambda at: [local(at, "DATE"), local(at, "%I:%M %p")]),
                (["Year", "Month", "Day", self.time], lambda at: local(at, "%Y %m %d %H:%M").split()),
                ([self.date, self.period], lambda at: [local(at, "DATE"), str(self.period_of(at))]),
            ]
        )

    def long(self):
        names, cells = self.times()
        unit, shape = f" ({self.unit})", self.pick(["net", "columns", "tariffs", "rows"])
        header = {
            "net": [self.unit],
            "columns": [self.taken + unit, self.given + unit],
            "tariffs": [*(f"{self.taken} {tariff}{unit}" for tariff in self.tariffs), self.given + unit],
            "rows": [self.direction, self.unit],
        }[shape]
        rows = []
        for meter, start in sorted(
            self.wh, key=self.pick([None, lambda key: key[::-1]]), reverse=self.pick([False, True])
        ):
            high, low, exported = self.wh[meter, start]
            taken, given = self.number(high + low), self.number(exported)
            values = {
                "net": [[self.net(meter, start)]],
                "columns": [[taken, given]],
                "tariffs": [[self.number(high), self.number(low), given]],
                "rows": [[self.taken, taken], [self.given, given]],
            }[shape]
            rows += [[meter, *cells(start), *each] for each in values]
        return [[self.meter, *names, *header], *rows]

    def wide(self):
        names, cells = self.times()
        rows = ([*cells(start), *(self.net(meter, start) for meter in self.meters)] for start in self.starts)
        return [[*names, *(f"{meter} ({self.unit})" for meter in self.meters)], *rows]

    def day_per_row(self):
        self.flags["unit"] = self.unit.lower()
        name, count = (
            self.pick(["HH{}" if self.minutes == 30 else "HE {}", "interval_{}"]),
            1500 // self.minutes,
        )
        days = defaultdict(list)
        for meter, start in self.wh:
            days[meter, self.local(start, "DATE")].append(self.net(meter, start))
        rows = ([*key, *values, *[""] * (count - len(values))] for key, values in days.items())
        return [[self.meter, self.date, *(name.format(at + 1) for at in range(count))], *rows]

    def written(self):
        rows = self.pick([self.long, self.long, self.long, self.wide, self.day_per_row])()
        text = io.StringIO()
        writer = csv.writer(
            text, delimiter=self.delimiter, quoting=self.pick([csv.QUOTE_ALL, csv.QUOTE_MINIMAL])
        )
        writer.writerows(self.pick([[], [["Usage report"], []]]) + rows)
        content = text.getvalue().encode(self.pick(["utf-8", "utf-8-sig", "utf-16"]))
        return self.pick([content, content, zipped({"usage.csv": content})])


def read_wh(path, options):
    return sorted(
        (
            it.meter_id,
            it.start.astimezone(UTC) + at * timedelta(minutes=it.interval_minutes),
            it.interval_minutes,
            kwh * 1000,
        )
        for it in read_readings(path, options)
        for at, kwh in enumerate(it.kwh)
    )


@pytest.mark.parametrize("batch", range(4))
def test_readings_come_back_from_any_layout(files, tmp_path, batch, rounds=15):
    for seed in range(batch * rounds, (batch + 1) * rounds):
        sample, findings = Sample(random.Random(seed)), []
        path = files.write(sample.written())
        expected = sorted(
            (*key, sample.minutes, high + low - out) for key, (high, low, out) in sample.wh.items()
        )
        assert read_wh(path, FileOptions(**sample.flags, on_finding=findings.append)) == expected, seed
        (tmp_path / "layout").write_text(layouts_json([each.layout for each in findings]), encoding="utf-8")
        assert read_wh(path, FileOptions(layouts=load_layouts(tmp_path / "layout"))) == expected, seed
