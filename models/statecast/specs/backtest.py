"""A backtest's request and result."""

from typing import Annotated, Any, Literal, Self

from pydantic import ConfigDict, Field, model_validator

from statecast.specs.base import Numbers, Record, Result, Table, Tables
from statecast.specs.data import Data, DatedVintage, Name, PeriodText
from statecast.specs.nowcast import NowcastRequest, PredictionRequest

Benchmark = Literal["arima", "ar1", "median"]
Origin = Annotated[int, Field(ge=-120, le=24)]


def _add_example(schema: dict[str, Any]) -> None:
    nowcast = NowcastRequest.model_json_schema()["examples"][0]
    schema["examples"] = [{**nowcast, "first": "2022Q4", "last": "2023Q3", "benchmark": "ar1"}]


class BacktestRequest(PredictionRequest):
    """Replays a nowcast over past periods, each time with only what had been published by then."""

    model_config = ConfigDict(json_schema_extra=_add_example)

    data: Data | None = None  # type: ignore[assignment]
    """The latest data, which give the outcomes. With `vintages`, the latest of those by default."""
    horizon: int = Field(default=1, ge=0, le=120)
    """Accepted so that a nowcast's request can be sent as it is. `origins` sets how far ahead to predict."""
    from_job: Annotated[str, Field(min_length=1, max_length=100)] | None = None
    """A nowcast whose series, preparation and parameters are used at every origin, with no refit."""
    first: PeriodText | None = None
    """The first period to predict. By default, the later half of the target's sample with its indicators,
    up to 40 periods."""
    last: PeriodText | None = None
    """The last period to predict. By default the target's last published one."""
    origins: list[Origin] = Field(default=[0], min_length=1, max_length=48)
    """When each prediction is made, in months from the end of the period predicted: -2 is before it."""
    refit_every: int = Field(default=4, ge=1, le=100_000)
    """How many of the target's periods pass between fits of the nowcast and the ARIMA."""
    delays: dict[Name, Annotated[int, Field(ge=0, le=120)]] | None = None
    """By series, the months from a period's end to its publication. By default, the data's ragged edge."""
    vintages: Annotated[list[DatedVintage | Data], Field(min_length=1, max_length=2000)] | None = None
    """Real vintages to use in place of `delays`. One with no date, here or on its dataset, is dated by
    its last month with a value."""
    benchmark: Benchmark = "arima"
    """The model that the ratios and the Diebold-Mariano test compare with."""

    @model_validator(mode="after")
    def _has_one_source_of_history(self) -> Self:
        if self.data is None and self.vintages is None:
            raise ValueError("`data` is required")
        if self.delays and self.vintages:
            raise ValueError("Real `vintages` have their own delays: leave `delays` out")
        if len(set(self.origins)) < len(self.origins):
            raise ValueError("`origins` has the same origin twice")
        return self


class BacktestSummary(Record):
    """What was tested, and the nowcast's scores at the origin nearest the period's end."""

    target: str
    transform: str
    """The transform whose units the predictions are in. It is settled at the first origin."""
    scale: float
    """What the transformed target was multiplied by."""
    first: str
    """The first period predicted."""
    last: str
    """The last period predicted."""
    benchmark: str
    refits: int
    origin: int
    """The origin that the fields below describe."""
    count: int
    """Predictions with a known outcome."""
    msfe: float | None
    msfe_ratio: float | None
    """Below 1, the nowcast beats the benchmark."""
    coverage: float | None
    best_benchmark: str | None
    """The one with the lowest MSFE at that origin."""
    best_msfe_ratio: float | None
    """The nowcast's MSFE over that benchmark's."""
    calm_count: int
    """This and the next two are the same again, with the crisis periods left out."""
    calm_best_benchmark: str | None
    calm_best_msfe_ratio: float | None


class Predictions(Table):
    """What each model said at each origin, in the units of the transformed target."""

    period: list[str]
    origin: list[int]
    model: list[str]
    """`dfm` is the request's nowcast, whatever its method. The others are `arima`, `ar1` and `median`."""
    mean: Numbers
    sd: Numbers
    lower: Numbers
    upper: Numbers
    actual: Numbers
    crisis: list[bool]
    """Whether, with hindsight, the period is in an upheaval or its aftermath, an outlier, or excluded."""


class Scores(Table):
    """Each model's record at each origin. Ratios are to the benchmark's."""

    model: list[str]
    origin: list[int]
    count: list[int]
    msfe: Numbers
    """Mean squared forecast error."""
    mae: Numbers
    """Mean absolute error."""
    mape: Numbers
    """Mean absolute error in per cent of the outcome, over the outcomes that are not zero."""
    msfe_ratio: Numbers
    mae_ratio: Numbers
    mape_ratio: Numbers
    dm_pvalue: Numbers
    """Of the two-sided Diebold-Mariano test on squared errors, with the small-sample correction."""
    coverage: Numbers
    """The share of outcomes inside their interval."""
    crps: Numbers
    """The mean continuous ranked probability score; lower is better."""


class Delays(Table):
    """The publication delays that the replay assumed."""

    name: list[str]
    months: list[int]


class BacktestTables(Tables):
    """A backtest's tables."""

    predictions: Predictions
    scores: Scores
    calm_scores: Scores
    """With the crisis periods left out. The members of a combination follow the benchmarks."""
    member_scores: Scores | None = None
    """Of each member of a combination."""
    delays: Delays | None = None


class BacktestResult(Result):
    """A finished backtest."""

    summary: BacktestSummary
    tables: BacktestTables
