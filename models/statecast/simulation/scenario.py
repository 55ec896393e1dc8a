"""What a simulation request comes to: a model, its calendar and its inputs. Planning and running share it."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from statecast.arrays import Floats, Ints
from statecast.data.periods import Frequency, Period, labels, parse_period, span
from statecast.data.sample import Sample, select_sample
from statecast.errors import InvalidInput, listing, quote
from statecast.jobs.contract import Sources
from statecast.jobs.datasets import load_data
from statecast.language.binding import Problem, bind, statistics_of
from statecast.language.model import Model, Written
from statecast.limits import Limits
from statecast.specs.base import Notice
from statecast.specs.simulation import SimulationRequest


@dataclass(frozen=True)
class Scenario:
    """The calendar and the inputs may start before the first period, by as much as an input is lagged."""

    problem: Problem
    frequency: Frequency
    ordinals: Ints
    inputs: dict[str, Floats]
    warnings: tuple[Notice, ...]
    first: int = 0
    """The problem's first period to simulate. Those before it are an earlier estimation's sample."""


def prepare(request: SimulationRequest, model: Model, sources: Sources, limits: Limits) -> Scenario:
    """Refuses missing inputs by name."""
    sample = _read(request, model, sources, limits)
    columns = {} if sample is None else dict(zip(sample.names, sample.values.T, strict=True))
    statistics = statistics_of(model, columns)
    if sample is not None and any(name in columns for name in model.inputs):
        frequency, ordinals, inputs = _follow_inputs(request, model, sample)
    else:
        default = Period(Frequency.UNDATED, 1)
        if sample is not None:
            default = Period(sample.frequency, int(sample.ordinals[sample.first]))
        first = (
            default if request.first_period is None else parse_period(request.first_period, "first_period")
        )
        frequency, inputs = first.frequency, {}
        ordinals = first.ordinal + frequency.step * np.arange(request.periods)
    check_calendar(frequency, int(ordinals[-1]))
    problem = bind(model, labels(frequency, ordinals[-request.periods :]), inputs, statistics=statistics)
    warnings = [notice for notice in problem.notices if notice.code != "absent_observations"]
    warnings += [*(sample.warnings if sample else ()), *_stand_ins(model, columns)]
    return Scenario(problem, frequency, ordinals, inputs, tuple(warnings))


def _measured(model: Model) -> list[str]:
    """The series whose statistics the model uses."""
    statistics = model.form.equations.statistics.values() if isinstance(model.form, Written) else ()
    return list(dict.fromkeys(statistic.series for statistic in statistics))


def _read(request: SimulationRequest, model: Model, sources: Sources, limits: Limits) -> Sample | None:
    choices = request.series or {}
    if request.data is None:
        if choices:
            raise InvalidInput("`series` chooses from `data`, which the request lacks.")
        return None
    dataset = load_data(request.data, sources, limits)
    needed = {*model.inputs} - model.optional | {*choices}
    names = [name for name in model.inputs if name in needed or name in dataset.by_name]
    offered = {*_measured(model)} & dataset.by_name.keys() | {*choices}
    names += [name for name in model.observations if name in offered]
    if not names and not choices:
        if usable := list(dict.fromkeys([*model.inputs, *_measured(model)])):
            raise InvalidInput(
                f"`data` has none of the series that this simulation could use: {listing(usable)}. "
                "Map them to its columns in `series`, or leave `data` out."
            )
        return None
    return select_sample(dataset, names, choices, start=None, end=None, inputs=model.inputs, limits=limits)


def _follow_inputs(
    request: SimulationRequest, model: Model, sample: Sample
) -> tuple[Frequency, Ints, dict[str, Floats]]:
    given = {name: sample.names.index(name) for name in model.inputs if name in sample.names}
    lags = {name: model.data_lags[name] for name in given}
    begun = {name: int(np.argmax(~np.isnan(sample.values[:, column]))) for name, column in given.items()}
    first = max(sample.first, *(begun[name] + lags[name] for name in given))
    label = None if request.first_period is None else parse_period(request.first_period, "first_period")
    is_relabelled = label is not None and sample.frequency is Frequency.UNDATED is not label.frequency
    if request.first_period is not None and not is_relabelled:
        first = _row_of(request.first_period, sample)
    sample = sample.extended(first + request.periods)
    if label is not None and is_relabelled:
        ordinals = label.ordinal + np.arange(len(sample.ordinals)) - first
        sample = replace(sample, frequency=label.frequency, ordinals=ordinals)
    rows = slice(max(first - max(lags.values()), 0), first + request.periods)
    inputs = {name: sample.values[rows, column].copy() for name, column in given.items()}
    return sample.frequency, sample.ordinals[rows], inputs


def _row_of(period: str, sample: Sample) -> int:
    first, last = span(period, sample.frequency, "first_period")
    if last < sample.ordinals[0] or first > sample.ordinals[-1]:
        every = sample.labels(0, len(sample.ordinals))
        raise InvalidInput(
            f"`first_period` is {quote(period)}, but the inputs run from {every[0]} to {every[-1]}."
        )
    return int(np.searchsorted(sample.ordinals, first))


def check_calendar(frequency: Frequency, last: int) -> None:
    latest = (date.max.year + 1) * frequency.per_year - 1 if frequency.months else date.max.toordinal()
    if frequency is not Frequency.UNDATED and last > latest:
        raise InvalidInput("`periods` runs past the year 9999. Ask for fewer, or leave `first_period` out.")


def _stand_ins(model: Model, columns: dict[str, Floats]) -> list[Notice]:
    lacking = [name for name in _measured(model) if name not in columns and name not in model.optional]
    message = (
        f"The model takes statistics of {listing(lacking)}, which no `data` hold. It took their levels as 0 "
        "and their spreads as 1. Give `data`, or set those numbers in `overrides`."
    )
    return [Notice(code="default_statistics", message=message)] if lacking else []
