"""No energy is dropped in silence: parts add up, export is subtracted, and the rest is told or refused."""

from datetime import UTC

import pytest

from tests.files.support import instants, table

A, B = "2026-01-13 08:00", "2026-01-13 08:30"


def read(files, header, first, second, **options):
    return files.read(
        table(f"start,{header}", f"{A},{first}", f"{B},{second}"),
        timezone=UTC,
        meter_id="m",
        unit="kwh",
        **options,
    )


@pytest.mark.parametrize(
    ("header", "first", "second"),
    [
        ("peak kWh,night kWh", "2,", ",1.5"),
        ("Import T1,Import T2,Export T1,Export T2", "3,0,1,0", "0,2,,0.5"),
        ("Verbruik dag,Verbruik nacht", "1.5,0.5", "0,1.5"),
        ("Usage day,Usage night", "2,0", "0,1.5"),
        ("Bezug HT,Bezug NT,Einspeisung", "2,1,1", "0,1.5,0"),
        ("Consommation HP (Wh),Consommation HC (Wh),Injection (Wh)", "2000,0,0", "0,2000,500"),
        ("Consumo punta,Consumo valle,Excedentes", "2,0,0", "0,2,0.5"),
        ("Energia prelevata F1,Energia prelevata F2,Energia immessa", "2,0,0", "0,2,0.5"),
        ("Power L1 (W),Power L2 (W),Power L3 (W)", "1000,1000,2000", "1000,1000,1000"),
        ("Energy L1,Energy L2,Energy total", "1,1,2", "1,0.5,1.5"),
        ("General Supply KWH,Controlled Load KWH", "1,1", "1.5,0"),
        ("General Supply KWH,Off Peak KWH", "1,1", "1.5,0"),
        ("Rate 1 kWh,Rate 2 kWh,Rate", "2,0,0.3", "0,1.5,0.1"),
        ("Import kWh,Import T1 kWh,Import T2 kWh", "2,2,0", "1.5,0,1.5"),
        ("Start Read,End Read,Usage", "100,102,2", "102,103.5,1.5"),
        ("A+ (kWh),A- (kWh)", "3,1", "1.5,0"),
        ("1-1:1.29.0,1-1:2.29.0", "3,1", "1.5,0"),
        ("From grid (kWh),To grid (kWh)", "3,1", "1.5,0"),
        ("Imported,Exported,Produced", "3,1,9", "1.5,0,9"),
    ],
)
def test_parts_add_up_and_export_is_subtracted(files, header, first, second):
    assert read(files, header, first, second).kwh == [2, 1.5]


def test_a_part_is_never_left_out_for_what_its_first_cells_hold(files):
    times = instants(A, 30, 60)
    text = table("start,Usage peak,Usage night", *(f"{at},,1" for at in times[:-1]), f"{times[-1]},5,")
    flags = {"timezone": UTC, "meter_id": "m", "unit": "kwh"}
    assert files.read(text, **flags).kwh == [1] * 59 + [5]
    assert '"2 kVA" is not a number' in files.refusal(text.replace(",,", ",2 kVA,"), **flags)
    assert read(files, "Energy L1,Energy L2,Energy L3", "2,,", "1,,").kwh == [2, 1]


def test_a_choice_between_two_meter_columns_is_told(files):
    assert 'named by "EAN", and not by "Meter"' in read(files, "EAN,Meter,kWh", "e,m,2", "e,m,1").notices


def test_an_empty_phase_is_a_gap_and_so_is_a_row_of_empty_tariffs(files):
    assert read(files, "Energy L1,Energy L2", "1,1", "1,").kwh == [2, None]
    assert read(files, "Usage peak,Usage off-peak", "1,1", ",").kwh == [2, None]


@pytest.mark.parametrize(
    ("options", "kwh"),
    [
        ({"columns": ("Imported",)}, [2, -1]),
        ({"columns": ("Imported",), "export_columns": ("none",)}, [3, 0]),
        ({"columns": ("Consumed",)}, [4, 1]),
        ({"columns": ("Consumed",), "export_columns": ("Produced",)}, [2, -1]),
        ({"columns": ("Total",)}, [2, -1]),
        ({"columns": ("Imported", "#2")}, [6, 0]),
    ],
)
def test_a_named_column_keeps_the_export_that_goes_with_it(files, options, kwh):
    header = "Consumed,Produced,Imported,Exported,Total"
    assert read(files, header, "4,2,3,1,2", "1,2,0,1,-1", **options).kwh == kwh


@pytest.mark.parametrize(
    "name", ["Demand (kW)", "Register kWh", "Zużycie", "Peak kWh", "Battery charge (kWh)"]
)
def test_a_column_that_may_be_energy_is_told(files, name):
    result = read(files, f"kWh,{name},cost", "2,7,1", "1.5,8,1")
    assert (result.kwh, result.notices.split(": ", 1)[1]) == ([2, 1.5], f'the column "{name}" was not used')


@pytest.mark.parametrize(
    ("header", "options", "words"),
    [
        ("Consumed,Imported", {}, 'both "Consumed" and "Imported" could be the energy'),
        ("Consumption kWh,Controlled Load kWh", {}, "could be the energy"),
        ("Pobór,Export kWh", {}, '"Pobór" could be its import'),
        ("E1,B1", {}, "may be of one meter"),
        ("Usage,Usage", {}, '"Usage" (#2) and "Usage" (#3)'),
        ("Import,Export channel 2", {}, '"Export channel 2" may be an export: pass it as --export-column'),
        ("a1,a2", {"columns": ("a1", "a3")}, '--column names "a3", which is not among'),
    ],
)
def test_two_plausible_readings_are_refused(files, header, options, words):
    text = table(f"start,{header}", f"{A},2,1", f"{B},1,3")
    assert words in files.refusal(text, timezone=UTC, meter_id="m", unit="kwh", **options)


def test_a_column_of_zeros_is_not_taken_for_the_energy(files):
    rows = (f"{at},0,{kwh}" for at, kwh in zip(instants(A, 30, 3), (2, 3, 1), strict=True))
    text = table("start,Reading,Zużycie", *rows)
    assert '"Reading" holds only zeros' in files.refusal(text, timezone=UTC, meter_id="m", unit="kwh")


def test_a_flag_for_another_file_is_told(files):
    assert (
        'no column "Usage", so --column was not used'
        in read(files, "kWh", "2", "1", columns=("Usage",)).notices
    )


@pytest.mark.parametrize("name", ["Register", "Usage type", "Tariff"])
def test_rows_of_tariffs_add_up_whether_they_take_turns_or_not(files, name):
    labels = ("Peak", "Off-peak") if name == "Tariff" else ("Afname Dag", "Afname Nacht")
    times = instants(A, 30, 4)
    rows = [f"{at},{labels[row % 2]},{row + 1}" for row, at in enumerate(times)]
    text = table(f"start,{name},kWh", *rows, f"{times[0]},{labels[1]},4")
    assert files.read(text, timezone=UTC, meter_id="m").kwh == [5, 2, 3, 4]


def test_an_unknown_kind_beside_a_known_one_is_no_correction(files):
    text = table("start,type,kWh", f"{A},Consumption,3", f"{B},Consumption,2", f"{B},Roof,1")
    flags = {"timezone": UTC, "meter_id": "m", "interval_minutes": 30}
    assert "--direction-column" in files.refusal(text, **flags)
    flags["direction_column"] = "type"
    assert '--direction "roof=import" (or =export' in files.refusal(text, **flags)
    assert files.read(text, **flags, directions=(("Roof", "export"),)).kwh == [3, 1]
    assert files.read(text, **flags, directions=(("Roof", "skip"),)).kwh == [3, 2]


def test_flags_name_every_column_of_a_file_in_another_language(files):
    rows = (
        f"{meter};13.01.2026;{at};2026-02-01;{kwh};1"
        for meter in "ab"
        for at, kwh in (("830", 3), ("900", 2))
    )
    text = table("Licznik;Dzień;Godzina;Zapis;Pobór;Oddanie", *rows)
    names = {"meter_column": "licznik", "columns": ("Pobór",), "export_columns": ("Oddanie",)}
    result = files.read(
        text, **names, time_columns=("Dzień", "Godzina"), stamp="end", timezone=UTC, unit="kwh"
    )
    assert result.intervals == [(meter, at, 30, kwh) for meter in "ab" for at, kwh in ((A, 2), (B, 1))]


def test_meter_id_names_a_single_supply_point_but_never_merges_two(files):
    rows = [f"{point},{at},1" for point in ("p1", "p2") for at in (A, B)]
    for count, meter_ids in ((2, ["m"]), (4, ["p1", "p2"])):
        result = files.read(table("Zaehlpunkt,start,kWh", *rows[:count]), timezone=UTC, meter_id="m")
        assert [reading.meter_id for reading in result.readings] == meter_ids


def test_a_table_of_facts_gives_the_meter_the_unit_and_the_direction(files):
    facts = ("Identifiant PRM;Date de debut;Grandeur metier;Unite", "0171;13/01/2026;Production;W")
    result = files.read(table(*facts, "Début;Valeur", f"{A}Z;4000", f"{B}Z;3000"))
    assert result.intervals == [("0171", A, 30, -2), ("0171", B, 30, -1.5)]


@pytest.mark.parametrize(
    "names", ["08:00,08:00 Flag,08:30,08:30 Flag,09:00,09:00 Flag", "08:00,Type,08:30,Type,09:00,Type"]
)
def test_a_flag_column_gives_the_quality_of_its_own_interval(files, names):
    result = files.read(
        table(f"meter,date,{names}", "m,2026-01-13,2,A,1,E,0,Missing"), timezone=UTC, unit="kwh"
    )
    found = [(reading.kwh, reading.quality) for reading in result.readings]
    assert found == [((2,), "actual"), ((1,), "estimated"), ((None,), "actual")]
