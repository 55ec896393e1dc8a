"""The OpenAPI document, arranged for reading."""

import json
import re
from collections import defaultdict
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from markdown_it import MarkdownIt
from markupsafe import Markup, escape

Json = dict[str, Any]

_MARKDOWN = MarkdownIt("js-default")  # tables, and no raw HTML
_BOUNDS = {"minimum": "≥", "exclusiveMinimum": ">", "maximum": "≤", "exclusiveMaximum": "<"}
_SCALARS_OR_TEXT = re.compile(r'"(?:[^"\\]|\\.)*"|\[(?:[^\[\]{}"]|"(?:[^"\\]|\\.)*")*\]')
_LINE_BREAK = re.compile(r"\n\s*")


@dataclass(frozen=True)
class Field:
    """A property of a schema, or a parameter of an operation."""

    name: str
    type: Markup
    required: bool
    description: Markup
    rules: str
    """Its default and bounds."""
    location: str = ""


@dataclass(frozen=True)
class Answer:
    status: str
    description: Markup
    type: Markup


@dataclass(frozen=True)
class Operation:
    anchor: str
    method: str
    path: str
    summary: str
    description: Markup
    parameters: list[Field]
    body_types: dict[str, Markup]
    """By media type."""
    body_fields: list[Field]
    example: str
    answers: list[Answer]


@dataclass(frozen=True)
class Schema:
    name: str
    description: Markup
    type: Markup
    fields: list[Field]


class Reference:
    """What the template of `/docs` prints."""

    def __init__(self, openapi: Json) -> None:
        self._schemas: Json = openapi.get("components", {}).get("schemas", {})
        self.description = _markdown(openapi["info"].get("description", ""))
        self.tag_descriptions = {
            tag["name"]: _markdown(tag.get("description", "")) for tag in openapi.get("tags", [])
        }
        by_tag: dict[str, list[Operation]] = defaultdict(list, {tag: [] for tag in self.tag_descriptions})
        for path, methods in openapi["paths"].items():
            for method, operation in methods.items():
                by_tag[operation.get("tags", ["Other"])[0]].append(self._operation(method, path, operation))
        self.operations = dict(by_tag)
        self.schemas = [
            Schema(name, _markdown(schema.get("description", "")), _type(schema), _fields(schema))
            for name, schema in sorted(self._schemas.items())
        ]

    def _operation(self, method: str, path: str, operation: Json) -> Operation:
        bodies = operation.get("requestBody", {}).get("content", {})
        body = bodies.get("application/json", {})
        schema = self._resolved(body.get("schema", {}))
        return Operation(
            anchor=operation["operationId"],
            method=method.upper(),
            path=path,
            summary=operation.get("summary", ""),
            description=_markdown(operation.get("description", "")),
            parameters=[_parameter(each) for each in operation.get("parameters", [])],
            body_types={media_type: _type(each.get("schema", {})) for media_type, each in bodies.items()},
            body_fields=_fields(schema),
            example=_example(body, schema),
            answers=[_answer(status, each) for status, each in sorted(operation["responses"].items())],
        )

    def _resolved(self, schema: Json) -> Json:
        return self._schemas[_name(schema)] if "$ref" in schema else schema


def _name(reference: Json) -> str:
    return str(reference["$ref"]).rpartition("/")[2]


def _parameter(parameter: Json) -> Field:
    schema = parameter.get("schema", {})
    description = _markdown(parameter.get("description") or schema.get("description", ""))
    return Field(
        parameter["name"],
        _type(schema),
        parameter.get("required", False),
        description,
        _rules(schema),
        parameter["in"],
    )


def _fields(schema: Json) -> list[Field]:
    required = schema.get("required", [])
    return [
        Field(name, _type(each), name in required, _markdown(_described(each)), _rules(each))
        for name, each in schema.get("properties", {}).items()
    ]


def _members(schema: Json) -> list[Json]:
    return schema.get("anyOf") or schema.get("oneOf") or schema.get("allOf") or []


def _described(schema: Json) -> str:
    """An optional field's description may sit on the member that is not null."""
    return next((each["description"] for each in (schema, *_members(schema)) if "description" in each), "")


def _answer(status: str, response: Json) -> Answer:
    types = [
        _type(each["schema"]) if "json" in media_type and each.get("schema") else escape(media_type)
        for media_type, each in response.get("content", {}).items()
    ]
    return Answer(status, _markdown(response.get("description", "")), Markup(" or ").join(types))


def _type(schema: Json | bool) -> Markup:
    """A schema in a few words, with links to the schemas that it names."""
    if not isinstance(schema, dict):
        return Markup("anything")
    if "$ref" in schema:
        return Markup('<a href="#schema-{0}">{0}</a>').format(_name(schema))
    if members := _members(schema):
        return Markup(" | ").join(dict.fromkeys(map(_type, members)))
    if "enum" in schema or "const" in schema:
        choices = schema.get("enum") or [schema["const"]]
        return Markup(" | ").join(Markup("<code>{}</code>").format(json.dumps(each)) for each in choices)
    if isinstance(schema.get("type"), list):
        return Markup(" | ").join(_type(schema | {"type": each}) for each in schema["type"])
    if schema.get("type") == "array":
        return Markup("[{}]").format(_type(schema.get("items", True)))
    if isinstance(schema.get("additionalProperties"), dict):
        return Markup("{{name: {}}}").format(_type(schema["additionalProperties"]))
    return escape(schema.get("format") or schema.get("type", "anything"))


def _rules(schema: Json) -> str:
    default = [f"default {json.dumps(schema['default'])}"] if schema.get("default") is not None else []
    bounds = [
        f"{sign} {each[key]:,.16g}"
        for each in (schema, *_members(schema))
        for key, sign in _BOUNDS.items()
        if key in each
    ]
    return ", ".join([*default, *bounds])


def _example(body: Json, schema: Json) -> str:
    """The first example, with each array of scalars on one line."""
    named = [each["value"] for each in body.get("examples", {}).values()]
    examples = named or ([body["example"]] if "example" in body else schema.get("examples", []))
    if not examples:
        return ""
    text = json.dumps(examples[0], indent=2, ensure_ascii=False)
    return _SCALARS_OR_TEXT.sub(lambda found: _LINE_BREAK.sub(" ", found[0]), text)


@lru_cache(maxsize=4096)
def _markdown(text: str) -> Markup:
    return Markup(_MARKDOWN.render(text))
