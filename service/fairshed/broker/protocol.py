"""Metadata v10, which aiokafka lacks: it has topic ids and leader epochs."""

from collections.abc import Mapping, Sequence
from io import BytesIO
from typing import NamedTuple

from aiokafka.protocol.abstract import AbstractType
from aiokafka.protocol.api import Request, RequestStruct, Response
from aiokafka.protocol.metadata import MetadataRequest_v4, MetadataResponse_v1
from aiokafka.protocol.types import Boolean, CompactArray, CompactString, Int16, Int32, Schema, TaggedFields

Address = tuple[str, int]


class Replicas(NamedTuple):
    """Of one partition."""

    leader: int
    epoch: int
    nodes: Sequence[int]
    in_sync: Sequence[int]


class Topic(NamedTuple):
    error_code: int
    id: str | None  # None before Kafka 2.8
    partitions: Mapping[int, Replicas]


class View(NamedTuple):
    """What one broker believes. It lists only the brokers that the controller then counted as alive."""

    brokers: Mapping[int, Address]
    topics: Mapping[str, Topic]
    controller: int


class _Uuid(AbstractType[str | None]):  # type: ignore[misc]
    @classmethod
    def encode(cls, value: str | None) -> bytes:
        return bytes.fromhex(value) if value else bytes(16)

    @classmethod
    def decode(cls, data: BytesIO) -> str | None:
        raw = data.read(16)
        return raw.hex() if any(raw) else None


_TEXT, _NODES, _TAGS = CompactString("utf-8"), CompactArray(Int32), ("tags", TaggedFields)
_BROKERS = CompactArray(("node", Int32), ("host", _TEXT), ("port", Int32), ("rack", _TEXT), _TAGS)
_PARTITIONS = CompactArray(
    *(("error_code", Int16), ("number", Int32), ("leader", Int32), ("epoch", Int32)),
    *(("replicas", _NODES), ("in_sync", _NODES), ("offline", _NODES), _TAGS),
)
_TOPICS = CompactArray(
    *(("error_code", Int16), ("name", _TEXT), ("id", _Uuid), ("is_internal", Boolean)),
    *(("partitions", _PARTITIONS), ("operations", Int32), _TAGS),
)


class _ResponseV10(Response):  # type: ignore[misc]
    API_KEY, API_VERSION = 3, 10
    SCHEMA = Schema(
        *(("throttle_ms", Int32), ("brokers", _BROKERS), ("cluster_id", _TEXT), ("controller_id", Int32)),
        *(("topics", _TOPICS), ("operations", Int32), _TAGS),
    )


class _RequestV10(RequestStruct):  # type: ignore[misc]
    API_KEY, API_VERSION, FLEXIBLE_VERSION, RESPONSE_TYPE = 3, 10, True, _ResponseV10
    SCHEMA = Schema(
        ("topics", CompactArray(("id", _Uuid), ("name", _TEXT), _TAGS)),
        *(("may_create", Boolean), ("cluster_operations", Boolean), ("topic_operations", Boolean), _TAGS),
    )


class ViewRequest(Request[MetadataRequest_v4 | _RequestV10]):  # type: ignore[misc]
    """Asks for these topics, or with None for all. It never lets the broker create one."""

    API_KEY = 3

    def __init__(self, topics: Sequence[str] | None) -> None:
        self._topics = topics

    def build(self, version: type[RequestStruct]) -> RequestStruct:
        if version is MetadataRequest_v4:
            return version(self._topics, False)
        no_tags: dict[int, bytes] = {}
        named = None if self._topics is None else [(None, name, no_tags) for name in self._topics]
        return version(named, False, False, False, no_tags)


def view_of(response: Response) -> View:
    topics = {}
    if isinstance(response, _ResponseV10):
        for error_code, name, topic_id, _, partitions, *_ in response.topics:
            topics[name] = Topic(error_code, topic_id, {one[1]: Replicas(*one[2:6]) for one in partitions})
    else:
        for error_code, name, _, partitions in response.topics:
            replicas = {number: Replicas(leader, 0, *nodes) for _, number, leader, *nodes in partitions}
            topics[name] = Topic(error_code, None, replicas)
    brokers = {node: (host, port) for node, host, port, *_ in response.brokers}
    return View(brokers, topics, response.controller_id)


def response_of(view: View) -> Response:
    """In the form that aiokafka's clients take."""
    brokers = [(node, *address, None) for node, address in view.brokers.items()]
    topics = [
        (
            topic.error_code,
            name,
            False,
            [(0, number, one.leader, one.nodes, one.in_sync) for number, one in topic.partitions.items()],
        )
        for name, topic in view.topics.items()
    ]
    return MetadataResponse_v1(brokers, view.controller, topics)
