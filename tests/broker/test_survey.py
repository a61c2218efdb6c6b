"""Which leader is believed, given what each broker says."""

import pytest

from fairshed.broker.protocol import Replicas, Topic, View
from fairshed.broker.survey import Doubt, NoFreshAnswer, Survey


def address(node):
    return f"broker-{node}", 9092


def view(leader, epoch, in_sync, *, replicas=(1, 2, 3), alive=None, topic_id="a", partitions=1):
    topic = Topic(0, topic_id, dict.fromkeys(range(partitions), Replicas(leader, epoch, replicas, in_sync)))
    return View({node: address(node) for node in alive or in_sync}, {"t": topic}, controller=1)


WHOLE = view(3, 0, (1, 2, 3))
WITHOUT_3 = view(2, 1, (1, 2))
PAIR = view(2, 0, (1, 2), replicas=(1, 2))
LONE = {"replicas": (3,), "alive": (1, 2, 3)}

CASES = {
    "all agree": ({1: WHOLE, 2: WHOLE, 3: WHOLE}, 3),
    "a cut-off leader is outvoted": ({1: WITHOUT_3, 2: WITHOUT_3, 3: WHOLE}, 2),
    "a dead broker has left the in-sync replicas": ({1: WITHOUT_3, 2: WITHOUT_3}, 2),
    "only the cut-off leader answers": ({3: WHOLE}, Doubt.UNCONFIRMED),
    "one fresh broker against the cut-off leader": ({1: WITHOUT_3, 3: WHOLE}, Doubt.UNCONFIRMED),
    "two are cut off, and the third may lead alone": ({2: WHOLE, 3: WHOLE}, Doubt.UNCONFIRMED),
    "one broker knows of a later leader": (
        {1: WITHOUT_3, 2: WITHOUT_3, 3: view(3, 2, (3,))},
        Doubt.UNCONFIRMED,
    ),
    "a leader was alone in sync when it was cut off": ({3: view(3, 0, (3,))}, Doubt.UNCONFIRMED),
    "one of two replicas is silent": ({2: PAIR}, Doubt.UNCONFIRMED),
    "one of two replicas is dead": ({1: view(1, 1, (1,), replicas=(1, 2))}, 1),
    "a cluster of one": ({1: view(1, 0, (1,), replicas=(1,))}, 1),
    "a single replica that nobody seconds": ({3: view(3, 0, (3,), **LONE)}, Doubt.UNCONFIRMED),
    "a single replica that another broker seconds": (dict.fromkeys((1, 3), view(3, 0, (3,), **LONE)), 3),
    "no leader": (dict.fromkeys((1, 2), view(-1, 1, (3,), replicas=(3,), alive=(1, 2))), Doubt.NO_LEADER),
    "one broker knows of a new partition": (
        {1: WITHOUT_3, 2: WITHOUT_3, 3: view(2, 1, (1, 2), partitions=2)},
        Doubt.UNCONFIRMED,
    ),
    "the cut-off broker has an older topic with a later epoch": (
        {1: WITHOUT_3, 2: WITHOUT_3, 3: view(3, 7, (1, 2, 3), topic_id="older")},
        2,
    ),
}


@pytest.mark.parametrize(("answers", "expected"), CASES.values(), ids=CASES)
def test_a_leader_is_believed_only_where_no_later_one_can_exist(answers, expected):
    survey = Survey({address(node): answer for node, answer in answers.items()})
    if isinstance(expected, Doubt):
        with pytest.raises(NoFreshAnswer) as refusal:
            survey.leaders("t")
        assert refusal.value.doubt == expected
    else:
        assert survey.leaders("t") == {0: address(expected)}
