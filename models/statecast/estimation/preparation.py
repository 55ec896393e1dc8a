"""Lay a request's data out for its model: the sample, and the rows after it that the forecasts use."""

from dataclasses import dataclass, replace

import numpy as np

from statecast.arrays import Bools, Floats
from statecast.data.dataset import Dataset
from statecast.data.periods import Frequency
from statecast.data.sample import Sample, select_sample
from statecast.errors import InvalidInput, listing, quote, suggest
from statecast.language.binding import Problem, bind
from statecast.language.model import Given, Model
from statecast.limits import Limits
from statecast.specs.base import Notice
from statecast.specs.data import SeriesChoice
from statecast.specs.estimation import EstimationRequest


@dataclass(frozen=True)
class Setup:
    """A model bound to its data."""

    sample: Sample
    problem: Problem
    """Over the sample alone, so that nothing later bears on the estimates."""
    with_horizon: Problem | None
    """Over the sample and the horizon, if there is one."""
    notices: list[Notice]


def prepare(
    request: EstimationRequest,
    model: Model,
    dataset: Dataset,
    limits: Limits,
    statistics: dict[str, float] | None = None,
) -> Setup:
    """Refuses data that the model cannot be run on, by name. `statistics` replace some of these data's."""
    if not model.observations:
        raise InvalidInput("The model has no `observations`, so data can tell nothing about it.")
    sample = _select(request, model, dataset, limits)
    size = sample.stop - sample.first
    limits.check(
        "max_periods", size + request.horizon, "The number of periods in the sample and the `horizon`"
    )
    notices = [*sample.warnings, *_empty_observations(sample, model)]
    problem = bind(model, *rows_for(sample, model, sample.stop), fading=request.fading)
    if statistics:
        kept = {key: statistics.get(key, own) for key, own in problem.statistics.items()}
        problem = bind(model, *rows_for(sample, model, sample.stop), statistics=kept, fading=request.fading)
    _check_conditions(request, model)
    _check_matrices_by_period(model, sample, request.horizon)
    if not request.horizon:
        return Setup(sample, problem, None, [*notices, *problem.notices])
    future, conditions = _with_future(request, model, sample)
    with_horizon = bind(
        model,
        *rows_for(future, model, sample.stop + request.horizon),
        sample_size=size,
        statistics=problem.statistics,
        fading=request.fading,
    )
    return Setup(sample, problem, with_horizon, [*notices, *with_horizon.notices, *conditions])


def rows_for(sample: Sample, model: Model, stop: int) -> tuple[list[str], dict[str, Floats]]:
    """What `bind` takes, from the sample's first row. A lagged series reaches further back."""
    series = {
        name: column[max(sample.first - model.data_lags.get(name, 0), 0) : stop]
        for name, column in zip(sample.names, sample.values.T, strict=True)
    }
    return sample.labels(sample.first, stop), series


def _select(request: EstimationRequest, model: Model, dataset: Dataset, limits: Limits) -> Sample:
    choices = dict(request.series or {})
    for name, column in model.columns.items():
        choice = choices.get(name, SeriesChoice())
        if column not in (*model.observations, *model.inputs):
            choice = choices.pop(column, choice)
        if column in dataset.by_name or name not in model.optional:
            choices[name] = choice.model_copy(update={"column": choice.column or column})
    offered = dataset.by_name.keys() | choices.keys()
    wanted = dict.fromkeys((*model.observations, *model.inputs))
    for name in choices:
        if name not in wanted:
            raise InvalidInput(
                f"`series` has {quote(name)}, which is not an observation or input of the "
                f"model.{suggest(name, wanted)}"
            )
    names = [name for name in wanted if name in offered or name not in model.optional]
    if not set(names) & set(model.observations):
        raise InvalidInput(f"`data` has none of the model's observations: {listing(model.observations)}.")
    for name in filter(model.transforms.__contains__, names):
        choice = choices.get(name, SeriesChoice())
        choices[name] = choice.model_copy(update={"transform": choice.transform or model.transforms[name]})
    sample = select_sample(
        dataset,
        names,
        choices,
        start=request.start,
        end=request.end,
        inputs=model.inputs,
        frequency=request.frequency and Frequency(request.frequency),
        limits=limits,
    )
    if request.start is None:
        sample = replace(sample, first=_first_with_lags(sample, model))
    if request.end is None:
        sample = replace(sample, stop=_stop_before_future_inputs(sample, model, request.horizon))
    return sample


def _present(sample: Sample, names: tuple[str, ...]) -> Bools:
    """(row, name), for those of the names that the data have."""
    return ~np.isnan(sample.values[:, [name in names for name in sample.names]])


def _first_with_lags(sample: Sample, model: Model) -> int:
    first = sample.first
    for name, column in zip(sample.names, sample.values.T, strict=True):
        if lag := model.data_lags.get(name, 0):
            first = max(first, int(np.isnan(column).argmin()) + lag)
            if first >= sample.stop:
                raise InvalidInput(f"The sample is too short for {quote(name)} at lag {lag}.")
    return first


def _stop_before_future_inputs(sample: Sample, model: Model, horizon: int) -> int:
    """The sample takes in trailing rows with no observation, unless the model could not then be run.

    It could not if the forecasts need those rows' inputs, or if those rows lack an input.
    """
    inputs = _present(sample, model.inputs)
    observed = np.flatnonzero(_present(sample, model.observations).any(axis=1))
    if not inputs.size or not len(observed) or observed[-1] < sample.first:
        return sample.stop
    stop = int(observed[-1]) + 1
    return stop if horizon or not inputs[stop:].all() else sample.stop


def _empty_observations(sample: Sample, model: Model) -> list[Notice]:
    names = [name for name in sample.names if name in model.observations]
    present = _present(sample, model.observations)[sample.first : sample.stop].any(axis=0)
    if present.all():
        return []
    message = f"The sample has no value of {listing(np.array(names)[~present])}."
    if not present.any():
        raise InvalidInput(f"{message} Check `data`, `series`, `start` and `end`.")
    return [Notice(code="empty_series", message=message)]


def _check_conditions(request: EstimationRequest, model: Model) -> None:
    for name in request.condition_on or ():
        if name not in model.observations:
            raise InvalidInput(
                f"`condition_on` has {quote(name)}, which is not an "
                f"observation.{suggest(name, model.observations)}"
            )
    if request.condition_on and not request.horizon:
        raise InvalidInput("`condition_on` applies to forecasts, so give a `horizon` too.")


def _check_matrices_by_period(model: Model, sample: Sample, horizon: int) -> None:
    """Entries are counted from the sample's first period. One for each row of the data would be misread."""
    if not isinstance(model.form, Given) or not sample.first:
        return
    needed = sample.stop - sample.first + horizon
    for field, count in model.form.periods.items():
        if count > needed and count in (len(sample.ordinals), sample.stop + horizon):
            raise InvalidInput(
                f"`model.{field}.by_period` has {count} entries, as if from the data's first row, but "
                f"the sample starts in {sample.labels(sample.first, sample.first + 1)[0]}. Give it {needed}: "
                "one for each period of the sample and the `horizon`."
            )


def _with_future(request: EstimationRequest, model: Model, sample: Sample) -> tuple[Sample, list[Notice]]:
    """The data through the horizon, blank where a later observation is not to condition the forecasts."""
    rows = slice(sample.stop, sample.stop + request.horizon)
    future = sample.extended(rows.stop)
    missing = dict(zip(future.names, np.isnan(future.values[rows]).T, strict=True))
    observations = [name for name in model.observations if name in missing]
    given = [name for name in observations if not missing[name].all()]
    if lacking := [name for name in request.condition_on or () if name not in given]:
        raise InvalidInput(
            f"`condition_on` has {listing(lacking)}, with no value in the `horizon` after the sample. "
            "Set `end` to the period before the first of those values."
        )
    due = dict(zip(future.names, future.due[rows].T, strict=True))
    held_out = not any((missing[name] & due[name]).any() for name in observations)
    used = request.condition_on if request.condition_on is not None else [] if held_out else given
    values = future.values.copy()
    values[rows, [name in given and name not in used for name in future.names]] = np.nan
    message = (
        f"The forecasts take as given the values of {listing(used)} that the data hold after the sample. "
        "Set `condition_on` to [] to forecast without them."
    )
    surprising = bool(used) and request.condition_on is None
    return replace(future, values=values), [Notice(code="conditional_forecast", message=message)] * surprising
