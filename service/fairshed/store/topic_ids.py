"""Which topics the stored offsets belong to. One that is deleted and created again has another id."""

from collections.abc import Mapping

from sqlalchemy import Connection, insert, select, update

from fairshed.store.database import Superseded, lock
from fairshed.store.tables import topic_ids

TopicIds = Mapping[str, str]


def stored(connection: Connection) -> dict[str, str]:
    return dict(connection.execute(select(topic_ids)).all())


def register(connection: Connection, found: TopicIds) -> None:
    """A store that has no id for a topic takes the one that it finds."""
    lock(connection, "topic ids")
    for topic in found.keys() - stored(connection).keys():
        connection.execute(insert(topic_ids).values(topic=topic, topic_id=found[topic]))


def made_anew(known: TopicIds, found: TopicIds) -> list[str]:
    """`known` must have been read first, so that it cannot be newer than Kafka's answer."""
    return sorted(topic for topic in found.keys() & known.keys() if found[topic] != known[topic])


def replace(connection: Connection, topic: str, known: TopicIds, found: TopicIds) -> None:
    replaced = connection.execute(
        update(topic_ids)
        .where(topic_ids.c.topic == topic, topic_ids.c.topic_id == known[topic])
        .values(topic_id=found[topic])
    )
    if not replaced.rowcount:
        raise Superseded(f"the stored id of {topic} has changed")


def require(connection: Connection, topic: str, known: TopicIds) -> None:
    """Keeps a record of the old topic from moving the new one's offsets, should they be alike."""
    query = select(topic_ids.c.topic_id).where(topic_ids.c.topic == topic).with_for_update(read=True)
    if connection.scalar(query) != known.get(topic):
        raise Superseded(f"the stored id of {topic} has changed")
