"""Runs a simulation."""

import numpy as np

from statecast.arrays import Floats
from statecast.data.dataset import Dataset, Series
from statecast.jobs.contract import Context, Outcome
from statecast.language.resolution import compile_model
from statecast.simulation.scenario import Scenario, prepare
from statecast.simulation.simulator import Simulator
from statecast.specs import simulation as specs


def run(request: specs.SimulationRequest, context: Context) -> Outcome:
    model, seed = compile_model(context.resolved["model"], context.limits), context.resolved["seed"]
    scenario = prepare(request, model, context.sources, context.limits)
    simulator = Simulator(scenario.problem)
    periods, names = scenario.problem.periods, simulator.names
    paths = simulator.paths(request.paths, np.random.default_rng(seed), context.progress)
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
        impulse_responses=_responses(simulator, request.impulse_periods) if request.impulse_periods else None,
    )
    result = specs.SimulationResult(summary=summary, tables=tables, warnings=list(scenario.warnings))
    return Outcome(result, dataset=_dataset(scenario, names, paths[0]))


def _bands(periods: list[str], names: list[str], paths: Floats, level: float) -> specs.Bands:
    with np.errstate(over="ignore", invalid="ignore"):
        lower, upper = np.quantile(paths, [(1 - level) / 2, (1 + level) / 2], axis=0)
        mean, sd = paths.mean(axis=0), paths.std(axis=0, ddof=1)
    return specs.Bands.by_period(periods, names, mean=mean, sd=sd, lower=lower, upper=upper)


def _responses(simulator: Simulator, horizon: int) -> specs.ImpulseResponses:
    responses = simulator.impulse_responses(horizon)
    shock, step, name = np.indices(responses.shape)
    shocks, names = np.array(simulator.impulses, dtype=object), np.array(simulator.names, dtype=object)
    return specs.ImpulseResponses.of(shock=shocks[shock], horizon=step, name=names[name], value=responses)


def _dataset(scenario: Scenario, names: list[str], path: Floats) -> Dataset:
    """The inputs go in too, so that an estimation needs nothing else, and the truth to compare it with."""
    ordinals, problem = scenario.ordinals, scenario.problem
    columns = dict(zip(names, np.ascontiguousarray(path.T), strict=True)) | scenario.inputs
    for parameter in problem.parameters:
        if parameter.name in problem.model.structural_parameters:
            columns.setdefault(parameter.name, np.full(len(path), parameter.value))
    return Dataset(
        tuple(
            Series(name, scenario.frequency, ordinals[-len(values) :], values)
            for name, values in columns.items()
        )
    )
