"""What is checked when a tracker is submitted, and where it starts from."""

from dataclasses import dataclass, replace
from datetime import date
from itertools import pairwise

from statecast.data.dataset import Dataset
from statecast.data.vintages import last_month
from statecast.errors import InvalidInput, quote
from statecast.jobs.contract import Fit, Plan, Sources
from statecast.limits import Limits
from statecast.nowcasting.fitted import FittedNowcast, stored_vintage
from statecast.nowcasting.fitting import prepare
from statecast.nowcasting.forecast_window import forecast_window
from statecast.nowcasting.planning import earlier_fit
from statecast.nowcasting.preparation.candidates import require_known, with_named_columns
from statecast.specs.tracker import TrackerRequest
from statecast.tracking.vintages import Vintage, dated_vintages

CARRIED_OVER = ("horizon", "level", "end", "refit")
"""What an extension takes from the earlier job besides its fit, unless the request says otherwise."""
_SECONDS_PER_VALUE = 1e-6
_REFIT_IN_STEPS = 10


@dataclass(frozen=True, eq=False)
class Start:
    """The job that `from_job` names."""

    fitted: FittedNowcast
    vintage: Vintage
    history: Fit | None
    """A nowcast has none."""


def plan(request: TrackerRequest, sources: Sources, limits: Limits) -> Plan:
    """Tries the first vintage in full. Of the others it checks only the target, as the rest takes the run."""
    request, start, vintages = set_up(request, sources, limits)
    first, steps = vintages[0], [_SECONDS_PER_VALUE * _size(vintage.data) for vintage in vintages]
    with first.named_in_faults():
        if start is None:
            prepared = prepare(request, with_named_columns(request, first.data), limits)
            recipe, fit_seconds = prepared.recipe, prepared.seconds(limits)
        else:
            recipe, fit_seconds = start.fitted.recipe, _REFIT_IN_STEPS * steps[0]
        periods = len(forecast_window(recipe, first.data, request.horizon, limits).periods)
    ends = []
    for vintage in [start.vintage, *vintages] if start else vintages:
        with vintage.named_in_faults():
            ends.append(last_month(vintage.data.column(recipe.target.column, "target")) or 0)
            if ends[-1] < max(ends):
                raise InvalidInput(
                    f"The target {quote(recipe.target.name)} ends earlier than in the vintage before. "
                    "Check the dates, and that each vintage has its whole history."
                )
    refits = sum(
        request.refit == "always" or (request.refit == "on_release" and before != now)
        for before, now in pairwise(ends)
    )
    # Each series can have a release and a revision, in a row of six cells.
    cells = 12 * len(vintages) * periods * len(recipe.names)
    limits.check("max_result_cells", cells, "The number of cells that `impacts` may need")
    return Plan(periods * sum(steps) + (refits + (start is None)) * fit_seconds)


def set_up(
    request: TrackerRequest, sources: Sources, limits: Limits
) -> tuple[TrackerRequest, Start | None, list[Vintage]]:
    """The request with what it takes from an earlier job, that job, and the new vintages."""
    if request.from_job is not None:
        request, start = _continued(request, request.from_job, sources)
        return request, start, dated_vintages(request, start.vintage.day, sources, limits)
    if request.from_vintage is not None:
        raise InvalidInput("`from_vintage` dates the nowcast that `from_job` names, but there is none.")
    vintages = dated_vintages(request, None, sources, limits)
    columns = {name: choice.column or name for name, choice in (request.series or {}).items()}
    require_known(columns, [vintage.data for vintage in vintages])
    return request, None, vintages


def _continued(request: TrackerRequest, job_id: str, sources: Sources) -> tuple[TrackerRequest, Start]:
    fitted, job = earlier_fit(request, job_id, sources), sources.job(job_id)
    assert job.fit is not None
    data, tracked = stored_vintage(job.fit), job.fit.facts.get("tracker")
    earlier = (
        tracked["settings"]
        if tracked
        else {k: job.request[k] for k in ("horizon", "level") if k in job.request}
    )
    given = request.model_fields_set
    if tracked and "level" in given and request.level != earlier["level"]:
        raise InvalidInput(
            f"`level` is {request.level}, but the tracker's intervals so far are at {earlier['level']}. "
            "Leave out `level`, or start a new tracker."
        )
    day = _day_of(data, request.from_vintage)
    inherited = TrackerRequest.model_validate({"vintages": [{}], "from_job": job_id, **earlier})
    request = request.model_copy(
        update={name: getattr(inherited, name) for name in earlier if name not in given}
    )
    history = tracked and Fit(tracked["history"], job.fit.arrays)
    return request, Start(fitted, Vintage(replace(data, vintage=day), day, "the earlier job's"), history)


def _day_of(data: Dataset, given: date | None) -> date:
    if data.vintage and given not in (None, data.vintage):
        raise InvalidInput(f"`from_vintage` is {given}, but the earlier job's data are of {data.vintage}.")
    if (day := data.vintage or given) is None:
        files = f", {quote(data.name)}" if data.name else ""
        raise InvalidInput(
            f"There is no date for the earlier nowcast's data{files}. Give it as `from_vintage`."
        )
    return day


def _size(data: Dataset) -> int:
    return sum(len(series.values) for series in data.series)
