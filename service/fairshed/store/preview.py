"""What a `resettle` would start from, for a caller that wants to look without paying."""

from sqlalchemy import Connection

from fairshed.messages import Open
from fairshed.settlement import Event, Standing
from fairshed.store import outcomes, requests


def next_inputs(connection: Connection, terms: Open) -> tuple[Event, Standing | None]:
    """For a resettle without overrides, sent now. Raises `outcomes.HistoryIncomplete`."""
    standing = outcomes.standing(connection, outcomes.history(connection, terms.event_id))
    return requests.event_for(connection, terms), standing
