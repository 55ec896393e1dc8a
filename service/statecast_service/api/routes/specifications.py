"""Specification sheets, read as a request's `series`."""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from statecast.specs.data import Specification
from statecast_service.api.bodies import read_body
from statecast_service.api.descriptions import media_type
from statecast_service.api.documents import json_response
from statecast_service.api.parameters import ReadQuery, StrictRoute
from statecast_service.api.problems import problems
from statecast_service.api.service import service_of

router = APIRouter(prefix="/v1/specifications", tags=["Datasets"], route_class=StrictRoute)

_EXAMPLE = (
    "SeriesID,SeriesName,Transformation,Category\n"
    "gdp,Real GDP,pca,National accounts\n"
    "jobless,Unemployment rate,chg,Labour\n"
)
_FORMS = {
    "text/csv": media_type({"type": "string"}, [_EXAMPLE]),
    "application/octet-stream": {"schema": {"type": "string", "format": "binary"}},
}


@router.post(
    "",
    summary="Read a specification sheet",
    response_model=Specification,
    response_description="Each series' label, category, transform and blocks.",
    responses=problems("too-large", "invalid-input", "limit-exceeded"),
    openapi_extra={"requestBody": {"required": True, "content": _FORMS}},
)
async def read_specification(request: Request, query: Annotated[ReadQuery, Query()]) -> Response:
    """Send a workbook or a text file with a row for each series, as you would send data.

    Nothing is stored. Put the answer's `series` in a nowcast, a backtest or a tracker.
    """
    service = service_of(request)
    body = await read_body(request, service.limits)

    def read() -> Response:
        from statecast.data import specification  # slow to import

        found = specification.read_specification(body.upload().content, query, service.limits)
        return json_response(found.model_dump_json(exclude_none=True).encode())

    return await service.convert(read)
