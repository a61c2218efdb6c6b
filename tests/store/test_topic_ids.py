import pytest

from fairshed.store import topic_ids
from fairshed.store.database import Superseded

OLD, NEW = {"meter-readings": "a"}, {"meter-readings": "b"}


def test_what_was_read_or_seen_before_a_topic_was_made_anew_changes_nothing_after(books):
    books.write(topic_ids.register, OLD)
    books.write(topic_ids.register, NEW)
    books.write(topic_ids.require, "meter-readings", OLD)
    books.write(topic_ids.replace, "meter-readings", OLD, NEW)
    with pytest.raises(Superseded):
        books.write(topic_ids.require, "meter-readings", OLD)
    with pytest.raises(Superseded):
        books.write(topic_ids.replace, "meter-readings", OLD, NEW)
    assert books.read(topic_ids.stored) == NEW
