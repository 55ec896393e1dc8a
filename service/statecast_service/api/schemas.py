"""The shapes of the API's answers."""

from datetime import date, datetime
from typing import Annotated, Any, Literal

from pydantic import ConfigDict, Field

from statecast.data.periods import Frequency
from statecast.specs.base import Notice, Record, Table

JobStatus = Literal["queued", "running", "succeeded", "failed", "canceled"]
Owner = Annotated[str | None, Field(description="The name of the key that made it, if there was one.")]


class Answer(Record):
    """An answer or a part of one. Every field is always there, if only as null."""

    model_config = ConfigDict(from_attributes=True, defer_build=False)


class Problem(Answer):
    """A failure, in the form of RFC 9457."""

    type: str = Field(examples=["urn:statecast:problem:invalid-input"])
    """Stable, for programs."""
    title: str
    """The same for every problem of this type."""
    status: int
    """The HTTP status. For a failed job, the one that this failure would have had at submission."""
    detail: str
    """Names the field, equation, series or cell, and says what to change."""


class Page(Answer):
    """Part of a list, newest first."""

    next_cursor: str | None
    """Pass it as `cursor`, with the same filters, for the next page. Null on the last page."""


class SeriesSummary(Answer):
    """One series of a dataset."""

    name: str
    """What a request calls it."""
    frequency: Frequency
    start: str | None
    """The first period with a value."""
    end: str | None
    """The last period with a value."""
    count: int
    """The number of values."""
    transform: str | None
    """The file's own transform code, as in FRED-MD."""
    label: str | None = Field(default=None, exclude_if=lambda label: label is None)
    """The file's own description of the series, such as the title beside its code. Absent if it has none."""


class Dataset(Answer):
    """A stored file, and how it was read. It never changes."""

    id: str
    """Pass it as a job's `data`."""
    name: str | None
    """As given, or else the uploaded file's name."""
    vintage: date | None
    """The day on which the data were as they are here."""
    created_at: datetime
    owner: Owner
    series: list[SeriesSummary]
    warnings: list[Notice]
    """Whatever was skipped or guessed in reading the file."""


class DatasetPage(Page):
    """Datasets, newest first."""

    items: list[Dataset]


class DatasetValues(Table):
    """The values that are present, series by series."""

    period: list[str]
    name: list[str]
    value: list[float]


class Model(Answer):
    """A stored model, or one from the catalog. It never changes."""

    id: str
    """Pass it as a job's `model`. A catalog model's id is its name."""
    name: str | None
    source: Literal["catalog", "stored"]
    created_at: datetime | None
    """Null for a catalog model."""
    owner: Owner
    definition: dict[str, Any]
    """In the form that `POST /v1/models` takes."""


class ModelPage(Page):
    """The catalog's models, then the stored ones, newest first."""

    items: list[Model]


class Progress(Answer):
    """How far a job has come."""

    done: int
    """Steps done."""
    total: int
    """Steps in all. A search that converges stops short of it."""
    step: str
    """What one step is."""


class Delivery(Answer):
    """How the telling of a job's `webhook` has gone."""

    status: Literal["pending", "delivered", "failed"]
    """`failed` means that no further attempt will be made."""
    attempts: int
    detail: str | None
    """What came of the last attempt."""


class JobLinks(Answer):
    """Paths on this service."""

    self: str
    """The job."""
    cancel: str
    """POST here to stop it."""
    report: str
    """A page with its progress, then its plots."""
    tables: str
    """The result's tables. Append `/NAME` for one of them, and then `?format=csv` for a spreadsheet."""
    workbook: str
    """The whole result as one Excel file."""


class Headline(Answer):
    """What a job is about and, once it has succeeded, the one figure that sums it up."""

    target: str | None = None
    vintage: str | None = None
    """The date of its latest data, or else the name of its one file."""
    period: str | None = None
    """The period predicted."""
    name: str | None = None
    """Which field of the `summary` the figure is, such as `nowcast` or `msfe_ratio`."""
    value: float | None = None
    text: str | None = Field(default=None, examples=["2016Q4: 0.52%"])
    """The figure in a few words, for people."""


class JobSummary(Answer):
    """A job without its request and result, as lists show it."""

    id: str
    kind: str
    label: str | None
    """As in its request."""
    headline: Headline
    owner: Owner
    status: JobStatus
    progress: Progress | None
    """Null until the job reports some."""
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None
    attempts: int
    """Times it was started. More than one means that a process or a worker died under it."""
    version: str
    """The release of statecast that accepted it."""
    error: Problem | None
    """Why it failed."""
    delivery: Delivery | None
    """Null unless it has a `webhook`."""
    links: JobLinks


class JobPage(Page):
    """Jobs, newest first."""

    items: list[JobSummary]


class Health(Answer):
    """The answer of a probe that passed."""

    status: Literal["ok"]
    version: str
    """The release of statecast."""
