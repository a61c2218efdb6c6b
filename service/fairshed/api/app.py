"""The FastAPI app, and the OpenAPI document that FastAPI makes of it."""

import json
from functools import cache

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError

from fairshed.api import health, routes
from fairshed.api.access import OR_NO_TOKEN, TOKEN
from fairshed.api.answers import JSON, error_answer, error_responses
from fairshed.api.errors import Code


def build() -> FastAPI:
    app = FastAPI(
        title="Fairshed",
        version="1",
        description="Events and payouts, read-only. Money is an integer count of the minor unit.",
        openapi_url=None,  # which also leaves out the docs pages, whose scripts come from a CDN
        redirect_slashes=False,
        exception_handlers={
            RequestValidationError: _bad_parameter,
            404: _unknown_route,
            405: _method_not_allowed,
        },
    )
    app.include_router(routes.router)
    app.include_router(health.router)
    app.add_api_route(
        "/openapi.json",
        _this_document,
        operation_id="getOpenApi",
        summary="This document",
        response_model=dict[str, object],
        responses=error_responses(401),
        dependencies=[TOKEN],
        openapi_extra=OR_NO_TOKEN,
    )
    return app


@cache
def openapi_text() -> str:
    return json.dumps(build().openapi(), indent=2, ensure_ascii=False) + "\n"


async def _this_document() -> Response:
    return Response(openapi_text(), media_type=JSON)


async def _bad_parameter(_: Request, error: RequestValidationError) -> Response:
    problems = [
        f"{problem['loc'][1]}: {problem['msg'].removeprefix('Value error, ')}" for problem in error.errors()
    ]
    return error_answer(Code.BAD_PARAMETER, "; ".join(problems))


async def _unknown_route(_: Request, __: Exception) -> Response:
    return error_answer(Code.UNKNOWN_ROUTE, "there is no such route; a slash in an id must be written as %2F")


async def _method_not_allowed(request: Request, _: Exception) -> Response:
    return error_answer(Code.METHOD_NOT_ALLOWED, f"the routes are read-only: use GET, not {request.method}")
