"""How a request chooses its data."""

from datetime import date
from typing import Annotated, Any, Literal, get_args

from pydantic import (
    BeforeValidator,
    Discriminator,
    Field,
    StrictBool,
    StrictFloat,
    StrictInt,
    StrictStr,
    Tag,
    WithJsonSchema,
    field_validator,
)

from statecast.errors import quote, suggest
from statecast.specs.base import JobRequest, Label, Notice, Record, Spec

TransformName = Literal[
    "level",
    "diff",
    "diff2",
    "log",
    "log_diff",
    "log_diff2",
    "pct",
    "pct_annualized",
    "pct_yoy",
    "diff_yoy",
    "pct_diff",
    "auto",
]
FRED_UNITS = {
    "lin": "level",
    "chg": "diff",
    "ch1": "diff_yoy",
    "pch": "pct",
    "pc1": "pct_yoy",
    "pca": "pct_annualized",
}
FRED_MD_CODES = {1: "level", 2: "diff", 3: "diff2", 4: "log", 5: "log_diff", 6: "log_diff2", 7: "pct_diff"}
_SPELLINGS = (
    {name: name for name in get_args(TransformName)}
    | FRED_UNITS
    | {str(code): name for code, name in FRED_MD_CODES.items()}
)


def canonical_transform(given: Any) -> str:
    spelling = str(given).lower()
    if spelling not in _SPELLINGS:
        raise ValueError(f"{quote(given)} is not a transform.{suggest(spelling, _SPELLINGS)}")
    return _SPELLINGS[spelling]


def _period_as_text(given: Any) -> Any:
    return str(given) if type(given) is int else given


def _form_of_data(data: Any) -> str | None:
    forms: dict[type, str] = {str: "id", list: "ids", tuple: "ids", dict: "table"}
    return forms.get(type(data))


Transform = Annotated[
    TransformName,
    BeforeValidator(canonical_transform),
    WithJsonSchema({"enum": [*_SPELLINGS, *FRED_MD_CODES]}),
]
PeriodText = Annotated[
    str, Field(max_length=32), BeforeValidator(_period_as_text, json_schema_input_type=str | int)
]
Name = Annotated[str, Field(min_length=1, max_length=1000)]
Id = Annotated[str, Field(min_length=1, max_length=200)]
InlineTable = dict[str, list[StrictInt | StrictFloat | StrictBool | StrictStr | None]]
Data = Annotated[
    Annotated[Id, Tag("id")]
    | Annotated[list[Id], Field(min_length=1, max_length=1000), Tag("ids")]
    | Annotated[InlineTable, Tag("table")],
    Discriminator(
        _form_of_data,
        custom_error_type="data_form",
        custom_error_message="Give a dataset's id, a list of ids, or a table as an object of arrays",
    ),
    Field(description="A dataset's id, a list of ids to join, or a table with an optional `period` column."),
]


class DatedVintage(Spec):
    """A vintage whose date the request gives."""

    data: Data
    vintage: date
    """The day on which the data were as they are here."""


class SeriesChoice(Spec):
    """Where one series comes from, and what is done to it."""

    column: Name | None = None
    """The data's name for it. By default, its own name."""
    transform: Transform | None = None
    """By default `level` in an estimation. In a factor job, the file's own code, or else `auto`."""
    scale: float | None = None
    """Multiplies the series after the transform."""
    seasonal: Literal["none", "adjust", "auto"] | None = None
    """Whether to remove a seasonal pattern. By default `auto` where the transform is `auto`, else `none`."""
    measured: Literal["average", "end"] | None = None
    """In a factor job, how a series that is coarser than the panel comes of the panel's periods: as their
    `average` or sum, like GDP (the default), or as it stands at the `end` of the last, like a debt. With
    `end`, a daily or weekly series gives each month's last value in place of its mean."""
    blocks: Annotated[list[Name], Field(max_length=100)] | None = None
    """The blocks of a factor model whose factors it loads on."""
    label: Label | None = None
    """A name for people. By default, the description that its file gives."""
    category: Label | None = None
    """The group that its news is summed in, such as `Labour`."""

    @field_validator("scale")
    @classmethod
    def _refuse_zero(cls, scale: float | None) -> float | None:
        if scale == 0:
            raise ValueError("A scale of 0 would erase the series.")
        return scale


class DataRequest(JobRequest):
    """The fields of every job that reads data."""

    data: Data
    series: dict[Name, SeriesChoice] | None = None
    """By name: a model's observations and inputs, or the series that make up a factor job's panel."""
    start: PeriodText | None = None
    """The sample's first period. The cut comes after the transforms."""
    end: PeriodText | None = None
    """The sample's last period."""


class PanelRequest(DataRequest):
    """The fields of every job that makes a panel of its data."""

    other_series: Literal["drop", "keep"] = "drop"
    """What becomes of the columns that `series` does not name. Without `series`, all are kept."""


class Specification(Record):
    """What a specification sheet says of its series."""

    series: dict[str, SeriesChoice]
    """To be sent as a request's `series`."""
    warnings: list[Notice]
