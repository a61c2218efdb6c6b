"""One generated event, through a broker and a real worker."""

import asyncio
import contextlib
import http.client
import os
import sys
import tempfile
from collections.abc import AsyncIterator, Callable
from dataclasses import dataclass
from pathlib import Path

from fairshed.broker.settings import BrokerSettings, variable
from fairshed.demo.broker import embedded_broker
from fairshed.demo.client import list_topics, read_outcome, send
from fairshed.demo.processes import free_port, server
from fairshed.demo.traffic import GeneratedEvent
from fairshed.messages import Payout, Settlement

HTTP_SECONDS = 300


@dataclass(frozen=True)
class Outcome:
    settlement: Settlement
    payouts: list[Payout]
    statement_html: bytes | None
    page_url: str  # of the worker's page for operators

    @property
    def paid_minor(self) -> int:
        return sum(payout.amount_minor for payout in self.payouts)

    @property
    def balances(self) -> bool:
        """Everyone is paid once, and the amounts add up to the total."""
        paid = {payout.participant_id for payout in self.payouts}
        once_each = len(paid) == len(self.payouts) == self.settlement.participant_count
        return once_each and self.paid_minor == self.settlement.total_minor


@contextlib.asynccontextmanager
async def settled(
    event: GeneratedEvent, own_broker: BrokerSettings | None, say: Callable[[str], None]
) -> AsyncIterator[Outcome]:
    """Without a broker of the user's own, starts the embedded one. Its end leaves no process and no file."""
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="fairshed-demo-")))
        if own_broker is None:
            say("Starting the embedded broker")
            address = stack.enter_context(embedded_broker(folder))
            settings = BrokerSettings.model_construct(broker=address)  # so it reads no FAIRSHED_ variable
        else:
            settings = own_broker
            await list_topics(settings)  # fails at once, where a worker would wait for its broker

        say("Starting a worker")
        port = free_port()
        environment = _worker_environment(settings, folder, port, keep_login=own_broker is not None)
        argv = [sys.executable, "-P", "-m", "fairshed", "worker"]
        worker = stack.enter_context(server("worker", argv, folder, environment))
        for seconds in worker.pauses_until(lambda: _get(port, "/readyz") is not None):
            await asyncio.sleep(seconds)

        say(f"Sending an event with {event.participants:,} participants, and their meter readings")
        await send(settings, event.readings(), event.events())
        say("Waiting for the payouts (a first run also compiles some code)")
        settlement, payouts = await read_outcome(settings, worker.check_running)
        if settlement.status != "settled":
            raise worker.failure(f"held the event: {settlement.detail}")
        statement_html = _get(port, f"/events/{event.event_id}/statement")
        yield Outcome(settlement, payouts, statement_html, f"http://127.0.0.1:{port}/")


def _worker_environment(
    settings: BrokerSettings, folder: Path, port: int, keep_login: bool
) -> dict[str, str]:
    """Of the user's settings only the broker's may pass: another could name a real database."""
    kept = {variable(field) for field in BrokerSettings.model_fields} if keep_login else set()
    inherited = {
        name: value
        for name, value in os.environ.items()
        if name in kept or not name.upper().startswith("FAIRSHED_")
    }
    return inherited | {
        "FAIRSHED_BROKER": settings.broker,
        "FAIRSHED_TOPIC_PREFIX": settings.topic_prefix,
        "FAIRSHED_CREATE_TOPICS": "true",
        "FAIRSHED_DATABASE_URL": f"sqlite:///{folder / 'demo.db'}",
        "FAIRSHED_HTTP_PORT": str(port),
        "TMPDIR": str(folder),
    }


def _get(port: int, path: str) -> bytes | None:
    """The body of a 200 answer. Not through urllib, which would send this to the user's proxy."""
    with contextlib.closing(http.client.HTTPConnection("127.0.0.1", port, timeout=HTTP_SECONDS)) as worker:
        try:
            worker.request("GET", path)
            response = worker.getresponse()
            return response.read() if response.status == 200 else None
        except (OSError, http.client.HTTPException):
            return None
