"""What orchestrators, monitors and code generators ask for."""

import orjson
from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4

from statecast.version import __version__
from statecast_service.api.documents import json_response
from statecast_service.api.problems import problems
from statecast_service.api.schemas import Health
from statecast_service.api.service import service_of
from statecast_service.links import link
from statecast_service.storage.errors import Unavailable

router = APIRouter(tags=["Operations"])

_HEALTHY = Health(status="ok", version=__version__)


@router.get(
    "/healthz", summary="Liveness", response_model=Health, response_description="The process answers."
)
async def check_health() -> Response:
    """It touches neither the database nor a thread, so it passes under load and during an outage."""
    return json_response(_HEALTHY)


@router.get(
    "/readyz",
    summary="Readiness",
    response_model=Health,
    response_description="Jobs can run.",
    responses=problems("unavailable"),
)
def check_readiness(request: Request) -> Response:
    """Passes when the database answers and a worker has its kernels loaded."""
    service = service_of(request)
    workers = service.store.workers.alive()
    if not service.preloader.done or (service.ready and not service.ready()):
        raise Unavailable(
            "The service is starting. Its first start compiles the kernels, which takes longer."
        )
    if not workers:
        raise Unavailable(
            "No worker is running, so jobs wait in the queue. Start one with `statecast worker`."
        )
    return json_response(_HEALTHY)


@router.get(
    "/readyz/api",
    summary="Readiness of the API alone",
    response_model=Health,
    response_description="Requests can be served.",
    responses=problems("unavailable"),
)
def check_api_readiness(request: Request) -> Response:
    """Passes when the database answers, with or without workers. It is the one for a load balancer."""
    service = service_of(request)
    service.store.workers.alive()  # Any query would do.
    if not service.preloader.done:
        raise Unavailable("The service is starting.")
    return json_response(_HEALTHY)


@router.get(
    "/metrics", summary="Metrics", response_class=PlainTextResponse, response_description="Prometheus text."
)
def get_metrics(request: Request) -> Response:
    """Queue depth, outcomes and durations of jobs by kind, live workers, and this process's requests."""
    service = service_of(request)
    return Response(service.metrics.render(len(service.waiters)), media_type=CONTENT_TYPE_PLAIN_0_0_4)


@router.get("/openapi.json", include_in_schema=False)
def get_openapi(request: Request) -> Response:
    """The API's description, which is slow enough to build that it belongs in a thread."""
    servers = {"servers": [{"url": prefix}]} if (prefix := link("")) else {}
    return json_response(orjson.dumps(request.app.openapi() | servers))
