"""Build the OpenAPI document, with the schemas of the answers that msgspec writes."""

from collections.abc import Callable
from typing import Any, TypeVar

import msgspec
from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi
from fastapi.routing import iter_route_contexts

from preserve.model.software import VERSION
from preserve.web.route_rules import rule_of

_F = TypeVar("_F", bound=Callable[..., Any])


def returns(kind: object) -> Callable[[_F], _F]:
    """Name the type that an API route gives to `Visit.json`."""

    def declare(endpoint: _F) -> _F:
        endpoint.__dict__["returns"] = kind
        return endpoint

    return declare


def openapi_document(app: FastAPI, base: str) -> dict[str, Any]:
    """Describe /sparql and the routes below /api/. Each operation's least role is its `x-role`."""
    routes = [
        route
        for route in iter_route_contexts(app.routes)
        if (route.path or "").startswith(("/api/", "/sparql")) and route.include_in_schema
    ]
    document = get_openapi(
        title="preserve", version=VERSION, routes=routes, servers=[{"url": base or "/"}]
    )
    kinds = [getattr(route.endpoint, "returns", Any) for route in routes]
    shapes, named = msgspec.json.schema_components(
        kinds, ref_template="#/components/schemas/{name}"
    )
    components = document.setdefault("components", {})
    components.setdefault("schemas", {}).update(named)
    components["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
    for route, shape in zip(routes, shapes, strict=True):
        rule = rule_of(route.endpoint)
        for method in route.methods or ():
            operation = document["paths"][route.path_format][method.lower()]
            operation["x-role"] = role = rule and rule.role
            operation["security"] = [{"token": []}, {}] if role == "visitor" else [{"token": []}]
            responses = operation["responses"]
            responses.pop("422", None)
            if shape:
                responses[min(responses)]["content"] = {"application/json": {"schema": shape}}
            responses["default"] = {"description": 'A refusal: {"error": text, "findings": list}'}
    for unused in ("HTTPValidationError", "ValidationError"):
        components["schemas"].pop(unused, None)
    return document
