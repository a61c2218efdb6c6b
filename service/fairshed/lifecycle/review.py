"""Keeps a revision back until someone has approved its inputs."""

from fairshed.lifecycle.machine import request_of
from fairshed.messages import Close, Open, Resettle
from fairshed.settlement import Outcome, hold

AWAITING_REVIEW = "awaiting_review"


def reviewed(outcome: Outcome, terms: Open, roster_size: int, message: Close | Resettle) -> Outcome:
    """`outcome`, if it may go out. An `approve_digest` binds also where the event asks for no review."""
    digest = outcome.settlement.input_digest
    approved = message.approve_digest if isinstance(message, Resettle) else None
    is_free = approved is None and not terms.review
    if is_free or approved == digest or outcome.settlement.status == "held":
        return outcome
    cause = "nobody has approved these inputs" if approved is None else "other inputs were approved"
    detail = f'{cause}; to pay them, send a resettle with "approve_digest": "{digest}"'
    notice = hold(terms, roster_size, request_of(message), AWAITING_REVIEW, detail)
    shown = {name: getattr(outcome.settlement, name) for name in ("input_digest", "flag_counts", "warnings")}
    return notice._replace(settlement=notice.settlement.model_copy(update=shown))
