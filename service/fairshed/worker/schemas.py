"""The worker's side of the Schema Registry. While that fails, whatever needs it waits."""

import asyncio
import logging
import math
import time
from collections.abc import Awaitable, Callable, Iterable, Sequence
from functools import partial
from typing import TYPE_CHECKING, TypeVar

from pydantic import ValidationError

from fairshed.broker.settings import SettingsError
from fairshed.messages import Payout, Settlement, parse_event
from fairshed.messages.avro_schemas import avro_schema
from fairshed.messages.wire_format import schema_id_of
from fairshed.registry.decoder import Decoder, schema_ids
from fairshed.registry.errors import NEEDS_THE_EXTRA, RegistryUnavailable, SchemaNeeded
from fairshed.store.lifecycle import Parse
from fairshed.worker.metrics import Metrics
from fairshed.worker.settings import Settings

if TYPE_CHECKING:
    from fairshed.registry.client import Registry

log = logging.getLogger(__name__)

T = TypeVar("T")
Kind = type[Payout | Settlement]

_PAUSE_SECONDS = 1
_REPEAT_SECONDS = 10


class Schemas:
    def __init__(self, settings: Settings, metrics: Metrics) -> None:
        self._settings = settings
        self._metrics = metrics
        self._registry = _registry_of(settings)
        self._output_ids: dict[Kind, int] = {}
        self._logged_at: dict[str, float] = {}  # by the part that waits

    async def with_parser(self, step: Callable[[Parse], Awaitable[T]]) -> T | None:
        """Repeats a transaction until it has each schema that it meets. None if the registry fails.

        An open wakes records that came early, so only the transaction finds out which schemas it needs.
        """
        if self._registry is None:
            return await step(parse_event)
        decoder = Decoder()
        while True:
            try:
                result = await step(decoder.parse_event)
            except SchemaNeeded as needed:
                if not await self._fetch(decoder, [needed.schema_id], "events"):
                    return None
            else:
                self._note_going_on("events")
                return result

    async def decoder_for(self, values: Sequence[bytes | None], part: str) -> Decoder | None:
        """Waits for the registry. None where there is none, or no use for one."""
        if not (self._registry and (wanted := schema_ids(values))):
            return None
        decoder = Decoder()
        while not await self._fetch(decoder, wanted, part):
            pass
        self._note_going_on(part)
        return decoder

    async def output_ids(self) -> dict[Kind, int]:
        """Waits until the registry has the schemas of the outputs. Empty for JSON."""
        if self._registry is None or self._settings.output_format == "json":
            return {}
        topics = self._settings.topics
        subjects: dict[Kind, str] = {Payout: topics.payouts, Settlement: topics.settlements}
        for kind, topic in subjects.items():
            while kind not in self._output_ids:
                register = partial(self._registry.register, f"{topic}-value", avro_schema(kind))
                if (
                    schema_id := await self._try("publisher", f"the schema of {topic}", register)
                ) is not None:
                    self._output_ids[kind] = schema_id
        self._note_going_on("publisher")
        return self._output_ids

    async def _fetch(self, decoder: Decoder, wanted: Iterable[int], part: str) -> bool:
        assert self._registry is not None
        for schema_id in wanted:
            if schema_id not in decoder.readers:
                fetch = partial(self._registry.reader, schema_id)
                if (reader := await self._try(part, f"schema {schema_id}", fetch)) is None:
                    return False
                decoder.readers[schema_id] = reader
        return True

    async def _try(self, part: str, what: str, request: Callable[[], T]) -> T | None:
        """After a failure it pauses, and returns None."""
        try:
            return await asyncio.to_thread(request)
        except RegistryUnavailable as error:
            self._metrics.registry_failures.labels(error.trouble.value).inc()
            if time.monotonic() - self._logged_at.get(part, -math.inf) > _REPEAT_SECONDS:
                self._logged_at[part] = time.monotonic()
                log.warning("The %s part waits for %s, since %s", part, what, error)
            await asyncio.sleep(_PAUSE_SECONDS)
            return None

    def _note_going_on(self, part: str) -> None:
        if self._logged_at.pop(part, None) is not None:
            log.info("The %s part no longer waits for the Schema Registry", part)


async def in_output_format(
    kind: Kind, ids: dict[Kind, int], messages: list[tuple[bytes, bytes]]
) -> list[tuple[bytes, bytes]]:
    if not ids:
        return messages
    from fairshed.registry.outputs import as_avro

    values = await asyncio.to_thread(as_avro, kind, ids[kind], [value for _, value in messages])
    return [(key, value) for (key, _), value in zip(messages, values, strict=True)]


def from_output_format(
    kind: Kind, value: bytes | None, decoder: Decoder | None
) -> tuple[Payout | Settlement, str] | None:
    """A published message with its JSON, whatever the format was set to then. None if it is no such thing."""
    if value is None or schema_id_of(value) is None:
        try:
            return kind.model_validate_json(value or b""), (value or b"").decode()
        except ValidationError:
            return None
    try:
        from fairshed.registry.outputs import from_avro
    except ImportError:
        raise OSError(f"the output topics hold Avro, and reading that {NEEDS_THE_EXTRA}") from None
    message = from_avro(kind, value, decoder)
    return None if message is None else (message, message.model_dump_json())


def _registry_of(settings: Settings) -> "Registry | None":
    if settings.schema_registry_url is None:
        return None
    try:
        from fairshed.registry.client import Registry
    except ImportError as error:
        raise SettingsError(f"FAIRSHED_SCHEMA_REGISTRY_URL {NEEDS_THE_EXTRA} ({error})") from None
    ca_file = settings.schema_registry_ca_file
    try:
        return Registry(settings.schema_registry_url, settings.schema_registry_login, ca_file)
    except OSError as error:
        raise SettingsError(
            f"FAIRSHED_SCHEMA_REGISTRY_CA_FILE: cannot load {ca_file}: {error.strerror}"
        ) from None
