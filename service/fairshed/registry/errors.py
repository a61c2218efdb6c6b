"""Why a schema is not at hand."""

from enum import StrEnum

NEEDS_THE_EXTRA = "needs the registry extra: pip install 'fairshed[registry]'"


class Trouble(StrEnum):
    UNREACHABLE = "unreachable"
    DENIED = "denied"
    FAILED = "failed"


class RegistryUnavailable(OSError):
    """Says nothing about any record, so whoever asked must ask again."""

    def __init__(self, trouble: Trouble, detail: str) -> None:
        super().__init__(f"the Schema Registry {detail}")
        self.trouble = trouble


class SchemaNeeded(Exception):
    """A record names a schema that has yet to be fetched."""

    def __init__(self, schema_id: int) -> None:
        super().__init__(schema_id)
        self.schema_id = schema_id


class UnusableSchema(Exception):
    """The registry has the schema, and Fairshed cannot read by it. The text ends "schema 7 …"."""


class Misfit(Exception):
    """The bytes are not what the schema says."""
