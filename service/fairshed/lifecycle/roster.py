"""Who may join a roster."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from fairshed import limits
from fairshed.messages import Open, Participant, Reason, Refusal, same_participant
from fairshed.settlement import needs_pledges


class Roster(NamedTuple):
    """The mappings need to cover only the participants and meters that the next message lists."""

    size: int
    participants: Mapping[str, Participant]
    meter_owners: Mapping[str, str]
    replaced: Mapping[str, Sequence[Participant]] = {}  # the entries that amendments took off it
    everyone: Iterable[Participant] = ()  # needed only by an amend of the program or the control group


def admit(opening: Open, roster: Roster, newcomers: Iterable[Participant]) -> list[Participant]:
    """The newcomers who are not on the roster yet. One who cannot join refuses the whole message."""
    admitted: dict[str, Participant] = {}
    new_owners: dict[str, str] = {}
    for newcomer in newcomers:
        name = newcomer.participant_id
        known, former = admitted.get(name) or roster.participants.get(name), roster.replaced.get(name, ())
        # Also one that was amended since is a repeat, so that a replay undoes nothing.
        if (known or former) and any(same_participant(one, newcomer) for one in (known, *former) if one):
            continue
        check_suits_program(opening, newcomer)
        check_is_no_control(opening, newcomer)
        if known:
            raise Refusal(Reason.CONFLICTING_PARTICIPANT, f'"{name}" is already listed with other terms')
        if former:
            raise Refusal(Reason.CONFLICTING_PARTICIPANT, f'"{name}" was withdrawn: only an amend adds it')
        for meter_id in newcomer.meters:
            owner = new_owners.get(meter_id) or roster.meter_owners.get(meter_id)
            if owner:
                detail = f'the meter "{meter_id}" is listed under both "{owner}" and "{name}"'
                raise Refusal(Reason.DUPLICATE_METER, detail)
            new_owners[meter_id] = name
        admitted[name] = newcomer
    size = roster.size + len(admitted)
    if size > limits.MAX_ROSTER_PARTICIPANTS:
        detail = (
            f"the roster would have {size} participants, and the limit is {limits.MAX_ROSTER_PARTICIPANTS}"
        )
        raise Refusal(Reason.ROSTER_TOO_LARGE, detail)
    return list(admitted.values())


def check_is_no_control(opening: Open, participant: Participant) -> None:
    if (controls := opening.baseline.control_meters) and (both := controls.intersection(participant.meters)):
        detail = (
            f'the meter "{min(both)}" of "{participant.participant_id}" is in baseline.control_meter_ids, '
            "and a control meter must not take part"
        )
        raise Refusal(Reason.INVALID_EVENT, detail)


def check_suits_program(opening: Open, participant: Participant) -> None:
    program, name, profile = opening.program, participant.participant_id, participant.profile_kwh
    if needs_pledges(opening) and participant.pledged_kwh is None:
        raise Refusal(Reason.INVALID_EVENT, f'"{name}" lacks the pledged_kwh that "{program.kind}" needs')
    if program.kind == "load_following" and profile is not None and len(profile) != len(program.target_kwh):
        detail = (
            f'the profile_kwh of "{name}" has {len(profile)} steps, and target_kwh {len(program.target_kwh)}'
        )
        raise Refusal(Reason.INVALID_EVENT, detail)
