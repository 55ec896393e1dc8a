"""The request and result of news: why a prediction moved from one vintage to the next."""

from pydantic import ConfigDict

from statecast.specs.base import JobRequest, Numbers, Record, Result, Table, Tables
from statecast.specs.data import Data, Id, Name, PeriodText


class NewsRequest(JobRequest):
    """Splits the change in a prediction into new releases, revisions and re-estimation."""

    job: Id
    """A nowcast, a tracker or the estimation of a linear model, made on the earlier vintage."""
    data: Data
    target: Name | None = None
    """The series predicted, or a state of a linear model. By default a nowcast's target, or a model's only
    observation."""
    period: PeriodText | None = None
    """The period predicted. By default the target's first unpublished one in the earlier vintage."""
    refit: bool = False
    """Whether to fit the model again on the later vintage, and count what that changes as `reestimation`."""

    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {
                    "job": "ID-OF-AN-EARLIER-JOB",
                    "data": {"y": [4.1, 4.4, 4.0, 4.6, 4.9, 5.2, 5.0, 5.5]},
                }
            ]
        }
    )


class NewsSummary(Record):
    """`previous + revisions + releases + reestimation = current`."""

    target: str
    target_label: str | None = None
    period: str
    transform: str
    """The transform whose units the figures are in."""
    scale: float
    """What the transformed target was multiplied by."""
    previous: float
    """The prediction from the earlier vintage."""
    revisions: float
    """The effect of old values that were changed or withdrawn."""
    releases: float
    """The effect of values published since."""
    reestimation: float
    """The effect of fitting again; 0 without `refit`."""
    current: float
    """The prediction from the later vintage."""
    previous_vintage: str | None = None
    """The earlier vintage's date, or else its file's name, or else how far its data reach."""
    vintage: str | None = None
    """The same of the later one."""
    largest: str | None = None
    """The series whose releases and revisions have the largest net effect."""


class OfSeries(Table):
    """Rows that are each about one series."""

    name: list[str]
    label: list[str | None]
    category: list[str]
    """`Other` if the series has none."""


class Releases(OfSeries):
    """Each value that the later vintage adds."""

    period: list[str]
    actual: Numbers
    """In the units of the transformed series."""
    expected: Numbers
    """From the earlier values, as revised."""
    news: Numbers
    """`actual - expected`."""
    weight: Numbers
    """How far the later prediction would move if `actual` were one unit higher."""
    impact: Numbers
    """Its part in the move: `weight * news` for a factor model or a linear model. It can differ from that in
    a combination, whose members expect different values, and in the bridge, whose weights vary."""
    transform: list[str]
    scale: Numbers
    actual_pct: Numbers
    """`actual` in per cent, where it is a growth rate. A log change is converted."""
    expected_pct: Numbers


class Revisions(OfSeries):
    """Each series whose old values were changed or withdrawn."""

    impact: Numbers
    changed: list[int]
    """How many of its transformed values differ."""
    withdrawn: list[int]
    """How many are gone."""


class NewsBySeries(OfSeries):
    """Each series' net effect, the largest first."""

    releases: Numbers
    revisions: Numbers
    impact: Numbers
    """`releases + revisions`."""


class NewsByCategory(Table):
    """Each category's net effect, the largest first."""

    category: list[str]
    releases: Numbers
    revisions: Numbers
    impact: Numbers
    """`releases + revisions`."""


class NewsTables(Tables):
    """The tables of news."""

    releases: Releases
    revisions: Revisions
    by_series: NewsBySeries
    by_category: NewsByCategory


class NewsResult(Result):
    """A finished decomposition."""

    summary: NewsSummary
    tables: NewsTables
