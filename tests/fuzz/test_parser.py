import json
from collections import Counter

import pytest

from fairshed import limits
from fairshed.messages import DeadLetter, Refusal, parse_event, parse_reading
from tests.fuzz.cases import mutated_events
from tests.fuzz.edges import ON_OUTPUTS, edges

PARSERS = {"readings": parse_reading, "events": parse_event}


def test_every_limit_has_its_edge():
    assert {edge.limit for edge in edges()} | ON_OUTPUTS == {name for name in vars(limits) if name.isupper()}


@pytest.mark.parametrize("edge", list(edges()), ids=lambda edge: f"{edge.topic}-{edge.limit}")
def test_a_message_is_taken_at_a_limit_and_refused_past_it(edge):
    PARSERS[edge.topic](edge.kept)
    with pytest.raises(Refusal):
        PARSERS[edge.topic](edge.broken)


def test_a_mutated_message_is_refused_or_can_be_stored_and_read_back():
    ends = Counter()
    for streams in mutated_events(60, mutations_each=60):
        for (topic, parse), values in zip(PARSERS.items(), streams, strict=True):
            for value in values[:60]:
                try:
                    message = parse(value)
                except Refusal as refusal:
                    letter = json.loads(DeadLetter.of(topic, 0, 0, value, refusal).model_dump_json())
                    assert letter["detail"].isprintable()
                    assert 0 < len(letter["detail"]) <= limits.MAX_DETAIL_CHARACTERS
                    ends[topic, letter["reason"]] += 1
                else:
                    text = message.to_json() if topic == "readings" else message.model_dump_json()
                    assert parse(text.encode()) == message
                    ends[topic, "accepted"] += 1
    assert len(ends) == 6, "each topic has messages accepted, invalid as JSON, and invalid in their terms"
    assert min(ends.values()) > 150, ends
