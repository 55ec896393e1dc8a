"""Write the typed keyword arguments of the library and the client from the requests' schemas.

An editor reads only source code, and the client may not import the schemas, so they are written out.
"""

import json
import textwrap
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import BaseModel

from statecast.jobs.registry import KINDS
from statecast.specs.reading import ReadOptions

MODULE = Path(__file__).parents[1] / "models/statecast_shared/fields.py"
_WIDTH = 110
_SCALARS = {"string": "str", "integer": "int", "number": "float", "boolean": "bool", "null": "None"}
# Where Python callers may pass more than JSON can hold.
_WIDER = {
    "data": "Data",
    "vintages": "Sequence[Data]",
    "from_vintage": "str | datetime.date",
    **dict.fromkeys(("job", "from_job"), "str | HasId"),
    **dict.fromkeys(("start", "end", "first", "last", "period", "first_period"), "Period"),
}
_HEAD = '''\
"""The keyword arguments of the job functions. `make generated` writes this file: edit the schemas instead."""

from __future__ import annotations

import datetime
import inspect
import os
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, Protocol, TypedDict, TypeVar


class HasId(Protocol):
    """A job or a dataset."""

    @property
    def id(self) -> str: ...


if TYPE_CHECKING:  # pandas is slow to import, and only type checkers read these.
    import pandas as pd

    Table = str | os.PathLike[str] | pd.DataFrame | pd.Series | HasId | Mapping[str, Any]
    Data = Table | Sequence[Table]
    Period = str | int | pd.Period | datetime.date

_Function = TypeVar("_Function", bound=Callable[..., Any])


def shows(*groups: type) -> Callable[[_Function], _Function]:
    """Have `help` list the fields, with their types and meanings, as the function's own."""

    def decorate(function: Any) -> Any:
        signature = inspect.signature(function)
        *own, rest = signature.parameters.values()
        for name, hint in (item for group in groups for item in group.__annotations__.items()):
            written = hint.__forward_arg__
            own.append(inspect.Parameter(name, rest.KEYWORD_ONLY, default=..., annotation=written))
        function.__signature__ = signature.replace(parameters=[*own, rest.replace(annotation=Any)])
        function.__doc__ = "\\n\\n".join(inspect.getdoc(part) or "" for part in (function, *groups))
        return function

    return decorate
'''


class Argument(NamedTuple):
    name: str
    annotation: str
    meaning: str


_PROGRESS = Argument(
    "progress",
    "bool | Callable[[int, int, str], None]",
    "True for a bar, or a function of (done, total, step).",
)
_CLIENT_OPTIONS = [
    Argument("wait", "bool", "Whether to wait for the job to end. Default: True."),
    Argument("timeout", "float | None", "The most seconds to wait."),
    Argument("idempotency_key", "str | None", "A call that repeats this key gets the first call's job."),
]


def source() -> str:
    """The text that the module should have."""
    classes = [_class("ReadOptions", _arguments(ReadOptions)), _class("Waiting", _CLIENT_OPTIONS)]
    for kind in KINDS.values():
        name = kind.request_type.__name__.removesuffix("Request")
        classes.append(_class(name, [*_arguments(kind.request_type), _PROGRESS]))
        classes.append(f'class Remote{name}({name}, Waiting):\n    """The same, for the client."""\n')
    return "\n\n".join([_HEAD, *classes])


def _class(name: str, arguments: list[Argument]) -> str:
    meanings = [
        textwrap.fill(f"{a.name}: {a.meaning}", _WIDTH, initial_indent=" " * 4, subsequent_indent=" " * 8)
        for a in arguments
    ]
    keys = [f"    {a.name}: {a.annotation}" for a in arguments]
    lines = [f"class {name}(TypedDict, total=False):", '    """', *meanings, '    """', "", *keys, ""]
    return "\n".join(lines)


def _arguments(request: type[BaseModel]) -> list[Argument]:
    schema = request.model_json_schema()
    arguments = []
    for name, field in schema["properties"].items():
        types = _types(field, schema.get("$defs", {}))
        if name in _WIDER:
            types = [_WIDER[name], *(["None"] if "None" in types else [])]
        meaning = field.get("description") or field.get("anyOf", [{}])[0].get("description", "")
        if name in ("data", "vintages"):
            meaning += " A path, a frame or a Dataset may stand for an id."
        if name == "series" and "other_series" in schema["properties"]:
            types = ["str", "os.PathLike[str]", *types]
            meaning += " The path of a specification sheet may stand for them."
        if name == "model" and "DynareModel" in json.dumps(field):
            types.insert(1, "os.PathLike[str]")
            meaning += " The path of a .mod file may stand for a definition."
        if name in schema.get("required", ()):
            meaning += " Required."
        elif isinstance(field.get("default"), str | int | float):
            meaning += f" Default: {field['default']!r}."
        arguments.append(Argument(name, " | ".join(types), meaning.strip()))
    return arguments


def _types(schema: dict[str, Any], definitions: dict[str, Any]) -> list[str]:
    """The members of the union that a JSON schema allows."""
    if "$ref" in schema:
        return _types(definitions[schema["$ref"].rpartition("/")[2]], definitions)
    if choices := schema.get("anyOf") or schema.get("oneOf"):
        return list(dict.fromkeys(name for choice in choices for name in _types(choice, definitions)))
    if values := schema.get("enum") or ([schema["const"]] if "const" in schema else []):
        return [f"Literal{json.dumps(values)}"]
    if schema.get("type") == "array":
        return [f"Sequence[{' | '.join(_types(schema.get('items', {}), definitions))}]"]
    if schema.get("type") == "object":
        return ["Mapping[str, Any]"]
    kind = schema.get("type")
    return [_SCALARS.get(name, "Any") for name in (kind if isinstance(kind, list) else [kind])]


if __name__ == "__main__":
    MODULE.write_text(source(), "utf-8")
