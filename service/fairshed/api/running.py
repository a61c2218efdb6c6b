"""An unsettled event's running totals. `compute` is a report, and runs in the reports' process."""

import time
from dataclasses import dataclass
from datetime import UTC, datetime

from sqlalchemy import Connection

from fairshed.api.blocks import Blocks
from fairshed.api.ledger import read_ledger
from fairshed.api.reports import process_database
from fairshed.api.responses import Running
from fairshed.messages import Open
from fairshed.settlement import RunningTotals, running_totals
from fairshed.store import periods, readings, requests


@dataclass(frozen=True)
class PackedTotals:
    totals: Running
    deltas: Blocks

    def __len__(self) -> int:
        return len(self.deltas)


def compute(database_url: str, event_id: str) -> PackedTotals:
    now = int(time.time())
    with process_database(database_url).read() as connection:
        totals = measure(connection, read_ledger(connection, event_id).event.terms, now)
    return PackedTotals(
        Running(as_of=datetime.fromtimestamp(now, UTC), **totals.model_dump(exclude={"participants"})),
        Blocks((one.participant_id, one.model_dump_json()) for one in totals.participants),
    )


def measure(connection: Connection, terms: Open, now: int) -> RunningTotals:
    event = periods.with_listed_events(connection, requests.event_for(connection, terms))
    return running_totals(event, readings.Lookup(connection), now)
