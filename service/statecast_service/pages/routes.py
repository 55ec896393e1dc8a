"""The routes that answer with HTML."""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import HTMLResponse

from statecast import catalog
from statecast_service.api.documents import job_summary
from statecast_service.api.parameters import JobId, QuerySpec, StrictRoute
from statecast_service.api.problems import problems
from statecast_service.api.results import convert_whole, parse_job
from statecast_service.api.service import service_of
from statecast_service.pages.reference import Reference
from statecast_service.pages.responses import asset_response, html_response, page
from statecast_service.reports.document import Job
from statecast_service.reports.models import equations
from statecast_service.reports.render import UPDATABLE, render_report, show_json
from statecast_service.storage.errors import Conflict
from statecast_service.storage.records import FullJob
from statecast_service.storage.store import Store

_ROWS = 20

Position = Annotated[int | None, Query(ge=0, lt=2**31)]

router = APIRouter()
_versioned = APIRouter(route_class=StrictRoute)


class ReportQuery(QuerySpec):
    """The query of a job's page."""

    download: bool = False
    """Whether to send the report as one file to save, whose charts and CSV links work with no network."""


@router.get("/", include_in_schema=False)
def home(request: Request, jobs_before: Position = None, datasets_before: Position = None) -> HTMLResponse:
    store = service_of(request).store
    jobs = store.jobs.list(_ROWS + 1, jobs_before)
    datasets = store.datasets.list(_ROWS + 1, datasets_before)
    return page(
        "home.html",
        jobs=[job_summary(job) for job in jobs[:_ROWS]],
        older_jobs=jobs[_ROWS - 1].position if jobs[_ROWS:] else None,
        datasets=datasets[:_ROWS],
        older_datasets=datasets[_ROWS - 1].position if datasets[_ROWS:] else None,
        catalog={name: catalog.definition(name) for name in catalog.names()},
        equations=equations,
    )


@router.get("/update/{job_id}", include_in_schema=False)
async def update(request: Request, job_id: JobId) -> HTMLResponse:
    service = service_of(request)
    job = await service.query(lambda: service.store.jobs.full(job_id))
    return await convert_whole(service, job, lambda: _update_page(job))


def _update_page(stored: FullJob) -> HTMLResponse:
    job = parse_job(stored)
    if job["kind"] not in UPDATABLE or job["status"] != "succeeded":
        raise Conflict("Only a nowcast or a tracker that has succeeded can be updated with new data.")
    return page("update.html", job=job, summary=Job(job).summary)


@router.get("/docs", include_in_schema=False)
def api_reference(request: Request) -> HTMLResponse:
    return page("reference.html", reference=Reference(request.app.openapi()))


@router.get("/static/{name}", include_in_schema=False)
def static_file(request: Request, name: str) -> Response:
    return asset_response(request, name)


@_versioned.get(
    "/v1/jobs/{job_id}/report",
    tags=["Jobs"],
    summary="Show a job as a page",
    response_class=HTMLResponse,
    response_description="The page.",
    responses=problems("not-found", "conflict"),
)
async def get_report(request: Request, job_id: JobId, query: Annotated[ReportQuery, Query()]) -> HTMLResponse:
    """The answer in plain words, with its warnings, charts and tables.

    Until the job ends the page shows its progress, and for one that failed it gives the cause. Only the
    report of a job that has succeeded can be downloaded.
    """
    service = service_of(request)
    job = await service.query(lambda: service.store.jobs.full(job_id))
    return await convert_whole(service, job, lambda: _job_page(job, query, service.store))


def _job_page(stored: FullJob, query: ReportQuery, store: Store) -> HTMLResponse:
    job = parse_job(stored)
    if job["status"] != "succeeded":
        if query.download:
            raise Conflict(f"The job's status is {job['status']}, so it has no report to download.")
        no_worker = job["status"] == "queued" and not store.workers.alive()
        return page("job.html", job=job, request=show_json(job["request"]), no_worker=no_worker)
    if query.download:
        attachment = f'attachment; filename="{job["kind"]}-{job["id"]}.html"'
        return HTMLResponse(render_report(job), headers={"Content-Disposition": attachment})
    return html_response(render_report(job, served=True))


router.include_router(_versioned)
