"""Erases one participant's readings, beside running workers. docs/personal-data.md has the rules.

Each step is a short transaction, after which every event verifies and resettles as before. So it may be
stopped anywhere, and run again.
"""

from typing import NamedTuple

from fairshed.store.database import Database
from fairshed.store.erasure import answers, letters
from fairshed.store.erasure.scope import CannotErase, Scope, scope_of
from fairshed.store.readings import removal

_MOST_ROUNDS = 20


class Erased(NamedTuple):
    scope: Scope
    reading_count: int
    frozen_count: int  # the revisions and holds whose inputs were rewritten


def erase(database: Database, participant_id: str) -> Erased:
    """Goes round until one snapshot shows nothing left, as a worker may settle or merge meanwhile."""
    done: set[int] = set()
    reading_count = frozen_count = 0
    for _ in range(_MOST_ROUNDS):
        with database.read() as connection:
            scope = scope_of(connection, participant_id)
            outcome_ids = [one for one in answers.of_events(connection, scope.event_ids) if one not in done]
            block_ids = [] if outcome_ids else list(removal.blocks_with(connection, scope.meter_ids))
        # The frozen inputs go first: until they have its remnant, a resettle needs the readings.
        for outcome_id in outcome_ids:
            frozen_count += answers.erase_frozen(database, outcome_id, participant_id, scope)
            done.add(outcome_id)
        for block_id in block_ids:
            with database.write() as connection:
                reading_count += removal.remove(connection, block_id, scope.meter_ids)
        if not outcome_ids and not block_ids:
            break
    else:
        raise CannotErase("readings of its meters keep coming: stop their feed, and erase again")
    with database.write() as connection:
        answers.erase_explanations(connection, participant_id)
        answers.erase_details_of_holds(connection, participant_id)
    with database.write() as connection:
        letters.erase_unsent(connection, scope.meter_ids)
    return Erased(scope, reading_count, frozen_count)
