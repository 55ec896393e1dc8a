"""From a job's document to its page."""

import base64
import hashlib
import json
from collections.abc import Mapping
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from typing import Any, Protocol, cast

from jinja2 import Template

from statecast_service.reports.assets import ASSETS
from statecast_service.reports.blocks import KeyFigure, Section
from statecast_service.reports.document import Job
from statecast_service.reports.downloads import downloads, packed_workbook
from statecast_service.reports.templating import environment

UPDATABLE = ("nowcast", "tracker")
"""The kinds of job that a tracker can carry on from."""
_SCRIPTS = ("plotly.min.js", "pictures.js", "report.js")
_LONGEST_SHOWN_LIST = 40
_LONGEST_SHOWN_JSON = 50_000


class ReportKind(Protocol):
    """What each module of `kinds` defines. It is named after its kind of job."""

    def title(self, job: Job) -> str: ...

    def headlines(self, job: Job) -> list[str]: ...

    def key_figures(self, job: Job) -> list[KeyFigure]: ...

    def sections(self, job: Job) -> list[Section]: ...


def headlines(job: Mapping[str, Any]) -> list[str]:
    """The answer of a job that succeeded, in plain sentences."""
    return _kind_of(job).headlines(Job(job))


def render_report(job: Mapping[str, Any], *, served: bool = False) -> str:
    """The report of a job that succeeded.

    By default it is one file that needs no network. A `served` one links to the service's assets and tables.
    """
    kind, view = _kind_of(job), Job(job)
    return _template().render(
        served=served,
        job=job,
        can_update=served and job["kind"] in UPDATABLE,
        title=kind.title(view),
        headlines=kind.headlines(view),
        warnings=view.warnings,
        key_figures=kind.key_figures(view),
        sections=[section for section in kind.sections(view) if section.blocks],
        downloads=downloads(view, served=served),
        workbook="" if served else packed_workbook(view),
        # A report is passed around, and a webhook's address is often a secret.
        request=show_json({field: value for field, value in view.request.items() if field != "webhook"}),
        scripts=_SCRIPTS,
        policy="" if served else _offline_policy(),
    )


def content_policy(scripts: str, resources: str) -> str:
    """A Content-Security-Policy that allows these sources and nothing else.

    Inline styles are allowed because Plotly writes them. With no outside source open, they can send nothing.
    """
    return (
        f"default-src 'none'; script-src {scripts}; style-src {resources} 'unsafe-inline'; "
        f"img-src {resources} data: blob:; base-uri 'none'; form-action 'none'"
    )


def show_json(value: Any) -> str:
    """JSON to be read, with inline data and other long arrays cut short."""
    text = json.dumps(_abridged(value), indent=2, ensure_ascii=False, default=str)
    return text if len(text) <= _LONGEST_SHOWN_JSON else text[:_LONGEST_SHOWN_JSON] + "\n..."


def _abridged(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _abridged(item) for key, item in value.items()}
    if isinstance(value, list):
        return f"({len(value):,} values)" if len(value) > _LONGEST_SHOWN_LIST else list(map(_abridged, value))
    return value


def _kind_of(job: Mapping[str, Any]) -> ReportKind:
    module = f"{__package__}.kinds.{job['kind']}"
    known = job["kind"].isidentifier() and find_spec(module)
    return cast(ReportKind, import_module(module if known else f"{__package__}.kinds.generic"))


@cache
def _template() -> Template:
    return environment(ASSETS).get_template("report.html")


@cache
def _offline_policy() -> str:
    digests = (hashlib.sha256(ASSETS[name].inline.encode()).digest() for name in _SCRIPTS)
    return content_policy(" ".join(f"'sha256-{base64.b64encode(each).decode()}'" for each in digests), "")
