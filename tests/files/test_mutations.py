"""Whatever is done to a file, it is read into valid messages or refused. It never crashes a reader."""

import random
from datetime import UTC

import pytest

from fairshed.files import FileError
from tests.files import test_green_button, test_json_messages, test_layouts, test_nem12, test_saved_files
from tests.files.support import NEW_YORK, on_day, table

SEEDS = {
    "tables": [
        test_saved_files.CLEAN,
        on_day("2026-11-01", "00:30 01:00 01:30 01:00 01:30 02:00", time="end"),
        on_day("3/8/2026", "01:00 01:30 03:00"),
        *(table(*lines) for lines in (test_layouts.ONE_METER | test_layouts.SEVERAL).values()),
    ],
    "green button": [text for text in test_green_button.FEEDS.values() if isinstance(text, str)],
    "nem12": [text for text in test_nem12.FILES.values() if isinstance(text, str)],
    "json": [test_json_messages.json.dumps([test_json_messages.READING] * 2, indent=1)],
}
INSERTS = [
    *',;\t"\n\0-:./ 0123459e²٣é{}<>',
    "",
    "",
    "9" * 30,
    "1e999",
    "Null",
    "24:00",
    "+19:59",
    "Total",
    "kW",
]


def mutated(text, generator):
    for _ in range(generator.randint(1, 3)):
        at = generator.randrange(len(text) + 1)
        if generator.random() < 0.2:
            lines = text.splitlines(keepends=True) or [""]
            lines[generator.randrange(len(lines))] = generator.choice([*lines, ""])
            text = "".join(lines)
        else:
            text = text[:at] + generator.choice(INSERTS) + text[at + generator.choice([0, 1, 1, 4, 12]) :]
    return text


@pytest.mark.parametrize("kind", SEEDS)
def test_a_mutated_file_is_read_or_refused(files, kind, rounds=500):
    generator = random.Random(kind)
    refused = 0
    for _ in range(rounds):
        text = mutated(generator.choice(SEEDS[kind]), generator)
        options = {
            "timezone": generator.choice([UTC, NEW_YORK]),
            "meter_id": "m",
            "unit": "kwh",
            "date_order": "mdy",
        }
        options |= generator.choice(
            [{}, {}, {"stamp": "end"}, {"values": "cumulative"}, {"interval_minutes": 15}]
        )
        try:
            files.read(text, **options)
        except FileError:
            refused += 1
    assert 0 < refused < rounds
