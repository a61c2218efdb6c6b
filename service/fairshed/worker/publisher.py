"""Sends the outbox to Kafka, each message once.

Every transaction carries a receipt: the batch's id, as the metadata of a group's offset. Whoever publishes
next fences this producer, reads the receipt, and so knows whether the last batch went out.
"""

import asyncio
import logging
import time
from uuid import uuid4

from aiokafka import AIOKafkaProducer, TopicPartition
from aiokafka.structs import OffsetAndMetadata

from fairshed.broker import clients
from fairshed.broker.cluster import Cluster, connect
from fairshed.broker.sending import send, with_headers
from fairshed.messages import Payout, Settlement
from fairshed.store import outbox, outcomes, topic_ids
from fairshed.store.database import Superseded
from fairshed.store.offsets import Partition
from fairshed.store.outbox import Batch, QueuedOutcome
from fairshed.worker.context import Context, describe
from fairshed.worker.gaps import topic_ids_of
from fairshed.worker.reconciler import last_markers, reconcile
from fairshed.worker.schemas import Kind, in_output_format

log = logging.getLogger(__name__)

_POLL_SECONDS = 0.25
_CHECK_SECONDS = 2
_PAYOUTS_PER_READ = 5000
_TRANSACTION_SECONDS = 600  # room for the largest roster, and under a broker's default limit of 900
_STEP_SECONDS = 60  # aiokafka would retry for ever, while a new producer often gets through


class Publisher:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._token = uuid4().hex
        self._name = context.settings.name_of("publisher")
        self._receipt_partition = TopicPartition(context.topics.settlements, 0)
        self._outputs = [context.topics.payouts, context.topics.settlements]

    async def run(self) -> None:
        # A new token each time, so that no late write of the last run, and no backup, can pass for this one.
        await self._context.write(outbox.resign, self._token)
        self._token = uuid4().hex
        while not self._context.is_established:  # noqa: ASYNC110 (it depends on the clock too)
            await asyncio.sleep(_POLL_SECONDS / 5)
        while not await self._lead():  # noqa: ASYNC110 (the leader is another process)
            await asyncio.sleep(min(1, self._context.settings.lease_seconds / 3))
        try:
            async with asyncio.TaskGroup() as group:
                group.create_task(self._keep_leading())
                group.create_task(self._publish_all())
        finally:
            await self._resign()

    async def _publish_all(self) -> None:
        context = self._context
        if not context.is_established:
            raise Superseded("workers of another database may have taken over the topics")
        # Starting the producer fences the last one and ends its transaction, so the receipt is final.
        options = {"transactional_id": self._name, "transaction_timeout_ms": _TRANSACTION_SECONDS * 1000}
        async with (
            clients.producer(context.settings, **options) as producer,
            connect(context.settings) as cluster,
        ):
            receipt = await self._recover(cluster)
            log.info("This worker publishes now")
            checked_at = time.monotonic()
            while True:
                has_work = await context.read(outbox.needs_attention, receipt)
                if has_work or time.monotonic() - checked_at > _CHECK_SECONDS:
                    await self._require_same_outputs(cluster)
                    checked_at = time.monotonic()
                if has_work and (batch := await context.write(outbox.claim, self._token, receipt)):
                    await self._publish(producer, batch, receipt)
                    receipt = batch.batch_id
                else:
                    await context.publisher_bell.wait(_POLL_SECONDS)

    async def _recover(self, cluster: Cluster) -> str | None:
        """Finds out what became of the last batch. Returns the receipt that both sides now hold."""
        context = self._context
        receipt = await cluster.group(self._name).note(context.topics.settlements, context.topics.payouts)
        known = await context.read(outbox.progress)
        ids = await topic_ids_of(context, cluster, self._outputs)
        in_step = not (known.reconciling or topic_ids.made_anew(*ids))
        if not in_step or receipt is None or receipt not in (known.receipt, known.in_doubt):
            await reconcile(context, cluster, self._token, known, receipt, ids)
        elif receipt == known.in_doubt:
            ends = await cluster.high_watermarks(self._outputs)
            await context.write(outbox.mark_sent, self._token, known.receipt, receipt, last_markers(ends))
        return receipt

    async def _require_same_outputs(self, cluster: Cluster) -> None:
        if made_anew := topic_ids.made_anew(*await topic_ids_of(self._context, cluster, self._outputs)):
            raise Superseded(f"made anew: {', '.join(made_anew)}")

    async def _publish(self, producer: AIOKafkaProducer, batch: Batch, last_receipt: str | None) -> None:
        context = self._context
        reached: dict[Partition, int] = {}
        schema_ids = await context.schemas.output_ids() if batch.outcomes else {}
        await producer.begin_transaction()
        for outcome in batch.outcomes:
            reached |= await self._send_outcome(producer, outcome, schema_ids)
        await send(producer, context.topics.dead_letters, batch.dead_letters)
        async with asyncio.timeout(_STEP_SECONDS):
            receipt = {self._receipt_partition: OffsetAndMetadata(0, batch.batch_id)}
            await producer.send_offsets_to_transaction(receipt, self._name)
            await producer.commit_transaction()
        await context.write(outbox.mark_sent, self._token, last_receipt, batch.batch_id, reached)
        for outcome in batch.outcomes:
            if outcome.payout_count:
                context.metrics.close_to_payout.observe(max(0, time.time() - outcome.requested_at))

    async def _send_outcome(
        self, producer: AIOKafkaProducer, outcome: QueuedOutcome, schema_ids: dict[Kind, int]
    ) -> dict[Partition, int]:
        context = self._context
        reached: dict[Partition, int] = {}

        async def read_after(participant_id: str) -> list[tuple[bytes, bytes]]:
            page = await context.read(
                outcomes.message_page, outcome.outcome_id, participant_id, _PAYOUTS_PER_READ
            )
            return await in_output_format(Payout, schema_ids, page)

        unsent = outcome.payout_count
        page = await read_after("") if unsent else []
        while unsent > 0:
            if not page:
                raise Superseded("payouts left the store while they were being published")
            unsent -= len(page)
            async with asyncio.TaskGroup() as group:  # the store reads the next page while Kafka takes this
                following = group.create_task(read_after(page[-1][0].decode())) if unsent > 0 else None
                reached |= await send(producer, context.topics.payouts, with_headers(page, outcome.headers))
            page = following.result() if following else []
        summary = await in_output_format(
            Settlement, schema_ids, [(outcome.event_id.encode(), outcome.message.encode())]
        )
        return reached | await send(
            producer, context.topics.settlements, with_headers(summary, outcome.headers)
        )

    async def _lead(self) -> bool:
        return await self._context.write(
            outbox.lead, self._token, time.time(), self._context.settings.lease_seconds
        )

    async def _keep_leading(self) -> None:
        seconds = self._context.settings.lease_seconds
        while True:
            await asyncio.sleep(seconds / 3)
            await self._context.write(outbox.keep_lead, self._token, time.time() + seconds)

    async def _resign(self) -> None:
        try:
            await self._context.write(outbox.resign, self._token)
        except Exception as error:  # the lease then runs out by itself
            log.debug("The publisher's lease was not given back: %s", describe(error))
