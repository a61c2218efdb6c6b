"""Generated traffic, without end, for workers that already run."""

import asyncio
from collections.abc import Callable
from dataclasses import replace
from datetime import UTC, datetime
from typing import NoReturn

from fairshed.broker.settings import BrokerSettings
from fairshed.demo.client import send, wait_for_topics
from fairshed.demo.traffic import GeneratedEvent, last_business_day


async def feed(
    pattern: GeneratedEvent, settings: BrokerSettings, pause_seconds: float, say: Callable[[str], None]
) -> NoReturn:
    """Every round calls the same homes again, on the last business day, and they answer differently."""
    await wait_for_topics(settings)
    history_sent_for = None
    while True:
        now, day = datetime.now(UTC), last_business_day()
        # Each day has new homes: a day with an event is no baseline day, so the old ones would run out.
        event = replace(pattern, event_id=f"demo-{now:%Y%m%d-%H%M%S}", day=day, id_prefix=f"home-{day:%m%d}-")
        if day != history_sent_for:
            await send(settings, event.history())
            history_sent_for = day
        replaces_last_round = {"version": int(now.timestamp())}
        readings = (reading | replaces_last_round for reading in event.event_day())
        await send(settings, readings, event.events())
        say(f"Sent {event.event_id}, with {event.participants:,} participants")
        await asyncio.sleep(pause_seconds)
