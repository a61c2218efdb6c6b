"""Keeps the workers of a second database off topics that are in use.

Live workers are the members of two consumer groups, each under a random name. A copy of a database has all
that its original stored, so a member proves that it uses this one by answering a call that is written here.

A worker calls the roll before it joins the groups, so that it disturbs nobody, and again once it is a member.
Of two that join at once, at least one then sees the other. Only then is it established, and may publish.
"""

import asyncio
import logging
import math
import time

from fairshed.broker.cluster import Cluster, connect
from fairshed.store import ownership
from fairshed.store.ownership import TopicsInUse
from fairshed.worker.context import Context

log = logging.getLogger(__name__)

_POLL_SECONDS = 0.25
_NAMELESS = "fairshed"  # workers of the first release, who answer no call


class Peers:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._proven = {context.name}
        settings = context.settings
        # A killed worker stays a member for a rebalance and a session. A live one renews its lease.
        self._patience_seconds = 2 * settings.session_timeout_seconds + max(5, settings.lease_seconds / 2)

    async def admit(self) -> None:
        """Raises `TopicsInUse` if workers of another database are alive."""
        async with connect(self._context.settings) as cluster:
            await self._call_the_roll(cluster, await self._members(cluster))

    async def watch(self) -> None:
        """A worker that was frozen or cut off may have been replaced, and must establish itself again."""
        context, session_seconds = self._context, self._context.settings.session_timeout_seconds
        async with connect(context.settings) as cluster:
            while True:
                asked_at = time.time()  # the monotonic clock stands still while a machine sleeps
                members = await self._members(cluster)
                if context.name not in members:
                    context.established_until = -math.inf
                elif context.is_established or await self._call_the_roll(cluster, members):
                    context.established_until = asked_at + session_seconds
                await asyncio.sleep(session_seconds / 4 if context.is_established else _POLL_SECONDS)

    async def answer(self) -> None:
        context = self._context
        while True:
            if callers := await context.read(ownership.callers, context.name):
                await context.write(ownership.answer, context.name, context.is_established)
                self._proven |= callers
            await asyncio.sleep(_POLL_SECONDS)

    async def _call_the_roll(self, cluster: Cluster, members: set[str]) -> bool:
        """Waits until an established peer answers, or all have answered or left. True if still a member."""
        context, started, was_logged = self._context, time.monotonic(), False
        first_lease = await context.read(ownership.publisher_lease)
        while silent := members - self._proven:
            answers = await context.write(ownership.call, context.name, silent, time.time())
            self._proven |= answers.keys()
            if _NAMELESS in silent and await context.read(ownership.publisher_lease) != first_lease:
                self._proven.add(_NAMELESS)
            if any(answers.values()) or members <= self._proven:
                break
            waited_seconds = time.monotonic() - started
            if waited_seconds > self._patience_for(members):
                raise TopicsInUse(self._refusal(members - self._proven, waited_seconds))
            if waited_seconds > 2 and not was_logged:
                was_logged = True
                log.warning("Waiting for %s to answer in this database, or to leave Kafka", _listed(silent))
            await asyncio.sleep(_POLL_SECONDS)
            members = await self._members(cluster)
        return context.name in members

    def _patience_for(self, members: set[str]) -> float:
        """Where two databases joined at once, the side with the first name outwaits the other."""
        stays = self._context.name in members and min(members) in self._proven
        return self._patience_seconds * (2 if stays else 1)

    async def _members(self, cluster: Cluster) -> set[str]:
        """Of both groups, since a worker leaves one without its database, and the other without Faust."""
        groups = [cluster.group(self._context.settings.name_of(role)) for role in ("readings", "events")]
        return {name for group in groups for name in await group.client_ids() if name.startswith(_NAMELESS)}

    def _refusal(self, strangers: set[str], waited_seconds: float) -> str:
        context = self._context
        return (
            f"workers of another database are alive on these topics: {_listed(strangers)} read "
            f"{context.topics.readings} at {context.settings.broker}, and did not answer in "
            f"{context.database} for {waited_seconds:.0f} s. Give this worker their FAIRSHED_DATABASE_URL, "
            "or another FAIRSHED_TOPIC_PREFIX or FAIRSHED_BROKER, or stop them first"
        )


def _listed(names: set[str]) -> str:
    return ", ".join(sorted(names))
