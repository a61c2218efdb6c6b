"""Requests to brokers by address, none of which waits for another broker."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from typing import TypeVar

from aiokafka.errors import KafkaError
from aiokafka.protocol.api import Request, Response

from fairshed.broker.protocol import Address, View, ViewRequest, view_of
from fairshed.broker.session import Session
from fairshed.broker.survey import Doubt, NoFreshAnswer, Survey

T = TypeVar("T")

ANSWER_SECONDS = 10
_RETRY_SECONDS = 0.1
_FEWEST_ASKED = 3


class Connections:
    """`options` are those of aiokafka's `create_conn`."""

    def __init__(self, bootstrap: Sequence[Address], **options: object) -> None:
        self._bootstrap = set(bootstrap)
        self._options = options
        self._known: set[Address] = set()
        self._idle: dict[Address, Session] = {}

    async def send(self, address: Address, request: Request) -> Response:
        connection = self._idle.pop(address, None)
        try:
            async with asyncio.timeout(ANSWER_SECONDS):
                if connection is None or not connection.connected():
                    connection = Session(*address, **self._options)
                    response = await connection.send_first(request)
                else:
                    response = await connection.send(request)
            spare = self._idle.get(address)
            self._idle[address], connection = connection, spare
        except (OSError, KafkaError) as error:
            silent = isinstance(error, TimeoutError)
            cause = str(error) or (f"no answer within {ANSWER_SECONDS} s" if silent else repr(error))
            raise NoFreshAnswer(Doubt.UNREACHABLE, f"{address[0]}:{address[1]}: {cause}") from error
        finally:
            if connection is not None:
                connection.close()
        return response

    async def survey(self, topics: Sequence[str] | None) -> Survey:
        """Asks the topics' replicas. If no known broker answers, all may have moved: it bootstraps anew."""
        if self._known:
            try:
                return await self._survey(self._known, topics)
            except NoFreshAnswer:
                self._known = set()
        return await self._survey(self._bootstrap, topics)

    async def insist(
        self, topics: Sequence[str], question: Callable[[Survey], Awaitable[T]], seconds: float = 3
    ) -> T:
        """Puts the question behind a new survey, until it has a fresh answer or the time is up."""
        deadline = asyncio.get_running_loop().time() + seconds
        while True:
            try:
                return await question(await self.survey(topics))
            except NoFreshAnswer:
                self._known |= self._bootstrap  # the brokers that were asked may know of no others
                if asyncio.get_running_loop().time() >= deadline:
                    raise
            await asyncio.sleep(_RETRY_SECONDS)

    def close(self) -> None:
        while self._idle:
            self._idle.popitem()[1].close()

    async def _survey(self, first: set[Address], topics: Sequence[str] | None) -> Survey:
        """Waits only for brokers that count as alive, so one that is frozen delays nothing for long."""
        answers: dict[Address, View] = {}
        failures: dict[Address, str] = {}

        async def ask(address: Address) -> None:
            try:
                view = view_of(await self.send(address, ViewRequest(topics)))
                if not view.brokers:
                    raise NoFreshAnswer(Doubt.NO_LEADER, f"{address[0]}:{address[1]} is still starting")
                answers[address] = view
            except NoFreshAnswer as error:
                failures[address] = error.args[0]

        asking: dict[Address, asyncio.Task[None]] = {}
        wanted = first
        try:
            while missing := wanted - answers.keys() - failures.keys():
                asking |= {address: asyncio.create_task(ask(address)) for address in missing - asking.keys()}
                done, _ = await asyncio.wait([asking[at] for at in missing], return_when="FIRST_COMPLETED")
                for task in done:
                    task.result()
                if answers:
                    wanted = _worth_asking(Survey(answers).view)
        finally:
            for task in asking.values():
                task.cancel()
        if not answers:
            raise NoFreshAnswer(Doubt.UNREACHABLE, "; ".join(sorted(failures.values())))
        self._known = wanted
        return Survey(answers)


def _worth_asking(view: View) -> set[Address]:
    replicas = {
        node for topic in view.topics.values() for one in topic.partitions.values() for node in one.nodes
    }
    nodes = sorted(view.brokers, key=lambda node: (node not in replicas, node))
    return {view.brokers[node] for node in nodes[: max(_FEWEST_ASKED, len(replicas))]}
