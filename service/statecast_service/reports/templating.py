"""Jinja, set up so that whatever a template prints is escaped."""

import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Self

import orjson
from jinja2 import ChoiceLoader, Environment, FileSystemBytecodeCache, PackageLoader, StrictUndefined
from jinja2.bccache import Bucket
from markupsafe import Markup, escape

from statecast.compiling import cache_directory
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
        bytecode_cache=_CompiledTemplates.in_users_cache(),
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


class _CompiledTemplates(FileSystemBytecodeCache):
    """Compiling them takes a small command longer than its job. Without the folder it is only slower."""

    @classmethod
    def in_users_cache(cls) -> Self | None:
        with suppress(RuntimeError):  # The user has no home.
            return cls(str(cache_directory() / "templates"), f"{__version__}-%s")
        return None

    def load_bytecode(self, bucket: Bucket) -> None:
        with suppress(OSError):
            super().load_bytecode(bucket)

    def dump_bytecode(self, bucket: Bucket) -> None:
        with suppress(OSError):
            Path(self.directory).mkdir(parents=True, exist_ok=True)
            super().dump_bytecode(bucket)


def _prose(text: str) -> Markup:
    """Escaped text, with the names that messages put in backticks set as code."""
    return Markup(re.sub(r"`([^`\n]+)`", r"<code>\1</code>", str(escape(text))))


def _script_json(value: object) -> Markup:
    """JSON for a script element, which no text in it can close."""
    return Markup(orjson.dumps(value).decode().replace("<", r"\u003c"))
