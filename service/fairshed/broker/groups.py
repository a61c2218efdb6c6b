"""Questions about consumer groups, put to a coordinator that a second broker confirms."""

import asyncio
from uuid import uuid4

from aiokafka.protocol.admin import DescribeGroupsRequest
from aiokafka.protocol.commit import OffsetCommitRequest, OffsetFetchRequest
from aiokafka.protocol.coordination import FindCoordinatorRequest

from fairshed.broker.connections import Connections
from fairshed.broker.protocol import Address
from fairshed.broker.survey import Doubt, NoFreshAnswer, Survey, require_success

_GROUP_COORDINATOR = 0


class Group:
    def __init__(self, connections: Connections, name: str) -> None:
        self._connections = connections
        self._name = name
        self._subject = f"the group {name}"

    async def client_ids(self) -> set[str]:
        """Of its members, who stay until they leave or their sessions run out."""

        async def ask(survey: Survey) -> set[str]:
            coordinator = await self._coordinator(survey)
            response = await self._connections.send(coordinator, DescribeGroupsRequest([self._name]))
            [(error_code, _, _, _, _, members, *_)] = response.groups
            require_success(error_code, self._subject)
            return {client_id for _, client_id, *_ in members}

        return await self._connections.insist((), ask)

    async def has_committed(self) -> bool:
        """Whether Kafka remembers any offset of it."""

        async def ask(survey: Survey) -> bool:
            return bool(await self._notes(await self._coordinator(survey), None))

        return await self._connections.insist((), ask)

    async def note(self, topic: str, spare_topic: str) -> str | None:
        """The metadata of the offset that is committed for a topic's partition 0.

        It counts only beside a random value that was just committed for the spare topic: a coordinator that
        has been replaced can neither store that nor know it.
        """

        async def ask(survey: Survey) -> str | None:
            coordinator, proof = await self._coordinator(survey), uuid4().hex
            await self._commit(coordinator, spare_topic, proof)
            notes = await self._notes(coordinator, [(topic, [0]), (spare_topic, [0])])
            if notes.get((spare_topic, 0)) != proof or (topic, 0) not in notes:
                raise NoFreshAnswer(Doubt.UNCONFIRMED, f"the coordinator of {self._name} has old offsets")
            return notes[topic, 0] or None

        return await self._connections.insist((), ask)

    async def _coordinator(self, survey: Survey) -> Address:
        request = FindCoordinatorRequest(self._name, _GROUP_COORDINATOR)

        async def ask(address: Address) -> Address:
            response = await self._connections.send(address, request)
            require_success(response.error_code, self._subject)
            return response.host, response.port

        answers = await asyncio.gather(*map(ask, survey.respondents().values()), return_exceptions=True)
        named = [answer for answer in answers if not isinstance(answer, BaseException)]
        if answers and not named and isinstance(answers[0], BaseException):
            raise answers[0]
        if len(set(named)) > 1:
            raise NoFreshAnswer(Doubt.UNCONFIRMED, f"the brokers disagree on the coordinator of {self._name}")
        survey.require_seconded(len(named), f"the coordinator of {self._name}")
        return named[0]

    async def _commit(self, coordinator: Address, topic: str, note: str) -> None:
        request = OffsetCommitRequest(
            self._name,
            OffsetCommitRequest.DEFAULT_GENERATION_ID,
            "",
            OffsetCommitRequest.DEFAULT_RETENTION_TIME,
            [(topic, [(0, 0, note)])],
        )
        [(_, [(_, error_code)])] = (await self._connections.send(coordinator, request)).topics
        require_success(error_code, self._subject)

    async def _notes(
        self, coordinator: Address, partitions: list[tuple[str, list[int]]] | None
    ) -> dict[tuple[str, int], str | None]:
        response = await self._connections.send(coordinator, OffsetFetchRequest(self._name, partitions))
        require_success(response.error_code, self._subject)
        notes = {}
        for topic, offsets in response.topics:
            for number, _, note, error_code in offsets:
                require_success(error_code, self._subject)
                notes[topic, number] = note
        return notes
