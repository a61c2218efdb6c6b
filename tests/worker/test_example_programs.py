"""The example programs and a control group, through Kafka and PostgreSQL and out by every route."""

import json
from collections import Counter
from contextlib import closing
from pathlib import Path

from click.testing import CliRunner

from examples.programs.generate import readings
from fairshed.cli import main
from fairshed.store import audit
from fairshed.store.database import Database
from tests.settlement.building import history, opening
from tests.settlement.test_market_baselines import CONTROLS, LATEST
from tests.support.topics import read_json, send
from tests.talmud import close

EXAMPLES = Path(__file__).parents[2] / "examples" / "programs"


def inputs(folder):
    """The opens and the readings. Each example gets participants of its own."""
    rule = LATEST | {"adjustment": "control", "control_meter_ids": CONTROLS, "placebo_days": 1}
    opens = [opening(event_id="controlled", baseline=rule)]
    lines = history({0: 1, 1: 10, 2: 4})
    lines += [one for meter in CONTROLS for one in history({0: 3, 1: 2, 2: 1}, meter)]
    for example in sorted(EXAMPLES.glob("*.json")):
        key, copy = '"participant_id": "', folder / example.name
        copy.write_text(example.read_text().replace(key, f"{key}{example.stem}-"))
        found = json.loads(copy.read_text())
        opens += found if isinstance(found, list) else [found]
        lines += map(json.loads, readings(copy))
    return opens, lines


def by_id(payouts):
    return {one["payout_id"]: one for one in payouts}


def test_each_pays_as_from_files_verifies_and_is_served(broker, topics, start_worker, postgres_url, tmp_path):
    opens, lines = inputs(tmp_path)
    events = [*opens, *(close(one["event_id"], grace_seconds=600) for one in opens)]
    worker = start_worker(database_url=postgres_url).wait_ready()
    send(broker, topics.readings, lines)
    send(broker, topics.events, events, partition=0)
    files = {tmp_path / "events.jsonl": events, tmp_path / "readings.jsonl": lines}
    for file, messages in files.items():
        file.write_text("\n".join(map(json.dumps, messages)))
    settled = CliRunner().invoke(main, ["settle", *map(str, files), "--format", "jsonl"])
    assert settled.exit_code == 0, settled.stderr
    expected = [one for one in map(json.loads, settled.stdout.splitlines()) if "payout_id" in one]

    assert {one["status"] for one in read_json(broker, topics.settlements, len(opens))} == {"settled"}
    assert by_id(read_json(broker, topics.payouts, len(expected))) == by_id(expected)

    def listed():
        items = worker.get("/events").json()["items"]
        return all(one["published"] for one in items) and items

    assert len(worker.wait_for(listed, "the last receipt")) == len(opens)
    someone = {one["event_id"]: one["participant_id"] for one in expected}
    with closing(Database(postgres_url)) as database, database.read() as connection:
        for event_id, participant_id in someone.items():
            assert [one.problems for one in audit.verify(connection, event_id)] == [[]]
            own = f"/events/{event_id}"
            paths = [
                own,
                f"{own}/payouts",
                f"{own}/statement",
                f"{own}/statement?participant={participant_id}",
            ]
            for path in (*paths, f"{own}/preview", f"/?event={event_id}", f"/?event={event_id}&preview=true"):
                assert worker.get(path).status == 200, path
            assert worker.get(own).json()["stale"] is False

    sums = Counter()
    for one in expected:
        sums[one["participant_id"]] += one["amount_minor"]
    totals = worker.get("/totals?from=2026-01-01T00:00:00Z&to=2027-01-01T00:00:00Z").json()["items"]
    assert {one["participant_id"]: one["amount_minor"] for one in totals} == sums
