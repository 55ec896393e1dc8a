"""One route for each kind of job in the registry."""

import asyncio
from contextlib import suppress
from inspect import getdoc

from fastapi import APIRouter, Request, Response

from statecast.jobs.registry import KINDS, JobKind
from statecast_service.api.bodies import read_body
from statecast_service.api.callers import caller_of
from statecast_service.api.descriptions import LOCATION, json_body, schema_of
from statecast_service.api.examples import examples_of
from statecast_service.api.job_schemas import JOB_TYPES
from statecast_service.api.parameters import (
    IDEMPOTENCY_KEY_HEADER,
    PREFER_HEADER,
    StrictRoute,
    idempotency_key,
    preferred_wait,
)
from statecast_service.api.problems import problems
from statecast_service.api.results import job_response
from statecast_service.api.service import service_of
from statecast_service.storage.errors import NotFound, Unavailable
from statecast_service.submission import Origin, submit

router = APIRouter(prefix="/v1", tags=["Start a job"], route_class=StrictRoute)

_REFUSALS = problems(
    "too-large",
    "unsupported-media-type",
    "invalid-input",
    "limit-exceeded",
    "idempotency-key-reused",
    "queue-full",
)


async def _start(kind: JobKind, request: Request) -> Response:
    service, key, wait = service_of(request), idempotency_key(request), preferred_wait(request)
    body = await read_body(request, service.limits)
    origin = Origin(caller_of(request).name, request.state.request_id, key)
    job = await service.plan(
        lambda: submit(service.store, service.settings, kind, body.json(service.limits), origin)
    )
    if wait and not job.finished:
        with service.waiters.watching(job.id) as ended:
            await asyncio.wait([ended], timeout=wait)
        # Whatever has happened since, the job was accepted, and its sender has to learn its id.
        with suppress(NotFound, Unavailable):
            job = await service.query(lambda: service.store.jobs.full(job.id))
    return job_response(service, job, 200 if job.finished else 202, f"/v1/jobs/{job.id}")


def _add_route(kind: JobKind) -> None:
    async def start(request: Request) -> Response:
        return await _start(kind, request)

    answer = {"model": JOB_TYPES[kind.name], "headers": LOCATION}
    router.add_api_route(
        f"/{kind.collection}",
        start,
        methods=["POST"],
        name=f"start_{kind.name}",
        summary=kind.name.replace("_", " ").capitalize(),
        description=getdoc(kind.request_type),
        status_code=202,
        responses={
            200: {**answer, "description": "The job has ended. Its `status` says how."},
            202: {**answer, "description": "The job is queued or running."},
            **_REFUSALS,
        },
        openapi_extra={
            "parameters": [PREFER_HEADER, IDEMPOTENCY_KEY_HEADER],
            "requestBody": json_body(schema_of(kind.request_type), examples_of(kind.request_type)),
        },
    )


for _kind in KINDS.values():
    _add_route(_kind)
