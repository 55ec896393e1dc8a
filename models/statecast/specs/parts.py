"""The parts that a model may be declared from. Each has a short form, which is read as its object."""

from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import BeforeValidator, Field, StrictBool, StrictFloat, Tag, model_validator

from statecast.specs.base import Spec
from statecast.specs.data import Name
from statecast.specs.quantities import forms

TrendForm = Literal["local_level", "local_linear", "smooth", "damped", "drift", "straight"]
_Count = Annotated[int, Field(ge=0, le=10**9, strict=True)]
_Period = Annotated[StrictFloat, Field(ge=2, le=10**9)]
_MOST_OF_A_KIND = 500


class Part(Spec):
    """What every part but a regressor has."""

    name: Name | None = None
    """Its name in equations and results, with which its parameters' names begin. By default its kind's."""
    series: Name | None = None
    """The observation that it belongs to, where there are several and none names it."""


class Trend(Part):
    """A level, usually with a slope. The short form is its `form`."""

    form: TrendForm = "local_linear"
    """`local_level` is a random walk, `drift` adds a fixed slope, and `local_linear` one that drifts. In
    `damped` the slope dies away. In `smooth` only the slope has shocks, and `straight` has none."""


class Seasonal(Part):
    """A pattern that repeats, and sums to about zero. The short form is its `period`."""

    period: _Period | None = None
    """In rows, and not necessarily whole. By default a year of the data, or a week of daily data."""
    form: Literal["dummies", "harmonics"] | None = None
    """By default dummies for a whole period of up to 24, and else harmonics."""
    harmonics: Annotated[_Count, Field(ge=1)] | None = None
    """How many, up to half the period. By default that many, but no more than 10."""
    drifting: StrictBool = True
    """Whether the pattern changes over time."""

    @model_validator(mode="after")
    def _check_form(self) -> Self:
        if self.form == "dummies" and self.harmonics:
            raise ValueError("Dummies have no `harmonics`. Leave out one or the other.")
        return self


class Cycle(Part):
    """A damped wave, kept going by shocks. The short form is its `period`."""

    period: (
        Annotated[
            Annotated[_Period, Tag("Number")] | Annotated[tuple[_Period, _Period], Tag("Bounds")],
            forms("Give a number, or a list of two bounds", float="Number", list="Bounds"),
        ]
        | None
    ) = None
    """In rows: a number, or two bounds to estimate it within. By default 1.5 to 12 years."""

    @model_validator(mode="after")
    def _check_bounds(self) -> Self:
        if isinstance(self.period, tuple) and self.period[0] >= self.period[1]:
            raise ValueError("The first bound of `period` has to be below the second.")
        return self


class Arima(Part):
    """An ARMA process, perhaps seasonal or integrated. The short form is its `order`."""

    order: list[_Count] = Field(min_length=2, max_length=3)
    """[p, q] or [p, d, q]: the autoregressive lags, the differences, and the moving-average lags."""
    seasonal_order: list[_Count] | None = Field(default=None, min_length=3, max_length=4)
    """[P, D, Q, period]. Without the period, it is a seasonal's default."""
    drift: StrictBool = False
    """Whether its differences have a mean."""


class Regressor(Spec):
    """An input times a coefficient. The short form is its `name`."""

    name: Name
    """The input, which reads the data column of that name."""
    lag: _Count = 0
    """How many periods earlier it is read."""
    drifting: StrictBool = False
    """Whether the coefficient is a random walk."""
    series: Name | None = None
    """The observation that it explains, where there are several."""


def _short_form(kind: Any, field: str, short: Any) -> BeforeValidator:
    """Reads `true`, and a bare value of `field`, as an object of this kind, alone or in a list."""

    def one(given: Any) -> Any:
        return {} if given is True else given if isinstance(given, dict | Spec) else {field: given}

    def read(given: Any) -> Any:
        if given is None or given is False:
            return None
        if not isinstance(given, list | tuple):
            return one(given)
        is_one = kind in (Cycle, Arima) and given and all(type(each) in (int, float) for each in given)
        return one(given) if is_one else [one(each) for each in given]

    return BeforeValidator(read, json_schema_input_type=bool | short | kind | list[short | kind] | None)


_Kind = TypeVar("_Kind")
_OneOrSeveral = Annotated[
    Annotated[_Kind, Tag("One")] | Annotated[list[_Kind], Field(max_length=_MOST_OF_A_KIND), Tag("Several")],
    forms("Give an object, or a list of them", dict="One", list="Several"),
]
_Arimas = Annotated[_OneOrSeveral[Arima] | None, _short_form(Arima, "order", list[int])]


class Parts(Spec):
    """Each is `true` for its defaults, its short form, an object, or a list of several."""

    trend: Annotated[_OneOrSeveral[Trend] | None, _short_form(Trend, "form", TrendForm)] = None
    """As in `"local_level"`."""
    seasonal: Annotated[_OneOrSeveral[Seasonal] | None, _short_form(Seasonal, "period", float)] = None
    """As in `12`, or `[7, 365.25]` for two."""
    cycle: Annotated[_OneOrSeveral[Cycle] | None, _short_form(Cycle, "period", float | list[float])] = None
    """As in `[6, 32]`."""
    arma: _Arimas = None
    """As in `[2, 1]`."""
    arima: _Arimas = None
    """The same under another name, as in `[0, 1, 1]`."""
    regressors: Annotated[_OneOrSeveral[Regressor] | None, _short_form(Regressor, "name", str)] = None
    """As in `["price", {"name": "income", "drifting": true}]`."""
    constant: StrictBool | None = None
    """Whether to add a constant. By default a series with no equation gets one, unless it has a trend or
    is differenced."""
    noise: StrictBool | None = None
    """Whether to add noise. By default a series with no equation gets it, unless it has an ARMA part."""


def _from_kinds(given: Any) -> Any:
    is_kinds = isinstance(given, list | tuple) and all(isinstance(kind, str) for kind in given)
    return dict.fromkeys(given, True) if is_kinds else given


PartsEntry = Annotated[Parts, BeforeValidator(_from_kinds, json_schema_input_type=Parts | list[str])]
