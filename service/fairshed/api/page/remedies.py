"""The messages that would release a held event."""

import json
from collections.abc import Iterator
from typing import NamedTuple

from fairshed.lifecycle.review import AWAITING_REVIEW
from fairshed.messages import Open, Settlement
from fairshed.settlement import ADVICE, is_period

_FIRST_STEPS = {
    "roster_mismatch": "Enroll the rest of the roster",
    "empty_roster": "Enroll the participants",
    "zero_pledges": "Enroll participants that pledge, or amend the pledges",
    "negative_leeway": "Enroll more participants, or amend the commitment",
    "low_coverage": "Send the missing readings",
    "events_unsettled": "Settle or cancel the events that the detail names, or amend event_ids",
    "no_control": "Send the control meters' missing readings, or amend the baseline",
    "input_lost": "Send the lost records again, and run fairshed losses --accept",
    "output_lost": "Check what was paid, and run fairshed losses --accept, and --release where it is named",
    "participant_erased": "Amend the window or the program back, or withdraw the erased participant",
    "settlement_failed": "Remove the cause that the worker's log gives",
}


class Remedy(NamedTuple):
    words: str
    message: str


def remedies(terms: Open, hold: Settlement, outcome_id: int) -> Iterator[Remedy]:
    """The request id is this hold's own, so that sending a message twice pays once."""

    def resettle(words: str, **overrides: object) -> Remedy:
        return Remedy(words, _resettle(hold.event_id, f"release-{outcome_id:x}", **overrides))

    reason = hold.reason or ""
    if reason == AWAITING_REVIEW:
        yield resettle("Look at the preview. To pay these inputs, send", approve_digest=hold.input_digest)
    elif reason in ("too_few_samples", "work_limit"):
        yield resettle(
            "If the detail names an estimator other than the default, try the default. Send", estimator={}
        )
    elif reason == "low_coverage" and is_period(terms):
        yield resettle("Send the missing readings, and resettle the period's events. Then send")
    elif reason != "readings_expired":  # nothing brings those back
        yield resettle(f"{_FIRST_STEPS.get(reason, 'Correct the readings or the terms')}, then send")
    if reason in ADVICE:
        yield resettle("Or, to pay all the same and only flag it from now on, send", checks={reason: "flag"})
    elif reason == "low_coverage":
        yield resettle("Or, to settle with no credit for missing data from now on, send", min_coverage=0)
    elif reason == "roster_mismatch":
        yield resettle("Or, to pay the roster as it is, send", participant_count=hold.participant_count)


def approval_of(preview: Settlement) -> str:
    request_id = f"approve-{preview.revision}-{(preview.input_digest or '')[-12:]}"
    return _resettle(preview.event_id, request_id, approve_digest=preview.input_digest)


def _resettle(event_id: str, request_id: str, **overrides: object) -> str:
    """In ASCII, so that the reader sees, and copies, every character of an id."""
    return json.dumps({"type": "resettle", "event_id": event_id, "request_id": request_id, **overrides})
