"""From stored records to the documents that the API sends."""

from pydantic import BaseModel
from starlette.responses import Response

from statecast import catalog
from statecast_service.api.problems import problem
from statecast_service.api.schemas import Dataset, Headline, JobLinks, JobSummary, Model
from statecast_service.links import link
from statecast_service.reports.headline import headline_text
from statecast_service.storage.records import DatasetRecord, JobRecord, ModelRecord

JSON = "application/json"


def job_summary(job: JobRecord) -> JobSummary:
    """A job as lists show it."""
    path = link(f"/v1/jobs/{job.id}")
    links = JobLinks(
        self=path, **{name: f"{path}/{name}" for name in ("cancel", "report", "tables", "workbook")}
    )
    facts = job.headline or {}
    headline = {key: facts.get(key) for key in Headline.model_fields} | {"text": headline_text(facts)}
    error = problem(job.error["code"], job.error["detail"]) if job.error else None
    return JobSummary.model_validate({**vars(job), "headline": headline, "error": error, "links": links})


def dataset_document(dataset: DatasetRecord) -> Dataset:
    """A dataset without its values."""
    return Dataset.model_validate(dataset)


def model_document(model: ModelRecord) -> Model:
    """A stored model."""
    return Model.model_validate({**vars(model), "source": "stored"})


def catalog_model(name: str) -> Model:
    """A ready-made model, in the shape of a stored one."""
    return Model(
        id=name, name=name, source="catalog", created_at=None, owner=None, definition=catalog.definition(name)
    )


def catalog_models() -> list[Model]:
    """The whole catalog, by name."""
    return [catalog_model(name) for name in catalog.names()]


def json_response(document: BaseModel | bytes, status: int = 200, location: str | None = None) -> Response:
    """Skips FastAPI's second validation of an answer, and the thread that it takes."""
    content = document if isinstance(document, bytes) else document.model_dump_json()
    return Response(content, status, {"location": location} if location else None, JSON)
