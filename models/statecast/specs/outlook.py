"""What a nowcast says besides its forecasts: growth as it is quoted, the other paths, and scenarios."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from statecast.specs.base import Label, Numbers, Spec, Table
from statecast.specs.data import Name, PeriodText

BASELINE = "baseline"
TargetUnits = Literal["level", "log", "log_times_100", "pct", "pct_annualized", "pct_yoy"]


class Assumption(Spec):
    """One value of one series. Give either `pct` or `value`."""

    name: Name
    """A series of the model."""
    period: PeriodText
    """At the series' own frequency, or a month if it is daily or weekly."""
    pct: Annotated[float, Field(gt=-100)] | None = None
    """The per cent change of the data's value on the period before."""
    value: float | None = None
    """The value as the data would have it, before any adjustment or transform."""

    @model_validator(mode="after")
    def _has_one_amount(self) -> Self:
        if (self.pct is None) == (self.value is None):
            raise ValueError("Give either `pct` or `value`.")
        return self


def _leaves_baseline_free(scenarios: dict[str, list[Assumption]]) -> dict[str, list[Assumption]]:
    if BASELINE in scenarios:
        raise ValueError(f"The name {BASELINE} is for the forecast with no assumptions. Choose another.")
    return scenarios


Scenarios = Annotated[
    dict[Label, Annotated[list[Assumption], Field(min_length=1, max_length=500)]],
    Field(max_length=50),
    AfterValidator(_leaves_baseline_free),
]


class NowcastGrowth(Table):
    """The target's growth in per cent, in each way that it is quoted."""

    period: list[str]
    """A year, for `calendar_year`."""
    measure: list[str]
    """`period` (on the one before), `annualized`, `year_on_year` or `calendar_year`."""
    mean: Numbers
    """On the path of the mean forecasts."""
    lower: Numbers
    upper: Numbers
    below_zero: Numbers
    """The probability of a fall, from 0 to 1."""


class NowcastIndicators(Table):
    """Each indicator's own forecasts, from its first unpublished period to the end of the target's."""

    period: list[str]
    name: list[str]
    mean: Numbers
    """In the units of the transformed series."""
    level: Numbers
    """`mean` in the units of the data."""


class NowcastMonthlyPath(Table):
    """A target that is coarser than the panel, in each of the panel's periods."""

    period: list[str]
    name: list[str]
    mean: Numbers
    """The month's own figure, under the target's transform and scale."""
    rolling: Numbers
    """The figure of the three months (for a quarterly target) that end in it. At a quarter's end it is the
    published figure, or the forecast."""


class NowcastScenarios(Table):
    """The forecasts under `baseline`, which assumes nothing, and under each scenario."""

    scenario: list[str]
    period: list[str]
    mean: Numbers
    """In the units of the transformed target."""
    lower: Numbers
    upper: Numbers
    difference: Numbers
    """From the baseline's mean."""


class NowcastAssumptions(Table):
    """The values that each scenario puts in the data."""

    scenario: list[str]
    name: list[str]
    period: list[str]
    value: Numbers
    """In the units of the data."""
    pct: Numbers
    """Its per cent change on the period before, where that is positive."""
    source: list[str]
    """`value` or `pct`, as in the request, or `forecast` for an unpublished period that a `pct` builds on."""
