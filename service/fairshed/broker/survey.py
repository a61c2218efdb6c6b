"""What several brokers say of the cluster, and how much of it can be trusted.

A broker that has lost the controller goes on answering as leader and coordinator, with old data. It cannot
change its lists of live brokers and in-sync replicas, though, and those on its lists then contradict it.
"""

from collections.abc import Mapping
from enum import StrEnum

from aiokafka.errors import KafkaError, UnknownTopicOrPartitionError, for_code

from fairshed.broker.protocol import Address, Replicas, Topic, View


class Doubt(StrEnum):
    UNREACHABLE = "unreachable"
    UNCONFIRMED = "unconfirmed"
    NO_LEADER = "no_leader"
    NO_TOPIC = "no_topic"


class NoFreshAnswer(KafkaError):  # type: ignore[misc]
    def __init__(self, doubt: Doubt, detail: str) -> None:
        super().__init__(detail)
        self.doubt = doubt


def require_success(error_code: int, subject: str) -> None:
    """Of a leader's or a coordinator's answer. The errors that pass mean that the role is changing hands."""
    if error_code:
        error = for_code(error_code)
        if error.retriable:
            raise NoFreshAnswer(Doubt.NO_LEADER, f"{subject}: {error.__name__}")
        raise error(subject)


class Survey:
    """`view` is the one that most brokers share, and among equals the one with the latest leaders."""

    def __init__(self, answers: Mapping[Address, View]) -> None:
        self._answers = answers
        self.view = max(answers.values(), key=self._weight)

    def topic(self, name: str) -> Topic:
        """Its id and its number of partitions are those that a second broker names, where there is one."""
        topic = self.view.topics[name]
        if topic.error_code == UnknownTopicOrPartitionError.errno:
            raise NoFreshAnswer(Doubt.NO_TOPIC, f"the topic {name} does not exist")
        require_success(topic.error_code, name)
        if any(len(other.partitions) > len(topic.partitions) for other in self._versions(name)):
            raise NoFreshAnswer(Doubt.UNCONFIRMED, f"the brokers disagree on the partitions of {name}")
        self.require_seconded(len(self._agreeing(name)), f"the topic {name}")
        return topic

    def leaders(self, name: str) -> dict[int, Address]:
        """By partition, the broker that has every record that was acknowledged before this survey.

        A later leader would come from the in-sync replicas, so all of those must name this one. Their list
        may itself be old, so half of all replicas must too: of three, two include one of any two that
        acknowledged a write. Neither rule needs min.insync.replicas, which ACLs may hide.
        """
        topic, agreeing, leaders = self.topic(name), self._agreeing(name), {}
        for number, replicas in topic.partitions.items():
            place = f"{name}[{number}]"
            if replicas.leader not in self.view.brokers:
                raise NoFreshAnswer(Doubt.NO_LEADER, f"{place} has no leader")
            known = (other.partitions[number] for other in self._versions(name) if number in other.partitions)
            if any(other.epoch > replicas.epoch for other in known):
                raise NoFreshAnswer(Doubt.UNCONFIRMED, f"the brokers disagree on the leader of {place}")
            witnesses = {
                node
                for node in replicas.nodes
                if node in agreeing and _same_leader(agreeing[node].partitions[number], replicas)
            }
            if not witnesses.issuperset(replicas.in_sync) or 2 * len(witnesses) < len(replicas.nodes):
                silent = ", ".join(str(node) for node in sorted(set(replicas.nodes) - witnesses))
                detail = f"broker(s) {silent} do not confirm that broker {replicas.leader} leads {place}"
                raise NoFreshAnswer(Doubt.UNCONFIRMED, detail)
            leaders[number] = self.view.brokers[replicas.leader]
        return leaders

    def respondents(self) -> dict[int, Address]:
        return {node: address for node, address in self.view.brokers.items() if address in self._answers}

    def require_seconded(self, witnesses: int, subject: str) -> None:
        if witnesses < min(2, len(self.view.brokers)):
            raise NoFreshAnswer(Doubt.UNCONFIRMED, f"no second broker confirms {subject}")

    def _versions(self, name: str) -> list[Topic]:
        """The topic as each broker has it, unless that is another topic of the same name."""
        versions = [answer.topics[name] for answer in self._answers.values()]
        return [version for version in versions if version.id == self.view.topics[name].id]

    def _agreeing(self, name: str) -> dict[int, Topic]:
        topic = self.view.topics[name]
        versions = {node: self._answers[at].topics[name] for node, at in self.respondents().items()}
        return {
            node: version
            for node, version in versions.items()
            if version.id == topic.id and version.partitions.keys() == topic.partitions.keys()
        }

    def _weight(self, view: View) -> tuple[int, int]:
        alike = sum(
            (other.brokers, other.topics) == (view.brokers, view.topics) for other in self._answers.values()
        )
        return alike, sum(one.epoch for topic in view.topics.values() for one in topic.partitions.values())


def _same_leader(one: Replicas, other: Replicas) -> bool:
    return (one.leader, one.epoch) == (other.leader, other.epoch)
