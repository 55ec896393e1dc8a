"""Jinja, set up so that whatever a template prints is escaped."""

import re
from collections.abc import Mapping

import orjson
from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape

from statecast.version import __version__
from statecast_service.links import link
from statecast_service.reports import wording
from statecast_service.reports.assets import Asset


def environment(assets: Mapping[str, Asset], *packages: str) -> Environment:
    """For the reports' templates, and those of any further packages."""
    loader = ChoiceLoader([PackageLoader(package) for package in (*packages, "statecast_service.reports")])
    jinja = Environment(
        loader=loader,
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    jinja.globals |= {
        "assets": assets,
        "link": link,
        "version": __version__,
        "served": True,
        "duration": wording.duration,
    }
    jinja.filters |= {
        "script_json": _script_json,
        "prose": _prose,
        "moment": wording.moment,
        "counted": wording.count,
        "kind_label": wording.kind_label,
    }
    return jinja


def _prose(text: str) -> Markup:
    """Escaped text, with the names that messages put in backticks set as code."""
    return Markup(re.sub(r"`([^`\n]+)`", r"<code>\1</code>", str(escape(text))))


def _script_json(value: object) -> Markup:
    """JSON for a script element, which no text in it can close."""
    return Markup(orjson.dumps(value).decode().replace("<", r"\u003c"))
