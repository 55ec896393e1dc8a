"""A nowcast's request and result."""

from typing import Annotated, Any, Literal, Self

from pydantic import ConfigDict, Field, model_validator

from statecast.specs.base import Level, Numbers, Record, Result, Spec, Table, Tables
from statecast.specs.data import Id, Name, PanelRequest, PeriodText
from statecast.specs.outlook import (
    NowcastAssumptions,
    NowcastGrowth,
    NowcastIndicators,
    NowcastMonthlyPath,
    NowcastScenarios,
    Scenarios,
    TargetUnits,
)

FactorCount = Annotated[int, Field(ge=1, le=50)]


class PeriodRange(Spec):
    """Periods from one to another, both included."""

    start: PeriodText
    """The first period, such as `2020-03` or `2020Q2`."""
    end: PeriodText
    """The last period."""


Exclusion = PeriodRange | Annotated[list[PeriodText], Field(min_length=2, max_length=2)] | PeriodText


class Screen(Spec):
    """Keeps the series most correlated with the target. Give one of the two fields."""

    min_correlation: Annotated[float, Field(ge=0, le=1)] | None = None
    """The least absolute correlation with the target, at the target's frequency. 0.4 is customary."""
    keep: Annotated[int, Field(ge=1, le=100_000)] | None = None
    """How many series to keep besides the target."""

    @model_validator(mode="after")
    def _has_one_rule(self) -> Self:
        if (self.min_correlation is None) == (self.keep is None):
            raise ValueError("Give either `min_correlation` or `keep`.")
        return self


class FactorModel(Spec):
    """Which model to fit. Every field but `method` is about a dynamic factor model."""

    method: Literal["auto", "bridge", "two_step", "em"] = "em"
    """`two_step` is principal components and one pass of the smoother; `em` goes on from there to the
    maximum of the likelihood; `bridge` is a Bayesian regression on the indicators, with no factors; `auto`
    averages the bridge and a factor model, and chooses their options itself."""
    factors: (
        FactorCount | Literal["auto"] | Annotated[dict[str, FactorCount], Field(min_length=1, max_length=50)]
    ) = "auto"
    """How many factors: a number, a number for each block, or `auto`. That is one for each block where
    the series name blocks, and otherwise Bai and Ng's choice."""
    lags: int = Field(default=1, ge=0, le=24)
    """The order of the factors' VAR."""
    shocks: FactorCount | None = None
    """The rank of the VAR's noise. By default there is a shock for each factor."""
    idiosyncratic: Literal["ar1", "diagonal", "spherical"] = "ar1"
    """Each series' own term: an AR(1), white noise, or white noise of one variance for all."""
    loadings: Literal["free", "fixed"] = "free"
    """`fixed` holds the loadings at their two-step values during EM."""
    rotation: Literal["none", "varimax", "triangular"] = "none"
    """How factors and loadings are shown. `triangular` gives shocks of unit covariance and lower-triangular
    loadings. No rotation changes a forecast."""
    tolerance: float = Field(default=1e-6, ge=0, lt=1)
    """EM stops once an iteration changes the log-likelihood by less than this share of it."""
    max_iterations: int = Field(default=500, ge=0, le=100_000)
    """EM stops here even if it has not converged."""

    @model_validator(mode="after")
    def _leaves_auto_its_choices(self) -> Self:
        if self.method not in ("auto", "bridge"):
            return self
        for name in ("factors", "lags", "shocks", "idiosyncratic", "loadings"):
            if getattr(self, name) != FactorModel.model_fields[name].default:
                fault = (
                    f"auto chooses `{name}` itself" if self.method == "auto" else f"bridge has no `{name}`"
                )
                raise ValueError(f"The method {fault}. Leave it out, or use em.")
        return self


class NowcastFields(PanelRequest):
    """What a nowcast and a backtest share: the panel, its preparation and the model."""

    target: Name
    """The series to predict."""
    target_units: TargetUnits | None = None
    """What the target's values in the data are, for a nowcast's `growth` table. By default levels if its
    transform is a logarithm or a growth rate, and otherwise not known. It changes no forecast."""
    screen: Screen | None = None
    """Leaves out series that have little to do with the target. By default none is left out."""
    exclude: list[Exclusion] = Field(default=[], max_length=200)
    """Periods left out of fitting, each as `{start, end}`, a `[start, end]` pair or one period.
    Forecasts still condition on them."""
    outliers: bool = True
    """Whether to mask extreme values while fitting. Forecasts still condition on them."""
    model: FactorModel = FactorModel(method="auto")
    """By default, a combination of models."""
    level: Level = 0.95


def _example() -> dict[str, Any]:
    """Five years of three indicators, and a GDP that lacks its last quarter."""
    cycle = [((7 * month) % 23 - 11) / 20 + abs(month % 24 - 12) / 6 - 1 for month in range(60)]

    def indicator(loading: float, step: int) -> list[float]:
        return [round(loading * value + ((step * t) % 17 - 8) / 20, 2) for t, value in enumerate(cycle)]

    growth = [
        round(0.5 + sum(cycle[t - 2 : t + 1]) / 4 + (t % 7 - 3) / 20, 2) if t % 3 == 2 and t < 59 else None
        for t in range(60)
    ]
    columns = {"output": indicator(1, 3), "sales": indicator(0.7, 5), "jobless": indicator(-0.5, 11)}
    return {
        "data": {
            "period": [f"{2019 + t // 12}-{t % 12 + 1:02d}" for t in range(60)],
            **columns,
            "gdp": growth,
        },
        "target": "gdp",
    }


class PredictionRequest(NowcastFields):
    """The fields of every job that predicts, from a fit of its own or an earlier job's."""

    target: Name | None = None  # type: ignore[assignment]
    """The series to predict. It may be left out with `from_job`."""
    horizon: int = Field(default=1, ge=0, le=120)
    """How many of the target's periods to forecast past the one that holds the panel's last month."""
    from_job: Id | None = None
    """A nowcast or tracker whose series, preparation and parameters are applied to `data`, with no refit."""

    @model_validator(mode="after")
    def _has_a_target(self) -> Self:
        if self.target is None and self.from_job is None:
            raise ValueError("`target` is missing: name the series to predict.")
        return self


class NowcastRequest(PredictionRequest):
    """Predicts a series' unpublished periods from a panel of others. `data` and `target` are enough."""

    model_config = ConfigDict(json_schema_extra={"examples": [_example()]})

    scenarios: Scenarios = Field(default_factory=dict)
    """By name, sets of assumed values. Each is forecast beside the baseline, with no new fit."""


class NowcastSummary(Record):
    """The answer, and how the fit went."""

    target: str
    """The series predicted."""
    transform: str
    """The transform whose units the nowcast is in."""
    scale: float
    """What the transformed target was multiplied by."""
    period: str
    """The target's first unpublished period."""
    nowcast: float
    """The prediction for that period."""
    sd: float
    """Its standard deviation."""
    lower: float
    """The lower end of its interval."""
    upper: float
    """The upper end of its interval."""
    method: str
    """`auto`, `bridge`, `two_step` or `em`."""
    shown_member: str | None
    """In a combination, the member described by the next four fields and by the tables of factors,
    loadings and likelihood."""
    factors: int
    """The number of factors; 0 for the bridge."""
    loglikelihood: float
    """Of the standardised panel that was fitted (sd with n-1), from a stationary start. For the bridge,
    the log marginal likelihood of the standardised target."""
    iterations: int
    """EM's iterations; 0 for the two-step method."""
    converged: bool
    """False if EM ran out of iterations."""
    series: int
    """How many series were used, the target included."""
    columns_left_out: int = 0
    """How many of the data's columns `series` does not name, unless `other_series` keeps them."""
    start: str
    """The panel's first period."""
    end: str
    """The panel's last period with a value."""
    growth_note: str | None = None
    """Why the `growth` table, or a part of it, is left out."""
    vintage: str | None = None
    """The date of the data, if they have one."""


class NowcastForecasts(Table):
    """The target, from its first unpublished period on, given all the data."""

    period: list[str]
    name: list[str]
    mean: Numbers
    """In the units of the transformed target."""
    sd: Numbers
    lower: Numbers
    upper: Numbers
    level: Numbers
    """`mean` in the units of the data: the transform undone, and any seasonal put back."""
    level_lower: Numbers
    level_upper: Numbers


class NowcastHistory(Table):
    """The target's published values within the sample."""

    period: list[str]
    name: list[str]
    value: Numbers
    """Transformed."""
    level: Numbers
    """As in the data."""


class NowcastFactors(Table):
    """The factors, given all the data."""

    period: list[str]
    name: list[str]
    value: Numbers
    sd: Numbers
    lower: Numbers
    upper: Numbers


class NowcastLoadings(Table):
    """How each standardised series moves with each factor."""

    name: list[str]
    factor: list[str]
    loading: Numbers


class NowcastFitted(Table):
    """The target beside the part of it that the model explains, in its transformed units."""

    period: list[str]
    name: list[str]
    actual: Numbers
    fitted: Numbers


class NowcastLikelihood(Table):
    """The log-likelihood at the two-step values (iteration 0) and after each EM iteration.

    A member with a moving mean has one more row, for the model with that mean added.
    """

    iteration: list[int]
    value: Numbers


class PreparedSeries(Table):
    """What was done to each series."""

    name: list[str]
    label: list[str | None]
    """From the request, or else the description that its file gives."""
    category: list[str | None]
    used: list[bool]
    reason: list[str | None]
    """Why it was left out."""
    frequency: list[str]
    """As in the data, unless it repeats coarser values. Daily and weekly series are averaged to months."""
    transform: list[str | None]
    chosen_by: list[str | None]
    """What chose the transform: `request`, `file`, `test`, or `target` where the test was overruled
    because the series' level, or its change, follows the target clearly better."""
    scale: Numbers
    seasonal: list[str]
    """`adjust` where a seasonal pattern was removed, else `none`."""
    aggregation: list[str | None]
    """How it is made of the panel's finer periods: `none`, `change` (1, 2, 3, 2, 1 for a quarter of months),
    `mean`, `yearly_change`, `second_change` or `change_of_change`. A stock has `end` in place of `mean`, and
    `end_` before the others."""
    outliers: list[int]
    """How many of its values were masked while fitting."""
    correlation: Numbers
    """With the target, at the target's frequency."""
    mean: Numbers
    """Of the transformed values that were fitted."""
    sd: Numbers
    start: list[str | None]
    """Its first period with a value in the sample."""
    end: list[str | None]
    """Its last."""
    count: list[int]
    """How many values it has in the sample."""
    delay: list[int | None]
    """How many of the panel's periods (months, as a rule) it ends before the panel does."""
    discontinued: list[bool]
    """Whether it ended too long ago to be merely late."""


class NowcastMembers(Table):
    """The models that `auto` averages, and what each predicts for the first unpublished period."""

    name: list[str]
    weight: Numbers
    method: list[str]
    factors: list[int]
    series: list[int]
    nowcast: Numbers
    sd: Numbers
    loglikelihood: Numbers
    iterations: list[int]
    converged: list[bool]


class NowcastContributions(Table):
    """The parts that sum to the bridge's prediction for the first unpublished period."""

    name: list[str]
    term: list[str]
    """For an indicator, `sum`, `mean` or `change`. For the target, `lag`, `drift` or `constant`."""
    coefficient: Numbers
    """In the target's transformed units, for a unit of `value`."""
    value: Numbers
    """The weighted sum of the standardised series, with its missing values forecast."""
    contribution: Numbers
    """`coefficient * value`."""


class NowcastParameters(Table):
    """Every member's fitted parameters, which are enough to recompute its predictions."""

    member: list[str]
    parameter: list[str]
    name: list[str]
    """The series or factor whose equation it is in."""
    other: list[str | None]
    """The series, factor, term or period that it goes with."""
    lag: list[int | None]
    """In the panel's periods."""
    value: Numbers


class NowcastTables(Tables):
    """A nowcast's tables."""

    forecasts: NowcastForecasts
    growth: NowcastGrowth | None = None
    scenarios: NowcastScenarios | None = None
    assumptions: NowcastAssumptions | None = None
    indicators: NowcastIndicators | None = None
    monthly_path: NowcastMonthlyPath | None = None
    history: NowcastHistory
    fitted: NowcastFitted
    factors: NowcastFactors | None = None
    loadings: NowcastLoadings | None = None
    likelihood: NowcastLikelihood | None = None
    series: PreparedSeries
    members: NowcastMembers | None = None
    contributions: NowcastContributions | None = None
    parameters: NowcastParameters | None = None


class NowcastResult(Result):
    """A finished nowcast."""

    summary: NowcastSummary
    tables: NowcastTables
