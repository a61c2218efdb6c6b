"""The routes for probes and Prometheus, which need no token."""

import asyncio
import time

from fastapi import APIRouter, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, generate_latest

from fairshed.api.answers import json_answer
from fairshed.api.backend import ThisBackend
from fairshed.api.responses import Health, Readiness
from fairshed.store import offsets
from fairshed.store.database import is_outage
from fairshed.worker.context import Context

_BROKER_SILENCE_SECONDS = 10
_DATABASE_SILENCE_SECONDS = 5


router = APIRouter()


@router.get(
    "/metrics",
    operation_id="getMetrics",
    summary="Metrics, in the Prometheus text format",
    response_class=PlainTextResponse,
)
async def metrics(backend: ThisBackend) -> Response:
    body = await asyncio.to_thread(generate_latest, backend.context.metrics.registry)
    return Response(body, media_type=CONTENT_TYPE_PLAIN_0_0_4)


@router.get("/healthz", operation_id="getHealth", summary="Whether the worker runs", response_model=Health)
async def healthz() -> Response:
    """Says only that the event loop turns: a restart would not bring back a broker or a database."""
    return json_answer(Health())


@router.get(
    "/readyz",
    operation_id="getReadiness",
    summary="Whether Kafka and the database answer",
    response_model=Readiness,
    responses={503: {"model": Readiness, "description": "`broker` or `database` is false"}},
)
async def readyz(backend: ThisBackend) -> Response:
    broker = time.monotonic() - backend.context.broker_seen_at < _BROKER_SILENCE_SECONDS
    database = await _database_answers(backend.context)
    if broker and database:
        return json_answer(Readiness(status="ok", broker=broker, database=database))
    return json_answer(Readiness(status="unavailable", broker=broker, database=database), 503)


async def _database_answers(context: Context) -> bool:
    try:
        async with asyncio.timeout(_DATABASE_SILENCE_SECONDS):
            await context.read(offsets.stored)
    except Exception as error:
        if not (isinstance(error, TimeoutError) or is_outage(error)):
            raise
        return False
    return True
