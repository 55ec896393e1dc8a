"""Each kind's job as OpenAPI describes it, made from the registry."""

from functools import reduce
from operator import or_
from typing import Annotated, Any, Literal

from pydantic import Field, RootModel, create_model

from statecast.jobs.registry import KINDS, JobKind
from statecast_service.api.schemas import JobSummary


def _job_type(kind: JobKind) -> type[JobSummary]:
    fields: dict[str, tuple[Any, str]] = {
        "kind": (Literal[kind.name], "Tells which kind of `result` it has."),
        # What was sent may be looser than its schema, such as "20" for 20.
        "request": (kind.request_type | dict[str, Any], "As it was sent."),
        "resolved": (dict[str, Any], "What was settled at submission, such as the model and the seed."),
        "result": (kind.result_type | None, "Null until the job has succeeded."),
    }
    described: dict[str, Any] = {
        name: (annotation, Field(description=text)) for name, (annotation, text) in fields.items()
    }
    name = kind.request_type.__name__.removesuffix("Request") + "Job"
    return create_model(name, __base__=JobSummary, __doc__=f"A job of the kind `{kind.name}`.", **described)


JOB_TYPES = {name: _job_type(kind) for name, kind in KINDS.items()}
_AnyJob: Any = Annotated[reduce(or_, JOB_TYPES.values()), Field(discriminator="kind")]


class Job(RootModel[_AnyJob]):
    """A job of any kind."""
