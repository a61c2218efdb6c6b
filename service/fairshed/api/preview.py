"""What a resettle would issue now. `compute` is a report, and runs in the reports' process."""

import time
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import NamedTuple

from pydantic import TypeAdapter

from fairshed.api.blocks import Blocks
from fairshed.api.errors import Code, RequestError
from fairshed.api.ledger import Ledger
from fairshed.api.parameters import PREVIEW_CURSOR, PageQuery
from fairshed.api.reports import Reports, process_database
from fairshed.messages import Settlement
from fairshed.settlement import Line
from fairshed.worker import job

_LINE = TypeAdapter(Line)


@dataclass(frozen=True)
class PackedPreview:
    as_of: datetime
    settlement: Settlement | None
    lines: Blocks

    def __len__(self) -> int:
        return len(self.lines)


class PreviewLines(NamedTuple):
    as_of: datetime
    settlement: Settlement | None
    lines: list[Line]
    next_cursor: str | None


def compute(database_url: str, event_id: str) -> PackedPreview:
    as_of = datetime.fromtimestamp(int(time.time()), UTC)
    outcome = job.preview(process_database(database_url), event_id)
    if outcome is None:
        return PackedPreview(as_of, None, Blocks([]))
    entries = ((line.participant_id, _LINE.dump_json(line).decode()) for line in outcome.lines)
    return PackedPreview(as_of, outcome.settlement, Blocks(entries))


async def one_page(reports: Reports, database_url: str, ledger: Ledger, query: PageQuery) -> PreviewLines:
    event_id, position = ledger.event.terms.event_id, PREVIEW_CURSOR.read(query.cursor)
    packed = await reports.get(
        compute, database_url, event_id, version=ledger.version, older_will_do=position is not None
    )
    settlement = packed.settlement
    # The digest fixes the amounts, and the revision what they are adjustments to.
    basis = f"{settlement.revision} {settlement.input_digest}" if settlement else ""
    cursors_basis, after = position or (basis, "")
    if cursors_basis != basis:
        detail = "cursor: belongs to another event, or to a preview whose inputs have changed; start again"
        raise RequestError(Code.BAD_CURSOR, detail)
    lines = list(map(_LINE.validate_json, packed.lines.after(after, query.limit + 1)))
    page = lines[: query.limit]
    cursor = PREVIEW_CURSOR.write((basis, page[-1].participant_id)) if lines != page else None
    return PreviewLines(packed.as_of, settlement, page, cursor)
