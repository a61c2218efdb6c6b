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
from fairshed.broker.cluster import connect
from fairshed.broker.sending import send
from fairshed.store import outbox, outcomes
from fairshed.store.database import Superseded
from fairshed.store.offsets import Partition
from fairshed.store.outbox import Batch, QueuedOutcome
from fairshed.worker.context import Context, describe
from fairshed.worker.reconciler import last_markers, reconcile

log = logging.getLogger(__name__)

_POLL_SECONDS = 0.25
_PAYOUTS_PER_READ = 5000
_TRANSACTION_SECONDS = 600  # room for the largest roster, and under a broker's default limit of 900
_STEP_SECONDS = 60  # aiokafka would retry for ever, while a new producer often gets through


class Publisher:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._token = uuid4().hex
        self._name = context.settings.name_of("publisher")
        self._receipt_partition = TopicPartition(context.topics.settlements, 0)

    async def run(self) -> None:
        # A new token each time, so that no late write of the last run, and no backup, can pass for this one.
        await self._context.write(outbox.resign, self._token)
        self._token = uuid4().hex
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
        # Starting the producer fences the last one and ends its transaction, so the receipt is final.
        async with clients.producer(
            context.settings, transactional_id=self._name, transaction_timeout_ms=_TRANSACTION_SECONDS * 1000
        ) as producer:
            receipt = await self._recover()
            log.info("This worker publishes now")
            while True:
                batch = None
                if await context.read(outbox.needs_attention, receipt):
                    batch = await context.write(outbox.claim, self._token, receipt)
                if batch is None:
                    await context.publisher_bell.wait(_POLL_SECONDS)
                    continue
                await self._publish(producer, batch, receipt)
                receipt = batch.batch_id

    async def _recover(self) -> str | None:
        """Finds out what became of the last batch. Returns the receipt that both sides now hold."""
        context = self._context
        async with connect(context.settings) as cluster:
            receipt = await cluster.committed_note(self._name, self._receipt_partition)
            known = await context.read(outbox.progress)
            if known.reconciling or receipt is None or receipt not in (known.receipt, known.in_doubt):
                await reconcile(context, cluster, self._token, known, receipt)
            elif receipt == known.in_doubt:
                ends = await cluster.high_watermarks([context.topics.payouts, context.topics.settlements])
                await context.write(outbox.mark_sent, self._token, known.receipt, receipt, last_markers(ends))
        return receipt

    async def _publish(self, producer: AIOKafkaProducer, batch: Batch, last_receipt: str | None) -> None:
        context = self._context
        reached: dict[Partition, int] = {}
        await producer.begin_transaction()
        for outcome in batch.outcomes:
            reached |= await self._send_outcome(producer, outcome)
        await send(producer, context.topics.dead_letters, batch.dead_letters)
        async with asyncio.timeout(_STEP_SECONDS):
            receipt = {self._receipt_partition: OffsetAndMetadata(0, batch.batch_id)}
            await producer.send_offsets_to_transaction(receipt, self._name)
            await producer.commit_transaction()
        await context.write(outbox.mark_sent, self._token, last_receipt, batch.batch_id, reached)
        for outcome in batch.outcomes:
            if outcome.payout_count:
                context.metrics.close_to_payout.observe(max(0, time.time() - outcome.requested_at))

    async def _send_outcome(self, producer: AIOKafkaProducer, outcome: QueuedOutcome) -> dict[Partition, int]:
        context = self._context
        reached: dict[Partition, int] = {}
        sent, after = 0, ""
        while sent < outcome.payout_count:
            rows = await context.read(outcomes.payout_page, outcome.outcome_id, after, _PAYOUTS_PER_READ)
            if not rows:
                raise Superseded("payouts left the store while they were being published")
            messages = ((row.participant_id.encode(), row.message.encode()) for row in rows)
            reached |= await send(producer, context.topics.payouts, messages)
            sent, after = sent + len(rows), rows[-1].participant_id
        summary = outcome.event_id.encode(), outcome.message.encode()
        return reached | await send(producer, context.topics.settlements, [summary])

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
