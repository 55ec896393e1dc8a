"""What requests carry in their path, query string and headers."""

import re
from collections.abc import Callable, Coroutine
from datetime import UTC, date, datetime
from typing import Annotated, Any, Literal, TypeAlias

from fastapi import Path, Request, Response
from fastapi.routing import APIRoute
from pydantic import BeforeValidator, ConfigDict, Field
from starlette.datastructures import QueryParams

from statecast.errors import InvalidInput, quote, suggest
from statecast.jobs.registry import KINDS
from statecast.specs.base import Label, Spec, field_docstring
from statecast.specs.reading import ReadOptions
from statecast.specs.validation import validate
from statecast_service.api.callers import caller_of
from statecast_service.api.schemas import JobStatus

LONGEST_WAIT = 60

_WAIT = re.compile(r'\s*wait\s*=\s*"?([0-9]+(?:\.[0-9]+)?)"?\s*(?:;.*)?', re.IGNORECASE)
_IDEMPOTENCY_KEY = "^[!-~]([ -~]{0,253}[!-~])?$"

PREFER_HEADER = {
    "name": "Prefer",
    "in": "header",
    "description": f"`wait=N` holds the answer until the job ends or N seconds pass, {LONGEST_WAIT} at most.",
    "schema": {"type": "string", "examples": ["wait=30"]},
}
IDEMPOTENCY_KEY_HEADER = {
    "name": "Idempotency-Key",
    "in": "header",
    "description": "Makes a retry safe: the same request with the same key gives the first one's job.",
    "schema": {"type": "string", "pattern": _IDEMPOTENCY_KEY},
}
STORING_KEY_HEADER = IDEMPOTENCY_KEY_HEADER | {
    "description": "Makes a retry safe: the same content with the same key is stored once, under one id."
}


def _iso_date(given: Any) -> Any:
    """Pydantic would read 20161223 as seconds since 1970."""
    try:
        return date.fromisoformat(given) if isinstance(given, str) else given
    except ValueError:
        raise ValueError(f"{quote(given)} is not a date such as 2016-12-23.") from None


def _iso_time(given: Any) -> Any:
    if not isinstance(given, str):
        return given
    try:
        # An offset's plus sign arrives as a space unless it was escaped.
        moment = datetime.fromisoformat(re.sub(r"(:[0-9.]+) (?=[0-9]{2}:[0-9]{2}$)", r"\1+", given).upper())
        return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)
    except (ValueError, OverflowError):
        raise ValueError(
            f"{quote(given)} is not a time such as 2016-12-23 or 2016-12-23T14:30:00Z."
        ) from None


Moment = Annotated[datetime, BeforeValidator(_iso_time)]
KindName: TypeAlias = Literal[tuple(KINDS)]  # type: ignore[valid-type]

JobId = Annotated[str, Path(description="The job's `id`.")]
DatasetId = Annotated[str, Path(description="The dataset's `id`.")]
ModelId = Annotated[str, Path(description="A stored model's `id`, or a name from the catalog.")]


class QuerySpec(Spec):
    """A route's query. FastAPI describes each parameter from its field, and not from the class's schema."""

    model_config = ConfigDict(defer_build=False)

    @classmethod
    def __pydantic_init_subclass__(cls, **_: Any) -> None:
        for name, field in cls.model_fields.items():
            field.description = field.description or field_docstring(cls, name)


class Naming(QuerySpec):
    """The query of a route that stores something."""

    name: Label | None = None
    """Shown in lists. It need not be unique."""


class ReadQuery(ReadOptions, QuerySpec):
    """How to read a file."""


class UploadQuery(ReadQuery, Naming):
    """What to call a file, and how to read it."""

    vintage: Annotated[date, BeforeValidator(_iso_date)] | None = None
    """The day on which the data were as they are in this file."""


class TableQuery(QuerySpec):
    """The query of a route that answers with a table."""

    format: Literal["json", "csv"] = "json"
    """An object of columns, or a file for a spreadsheet."""


class PageQuery(QuerySpec):
    """The query of a list."""

    limit: int = Field(default=50, ge=1, le=500)
    """The most items on the page."""
    cursor: str | None = None
    """The `next_cursor` of the page before."""


class JobsQuery(PageQuery):
    """Which jobs to list."""

    status: list[JobStatus] = Field(default_factory=list)
    """Only jobs with this status. Repeat it for several."""
    kind: list[KindName] = Field(default_factory=list)
    """Only jobs of this kind. Repeat it for several."""
    label: Label | None = None
    """Only jobs with exactly this label."""
    created_after: Moment | None = None
    """Only jobs accepted after this time, which is in UTC unless it has an offset."""
    created_before: Moment | None = None
    """Only jobs accepted before this time."""


class DatasetsQuery(PageQuery):
    """Which datasets to list."""

    name: Label | None = None
    """Only datasets with exactly this name, such as every vintage of one file."""


class ModelsQuery(PageQuery):
    """Which models to list."""

    source: Literal["catalog", "stored"] | None = None
    """Only the catalog's models, or only the stored ones."""


class NoQuery(QuerySpec):
    """The query of a route that takes none."""


class StrictRoute(APIRoute):
    """Checks the query string as a body is checked. FastAPI alone drops unknown and repeated keys."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()
        declared = self.dependant.query_params
        query_type: Any = declared[0].field_info.annotation if declared else NoQuery

        async def handle_strictly(request: Request) -> Response:
            if request.scope["query_string"]:
                _check_query(request.query_params, query_type)
            return await handle(request)

        return handle_strictly


def _check_query(query: QueryParams, query_type: type[Spec]) -> None:
    fields, given = query_type.model_fields, dict[str, Any]()
    for key in query:
        if key not in fields:
            hint = suggest(key, fields) or " This route takes none."
            raise InvalidInput(f"The query parameter {quote(key)} is unknown.{hint}")
        values, repeatable = query.getlist(key), fields[key].default_factory is list
        if len(values) > 1 and not repeatable:
            raise InvalidInput(f"The query parameter `{key}` is given more than once. Keep one.")
        given[key] = values if repeatable else values[0]
    validate(query_type, given)


def preferred_wait(request: Request) -> float:
    """The seconds that `Prefer` asks to wait. The first counts, and what is not understood is ignored."""
    for header in request.headers.getlist("prefer"):
        for preference in header.split(","):
            if found := _WAIT.fullmatch(preference):
                return min(float(found[1]), LONGEST_WAIT)
    return 0


def idempotency_key(request: Request) -> str | None:
    """The key, if the request has one. Each named caller has a set of its own."""
    keys = request.headers.getlist("idempotency-key")
    if len(set(keys)) > 1 or not all(re.fullmatch(_IDEMPOTENCY_KEY, key) for key in keys):
        raise InvalidInput(
            "Send one `Idempotency-Key` of 1 to 255 printable ASCII characters, such as a UUID."
        )
    if not keys:
        return None
    caller = caller_of(request)
    return f"{caller.name}\n{keys[0]}" if caller.is_named else keys[0]
