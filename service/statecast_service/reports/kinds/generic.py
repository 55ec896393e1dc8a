"""The report of a kind of job that has none of its own: its summary, warnings and tables."""

from statecast_service.reports import columns, wording
from statecast_service.reports.blocks import KeyFigure, Listing, Section
from statecast_service.reports.document import Job


def title(job: Job) -> str:
    return wording.kind_label(job.document["kind"])


def headlines(job: Job) -> list[str]:
    return [f"The job succeeded, with {wording.count(len(job.tables), 'table')}."]


def key_figures(job: Job) -> list[KeyFigure]:
    return []


def sections(job: Job) -> list[Section]:
    fields = [columns.words("Field", job.summary), columns.words("Value", job.summary.values())]
    return [Section("Summary", "", [Listing("", fields)])]
