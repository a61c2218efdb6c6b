"""What an `amend` does to a roster, and what it and a `resettle` do to the terms."""

from collections.abc import Iterable, Mapping, Sequence

from fairshed.lifecycle.roster import Roster, admit, check_is_no_control, check_suits_program
from fairshed.messages import Amend, Estimator, Open, Participant, Reason, Refusal, Resettle


def amend_roster(
    terms: Open, roster: Roster, message: Amend
) -> tuple[list[Participant], Mapping[str, Participant]]:
    """Who goes on the roster, and whose entries come off it first. `terms` are the amended ones."""
    for name in message.withdraw:
        if name not in roster.participants and name not in roster.replaced:
            raise Refusal(Reason.INVALID_EVENT, f'withdraw: "{name}" is not on the roster')
    leavers = {name: one for name in message.participant_ids if (one := roster.participants.get(name))}
    if message.terms.bear_on_the_roster:
        for one in roster.everyone:
            if one.participant_id not in leavers:
                check_suits_program(terms, one)
                check_is_no_control(terms, one)
    owners = {meter: roster.meter_owners.get(meter) for one in message.participants for meter in one.meters}
    staying = {meter: owner for meter, owner in owners.items() if owner and owner not in leavers}
    return admit(terms, Roster(roster.size - len(leavers), {}, staying), message.participants), leavers


def overridden(terms: Open, message: Resettle) -> Open:
    given = {"min_coverage": message.min_coverage, "estimator": message.estimator}
    changes = {name: value for name, value in given.items() if value is not None}
    checks = {} if terms.program.kind == "capacity" else {**terms.checks, **message.checks}
    return terms.model_copy(update={**changes, "checks": checks})


def as_released(estimator: Estimator) -> Estimator:
    """To an event that was opened before the checks, an estimator that names no method is `adaptive`."""
    return estimator.model_copy(update={"method": estimator.method or "adaptive"})


def restored(
    roster: Sequence[Participant], changes: Iterable[Mapping[str, Participant | None]]
) -> Sequence[Participant]:
    """The roster before these changes, of which each gives the entries that it found. The latest is first."""
    before = {name: entry for change in changes for name, entry in change.items()}
    if not before:
        return roster
    return [one for one in roster if one.participant_id not in before] + [*filter(None, before.values())]
