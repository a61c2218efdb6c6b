import msgspec
from sqlalchemy import event as sql_event

from fairshed.messages import Participant, event_from
from fairshed.store import neighbours, rosters
from fairshed.store.members import Member
from tests.talmud import amend, cancel, enroll, opening, participant

ODD = 'Ünï 家 "\\u0041", \u2028'


def day(number, *names, **terms):
    start, end = (f"2026-07-{number:02}T{hour}:00:00Z" for hour in (17, 18))
    roster = [participant(name) for name in names]
    return opening(f"july-{number}", start=start, end=end, baseline={}, participants=roster, **terms)


def others(connection, fields):
    terms = event_from(fields)
    found = neighbours.others(connection, terms, rosters.whole(connection, terms.event_id))
    return {(other.start // 86400 - 20634): set(other.participant_ids) for other in found}  # by day of July


def statements(connection):
    seen = []
    sql_event.listen(connection, "before_cursor_execute", lambda *call: seen.append(call[2]))
    return seen


def test_a_member_is_the_participant_that_was_enrolled(books):
    listed = [
        participant("a", pledged_kwh="1e2", baseline_kwh="-0.001" + "0" * 30),
        participant(ODD, meter_ids=["m", ODD], baseline_kwh=[1, "2.5"], max_delay_steps=3, profile_kwh=[0]),
        {"participant_id": "bare", "pledged_kwh": 0, "max_kw": 7.2},
    ]
    assert books.send(opening(participants=listed)) == []
    members = {one.participant_id: one for one in books.read(rosters.whole, "e1")}
    assert Member.__struct_fields__ == tuple(Participant.model_fields)
    for fields in listed:
        model, member = Participant(**fields), members[fields["participant_id"]]
        assert (msgspec.structs.asdict(member), member.meters) == (vars(model), model.meters)


def test_other_events_of_any_size_name_the_participants_that_they_share(books):
    crowd = [f"home-{number}" for number in range(100)]
    own = day(20, "a", "b", ODD)
    shared = {1: {"a", "b", ODD}, 2: {"a", "b", ODD}, 3: {"b"}, 4: {"a", ODD}}
    books.send(own, day(1, *shared[1]), day(2, *shared[2]), day(3, "b", "c"), day(4, "a", ODD, *crowd))
    books.send(day(5, "c"), day(6, *crowd), day(7), day(8, "a"), cancel("july-8"), day(30, "a"))
    assert books.read(others, own) == shared


def test_another_event_names_the_meters_that_it_shares_under_any_participant(books):
    own, tenant = day(20, "a", "b"), participant("tenant", meter_ids=["b", "x"])
    books.send(own, day(1) | {"participants": [tenant]})
    (other,) = books.read(neighbours.others, event_from(own), books.read(rosters.whole, "july-20"))
    assert (other.participant_ids, other.meter_ids) == (set(), {"b"})


def test_events_stand_for_one_another_only_while_their_rosters_are_the_same(books):
    own = day(20, "a", "b", "c")
    books.send(own, day(1, "a", "b"), day(2, "b"), day(3, "a", "b"), day(4, "a", "b"), day(5, "a", "c"))
    books.send(enroll(participant("a"), event_id="july-2"), amend("out", "july-3", withdraw=["a"]))
    books.send(amend("swap", "july-5", withdraw=["c"], participants=[participant("b")]))
    books.send(amend("meter", "july-4", participants=[participant("a", meter_ids=["c"])]))
    digests = {row.event_id: row.roster_digest for row in books.rows("events")}
    assert [name[-1] for name in sorted(digests) if digests[name] == digests["july-1"]] == ["1", "2", "5"]
    assert books.read(others, own) == {1: {"a", "b"}, 2: {"a", "b"}, 3: {"b"}, 4: {"a", "b"}, 5: {"a", "b"}}


def test_more_events_nearby_take_no_more_queries(books):
    own, counts = day(25, "a", "b"), []
    for numbers in (range(1, 2), range(2, 21)):
        books.send(own, *[day(number, "a") for number in numbers])
        with books.database.read() as connection:
            seen = statements(connection)
            assert len(others(connection, own)) == numbers[-1]
        counts.append(len(seen))
    assert 0 < counts[0] == counts[1]


def test_a_small_event_does_not_read_the_roster_of_a_large_one(books):
    def work(connection):
        """SQLite's instructions, or the rows that PostgreSQL has read of the rosters."""
        if books.database.is_sqlite:
            steps = []
            connection.connection.driver_connection.set_progress_handler(lambda: steps.append(1), 1)
            assert others(connection, own) == {1: {"home-7"}}
            return len(steps)
        read = (
            "SELECT pg_stat_get_xact_tuples_returned('participants'::regclass)"
            " + pg_stat_get_xact_tuples_returned('participants_pkey'::regclass)"
        )
        before = connection.exec_driver_sql(read).scalar()
        assert others(connection, own) == {1: {"home-7"}}
        return connection.exec_driver_sql(read).scalar() - before

    own, size = day(20, "a", "home-7"), 2000
    books.send(day(1, *[f"home-{number}" for number in range(size)]), day(2, "z"), own)
    books.write(lambda connection: connection.exec_driver_sql("ANALYZE").close())
    assert 0 < books.read(work) < size / 2


def test_another_event_names_the_control_meters_that_took_part_in_it(books):
    own = day(20, "a") | {"baseline": {"adjustment": "control", "control_meter_ids": ["c1", "c2"]}}
    assert books.send(own, day(1, "c1", "x")) == []
    (other,) = books.read(neighbours.others, event_from(own), books.read(rosters.whole, "july-20"))
    assert (other.participant_ids, other.meter_ids) == (set(), {"c1"})


def test_an_amend_cannot_make_a_listed_meter_a_control(books):
    terms = {"baseline": {"adjustment": "control", "control_meter_ids": ["a"]}}
    assert len(books.send(day(20, "a"), amend("control", "july-20", terms=terms))) == 1
    assert books.send(amend("swap", "july-20", terms=terms, withdraw=["a"])) == []


def test_a_roster_is_read_whole_however_it_falls_into_pages(books, monkeypatch):
    names = ["B", "a", "a b", "b", "é", ODD]
    books.send(day(1, "other"), day(2, *names), day(3), day(4, "other"))
    for rows in (1, 2, 4, 6, 7):
        monkeypatch.setattr(rosters, "_ROWS_PER_FETCH", rows)
        assert sorted(one.participant_id for one in books.read(rosters.whole, "july-2")) == sorted(names)
        assert books.read(rosters.whole, "july-3") == []
