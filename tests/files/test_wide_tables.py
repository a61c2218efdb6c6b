"""A meter may be called what a header word means in some language, and one meter's columns are no meters."""

from datetime import UTC

import pytest

from fairshed.files.table import words
from tests.files.support import instants, table, uneven

TIMES = instants("2026-01-13 08:00", 30, 10)
LOADS = [uneven(12)[first:][:10] for first in range(3)]
FLAGS = {"timezone": UTC, "unit": "kwh"}
# One for each role that a name can have.
NAMES = ["Stand", "Supply (kWh)", "Netto", "Sold", "Summe", "Tag", "Van", "Fine", "Pas", "Minuten", "Entity"]
NAMES += ["Flag", "Verso", "Unite", "Typ", "Fuseau", "Agua (kWh)", "Shop usage", "Feed mill", "Power station"]


def columns(header, *cells):
    return table(header, *(",".join(map(str, row)) for row in zip(TIMES, *cells, strict=False)))


def meters(result):
    return {reading.meter_id: list(map(float, reading.kwh)) for reading in result.readings}


@pytest.mark.parametrize("name", NAMES)
def test_a_meter_may_be_named_by_a_header_word(files, name):
    for loads in (LOADS, [[kwh + 0.25 for kwh in each] for each in LOADS]):
        expected = dict(zip([name.removesuffix(" (kWh)"), "Bakery", "Mill"], loads, strict=True))
        for meter_id in (None, "of another file"):
            result = files.read(columns(f"time,{name},Bakery,Mill", *loads), **FLAGS, meter_id=meter_id)
            assert meters(result) == expected


def test_no_word_but_a_reserved_one_or_a_cost_takes_a_meter_away(files):
    names = sorted(frozenset().union(*words.BESIDE_ENGLISH) - words.RESERVED - words.OTHER_THINGS)
    for name in names[::7]:
        assert meters(files.read(columns(f"time,Mill,{name}", *LOADS[:2]), **FLAGS))[name] == LOADS[1]


@pytest.mark.parametrize("name", NAMES[:1] + NAMES[2:3] + NAMES[4:16] + NAMES[17:])
def test_an_extra_column_named_by_a_header_word_is_only_told(files, name):
    result = files.read(columns(f"time,kWh,{name}", *LOADS[:2]), **FLAGS, meter_id="m")
    assert meters(result) == {"m": LOADS[0]}
    assert f'"{name}" was not used' in result.notices


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("Summe", list(map(sum, zip(*LOADS[:2], strict=True)))),
        ("Tag", [13] * 10),
        ("Dauer", [30] * 10),
        ("Temperatur", LOADS[2]),
    ],
)
def test_a_column_that_bears_its_name_out_is_no_meter(files, name, cells):
    result = files.read(columns(f"Zeit,m1,m2,{name}", *LOADS[:2], cells), **FLAGS)
    assert meters(result) == {"m1": LOADS[0], "m2": LOADS[1]}


@pytest.mark.parametrize(
    "header", ["time,Usage,Spanning", "time,Afname,Injectie", "time,Afname dag,Afname nacht"]
)
def test_one_meters_columns_need_its_id(files, header):
    assert "the file names no meter" in files.refusal(columns(header, *LOADS[:2]), **FLAGS)


@pytest.mark.parametrize("header", ["time,Afname,Spanning", "Tijd,Waarde,Spanning"])
def test_meter_id_takes_a_plain_word_for_what_it_says(files, header):
    assert meters(files.read(columns(header, *LOADS[:2]), **FLAGS, meter_id="m")) == {"m": LOADS[0]}


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Czas,Pobór,Oddanie", LOADS[:2]),
        ("time,Pobór,Oddanie", [[3, 1, 4, 1, 0, 0, 0, 2, 6, 5], [0, 0, 0, 1, 2, 7, 1, 0, 0, 0]]),
        ("time,Main import,Main export", LOADS[:2]),
        ("Tijd,Afname,Spanning,Frequentie", LOADS),
    ],
)
def test_columns_that_may_be_one_meters_are_refused_with_meter_id(files, header, cells):
    text, (_, first, second, *_) = columns(header, *cells), header.split(",")
    assert "may be of one meter, or each a meter of its own" in files.refusal(text, **FLAGS, meter_id="m")
    result = files.read(text, **FLAGS, meter_id="m", columns=(first,), export_columns=(second,))
    assert meters(result) == {"m": [taken - given for taken, given in zip(*cells[:2], strict=True)]}
