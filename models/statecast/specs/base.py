"""What every request and result is made of."""

import ast
import inspect
import json
import math
import re
import sys
from collections.abc import Mapping, Sequence
from functools import cache
from itertools import pairwise
from typing import Annotated, Any, Self

import numpy as np
from pydantic import AfterValidator, BaseModel, ConfigDict, Field, GetJsonSchemaHandler, model_validator
from pydantic_core import CoreSchema, PydanticCustomError

from statecast.errors import quote, suggest

LONGEST_LABEL = 200


def _without_controls(text: str) -> str:
    if re.search(r"[\x00-\x1f\x7f]", text):
        raise ValueError("Leave out control characters, such as line breaks.")
    return text


Label = Annotated[str, Field(min_length=1, max_length=LONGEST_LABEL), AfterValidator(_without_controls)]
Level = Annotated[float, Field(gt=0, lt=1, description="The probability that each interval holds.")]
Seed = Annotated[
    int,
    Field(
        ge=0,
        lt=2**53,
        description="Reproduces the random draws. Without one, one is drawn and given in `summary.seed`.",
    ),
]
Numbers = list[float | None]


class _Described(BaseModel):
    """A string under a field is its description in OpenAPI.

    A job uses few of the classes and none of the descriptions, so both wait until they are needed.
    Pydantic's own `use_attribute_docstrings` would parse each class's source as it is imported.
    """

    model_config = ConfigDict(frozen=True, defer_build=True)

    @classmethod
    def __get_pydantic_json_schema__(cls, core: CoreSchema, handler: GetJsonSchemaHandler) -> dict[str, Any]:
        schema = handler(core)
        described = handler.resolve_ref_schema(schema).get("properties", {})
        for name, field in cls.model_fields.items():
            if (text := field_docstring(cls, name)) and (key := field.alias or name) in described:
                described[key].setdefault("description", text)
        return schema


def field_docstring(model: type[BaseModel], name: str) -> str | None:
    """The string under a field, in the class that declares it."""
    owner = next(base for base in model.__mro__ if name in inspect.get_annotations(base))
    return _field_docstrings(owner.__module__).get((owner.__name__, name))


@cache
def _field_docstrings(module: str) -> dict[tuple[str, str], str]:
    """By the names of the class and the field."""
    found = {}
    for node in ast.parse(inspect.getsource(sys.modules[module])).body:
        for pair in pairwise(node.body if isinstance(node, ast.ClassDef) else ()):
            match node, *pair:
                case ast.ClassDef(owner), ast.AnnAssign(ast.Name(name)), ast.Expr(ast.Constant(str(text))):
                    found[owner, name] = inspect.cleandoc(text)
    return found


class Spec(_Described):
    """Part of a request. Unknown fields, NaN and infinity are refused."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _name_unknown_field(cls, document: Any) -> Any:
        """Pydantic would refuse it too, but without the name that was probably meant."""
        if isinstance(document, dict):
            known = [field.alias or name for name, field in cls.model_fields.items()]
            for key in document:
                if key not in known:
                    message = f"There is no field {quote(key)}.{suggest(str(key), known)}"
                    raise PydanticCustomError("unknown_field", "{message}", {"message": message})
        return document


class JobRequest(Spec):
    """The fields of every kind of job. They change no number, so a fit does not keep them."""

    label: Label | None = Field(default=None, exclude=True)
    """Your own name for the job. Lists show it, and can be filtered by it."""
    webhook: str | None = Field(default=None, min_length=1, max_length=2000, exclude=True)
    """An address that the service tells when the job ends. The service's operator has to have allowed it."""

    @classmethod
    def __get_pydantic_json_schema__(cls, core: CoreSchema, handler: GetJsonSchemaHandler) -> dict[str, Any]:
        """Describe a kind's own fields first, where inheritance would put these."""
        schema = super().__get_pydantic_json_schema__(core, handler)
        fields = handler.resolve_ref_schema(schema)["properties"]
        fields.update({name: fields.pop(name) for name in JobRequest.model_fields if name in fields})
        return schema


class Record(_Described):
    """Part of a result. A number that is not finite is written as null."""

    model_config = ConfigDict(ser_json_inf_nan="null")


class Notice(Record):
    """Something to know before trusting a result."""

    code: str
    """Stable, for programs."""
    message: str
    """In plain words, naming the series or parameters concerned."""


class Table(Record):
    """Columns of equal length."""

    @classmethod
    def of(cls, **columns: Any) -> Self:
        """Build from arrays or lists. Arrays are flattened row by row, and their NaN becomes null."""
        listed = {name: _as_list(column) for name, column in columns.items()}
        if len({len(column) for column in listed.values()}) > 1:
            lengths = {name: len(column) for name, column in listed.items()}
            raise ValueError(f"The columns of {cls.__name__} differ in length: {lengths}")
        return cls.model_validate(listed)

    @classmethod
    def of_rows(cls, rows: Sequence[Mapping[str, Any]]) -> Self:
        """Build from one mapping a row."""
        return cls.of(**{name: [row[name] for row in rows] for name in cls.model_fields})

    @classmethod
    def by_period(cls, periods: list[str], names: list[str], **columns: Any) -> Self:
        """Build a long table from (period, name) arrays."""
        return cls.of(period=[p for p in periods for _ in names], name=names * len(periods), **columns)

    def to_columns(self) -> dict[str, list[Any]]:
        """As its JSON would read back."""
        columns = {}
        for name, field in type(self).model_fields.items():
            column = getattr(self, name)
            if field.annotation == Numbers and not math.isfinite(sum(filter(None, column))):
                column = [value if value is not None and math.isfinite(value) else None for value in column]
            columns[field.serialization_alias or name] = column
        return columns


class Tables(Record):
    """A result's tables by name. One that a job did not produce is left out."""


class Result(Record):
    """What a job that succeeded holds. Each kind narrows `summary` and `tables`."""

    summary: Record
    tables: Tables
    warnings: list[Notice]

    def to_json(self) -> bytes:
        """The document that is stored and served."""
        absent = {name for name, table in self.tables if table is None}
        return self.__pydantic_serializer__.to_json(self, exclude={"tables": absent}, by_alias=True)

    def to_document(self) -> dict[str, Any]:
        """As Python's objects. Writing the tables out and reading them back would slow a small job."""
        rest = json.loads(self.__pydantic_serializer__.to_json(self, exclude={"tables"}, by_alias=True))
        tables = {name: table.to_columns() for name, table in self.tables if table is not None}
        return {"summary": rest["summary"], "tables": tables} | rest


def _as_list(column: Any) -> list[Any]:
    if not isinstance(column, np.ndarray):
        return list(column)
    flat = column.ravel()
    if flat.dtype.kind == "f" and not (finite := np.isfinite(flat)).all():
        flat = flat.astype(object)
        flat[~finite] = None
    return flat.tolist()
