import json
from pathlib import Path

import pytest

from fairshed.cli import publish
from fairshed.files import FileError, FileOptions, read_roster
from tests.files.support import run, table
from tests.files.workbooks import xlsx

EXAMPLES = Path(__file__).parents[2] / "examples"
HEADER = "participant_id,meter_id,pledged_kwh,max_kw"
CLEAN = table(HEADER, "Café 7,007,1.5,250", "Café 7,008,,", "Total,m9,1200,")
EXPECTED = [("Café 7", ("007", "008"), 1.5, 250), ("Total", ("m9",), 1200, None)]


def roster(files, content, **options):
    enroll = read_roster(files.write(content), FileOptions(**options), "e")
    return [(it.participant_id, it.meters, it.pledged_kwh, it.max_kw) for it in enroll.participants]


SAVED = {
    "clean": CLEAN,
    "utf-16 with semicolons": CLEAN.replace(",", ";").replace(".", ",").encode("utf-16"),
    "titles and a total": "Summer roster\nCustomer,ACME\n\n" + CLEAN + "Total,,1201.5,250\n",
    "figures on each row": CLEAN.replace("008,,", "008,1.5,250"),
    "meters in one cell": table(
        "Customer,Meters,Pledge (Wh),Max power (MW)", 'Café 7,"007, 008",1500,0.25', "Total,m9,1200000"
    ),
    "german, with a name": table(
        "Teilnehmer Name;Teilnehmer;Zählpunkt;Zusage [kWh];max kW",
        "x;Café 7;007|008;1,5;250",
        "y;Total;m9;1.200,0;",
    ),
    "units in the cells": table(
        "Customer,Meter,Pledge,Max", "Café 7,007;008,1500 Wh,250 kW", "Total,m9,1.2 MWh,"
    ),
    "joined files": CLEAN.replace("Total", f"{HEADER}\nTotal"),
    "workbook": xlsx(
        {
            "Notes": [["Read me"]],
            "Roster": [HEADER.split(","), ["Café 7", "007;008", 1.5, 250], ["Total", "m9", 1200]],
        }
    ),
}


@pytest.mark.parametrize("name", SAVED)
def test_a_saved_roster_reads_as_the_clean_one(files, name):
    assert roster(files, SAVED[name]) == EXPECTED


@pytest.mark.parametrize("name", ["participant", "meter"])
def test_one_id_serves_as_both(files, name):
    assert roster(files, table(f"{name},pledge", "007,2")) == [("007", ("007",), 2, None)]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("a,m1,2\n", "has no header of a roster"),
        (HEADER, "line 1: the file has a header but no rows"),
        (CLEAN.replace("008,,", "008,2,"), 'line 3: "Café 7" has the pledged_kwh 1.5 and then 2'),
        (CLEAN.replace("1200", "-1"), "line 4: pledged_kwh: must not be negative"),
        (CLEAN.replace("1200", "lots"), 'line 4: "pledged_kwh": "lots" is not a number'),
        (CLEAN.replace("1.5", "1,5"), "line 2: the row has 5 fields"),
        (CLEAN.replace("Total", "To\x1btal"), "line 4: participant_id: must not hold control characters"),
        (CLEAN + "cut,m", "line 5: the row has 2 fields"),
        (CLEAN.replace("Total,", ","), "line 4: the participant's id is empty"),
        (CLEAN.replace("m9", "1.23457E+17"), "line 4: a spreadsheet has rounded the meter's id"),
        (CLEAN.replace("pledged_kwh", "pledged_kw"), "must give energy over the whole event"),
        (CLEAN.replace("pledged_kwh", "summer pledge"), 'rename it to "pledged_kwh"'),
        ("customer,account\na,b\n", 'both "customer" and "account" could be the participant_id'),
        ("participant;pledge\na;1.234\n", "pass --decimal"),
    ],
    ids=lambda value: value if "\n" not in value else "",
)
def test_a_doubtful_roster_is_refused(files, text, words):
    with pytest.raises(FileError) as raised:
        roster(files, text)
    assert words in str(raised.value)


def test_two_spellings_of_a_participant_are_told(files):
    notices = []
    roster(files, CLEAN.replace("Café 7,008", "CAFÉ 7,008"), on_notice=notices.append)
    assert notices == [f'{files.path}: "Café 7" and "CAFÉ 7" were read as two participants']


@pytest.fixture
def split_example(tmp_path):
    """The example's event without its participants, and those as a roster."""
    event = json.loads((EXAMPLES / "event.json").read_text())
    rows = (f"{each['participant_id']},{each['pledged_kwh']}" for each in event.pop("participants"))
    (tmp_path / "event.json").write_text(json.dumps(event))
    (tmp_path / "roster.csv").write_text(table("participant,pledged_kwh", *rows))
    return tmp_path / "event.json", tmp_path / "roster.csv"


def test_settle_pays_a_roster_as_it_pays_the_same_participants_in_the_open(split_example):
    event, roster_file = split_example
    rest = [EXAMPLES / "meters.csv", "--timezone", "America/Los_Angeles", "--format", "csv"]
    done = run("settle", event, *rest, "--roster", roster_file)
    assert (done.exit_code, done.stdout) == (0, run("settle", EXAMPLES / "event.json", *rest).stdout)
    roster_file.write_text("participant\nbakery\n")
    assert f"{roster_file}: " in run("settle", event, *rest, "--roster", roster_file).stderr


def test_publish_sends_a_roster_after_its_open_and_before_the_close(split_example, tmp_path):
    event, roster_file = split_example
    (tmp_path / "close.json").write_text('{"type": "close", "event_id": "july-peak"}')

    def sent(paths, event_id=None):
        messages = publish.inputs(paths, FileOptions(), roster_file, event_id)
        return [message for _, message in messages]

    assert [message.type for message in sent([event, tmp_path / "close.json"])] == ["open", "enroll", "close"]
    assert [message.type for message in sent([tmp_path / "close.json"])] == ["enroll", "close"]
    [enroll] = sent([], "other")
    assert (enroll.event_id, len(enroll.participants)) == ("other", 5)
    assert "name it with --event" in run("publish", "--roster", roster_file).stderr
