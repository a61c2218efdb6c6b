"""What the routes of one worker share."""

from dataclasses import dataclass
from typing import Annotated, cast

from fastapi import Depends, Request

from fairshed.api.reader import Reader
from fairshed.api.reports import Reports
from fairshed.worker.context import Context


@dataclass(frozen=True)
class Backend:
    context: Context
    reader: Reader
    reports: Reports

    @property
    def database_url(self) -> str:
        return self.context.settings.database_url.get_secret_value()


async def _backend_of(request: Request) -> Backend:
    return cast(Backend, request.app.state.backend)


ThisBackend = Annotated[Backend, Depends(_backend_of)]
