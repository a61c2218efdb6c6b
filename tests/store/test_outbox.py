from contextlib import closing

import pytest

from fairshed import limits
from fairshed.settlement import Line
from fairshed.store import dead_letters, outbox, outcomes, status
from fairshed.store.database import Superseded
from tests import talmud
from tests.store.books import Books


@pytest.fixture
def leading(books):
    """A store with one dead letter and then one revision in its outbox, and "a" as the publisher."""
    books.meter({"bad": 1}, *talmud.readings())
    books.send(talmud.opening(), talmud.close())
    books.settle()
    assert books.write(outbox.lead, "a", books.now, 10)
    return books


def test_there_is_one_publisher_at_a_time(leading):
    assert not leading.write(outbox.lead, "b", leading.now + 9, 10)
    assert leading.write(outbox.lead, "b", leading.now + 11, 10)
    with pytest.raises(Superseded):
        leading.write(outbox.claim, "a", None)


def test_money_goes_before_dead_letters_and_each_goes_once(leading):
    assert leading.read(status.read).outbox_messages == 5
    first = leading.write(outbox.claim, "a", None)
    assert ([one.payout_count for one in first.outcomes], first.dead_letters) == ([3], [])
    leading.write(outbox.mark_sent, "a", None, first.batch_id, {("payouts", 0): 3})
    second = leading.write(outbox.claim, "a", first.batch_id)
    assert (second.outcomes, len(second.dead_letters)) == ([], 1)
    leading.write(outbox.mark_sent, "a", first.batch_id, second.batch_id, {})
    assert leading.write(outbox.claim, "a", second.batch_id) is None
    assert leading.read(outbox.progress).published_to == {("payouts", 0): 3}


def test_a_batch_stays_in_doubt_until_it_is_marked_and_its_id_is_never_used_again(leading):
    first = leading.write(outbox.claim, "a", None)
    assert leading.read(outbox.progress).in_doubt == first.batch_id
    again = leading.write(outbox.claim, "a", None)
    assert (again.outcomes, again.batch_id == first.batch_id) == (first.outcomes, False)
    with pytest.raises(Superseded):
        leading.write(outbox.mark_sent, "a", None, first.batch_id, {})


def test_a_publisher_whose_receipt_the_store_lacks_gets_nothing(leading):
    with pytest.raises(Superseded):
        leading.write(outbox.claim, "a", "a receipt from after the backup")


def test_only_the_latest_dead_letters_stay_listed(leading, monkeypatch):
    monkeypatch.setattr(limits, "MAX_LISTED_DEAD_LETTERS", 3)
    leading.meter(*[{"bad": number} for number in range(4)], partition=1)
    batch = leading.write(outbox.claim, "a", None)
    leading.write(outbox.mark_sent, "a", None, batch.batch_id, {})
    listed = leading.read(dead_letters.latest, 10)
    assert [(one.partition, one.offset, one.reason) for one in listed] == [
        (1, offset, "invalid_reading") for offset in (3, 2, 1)
    ]
    assert leading.read(dead_letters.latest, 1, listed[0].id) == [listed[1]]
    assert len(leading.write(outbox.claim, "a", batch.batch_id).dead_letters) == 5


def test_a_page_of_a_first_large_revision_reads_no_more_than_its_rows(postgres_url):
    """PostgreSQL has no statistics yet, and so expects a few rows."""
    books = Books(postgres_url)
    lines = [Line(f"home-{number:05}", 1, "x" * 500, None) for number in range(30_000)]
    books.write(outcomes.add_payouts, 1, lines)
    with closing(books.database), books.database.read() as connection:
        assert outcomes.message_page(connection, 1, "home-00099", 1000)[-1][0] == b"home-01099"
        assert outcomes.payout_page(connection, 1, "", 1000) == lines[:1000]
        fetched = "SELECT sum(seq_tup_read + idx_tup_fetch) FROM pg_stat_xact_user_tables"
        assert 2000 <= connection.exec_driver_sql(fetched).scalar() < 3000
