"""The API's description. `openapi/openapi.json` is `render_openapi()`, and a test keeps it so."""

import json
from copy import deepcopy
from functools import cache
from typing import Any

from fastapi.openapi.utils import get_openapi
from fastapi.routing import iter_route_contexts

from statecast.version import __version__
from statecast_service.api.access import is_open
from statecast_service.api.problems import problems
from statecast_service.api.routes import all_routers

_DESCRIPTION = """\
State-space estimation and nowcasting. Upload a file, start a job on it, and fetch the job's result.

Starting a job answers 202 at once. With the header `Prefer: wait=30` the answer is held until the job ends,
and is then 200 with the result. Every table is an object of equal-length arrays, with null for what is
missing. Every failure is an `application/problem+json` document whose `detail` says what to change."""
_TAGS = {
    "Datasets": "Files, read as they were downloaded. They never change once stored.",
    "Models": "State-space models: the catalog's, and your own. They never change once stored.",
    "Start a job": "Whatever can be known to be wrong is refused here, before anything is queued.",
    "Jobs": "Follow, cancel and delete jobs of any kind, and fetch their tables and reports.",
    "Operations": "Probes and metrics.",
}
_SECURITY_SCHEMES = {
    "bearer": {
        "type": "http",
        "scheme": "bearer",
        "description": "A key from `statecast keys` or `STATECAST_API_KEYS`, if the service has any.",
    },
    "basic": {
        "type": "http",
        "scheme": "basic",
        "description": "The key as the password, with any user name.",
    },
}
_FASTAPI_REFUSAL = "Validation Error"


@cache
def describe_api() -> dict[str, Any]:
    """The OpenAPI document, which depends on no setting. Do not change it."""
    routes = [route for router in all_routers() for route in iter_route_contexts(router.routes)]
    document = get_openapi(
        title="statecast",
        version=__version__,
        description=_DESCRIPTION,
        license_info={"name": "MIT", "identifier": "MIT"},
        tags=[{"name": name, "description": text} for name, text in _TAGS.items()],
        routes=routes,
        separate_input_output_schemas=False,
    )
    for route in routes:
        for method in route.methods or ():
            if route.include_in_schema:
                _complete(document["paths"][route.path][method.lower()], route)
    for unused in ("HTTPValidationError", "ValidationError"):
        document["components"]["schemas"].pop(unused, None)
    document["components"]["securitySchemes"] = _SECURITY_SCHEMES
    document["security"] = [{"bearer": []}, {"basic": []}, {}]
    return document


def render_openapi() -> str:
    """The document as the repository keeps it."""
    return json.dumps(describe_api(), indent=2, ensure_ascii=False) + "\n"


def _complete(operation: dict[str, Any], route: Any) -> None:
    """Add the failures that routes share, in place of FastAPI's own form of refusal."""
    shared = ["forbidden"]
    if is_open(route.path):
        operation["security"] = []
    else:
        shared.append("unauthorized")
    if route.methods != {"GET"}:
        shared.append("not-permitted")
    if route.path.startswith("/v1/"):
        shared += ["invalid-input", "unavailable"]
    own = {
        status: answer
        for status, answer in operation["responses"].items()
        if answer["description"] != _FASTAPI_REFUSAL
    }
    responses = {str(status): answer for status, answer in problems(*shared).items()} | own
    operation["responses"] = dict(sorted(responses.items()))
    operation["operationId"] = route.name
    if body := (route.openapi_extra or {}).get("requestBody"):
        operation["requestBody"] = deepcopy(body)  # FastAPI drops the nulls from examples
    for parameter in operation.get("parameters", ()):
        _drop_null(parameter["schema"])


def _drop_null(schema: dict[str, Any]) -> None:
    """A parameter is left out, never null."""
    if "anyOf" in schema:
        [present] = (choice for choice in schema.pop("anyOf") if choice != {"type": "null"})
        schema.update(present)
