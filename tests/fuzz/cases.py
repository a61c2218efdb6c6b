"""The fuzzer's streams. FAIRSHED_TEST_FUZZ_SEED gives others, and FAIRSHED_TEST_FUZZ_SCALE longer ones."""

import os
from random import Random

from tests.fuzz.extremes import Extremes
from tests.fuzz.mutations import encode, mutate

SEED = int(os.environ.get("FAIRSHED_TEST_FUZZ_SEED", "1"))
SCALE = int(os.environ.get("FAIRSHED_TEST_FUZZ_SCALE", "1"))


def extreme_events(count, stream="", *, in_the_past=False):
    """(readings, event messages) as bytes, for each event."""
    for number in range(count * SCALE):
        readings, messages = Extremes(Random(f"{SEED} {stream} {number}"), in_the_past=in_the_past).event(
            number
        )
        yield list(map(encode, readings)), list(map(encode, messages))


def mutated_events(count, mutations_each, stream="", *, in_the_past=False):
    """The same, with mutations of each kind of message ahead of the true ones, which they may displace."""
    for number in range(count * SCALE):
        random = Random(f"{SEED} {stream} mutated {number}")
        readings, messages = Extremes(random, in_the_past=in_the_past).event(f"m{number}")
        opening, event_id = messages[0], messages[0]["event_id"]
        kinds = [
            *(opening, opening, opening, *messages[1:]),
            {"type": "enroll", "event_id": event_id, "participants": opening["participants"][:2]},
            {"type": "resettle", "event_id": event_id, "request_id": "again", "min_coverage": 0},
        ]
        yield (
            [mutate(random.choice(readings), random) for _ in range(mutations_each if readings else 0)]
            + list(map(encode, readings)),
            [mutate(random.choice(kinds), random) for _ in range(mutations_each)]
            + list(map(encode, messages)),
        )
