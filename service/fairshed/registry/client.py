"""Asks a Schema Registry, and tells its answers about a schema from its own failures."""

from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from typing import TypeVar

from confluent_kafka.schema_registry import Schema, SchemaRegistryClient, SchemaRegistryError

from fairshed.messages import Reason, Refusal
from fairshed.messages.refusal import printable
from fairshed.registry.avro import AvroReader
from fairshed.registry.decoder import Reader
from fairshed.registry.errors import RegistryUnavailable, Trouble, UnusableSchema
from fairshed.registry.json_schema import JsonReader

T = TypeVar("T")

MAX_REFERENCES = 200
_TIMEOUT_SECONDS = 5
_READERS_KEPT = 1000
_LARGEST_ID = 2**31 - 1
_NOT_FOUND = (40401, 40402, 40403)  # the subject, the version, the schema. A bare 404 is a wrong URL.
_CHARACTERS_QUOTED = 300


class Registry:
    """Every call may block, and may raise `RegistryUnavailable`."""

    def __init__(self, url: str, login: str | None = None, ca_file: Path | None = None) -> None:
        options = {"basic.auth.user.info": login, "ssl.ca.location": ca_file and str(ca_file)}
        given = {name: value for name, value in options.items() if value}
        self._client = SchemaRegistryClient(
            {"url": url, "timeout": _TIMEOUT_SECONDS, "max.retries": 0, **given}
        )
        self._known = lru_cache(_READERS_KEPT)(self._fetch)  # an id never changes its schema

    def reader(self, schema_id: int) -> Reader | Refusal:
        """Or why each record of that schema is a dead letter."""
        try:
            return self._known(schema_id)
        except Refusal as refusal:  # not kept, since the schema may be registered yet
            return refusal.detached()
        except RegistryUnavailable as error:
            if error.trouble is Trouble.FAILED:
                # The client keeps whatever came with status 200.
                self._client.clear_caches()  # type: ignore[no-untyped-call]
            raise

    def register(self, subject: str, avro_schema: str) -> int:
        """Looks it up first, which needs no right to write where someone has registered it already."""
        schema = Schema(avro_schema, "AVRO")
        found = _ask(lambda: self._client.lookup_schema(subject, schema).schema_id)
        schema_id = found or _ask(lambda: self._client.register_schema(subject, schema))
        if not isinstance(schema_id, int):
            raise RegistryUnavailable(Trouble.FAILED, f"gives no id for the subject {subject}")
        return schema_id

    def _fetch(self, schema_id: int) -> Reader | Refusal:
        schema = _ask(lambda: self._client.get_schema(schema_id)) if schema_id <= _LARGEST_ID else None
        if schema is None:
            raise Refusal(Reason.UNKNOWN_SCHEMA, f"the Schema Registry has no schema with the id {schema_id}")
        try:
            if _encrypts(schema):
                raise UnusableSchema("has a rule that encrypts, and Fairshed holds no keys")
            if schema.schema_type == "JSON":
                return JsonReader(_text_of(schema))
            if schema.schema_type in ("AVRO", None):
                return AvroReader(_text_of(schema), self._referred(schema_id, schema, set()))
            raise UnusableSchema(f"is {schema.schema_type}, and Fairshed reads Avro and JSON Schema")
        except UnusableSchema as error:
            return Refusal(Reason.UNSUPPORTED_SCHEMA, f"schema {schema_id} {error}")

    def _referred(self, schema_id: int, schema: Schema, seen: set[tuple[str, int]]) -> list[str]:
        """Each once, and after those that it needs itself."""
        texts = []
        for reference in schema.references or ():
            if (name := (reference.subject or "", reference.version or 0)) in seen:
                continue
            seen.add(name)
            if len(seen) > MAX_REFERENCES:
                raise UnusableSchema(f"refers to more than {MAX_REFERENCES} others")
            if (other := self._version(*name)) is None:
                detail = (
                    f"schema {schema_id} refers to version {name[1]} of {name[0]}, which the registry lacks"
                )
                raise Refusal(Reason.UNKNOWN_SCHEMA, detail)
            texts += [*self._referred(schema_id, other, seen), _text_of(other)]
        return texts

    def _version(self, subject: str, version: int) -> Schema | None:
        return _ask(lambda: self._client.get_version(subject, version, deleted=True).schema)


def _ask(request: Callable[[], T]) -> T | None:
    """None where the registry itself says that it has no such thing."""
    try:
        return request()
    except SchemaRegistryError as error:
        status = error.http_status_code
        if status == 404 and error.error_code in _NOT_FOUND:
            return None
        if status in (401, 403):
            advice = "check FAIRSHED_SCHEMA_REGISTRY_USERNAME, its password and its rights"
            raise RegistryUnavailable(Trouble.DENIED, f"answers {status}: {advice}") from None
        raise RegistryUnavailable(
            Trouble.FAILED, f"answers {status}: {_quoted(error.error_message)}"
        ) from None
    except (ValueError, TypeError, AttributeError):
        raise _not_a_registry() from None
    except Exception as error:  # those of the HTTP library, which differs between the client's versions
        cause = f"{type(error).__name__}: {_quoted(error)}"
        raise RegistryUnavailable(Trouble.UNREACHABLE, f"cannot be reached: {cause}") from None


def _text_of(schema: Schema) -> str:
    if not isinstance(schema.schema_str, str):
        raise _not_a_registry()
    return schema.schema_str


def _encrypts(schema: Schema) -> bool:
    """An encrypted meter id is still a string, and would pass for another meter's."""
    rules = schema.rule_set and [
        *(schema.rule_set.domain_rules or ()),
        *(schema.rule_set.encoding_rules or ()),
    ]
    return any(str(rule.type).startswith("ENCRYPT") and not rule.disabled for rule in rules or ())


def _not_a_registry() -> RegistryUnavailable:
    return RegistryUnavailable(
        Trouble.FAILED, "gives no registry's answer: check FAIRSHED_SCHEMA_REGISTRY_URL"
    )


def _quoted(text: object) -> str:
    return printable(str(text)[:_CHARACTERS_QUOTED])
