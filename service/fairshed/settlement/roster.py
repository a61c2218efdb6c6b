"""When two messages say the same, and who may join a roster."""

import json
from collections.abc import Iterable, Mapping
from datetime import date, datetime
from decimal import Decimal

from fairshed import limits
from fairshed.messages import Open, Participant, Reason, Refusal
from fairshed.settlement.units import plain


def terms_json(opening: Open) -> str:
    """The terms without the roster, in one spelling for all messages that mean the same."""
    terms = opening.model_dump(exclude={"participants"})
    terms["start"], terms["end"] = _local(opening.start, opening), _local(opening.end, opening)
    baseline = terms["baseline"]
    baseline["adjustment"] = baseline["adjustment"] or "none"
    for name in ("holidays", "exclude_dates"):
        if not isinstance(baseline[name], str):
            baseline[name] = sorted(set(baseline[name]))
    return json.dumps(terms, default=_as_text, sort_keys=True, separators=(",", ":"))


def same_open(a: Open, b: Open) -> bool:
    """Whether one repeats the other, whatever the order of participants or the spelling of numbers."""
    same_roster = set(map(_meaning, a.participants)) == set(map(_meaning, b.participants))
    return same_roster and terms_json(a) == terms_json(b)


def admit(
    opening: Open,
    newcomers: Iterable[Participant],
    enrolled: Mapping[str, Participant],
    meter_owners: Mapping[str, str],
    roster_size: int,
) -> list[Participant]:
    """The newcomers who are not on the roster yet. One who cannot join refuses the whole message.

    The two mappings need to cover only the newcomers' ids and meters.
    """
    admitted: dict[str, Participant] = {}
    new_owners: dict[str, str] = {}
    for newcomer in newcomers:
        name = newcomer.participant_id
        _check_suits_program(opening, newcomer)
        known = admitted.get(name) or enrolled.get(name)
        if known:
            if _meaning(known) != _meaning(newcomer):
                raise Refusal(Reason.CONFLICTING_PARTICIPANT, f'"{name}" is already listed with other terms')
            continue
        for meter_id in newcomer.meters:
            owner = new_owners.get(meter_id) or meter_owners.get(meter_id)
            if owner:
                detail = f'the meter "{meter_id}" is listed under both "{owner}" and "{name}"'
                raise Refusal(Reason.DUPLICATE_METER, detail)
            new_owners[meter_id] = name
        admitted[name] = newcomer
    size = roster_size + len(admitted)
    if size > limits.MAX_ROSTER_PARTICIPANTS:
        detail = (
            f"the roster would have {size} participants, and the limit is {limits.MAX_ROSTER_PARTICIPANTS}"
        )
        raise Refusal(Reason.ROSTER_TOO_LARGE, detail)
    return list(admitted.values())


def _check_suits_program(opening: Open, participant: Participant) -> None:
    program, name, profile = opening.program, participant.participant_id, participant.profile_kwh
    if program.kind != "load_following":
        if participant.pledged_kwh is None:
            raise Refusal(Reason.INVALID_EVENT, f'"{name}" lacks the pledged_kwh that "{program.kind}" needs')
    elif profile is not None and len(profile) != len(program.target_kwh):
        detail = (
            f'the profile_kwh of "{name}" has {len(profile)} steps, and target_kwh {len(program.target_kwh)}'
        )
        raise Refusal(Reason.INVALID_EVENT, detail)


def _meaning(participant: Participant) -> tuple[object, ...]:
    return tuple({**vars(participant), "meter_ids": frozenset(participant.meters)}.values())


def _local(instant: datetime, opening: Open) -> datetime:
    local = instant.astimezone(opening.zone)
    return local if limits.MIN_YEAR <= local.year <= limits.MAX_YEAR else instant


def _as_text(value: Decimal | date) -> str:
    return plain(str(value)) if isinstance(value, Decimal) else value.isoformat()
