"""From a bound model to what a filter takes: a function from parameter values to a `System`.

The one real choice is how the states that a model does not list start: stationary where they can, or else
diffuse. It is made once, at the starting values, so that the likelihoods of all values can be compared.
"""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
from scipy.linalg import solve_discrete_lyapunov

from statecast.arrays import Bools, Floats
from statecast.compiled import kernel
from statecast.errors import ComputationFailed
from statecast.filtering.initialization import choose_initialization, initialized
from statecast.language.binding import Problem
from statecast.language.forward.doubling import correct_expectations
from statecast.language.forward.solver import Solver
from statecast.language.forward.unit_roots import count_unit_roots, start_along_unit_roots
from statecast.language.graph import Symbol
from statecast.language.model import Given, Written
from statecast.language.settings import ValueOf, is_covariance, starting_covariance
from statecast.language.stationary import linear_part
from statecast.system import interpreter
from statecast.system.form import Bounds, Initialization, Matrices, System, SystemFunction
from statecast.system.program import Table


def system_function(problem: Problem) -> SystemFunction:
    """It takes a value for each of the model's parameters."""
    model, form, system = problem.model, problem.model.form, _system(problem)
    solver = None
    if isinstance(form, Written) and form.forward is not None:
        solver = Solver(form.forward, problem.statistics, problem.values, _execute, correct_expectations)
        levels = dict(zip(form.forward.equations.states, solver.levels, strict=True))
        system.initialization.mean[:] = [levels.get(name, 0.0) for name, _ in form.layout.slots]

    def starting_from(start: Initialization) -> SystemFunction:
        shared = system._replace(initialization=start)[:-1]

        def system_at(values: Floats) -> System:
            if len(values) != len(problem.values):
                raise ValueError(f"Expected a value for each of {model.parameters}")
            values = np.ascontiguousarray(values, dtype=np.float64)
            if solver is not None:
                values = np.concatenate([values, solver(values).ravel()])
            return System._make((*shared, values))

        return system_at

    system_at = _with_start(problem, system.initialization, starting_from)
    if isinstance(form, Written) and form.equations.covariances:
        return _with_covariances(problem, form, system_at)
    return system_at


@kernel(_nrt=False)
def _execute(code: Table, registers: Floats) -> None:
    interpreter.execute(code, registers)


def _system(problem: Problem) -> System:
    model, assembly, bounds = problem.model, problem.model.assembly, problem.tracked_bounds
    if isinstance(model.form, Given):
        return model.form.system
    layout = model.form.layout
    owners = np.array(list(layout.noises.values()), dtype=np.int64)
    n, k, p, noises = len(model.slots), model.state_shocks, len(model.observations), len(owners)
    shapes = (1, n), (1, n, n + k), (1, k), (1, p), (1, p, n), (1, noises), (1, noises)
    constants = assembly.registers.copy()
    for key, register in assembly.statistics.items():
        constants[register] = problem.statistics[key]
    bounded = np.flatnonzero(np.isfinite(bounds).any(axis=1))
    return System(
        slots=model.slots,
        shocks=model.shocks,
        observations=model.observations,
        matrices=Matrices._make([*map(np.zeros, shapes), owners, assembly.shock_spans]),
        initialization=Initialization(np.zeros(n), np.zeros((n, n))),
        remembered=layout.remembered,
        bounds=Bounds(len(model.states) + bounded, bounds[bounded, 0], bounds[bounded, 1]),
        program=assembly.program,
        constants=constants,
    )


def _with_start(
    problem: Problem, known: Initialization, starting_from: Callable[[Initialization], SystemFunction]
) -> SystemFunction:
    model, form, unstarted = problem.model, problem.model.form, starting_from(known)
    if len(model.listed) == len(model.slots):
        return unstarted
    if isinstance(form, Written) and form.layout.unlisted:
        return _with_straight_start(problem, form, known, unstarted)
    if isinstance(form, Written) and not model.linear:
        # Only remembered shocks can be both unlisted and read: the rest were refused.
        shocks = [slot for symbol, slot in form.layout.slots.items() if symbol.name in model.shocks]
        diffuse = [slot for slot in sorted(model.diffuse) if _is_read(form, slot)]
        return starting_from(known.with_slots(stable=shocks, stationary=shocks, diffuse=diffuse))
    slopes, links = _slopes_and_links(problem, unstarted)
    start = choose_initialization(known, slopes, links, model.listed, model.diffuse)
    if not (len(start.diffuse) and isinstance(form, Written) and form.forward) or model.diffuse:
        return starting_from(start)
    listed = np.array([*model.listed], dtype=np.int64)
    free = np.setdiff1d(np.flatnonzero(links.any(axis=0)), listed)
    count = count_unit_roots(slopes[np.ix_(free, free)])
    if count == len(start.diffuse) or links[np.ix_(free, listed)].any():
        return starting_from(start)

    def sharing_trends(values: Floats) -> System:
        system = unstarted(values)
        matrices, _ = initialized(system, problem.inputs[0])
        return system._replace(initialization=start_along_unit_roots(known, matrices, free, count))

    return sharing_trends


def _with_straight_start(
    problem: Problem, form: Written, known: Initialization, unstarted: SystemFunction
) -> SystemFunction:
    """A nonlinear model's linear states start as in a linear one, with shocks of their size at the means."""
    model, straight, size = problem.model, form.layout.straight, len(known.mean)
    listed = {slot: start.mean for slot, start in form.layout.initial.items() if start}

    def first_values(values: Floats) -> ValueOf:
        value_of = problem.value_of(values)
        return lambda symbol: np.ravel(value_of(symbol))[0]

    slopes = linear_part(form, first_values(problem.values), known.mean).slopes
    symbols, links = list(form.layout.slots), slopes != 0
    links |= linear_part(form, first_values(problem.values + _nudges(problem)), known.mean).slopes != 0
    for slot in {*range(size)} - straight:
        links[slot] = [Symbol(name, lag + 1) in form.layout.transition_slopes[slot] for name, lag in symbols]
    bent = {*range(size)} - straight - model.diffuse
    chosen = choose_initialization(known, slopes, links, model.listed | bent, model.diffuse)
    stable, stationary = (
        np.intersect1d(chosen.stable, np.array([*straight])),
        np.ix_(chosen.stationary, chosen.stationary),
    )
    block = np.ix_(stable, stable)

    def system_at(values: Floats) -> System:
        first, means, covariance = first_values(values), np.zeros(size), np.zeros((size, size))
        part, start = linear_part(form, first, means), known.covariance.copy()
        if len(stable):
            if not np.abs(np.linalg.eigvals(part.slopes[block])).max() < 1:
                raise ComputationFailed("The states have no stationary distribution to start from.")
            means[stable] = np.linalg.solve(np.eye(len(stable)) - part.slopes[block], part.intercept[stable])
            means[list(listed)] = form.equations.graph.evaluate(list(listed.values()), first)
            shocks = linear_part(form, first, means).covariance
            covariance[block] = solve_discrete_lyapunov(part.slopes[block], np.nan_to_num(shocks[block]))
            start[stationary] = ((covariance + covariance.T) / 2)[stationary]
        return unstarted(values)._replace(initialization=Initialization(means, start, diffuse=chosen.diffuse))

    return system_at


def _nudges(problem: Problem) -> Floats:
    """A coefficient that starts at zero still links two states once it is estimated. Any small nudge shows
    that, provided that no two are equal and so cancel."""
    is_estimated = np.array([parameter.role == "estimated" for parameter in problem.parameters], dtype=bool)
    return is_estimated * 1e-3 * np.sqrt(2 + np.arange(len(is_estimated)))


def _slopes_and_links(problem: Problem, system_at: SystemFunction) -> tuple[Floats, Bools]:
    """T at the starting values, and which of its entries are not zero at all values."""

    def slopes_at(values: Floats) -> Floats:
        matrices, _ = initialized(system_at(values), problem.inputs[0])
        return np.nan_to_num(matrices.transition[0, :, : len(problem.model.slots)])

    slopes = slopes_at(problem.values)
    links = slopes != 0
    if (nudges := _nudges(problem)).any():
        # The model has to have a solution where it is nudged to.
        for scale in (1.0, np.where(problem.values == 0, 1e-3, -1e-3 * problem.values)):
            with suppress(ComputationFailed):
                return slopes, links | (slopes_at(problem.values + scale * nudges) != 0)
    return slopes, links


def _with_covariances(problem: Problem, form: Written, system_at: SystemFunction) -> SystemFunction:
    """The program writes the listed states' variances, but not what lies between them."""
    starts = [start.spread.variance for start in form.layout.initial.values() if start]
    used = form.equations.graph.names_in(*form.equations.covariances.values(), *starts)
    positions = [position for position, name in enumerate(problem.model.parameters) if name in used]
    latest: tuple[Initialization, list[float], Initialization] | None = None

    def correlated(values: Floats) -> System:
        nonlocal latest
        system = system_at(values)
        start, key = system.initialization, system.values[positions].tolist()
        # A filter keeps its scratch space for as long as it is given the very same start.
        if (kept := latest) is None or kept[0] is not start or kept[1] != key:
            covariance = starting_covariance(form, problem.value_of(values))
            if not is_covariance(covariance):
                raise ComputationFailed("The covariance in `initial` is not positive semi-definite.")
            kept = latest = start, key, start._replace(covariance=start.covariance + covariance)
        return system._replace(initialization=kept[2])

    return correlated


def _is_read(form: Written, slot: int) -> bool:
    name, lag = list(form.layout.slots)[slot]
    return any((name, lag + 1) in slopes for slopes in form.layout.transition_slopes)
