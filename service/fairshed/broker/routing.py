"""How aiokafka's clients find their brokers.

Left alone, a client believes whichever broker it asks, lets that broker create topics, never returns to its
bootstrap addresses, and only logs why it could not connect. aiokafka has no setting for any of this, and
Faust builds its own clients, so `install` replaces the classes beneath them all.
"""

import asyncio
import logging
from collections.abc import Collection
from typing import Any

import aiokafka.admin.client
import aiokafka.conn
import aiokafka.consumer.consumer
import aiokafka.producer.producer
from aiokafka import AIOKafkaClient
from aiokafka.cluster import ClusterMetadata
from aiokafka.conn import AIOKafkaConnection

from fairshed.broker.connections import ANSWER_SECONDS, Connections
from fairshed.broker.protocol import response_of
from fairshed.broker.session import Session
from fairshed.broker.survey import NoFreshAnswer

log = logging.getLogger("aiokafka")  # whose repeats the worker's log leaves out

# A broker that has lost the controller returns no error, so only asking again shows that it was replaced.
_METADATA_MAX_AGE_MS = 2000
_CONNECTION_OPTIONS = (
    *("client_id", "security_protocol", "ssl_context"),
    *("sasl_mechanism", "sasl_plain_username", "sasl_plain_password", "sasl_oauth_token_provider"),
)


class SurveyingClient(AIOKafkaClient):  # type: ignore[misc]
    def __init__(self, **options: Any) -> None:
        super().__init__(**options | {"metadata_max_age_ms": _METADATA_MAX_AGE_MS})
        self._surveyed = Connections(
            [(host, port) for host, port, _ in self.hosts],
            **{name: options[name] for name in _CONNECTION_OPTIONS if name in options},
        )

    async def bootstrap(self) -> None:
        await self._refresh(self.cluster, ())
        self._sync_task: asyncio.Task[None] = self._sync_task or asyncio.create_task(self._md_synchronizer())

    async def close(self) -> None:
        try:
            await super().close()
        finally:
            self._surveyed.close()

    async def _metadata_update(self, metadata: ClusterMetadata, topics: Collection[str] | None) -> bool:
        try:
            await self._refresh(metadata, topics)
        except NoFreshAnswer as error:
            log.warning("No broker answers: %s", error.args[0])
            metadata.failed_update(error)
            return False
        return True

    async def _refresh(self, metadata: ClusterMetadata, topics: Collection[str] | None) -> None:
        view = (await self._surveyed.survey(None if topics is None else sorted(topics))).view
        metadata.update_metadata(response_of(view))
        # Requests to a broker that is frozen or cut off fail at once, and go to its successor.
        for (node, _), connection in list(self._conns.items()):
            if view.brokers.get(node) != (connection.host, connection.port):
                connection.close()

    async def _get_conn(self, node_id: int, **options: object) -> AIOKafkaConnection | None:
        """One lock covers all connecting, which a frozen broker would hold for a whole request timeout."""
        try:
            async with asyncio.timeout(ANSWER_SECONDS):
                return await super()._get_conn(node_id, **options)
        except TimeoutError:
            return None


def install() -> None:
    aiokafka.conn.AIOKafkaConnection = Session
    for module in (aiokafka.admin.client, aiokafka.consumer.consumer, aiokafka.producer.producer):
        module.AIOKafkaClient = SurveyingClient
