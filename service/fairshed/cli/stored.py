"""The worker's database, for the commands that look into it."""

from collections.abc import Iterator
from contextlib import contextmanager

from sqlalchemy.exc import DBAPIError

from fairshed.broker.settings import SettingsError
from fairshed.cli.errors import BadInput, Unavailable
from fairshed.store.database import Database, StoreError
from fairshed.store.migrations import open_existing
from fairshed.worker.logs import redact
from fairshed.worker.settings import Settings


@contextmanager
def workers_database() -> Iterator[Database]:
    try:
        settings = Settings.load()
        yield open_existing(settings.database_url.get_secret_value())
    except (SettingsError, StoreError) as error:
        raise BadInput(str(error)) from None
    except DBAPIError as error:
        raise Unavailable(redact(f"cannot use the database: {error.orig}", settings.secrets)) from None
