"""Pieces of OpenAPI for what FastAPI cannot see, since the routes read their bodies themselves."""

from collections.abc import Sequence
from typing import Any

from pydantic import BaseModel

LOCATION = {"Location": {"description": "Its path.", "required": True, "schema": {"type": "string"}}}
CSV_CONTENT = {"text/csv": {"schema": {"type": "string", "description": "UTF-8, with a byte-order mark."}}}
ANY_TABLE = {
    "type": "object",
    "description": "Columns of equal length.",
    "additionalProperties": {"type": "array", "items": {"type": ["number", "string", "boolean", "null"]}},
}


def schema_of(model: type[BaseModel]) -> dict[str, Any]:
    """A reference to a model that some answer holds, which is what puts it among the components."""
    return {"$ref": f"#/components/schemas/{model.__name__}"}


def media_type(schema: dict[str, Any], examples: Sequence[Any]) -> dict[str, Any]:
    """One form that a body can take."""
    named = {f"example_{number}": {"value": example} for number, example in enumerate(examples, 1)}
    return {"schema": schema, "examples": named}


def json_body(schema: dict[str, Any], examples: Sequence[Any]) -> dict[str, Any]:
    """The `requestBody` of a route that reads JSON."""
    return {"required": True, "content": {"application/json": media_type(schema, examples)}}
