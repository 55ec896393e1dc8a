"""Runs a simulation."""

import numpy as np

from statecast.arrays import Floats, Ints
from statecast.data.dataset import Dataset, Series
from statecast.dynamics.simulator import Simulator
from statecast.errors import listing
from statecast.estimation.earlier import Earlier
from statecast.estimation.filters import filter_for
from statecast.estimation.stored import StoredEstimation
from statecast.jobs.contract import Context, Outcome
from statecast.language.model import Model
from statecast.language.resolution import compile_model
from statecast.language.systems import system_function
from statecast.simulation.continuation import continue_from
from statecast.simulation.scenario import Scenario, prepare
from statecast.specs import simulation as specs
from statecast.specs.base import Notice

# Draws of the last state come in batches of one size, so that more paths leave the earlier as they were.
_STARTS_AT_ONCE = 64


def run(request: specs.SimulationRequest, context: Context) -> Outcome:
    model, seed = compile_model(context.resolved["model"], context.limits), context.resolved["seed"]
    sources, limits = context.sources, context.limits
    earlier, generator = Earlier.of(request, sources, limits), np.random.default_rng(seed)
    scenario = (
        continue_from(earlier, request, sources, limits)
        if earlier
        else prepare(request, model, sources, limits)
    )
    problem = scenario.problem
    values = earlier.estimates(problem).values if earlier else problem.values
    system = system_function(problem)(values)
    simulator = Simulator(problem, system, scenario.first)
    if earlier:
        start, starts, unknown = _last_states(earlier.stored, request.paths, generator.spawn(1)[0])
    else:
        start, starts = simulator.start, np.broadcast_to(simulator.start, (request.paths, len(system.slots)))
        flat = system.initialization
        unknown = np.union1d(flat.diffuse, flat.directions.nonzero()[1])
    periods, names = problem.periods[scenario.first :], model.shown
    paths = simulator.paths(starts, generator, context.progress)
    summary = specs.SimulationSummary(
        dataset=context.dataset_id,
        seed=seed,
        periods=request.periods,
        paths=request.paths,
        start=periods[0],
        end=periods[-1],
        level=request.level,
        observations=list(model.observations),
    )
    numbers = np.arange(1, request.paths + 1).repeat(paths[0].size)
    tables = specs.SimulationTables(
        paths=specs.Paths.by_period(periods * request.paths, names, path=numbers, value=paths),
        bands=_bands(periods, names, paths, request.level) if request.paths > 1 else None,
        impulse_responses=_responses(model, simulator.impulse_responses(request.impulse_periods, start))
        if request.impulse_periods
        else None,
    )
    warnings = list(scenario.warnings)
    if earlier or request.data:
        warnings += _arbitrary_start(model, unknown, is_fitted=earlier is not None)
    result = specs.SimulationResult(summary=summary, tables=tables, warnings=warnings)
    return Outcome(result, dataset=_dataset(scenario, values, paths[0]))


def _last_states(
    stored: StoredEstimation, count: int, generator: np.random.Generator
) -> tuple[Floats, Floats, Ints]:
    """The mean of the sample's last state vector, (draw, slot) draws of it, and the slots left unknown."""
    model_filter = filter_for(stored.problem(stored.sample, stored.sample.stop), stored.filter)
    filtered = model_filter.filter(stored.estimates.values)
    batches = [
        model_filter.method.draw_paths(filtered, _STARTS_AT_ONCE, generator, shocks=False)
        .states[:, -1]
        .copy()
        for _ in range(0, count, _STARTS_AT_ONCE)
    ]
    last = filtered.filtered
    return last.mean[-1], np.concatenate(batches)[:count], np.flatnonzero(np.isinf(last.variance[-1]))


def _arbitrary_start(model: Model, slots: Ints, *, is_fitted: bool) -> list[Notice]:
    names = [model.slots[slot] for slot in slots if slot < len(model.states)]
    message = (
        f"The estimation never pinned down {listing(names)}, so the paths' levels are arbitrary."
        if is_fitted
        else f"The model gives {listing(names)} no start, so the paths start from zero, not from where "
        "`data` end. Estimate the model and give that job as `from_job`, or give the states an `initial`."
    )
    return [Notice(code="arbitrary_start", message=message)] if names else []


def _bands(periods: list[str], names: list[str], paths: Floats, level: float) -> specs.Bands:
    with np.errstate(over="ignore", invalid="ignore"):
        lower, upper = np.quantile(paths, [(1 - level) / 2, (1 + level) / 2], axis=0)
        mean, sd = paths.mean(axis=0), paths.std(axis=0, ddof=1)
    return specs.Bands.by_period(periods, names, mean=mean, sd=sd, lower=lower, upper=upper)


def _responses(model: Model, responses: Floats) -> specs.ImpulseResponses:
    responses = responses[model.own_shocks]
    shock, step, name = np.indices(responses.shape)
    shocks, names = (
        np.array(model.shocks, dtype=object)[model.own_shocks],
        np.array(model.shown, dtype=object),
    )
    return specs.ImpulseResponses.of(shock=shocks[shock], horizon=step, name=names[name], value=responses)


def _dataset(scenario: Scenario, parameters: Floats, path: Floats) -> Dataset:
    """The inputs go in too, so that an estimation needs nothing else, and the truth to compare it with."""
    ordinals, problem = scenario.ordinals, scenario.problem
    columns = dict(zip(problem.model.shown, np.ascontiguousarray(path.T), strict=True)) | scenario.inputs
    for name, value in zip(problem.model.parameters, parameters, strict=True):
        if name in problem.model.structural_parameters:
            columns.setdefault(name, np.full(len(path), value))
    return Dataset(
        tuple(
            Series(name, scenario.frequency, ordinals[-len(values) :], values)
            for name, values in columns.items()
        )
    )
