"""An unsettled event's running totals. `compute` is a report, and runs in the reports' process."""

import time
import zlib
from bisect import bisect_right
from dataclasses import dataclass
from datetime import UTC, datetime

from sqlalchemy import Connection

from fairshed.api.ledger import read_ledger
from fairshed.api.reports import process_database
from fairshed.api.responses import Running
from fairshed.messages import Open
from fairshed.settlement import RunningDelta, RunningTotals, running_totals
from fairshed.store import readings, requests
from fairshed.store.database import chunks

BLOCK_PARTICIPANTS = 500


@dataclass(frozen=True)
class PackedTotals:
    """A few byte strings, because unpickling an object per participant would stall the worker's intake."""

    totals: Running
    last_ids: list[str]  # of each block
    blocks: list[bytes]  # compressed lines of JSON, in id order

    def __len__(self) -> int:
        return sum(map(len, self.blocks))

    def deltas(self, after: str, count: int) -> list[RunningDelta]:
        found: list[RunningDelta] = []
        for block in self.blocks[bisect_right(self.last_ids, after) :]:
            deltas = map(RunningDelta.model_validate_json, zlib.decompress(block).split(b"\n"))
            found += (delta for delta in deltas if delta.participant_id > after)
            if len(found) >= count:
                break
        return found[:count]


def compute(database_url: str, event_id: str) -> PackedTotals:
    now = int(time.time())
    with process_database(database_url).read() as connection:
        totals = measure(connection, read_ledger(connection, event_id).event.terms, now)
    groups = list(chunks(totals.participants, BLOCK_PARTICIPANTS))
    return PackedTotals(
        Running(as_of=datetime.fromtimestamp(now, UTC), **totals.model_dump(exclude={"participants"})),
        [group[-1].participant_id for group in groups],
        [zlib.compress("\n".join(one.model_dump_json() for one in group).encode(), 1) for group in groups],
    )


def measure(connection: Connection, terms: Open, now: int) -> RunningTotals:
    return running_totals(requests.event_for(connection, terms), readings.Lookup(connection), now)
