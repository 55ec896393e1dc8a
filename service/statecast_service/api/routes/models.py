"""Stored models, and the catalog under its names."""

from functools import partial
from typing import Annotated, NamedTuple

from fastapi import APIRouter, Query, Request, Response

from statecast import catalog
from statecast.errors import quote, suggest
from statecast.specs.model import DynareModel, EquationModel, MatrixModel
from statecast_service.api import examples
from statecast_service.api.bodies import Body, read_body
from statecast_service.api.callers import caller_of
from statecast_service.api.descriptions import LOCATION, json_body, schema_of
from statecast_service.api.documents import catalog_model, catalog_models, json_response, model_document
from statecast_service.api.paging import fetch_page
from statecast_service.api.parameters import (
    STORING_KEY_HEADER,
    ModelId,
    ModelsQuery,
    Naming,
    StrictRoute,
    idempotency_key,
)
from statecast_service.api.problems import problems
from statecast_service.api.schemas import Model, ModelPage
from statecast_service.api.service import Service, service_of
from statecast_service.storage.errors import Conflict, NotFound
from statecast_service.storage.records import is_id
from statecast_service.storage.store import Store

router = APIRouter(prefix="/v1/models", tags=["Models"], route_class=StrictRoute)

_DEFINITION = {"oneOf": [schema_of(EquationModel), schema_of(MatrixModel), schema_of(DynareModel)]}
_CATALOG_POSITION = 2**62
"""Above every stored model's, so that one cursor pages through the catalog and then through them."""


class _Listed(NamedTuple):
    position: int
    model: Model


@router.post(
    "",
    summary="Store a model",
    status_code=201,
    response_model=Model,
    responses={
        201: {"description": "The stored model.", "headers": LOCATION},
        **problems("too-large", "unsupported-media-type", "invalid-input", "limit-exceeded"),
    },
    openapi_extra={
        "parameters": [STORING_KEY_HEADER],
        "requestBody": json_body(_DEFINITION, [examples.MODEL]),
    },
)
async def create_model(request: Request, query: Annotated[Naming, Query()]) -> Response:
    """The body is a definition, as equations, matrices or a Dynare file. It is checked as a job would."""
    service, key = service_of(request), idempotency_key(request)
    body = await read_body(request, service.limits)
    return await service.plan(lambda: _store_model(service, body, query.name, key, caller_of(request).name))


def _store_model(
    service: Service, body: Body, name: str | None, key: str | None, owner: str | None
) -> Response:
    from statecast.language.resolution import check_definition  # slow to import

    definition = check_definition(body.json(service.limits), service.limits)
    stored = service.store.models.add(definition, name, idempotency_key=key, owner=owner)
    return json_response(model_document(stored), 201, f"/v1/models/{stored.id}")


@router.get("", summary="List models", response_model=ModelPage, response_description="A page of models.")
def list_models(request: Request, query: Annotated[ModelsQuery, Query()]) -> Response:
    """The catalog by name, then the stored models, newest first."""
    listed, cursor = fetch_page("models", query, partial(_fetch, service_of(request).store, query.source))
    return json_response(ModelPage(items=[entry.model for entry in listed], next_cursor=cursor))


def _fetch(store: Store, source: str | None, limit: int, before: int | None) -> list[_Listed]:
    listed = []
    if source != "stored":
        listed = [_Listed(_CATALOG_POSITION - rank, model) for rank, model in enumerate(catalog_models())]
        listed = [entry for entry in listed if before is None or entry.position < before]
    if source != "catalog":
        listed += [
            _Listed(model.position, model_document(model)) for model in store.models.list(limit, before)
        ]
    return listed[:limit]


@router.get(
    "/{model_id}",
    summary="Fetch a model",
    response_model=Model,
    response_description="The model.",
    responses=problems("not-found"),
)
def get_model(request: Request, model_id: ModelId) -> Response:
    """A catalog model's definition is a good start for one's own."""
    if is_id(model_id):
        return json_response(model_document(service_of(request).store.models.get(model_id)))
    if model_id not in catalog.names():
        raise NotFound(f"The catalog has no model {quote(model_id)}.{suggest(model_id, catalog.names())}")
    return json_response(catalog_model(model_id))


@router.delete(
    "/{model_id}",
    summary="Delete a stored model",
    status_code=204,
    response_description="It is gone.",
    responses=problems("not-found", "conflict"),
)
def delete_model(request: Request, model_id: ModelId) -> None:
    """Refused while an unfinished job needs it. Jobs that have ended keep the model in `resolved`."""
    if model_id in catalog.names():
        raise Conflict(f"{quote(model_id)} is in the catalog. Only stored models can be deleted.")
    models = service_of(request).store.models
    caller_of(request).require_owner(models.get(model_id))
    models.delete(model_id)
