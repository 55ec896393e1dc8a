"""From a bound model to what a filter takes: a function from parameter values to a `System`.

The one real choice is how the states that a model does not list start: stationary where they can, or else
diffuse. It is made once, at the starting values, so that the likelihoods of all values can be compared.
"""

import numpy as np

from statecast.arrays import Floats
from statecast.filtering.initialization import choose_initialization, initialized
from statecast.language.binding import Problem
from statecast.language.model import Given, Written
from statecast.system.form import Bounds, Initialization, Matrices, System, SystemFunction


def system_function(problem: Problem) -> SystemFunction:
    """It takes a value for each of the model's parameters."""
    system = _system(problem)
    shared, count = system._replace(initialization=_initialization(problem, system))[:-1], len(problem.values)

    def system_at(values: Floats) -> System:
        if len(values) != count:
            raise ValueError(f"Expected a value for each of {problem.model.parameters}")
        return System._make((*shared, np.ascontiguousarray(values, dtype=np.float64)))

    return system_at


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


def _initialization(problem: Problem, system: System) -> Initialization:
    model, form, known = problem.model, problem.model.form, system.initialization
    if len(model.listed) == len(model.slots):
        return known
    if isinstance(form, Written) and not model.linear:
        # Only remembered shocks can be both unlisted and read: the rest were refused.
        shocks = [slot for symbol, slot in form.layout.slots.items() if symbol.name in model.shocks]
        diffuse = [slot for slot in sorted(model.diffuse) if _is_read(form, slot)]
        return known.with_slots(stable=shocks, stationary=shocks, diffuse=diffuse)

    def slopes_at(values: Floats) -> Floats:
        matrices, _ = initialized(system._replace(values=values), problem.inputs[0])
        return np.nan_to_num(matrices.transition[0, :, : len(model.slots)])

    slopes = slopes_at(problem.values)
    links = slopes != 0
    if (is_estimated := np.array([parameter.role == "estimated" for parameter in problem.parameters])).any():
        # A coefficient that starts at zero still links two states once it is estimated. Any small nudge
        # shows that, provided that no two are equal and so cancel.
        nudges = is_estimated * 1e-3 * np.sqrt(2 + np.arange(len(is_estimated)))
        links |= slopes_at(problem.values + nudges) != 0
    return choose_initialization(known, slopes, links, model.listed, model.diffuse)


def _is_read(form: Written, slot: int) -> bool:
    name, lag = list(form.layout.slots)[slot]
    return any((name, lag + 1) in slopes for slopes in form.layout.transition_slopes)
