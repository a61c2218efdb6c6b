"""The OpenAPI document, made from the routes' own models."""

import json
from typing import Any, NamedTuple

from pydantic import BaseModel, TypeAdapter
from pydantic.json_schema import models_json_schema

from fairshed.messages.fields import Id
from fairshed.worker.http import parameters, responses
from fairshed.worker.http.errors import CODES_BY_STATUS
from fairshed.worker.http.parameters import Query

Json = dict[str, Any]
_SCHEMAS = "#/components/schemas/"


class _Route(NamedTuple):
    name: str
    summary: str
    query: type[Query]
    answer: type[BaseModel] | None  # None for HTML


_ROUTES = {
    "/events": _Route("listEvents", "The events", parameters.EventsQuery, responses.EventPage),
    "/events/{id}": _Route(
        "getEvent",
        "One event, with its settlements or its running totals",
        parameters.EventQuery,
        responses.EventDetail,
    ),
    "/events/{id}/payouts": _Route(
        "listEventPayouts", "The payouts of one revision", parameters.PayoutsQuery, responses.PayoutPage
    ),
    "/events/{id}/statement": _Route(
        "getStatement", "The event as one self-contained HTML page", parameters.StatementQuery, None
    ),
    "/participants/{id}/payouts": _Route(
        "listParticipantPayouts",
        "One participant's payouts in every revision of every event",
        parameters.PageQuery,
        responses.ParticipantPayoutPage,
    ),
}


def text() -> str:
    models: list[type[BaseModel]] = [
        responses.Error,
        *(route.answer for route in _ROUTES.values() if route.answer),
    ]
    _, schemas = models_json_schema(
        [(one, "serialization") for one in models], ref_template=_SCHEMAS + "{model}"
    )
    operations = {path: _operation(path, route) for path, route in _ROUTES.items()} | _service_operations()
    document = {
        "openapi": "3.1.0",
        "info": {
            "title": "Fairshed",
            "version": "1",
            "description": "Events and payouts, read-only. Money is an integer count of the minor unit.",
        },
        "security": [{"token": []}, {}],
        "paths": {path: {"get": operation} for path, operation in operations.items()},
        "components": {
            "securitySchemes": {
                "token": {
                    "type": "http",
                    "scheme": "bearer",
                    "description": "FAIRSHED_HTTP_TOKEN, if it is set.",
                }
            },
            "responses": {
                f"Error{status}": _content(", ".join(codes), schema={"$ref": _SCHEMAS + "Error"})
                for status, codes in CODES_BY_STATUS.items()
            },
            "schemas": schemas["$defs"],
        },
    }
    return json.dumps(document, indent=2, ensure_ascii=False) + "\n"


def _operation(path: str, route: _Route) -> Json:
    asked = [_query_parameter(*field) for field in route.query.model_json_schema()["properties"].items()]
    if "{id}" in path:
        in_path = {"name": "id", "in": "path", "required": True, "description": "Percent-encoded UTF-8."}
        asked.insert(0, in_path | {"schema": TypeAdapter(Id).json_schema()})
    if route.answer:
        answer = _content(route.summary, schema={"$ref": _SCHEMAS + route.answer.__name__})
    else:
        answer = _content(route.summary, "text/html", {"type": "string"})
    return {
        "operationId": route.name,
        "summary": route.summary,
        "parameters": asked,
        "responses": {"200": answer, **_errors(*CODES_BY_STATUS)},
    }


def _query_parameter(name: str, field: Json) -> Json:
    """A query has no null: a parameter is just left out."""
    schema = field["anyOf"][0] if "anyOf" in field else field
    schema = {key: value for key, value in schema.items() if key not in ("title", "description")}
    return {"name": name, "in": "query", "description": field["description"], "schema": schema}


def _service_operations() -> Json:
    def operation(name: str, summary: str, answers: Json) -> Json:
        return {"operationId": name, "summary": summary, "responses": answers}

    no_token: Json = {"security": []}
    metrics = {"200": _content("The Prometheus text format", "text/plain", {"type": "string"})}
    ready = {"200": _content("Both answer"), "503": _content("`broker` or `database` is false")}
    return {
        "/openapi.json": operation(
            "getOpenApi", "This document", {"200": _content("OpenAPI 3.1"), **_errors(401)}
        ),
        "/metrics": operation("getMetrics", "Metrics", metrics) | no_token,
        "/healthz": operation("getHealth", "Whether the worker runs", {"200": _content("It does")})
        | no_token,
        "/readyz": operation("getReadiness", "Whether Kafka and the database answer", ready) | no_token,
    }


def _errors(*statuses: int) -> Json:
    return {str(status): {"$ref": f"#/components/responses/Error{status}"} for status in statuses}


def _content(description: str, media_type: str = "application/json", schema: Json | None = None) -> Json:
    return {"description": description, "content": {media_type: {"schema": schema or {"type": "object"}}}}
