"""Ten more layouts of real portals and loggers, filled with invented values."""

import random
from datetime import timedelta
from decimal import Decimal
from typing import NamedTuple

from tests.files.support import instants, table


class Portal(NamedTuple):
    text: str
    flags: str  # what its user knows without reading the file: the zone, the meter, the unit
    advised: str  # what the refusals then ask for
    first: str
    minutes: int
    kwh: list[Decimal]


def loads(seed, count, zeros=0):
    generator = random.Random(seed)
    return [
        Decimal(generator.randrange(20, 900) * (generator.random() >= zeros)) / 1000 for _ in range(count)
    ]


def comma(number):
    return str(number).replace(".", ",")


def less(imports, exports):
    return [taken - given for taken, given in zip(imports, exports, strict=True)]


def netz_noe():
    used, ends = loads(1, 96), instants("2026-05-14 00:15", 15, 96)
    header = "Messzeitpunkt;Verbrauch (kWh);Restnetzbezug (kWh);Eigendeckung (kWh);Ideeller Anteil (kWh);"
    rows = (
        f"{at:%d.%m.%Y %H:%M};{comma(kwh)};{comma(kwh * 3 / 4)};{comma(kwh / 4)};{comma(kwh / 4)};"
        for at, kwh in zip(ends, used, strict=True)
    )
    flags = "--timezone Europe/Vienna --meter-id m"
    return Portal(table(header, *rows), flags, "--stamp end", "2026-05-13 22:00", 15, used)


def netz_burgenland():
    used, times = loads(2, 16), [f"{at:%d.%m.%Y %T}" for at in instants("2026-05-14 00:00", 15, 17)]
    header = "Start;Ende;Verbrauch (kWh) - Gesamtverbrauch;Zählerstand (kWh) - Gesamtverbrauch"
    rows = (
        f" {times[at]}; {times[at + 1]};{comma(kwh)};{comma(7100 + sum(used[: at + 1]))}"
        for at, kwh in enumerate(used)
    )
    flags = "--timezone Europe/Vienna --meter-id m"
    return Portal(table(header, *rows), flags, "", "2026-05-13 22:00", 15, used)


def e_distribuzione():
    used, times = loads(3, 192), instants("2026-05-14 00:00", 15, 97)
    header = "Giorno;" + ";".join(f"{times[at]:%R}-{times[at + 1]:%R}" for at in range(96))
    rows = (
        f'"{14 + day}/05/2026";' + "".join(f'"{comma(kwh)}";' for kwh in used[day * 96 :][:96])
        for day in range(2)
    )
    flags = "--timezone Europe/Rome --meter-id m --unit kwh"
    return Portal(table(header, *rows), flags, "", "2026-05-13 22:00", 15, used)


def greenchoice():
    days = [[int(kwh * 20) for kwh in loads(40 + at, 10, zeros=0.3)] for at in range(4)]
    rows = [
        f"2026-05-{10 + day};" + ";".join(str(3000 + sum(register[:day])) for register in days)
        for day in range(11)
    ]
    text = table("OpnameDatum;StandNormaal;StandDal;TerugleveringNormaal;TerugleveringDal", *rows[::-1])
    net = [Decimal(normal + low - back - low_back) for normal, low, back, low_back in zip(*days, strict=True)]
    flags = "--timezone Europe/Amsterdam --meter-id m --unit kwh --interval-minutes 1440 --values cumulative"
    return Portal(text, flags, "", "2026-05-09 22:00", 1440, net)


def e_distribucion():
    taken, given = loads(5, 24), loads(6, 24, zeros=0.6)
    rows = (
        f"ES0031000000000001AB;14/05/2026;{at + 1};{comma(taken[at])};{comma(given[at])};;R"
        for at in range(24)
    )
    text = table("CUPS;Fecha;Hora;AE_kWh;AS_KWh;AE_AUTOCONS_kWh;REAL/ESTIMADO", *rows)
    advised = "--column AE_kWh --export-column AS_KWh"
    return Portal(text, "--timezone Europe/Madrid", advised, "2026-05-13 22:00", 60, less(taken, given))


def fingrid():
    used = loads(7, 16)
    header = (
        "Mittauspisteen tunnus;Tuotteen tyyppi;Resoluutio;Yksikkötyyppi;Lukeman tyyppi;Alkuaika;Määrä;Laatu"
    )
    rows = (
        f"643000000000000017;8716867000030;PT15M;kWh;BN01;{at:%FT%T}Z;{comma(kwh)};OK"
        for at, kwh in zip(instants("2026-05-14 00:00", 15, 16), used, strict=True)
    )
    return Portal(
        table(header, *rows), "--meter-id m --unit kwh", "--column Määrä", "2026-05-14 00:00", 15, used
    )


def ausgrid():
    kinds = {"GC": loads(8, 48), "CL": loads(9, 48, zeros=0.7), "GG": loads(10, 48, zeros=0.5)}
    ends = ",".join(f"{at.hour}:{at:%M}" for at in instants("2026-05-14 00:30", 30, 48))
    rows = (f"7,2.5,2000,{kind},14/05/2026,{','.join(map(str, kwh))}," for kind, kwh in kinds.items())
    header = f"Customer,Generator Capacity,Postcode,Consumption Category,date,{ends},Row Quality"
    net = [general + controlled - solar for general, controlled, solar in zip(*kinds.values(), strict=True)]
    advised = "--direction-column 'Consumption Category' "
    advised += "--direction GC=import --direction CL=import --direction GG=export"
    flags = "--timezone Australia/Sydney --unit kwh"
    return Portal(table("Solar home data", header, *rows), flags, advised, "2026-05-13 14:00", 30, net)


def tesla():
    home, solar = [kw * 12 for kw in loads(11, 24)], [kw * 12 for kw in loads(12, 24, zeros=0.4)]
    rows = (
        f"{at.isoformat()},{home[row]},{solar[row]},0,{home[row] - solar[row]},50"
        for row, at in enumerate(instants("2026-05-14 10:00+10:00", 5, 24))
    )
    text = table("Date time,Home (kW),Solar (kW),Powerwall (kW),Grid (kW),Energy Remaining (%)", *rows)
    net = [kw / 12 for kw in less(home, solar)]
    return Portal(text, "--meter-id m", "--column 'Grid (kW)'", "2026-05-14 00:00", 5, net)


def origin():
    taken, given = loads(13, 16), loads(14, 16, zeros=0.4)
    rows = [
        f"{kind},{kwh[row]},{at.isoformat()},{(at + timedelta(seconds=1799)).isoformat()}"
        for row, at in enumerate(instants("2026-05-14 10:00+10:00", 30, 16))
        for kind, kwh in (("Consumption", taken), ("Feed In", given))
    ]
    text = table("Usage Type,Amount Used,From (date/time),To (date/time)", *rows[::-1])
    return Portal(text, "--meter-id m --unit kwh", "", "2026-05-14 00:00", 30, less(taken, given))


def tauron():
    taken, given = loads(15, 24), loads(16, 24, zeros=0.6)
    rows = (
        f"2026-05-14 {hour + 1}:00;{comma(kwh[hour])};{kind}"
        for kind, kwh in (("pobór", taken), ("oddanie", given))
        for hour in range(24)
    )
    advised = "--stamp end --direction-column Rodzaj --direction pobór=import --direction oddanie=export"
    flags = "--timezone Europe/Warsaw --meter-id m"
    text = table("Data;Wartość kWh;Rodzaj", *rows)
    return Portal(text, flags, advised, "2026-05-13 22:00", 60, less(taken, given))


PORTALS = [netz_noe, netz_burgenland, e_distribuzione, greenchoice, e_distribucion]
PORTALS += [fingrid, ausgrid, tesla, origin, tauron]
