import pytest

from fairshed import limits
from fairshed.lifecycle.roster import Roster, admit
from fairshed.messages import Participant, Refusal, event_from, same_open
from tests.settlement.building import member, opening, reserve

RESERVE = event_from(opening([]))
FOLLOWING = event_from(opening([], program={"kind": "load_following", "target_kwh": [1, 1]}))
ENROLLED = {"a": Participant(**member("a", meter_ids=["x", "y"]))}


def admitted(*newcomers, terms=RESERVE, roster_size=1):
    listed = [Participant(**fields) for fields in newcomers]
    roster = Roster(roster_size, ENROLLED, {"x": "a", "y": "a"})
    return [new.participant_id for new in admit(terms, roster, listed)]


def test_only_new_participants_are_admitted():
    known = member("a", "1.000", meter_ids=["y", "x"])
    assert admitted(known, member("b"), member("b", meter_ids=["b"])) == ["b"]
    assert admitted(known, member("b"), roster_size=limits.MAX_ROSTER_PARTICIPANTS - 1) == ["b"]
    assert admitted({"participant_id": "b"}, terms=FOLLOWING) == ["b"]


@pytest.mark.parametrize(
    ("newcomers", "more", "reason"),
    [
        ([member("a", 2, meter_ids=["x", "y"])], {}, "conflicting_participant"),
        ([member("b"), member("b", baseline_kwh=1)], {}, "conflicting_participant"),
        ([member("x")], {}, "duplicate_meter"),
        ([member("b"), member("c", meter_ids=["b"])], {}, "duplicate_meter"),
        ([member("b")], {"roster_size": limits.MAX_ROSTER_PARTICIPANTS}, "roster_too_large"),
        ([member("b", None)], {}, "invalid_event"),
        ([member("b", profile_kwh=[1])], {"terms": FOLLOWING}, "invalid_event"),
    ],
)
def test_one_participant_who_cannot_join_refuses_the_message(newcomers, more, reason):
    with pytest.raises(Refusal) as refusal:
        admitted(*newcomers, **more)
    assert refusal.value.reason == reason


FIRST = opening([member("a"), member("b")], baseline={"exclude_dates": ["2026-07-01", "2026-07-02"]})


@pytest.mark.parametrize(
    ("change", "is_same"),
    [
        ({"participants": [member("b", "1.0"), member("a", meter_ids=["a"])]}, True),
        ({"program": reserve("1e-3", "1.00", "-0")}, True),
        ({"start": "2026-07-15T21:00:00Z"}, True),
        ({"baseline": {"adjustment": "none", "exclude_dates": ["2026-07-02", "2026-07-01"]}}, True),
        ({"participants": [member("a")]}, False),
        ({"participants": [member("a"), member("b", 2)]}, False),
        ({"program": reserve(penalty_per_kwh="1." + "0" * 39 + "1")}, False),
        ({"program": reserve(penalty_per_kwh=10)}, False),
        ({"baseline": {}}, False),
    ],
)
def test_an_open_repeats_another_if_it_means_the_same(change, is_same):
    assert same_open(event_from(FIRST), event_from(FIRST | change)) is is_same


def test_without_a_zone_another_offset_means_other_clock_times():
    first = FIRST | {"timezone": None}
    assert not same_open(event_from(first), event_from(first | {"start": "2026-07-15T21:00:00Z"}))
