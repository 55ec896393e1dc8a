"""Jobs of every kind, once they are started."""

import asyncio
from functools import partial
from typing import Annotated

from fastapi import APIRouter, Path, Query, Request, Response

from statecast.data import xlsx
from statecast_service.api.callers import caller_of
from statecast_service.api.descriptions import ANY_TABLE, CSV_CONTENT
from statecast_service.api.documents import job_summary, json_response
from statecast_service.api.job_schemas import Job
from statecast_service.api.paging import fetch_page
from statecast_service.api.parameters import (
    PREFER_HEADER,
    JobId,
    JobsQuery,
    StrictRoute,
    TableQuery,
    preferred_wait,
)
from statecast_service.api.problems import problems
from statecast_service.api.results import job_response, job_table_response, tables_response, workbook_response
from statecast_service.api.schemas import JobPage
from statecast_service.api.service import service_of

router = APIRouter(prefix="/v1/jobs", tags=["Jobs"], route_class=StrictRoute)


@router.get("", summary="List jobs", response_model=JobPage, response_description="A page of jobs.")
def list_jobs(request: Request, query: Annotated[JobsQuery, Query()]) -> Response:
    """Newest first, without their requests and results."""
    fetch = partial(service_of(request).store.jobs.list, **query.model_dump(exclude={"limit", "cursor"}))
    jobs, cursor = fetch_page("jobs", query, fetch)
    return json_response(JobPage(items=[job_summary(job) for job in jobs], next_cursor=cursor))


@router.get(
    "/{job_id}",
    summary="Fetch a job",
    response_model=Job,
    response_description="The job, whatever its `status`.",
    responses=problems("not-found"),
    openapi_extra={"parameters": [PREFER_HEADER]},
)
async def get_job(request: Request, job_id: JobId) -> Response:
    """Its progress while it runs, then its result or its error."""
    service = service_of(request)
    fetch = partial(service.store.jobs.full, job_id)
    job = await service.query(fetch)
    if not job.finished and (wait := preferred_wait(request)):
        with service.waiters.watching(job_id) as ended:
            await asyncio.wait([ended], timeout=wait)
        job = await service.query(fetch)
    return job_response(service, job)


@router.delete(
    "/{job_id}",
    summary="Delete a job",
    status_code=204,
    response_description="It is gone.",
    responses=problems("not-found", "conflict"),
)
def delete_job(request: Request, job_id: JobId) -> None:
    """An unfinished job is canceled first. A job that an unfinished one builds on cannot be deleted."""
    jobs = service_of(request).store.jobs
    caller_of(request).require_owner(jobs.get(job_id))
    jobs.delete(job_id)


@router.post(
    "/{job_id}/cancel",
    summary="Cancel a job",
    response_model=Job,
    response_description="The job, which has now ended.",
    responses=problems("not-found"),
)
def cancel_job(request: Request, job_id: JobId) -> Response:
    """Stops its computation. A job that has already ended stays as it is."""
    jobs = service_of(request).store.jobs
    caller_of(request).require_owner(jobs.get(job_id))
    jobs.cancel(job_id)
    return job_response(service_of(request), jobs.full(job_id))


@router.get(
    "/{job_id}/tables",
    summary="Fetch all tables of a result",
    responses={
        200: {
            "description": "The tables by name.",
            "content": {
                "application/json": {"schema": {"type": "object", "additionalProperties": ANY_TABLE}}
            },
        },
        **problems("not-found", "conflict"),
    },
)
async def get_job_tables(request: Request, job_id: JobId) -> Response:
    """The result's `tables` alone. The job has to have succeeded."""
    service = service_of(request)
    return await service.query(lambda: tables_response(service, service.store.jobs.full(job_id)))


@router.get(
    "/{job_id}/tables/{name}",
    summary="Fetch one table of a result",
    responses={
        200: {
            "description": "The table.",
            "content": {"application/json": {"schema": ANY_TABLE}, **CSV_CONTENT},
        },
        **problems("not-found", "conflict"),
    },
)
async def get_job_table(
    request: Request,
    job_id: JobId,
    name: Annotated[str, Path(description="A key of the result's `tables`.")],
    query: Annotated[TableQuery, Query()],
) -> Response:
    """The job has to have succeeded."""
    service = service_of(request)
    in_thread = service.convert if query.format == "csv" else service.query
    return await in_thread(
        lambda: job_table_response(service, service.store.jobs.full(job_id), name, query.format)
    )


@router.get(
    "/{job_id}/workbook",
    summary="Download a result as an Excel workbook",
    response_class=Response,
    responses={
        200: {
            "description": "The workbook.",
            "content": {xlsx.MEDIA_TYPE: {"schema": {"type": "string", "format": "binary"}}},
        },
        **problems("not-found", "conflict"),
    },
)
async def get_job_workbook(request: Request, job_id: JobId) -> Response:
    """A sheet for the summary, one for the warnings, and one for each table. The job has to have succeeded.

    A table with more rows than Excel allows goes on in further sheets, named as in `paths (2)`.
    """
    service = service_of(request)
    return await service.convert(lambda: workbook_response(service, service.store.jobs.full(job_id)))
