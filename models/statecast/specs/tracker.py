"""A tracker's request and result: a nowcast followed over dated vintages, with every move explained."""

from datetime import date
from typing import Annotated, Any, Literal

from pydantic import ConfigDict, Field, field_validator
from pydantic.json_schema import SkipJsonSchema

from statecast.specs.base import Numbers, Record, Result, Table, Tables
from statecast.specs.data import Data, DatedVintage, Id
from statecast.specs.news import Releases
from statecast.specs.nowcast import NowcastRequest, PredictionRequest, PreparedSeries

Refit = Literal["on_release", "never", "always"]


def _add_example(schema: dict[str, Any]) -> None:
    nowcast = NowcastRequest.model_json_schema()["examples"][0]
    earlier = {name: column[:-1] for name, column in nowcast["data"].items()}
    vintages = [
        {"data": earlier, "vintage": "2023-12-15"},
        {"data": nowcast["data"], "vintage": "2024-01-19"},
    ]
    schema["examples"] = [{"vintages": vintages, "target": nowcast["target"]}]


class TrackerRequest(PredictionRequest):
    """Follows a nowcast over dated vintages, and explains each move. `vintages` and `target` are enough."""

    model_config = ConfigDict(json_schema_extra=_add_example)

    data: SkipJsonSchema[None] = None  # type: ignore[assignment]
    vintages: Annotated[list[DatedVintage | Data], Field(min_length=1, max_length=2000)]
    """The data as they stood on each date, in any order. Each needs a date, here or on its dataset."""
    from_job: Id | None = None
    """A tracker to extend by later `vintages`, or a nowcast to start from. Its settings carry over."""
    from_vintage: date | None = None
    """The date of the data of the nowcast that `from_job` names, if they had none."""
    refit: Refit = "on_release"
    """When the model is fitted again: when the target gains a period, `never`, or on every vintage."""

    @field_validator("data", mode="before")
    @classmethod
    def _refuse_data(cls, data: Any) -> None:
        if data is not None:
            raise ValueError("A tracker takes `vintages` in its place.")


class TrackerSummary(Record):
    """The latest nowcast, and its move: `previous + revisions + releases + reestimation = nowcast`."""

    target: str
    target_label: str | None
    transform: str
    """The transform whose units the figures are in."""
    scale: float
    """What the transformed target was multiplied by."""
    vintage: str
    """The date of the latest vintage."""
    period: str
    """The target's first unpublished period in that vintage."""
    nowcast: float
    """The prediction for that period."""
    lower: float
    upper: float
    level: float
    """The probability that each interval holds."""
    previous_vintage: str | None
    previous: float | None
    """That vintage's prediction for the same period, if it made one."""
    revisions: float
    releases: float
    reestimation: float
    vintages: int
    """How many have been tracked."""
    refit: str
    fitted_on: str
    """The date of the vintage on which the model was last fitted."""
    columns_left_out: int = 0
    """How many of the latest vintage's columns `series` does not name, unless `other_series` keeps them."""


class Evolution(Table):
    """Each vintage's prediction of each period that was then open, in the target's transformed units."""

    vintage: list[str]
    period: list[str]
    mean: Numbers
    lower: Numbers
    upper: Numbers


class Impacts(Table):
    """What moved each prediction. A vintage's impacts on a period sum to its move in `evolution`."""

    vintage: list[str]
    period: list[str]
    kind: list[str]
    """`release`, `revision` or `reestimation`."""
    category: list[str]
    """The series' category, or `Other` if it has none. For a new fit it is `Re-estimation`."""
    name: list[str | None]
    """The series. A new fit has none."""
    impact: Numbers


class TrackedReleases(Releases):
    """Each value that the latest vintage adds, once for each prediction that it moves."""

    predicted: list[str]
    """The target's period that `weight` and `impact` are about."""


class Outcomes(Table):
    """The official figures of the periods that were tracked, in the target's transformed units."""

    period: list[str]
    vintage: list[str]
    """The first that had the figure."""
    first: Numbers
    """The figure in that vintage."""
    latest: Numbers
    """The figure in the latest one."""


class TrackedVintages(Table):
    """What each vintage brought."""

    vintage: list[str]
    released: list[int]
    """How many values it added."""
    revised: list[int]
    """How many transformed values it changed or withdrew."""
    fitted: list[bool]
    """Whether the model was fitted on it."""


class TrackerTables(Tables):
    """A tracker's tables."""

    evolution: Evolution
    impacts: Impacts
    releases: TrackedReleases
    outcomes: Outcomes
    vintages: TrackedVintages
    series: PreparedSeries


class TrackerResult(Result):
    """A finished tracker."""

    summary: TrackerSummary
    tables: TrackerTables
