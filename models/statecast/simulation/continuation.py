"""The scenario of a simulation that goes on from where an estimation ends."""

from dataclasses import replace

import numpy as np

from statecast.data.dataset import Dataset
from statecast.data.periods import span
from statecast.data.sample import Sample, select_sample
from statecast.errors import InvalidInput, listing, quote
from statecast.estimation.earlier import Earlier
from statecast.jobs.contract import Sources
from statecast.jobs.datasets import load_data
from statecast.limits import Limits
from statecast.simulation.scenario import Scenario, check_calendar
from statecast.specs.simulation import SimulationRequest


def continue_from(earlier: Earlier, request: SimulationRequest, sources: Sources, limits: Limits) -> Scenario:
    """Its problem covers that job's sample too. Future inputs are in `data`, or else in that job's data."""
    model, old = earlier.model, earlier.stored.sample
    if model.slots != earlier.stored.model.slots:
        raise InvalidInput("`overrides` change the model's states, so it cannot go on from `from_job`.")
    stop = old.stop + request.periods
    sample = old.extended(stop)
    check_calendar(sample.frequency, int(sample.ordinals[stop - 1]))
    given = request.first_period
    if given is not None and span(given, old.frequency, "first_period")[0] != sample.ordinals[old.stop]:
        raise InvalidInput(
            f"`first_period` is {quote(given)}, but the paths go on from the end of `from_job`, in "
            f"{sample.labels(old.stop, old.stop + 1)[0]}. To start elsewhere, estimate with another `end`."
        )
    if request.data is not None:
        sample = _with_inputs(sample, earlier, request, load_data(request.data, sources, limits), limits)
    elif request.series:
        raise InvalidInput("`series` chooses from `data`, which the request lacks.")
    problem = replace(earlier.stored, model=model).problem(sample, stop)
    rows = slice(max(old.stop - max(model.data_lags.values(), default=0), 0), stop)
    inputs = {
        name: sample.values[rows, k].copy() for k, name in enumerate(sample.names) if name in model.inputs
    }
    warnings = (
        *(notice for notice in problem.notices if notice.code != "absent_observations"),
        *sample.warnings,
    )
    return Scenario(problem, sample.frequency, sample.ordinals[rows], inputs, warnings, old.stop - old.first)


def _with_inputs(
    sample: Sample, earlier: Earlier, request: SimulationRequest, dataset: Dataset, limits: Limits
) -> Sample:
    """With the values that the dataset has of the inputs after the sample."""
    choices, inputs = earlier.series(request.series, dataset), earlier.model.inputs
    names = [
        name
        for name in sample.names
        if name in inputs
        and (name in (request.series or {}) or (sample.choices[name].column or name) in dataset.by_name)
    ]
    if not names:
        has = f"none of {listing(inputs)}" if inputs else "no use, as the model has none"
        raise InvalidInput(
            f"With `from_job`, `data` gives future inputs, and it has {has}. To start from newer data, first "
            "run an estimation on them with `from_job`."
        )
    own = {name: choices[name] for name in names}
    new = select_sample(dataset, names, own, start=None, end=None, inputs=inputs, limits=limits)
    _, rows, found = np.intersect1d(sample.ordinals[sample.stop :], new.ordinals, return_indices=True)
    if new.frequency is not sample.frequency or not len(rows):
        raise InvalidInput(
            f"`data` has no {sample.frequency.value} inputs for the periods to simulate, which start in "
            f"{sample.labels(sample.stop, sample.stop + 1)[0]}."
        )
    values, cells = (
        sample.values.copy(),
        np.ix_(sample.stop + rows, np.flatnonzero(np.isin(sample.names, names))),
    )
    values[cells] = np.where(np.isnan(new.values[found]), values[cells], new.values[found])
    return replace(sample, values=values, warnings=new.warnings)
