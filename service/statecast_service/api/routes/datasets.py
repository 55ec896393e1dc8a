"""Stored files."""

from functools import partial
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from statecast.specs.base import LONGEST_LABEL
from statecast_service.api import examples
from statecast_service.api.bodies import Body, read_body
from statecast_service.api.callers import caller_of
from statecast_service.api.descriptions import ANY_TABLE, CSV_CONTENT, LOCATION, media_type
from statecast_service.api.documents import dataset_document, json_response
from statecast_service.api.paging import fetch_page
from statecast_service.api.parameters import (
    STORING_KEY_HEADER,
    DatasetId,
    DatasetsQuery,
    StrictRoute,
    TableQuery,
    UploadQuery,
    idempotency_key,
)
from statecast_service.api.problems import problems
from statecast_service.api.results import values_response
from statecast_service.api.schemas import Dataset, DatasetPage, DatasetValues
from statecast_service.api.service import Service, service_of

router = APIRouter(prefix="/v1/datasets", tags=["Datasets"], route_class=StrictRoute)

_FILE = {"type": "string", "format": "binary", "description": "The file, as it was downloaded."}
_UPLOAD_FORMS = {
    "application/json": media_type(ANY_TABLE, [examples.JSON_TABLE]),
    "text/csv": media_type({"type": "string"}, [examples.CSV_FILE]),
    "application/octet-stream": {"schema": _FILE},
    "multipart/form-data": {
        "schema": {"type": "object", "properties": {"file": _FILE}, "required": ["file"]}
    },
}


@router.post(
    "",
    summary="Upload a file",
    status_code=201,
    response_model=Dataset,
    responses={
        201: {"description": "The dataset, and how the file was read.", "headers": LOCATION},
        **problems("too-large", "invalid-input", "limit-exceeded"),
    },
    openapi_extra={
        "parameters": [STORING_KEY_HEADER],
        "requestBody": {"required": True, "content": _UPLOAD_FORMS},
    },
)
async def create_dataset(request: Request, query: Annotated[UploadQuery, Query()]) -> Response:
    """Send a text file, a workbook or a JSON table, as the body or as the multipart field `file`.

    Its format and layout are found from the bytes. The reading options settle only what is ambiguous.
    """
    service, key = service_of(request), idempotency_key(request)
    body = await read_body(request, service.limits)
    return await service.convert(lambda: _store_file(service, body, query, key, caller_of(request).name))


def _store_file(
    service: Service, body: Body, query: UploadQuery, key: str | None, owner: str | None
) -> Response:
    from statecast.data.readers import read_dataset  # slow to import

    upload = body.upload()
    dataset = read_dataset(upload.content, query, service.limits)
    name = query.name or (upload.filename and upload.filename[:LONGEST_LABEL])
    stored = service.store.datasets.add(dataset, name, query.vintage, idempotency_key=key, owner=owner)
    return json_response(dataset_document(stored), 201, f"/v1/datasets/{stored.id}")


@router.get(
    "", summary="List datasets", response_model=DatasetPage, response_description="A page of datasets."
)
def list_datasets(request: Request, query: Annotated[DatasetsQuery, Query()]) -> Response:
    """Newest first. The first path of each simulation is among them."""
    fetch = partial(service_of(request).store.datasets.list, name=query.name)
    datasets, cursor = fetch_page("datasets", query, fetch)
    return json_response(DatasetPage(items=[dataset_document(d) for d in datasets], next_cursor=cursor))


@router.get(
    "/{dataset_id}",
    summary="Describe a dataset",
    response_model=Dataset,
    response_description="The dataset.",
    responses=problems("not-found"),
)
def get_dataset(request: Request, dataset_id: DatasetId) -> Response:
    """Each series with its frequency, span and count, and the warnings from reading the file."""
    return json_response(dataset_document(service_of(request).store.datasets.get(dataset_id)))


@router.delete(
    "/{dataset_id}",
    summary="Delete a dataset",
    status_code=204,
    response_description="It is gone.",
    responses=problems("not-found", "conflict"),
)
def delete_dataset(request: Request, dataset_id: DatasetId) -> None:
    """Refused while an unfinished job needs it. Jobs that have ended keep their results."""
    datasets = service_of(request).store.datasets
    caller_of(request).require_owner(datasets.get(dataset_id))
    datasets.delete(dataset_id)


@router.get(
    "/{dataset_id}/data",
    summary="Fetch a dataset's values",
    response_model=DatasetValues,
    responses={200: {"description": "The table.", "content": CSV_CONTENT}, **problems("not-found")},
)
async def get_dataset_data(
    request: Request, dataset_id: DatasetId, query: Annotated[TableQuery, Query()]
) -> Response:
    """One row for each value that is present, as it was read and before any transform."""
    service = service_of(request)
    return await service.convert(lambda: values_response(service, dataset_id, query.format))
