"""Sets a problem up for the kernels.

The one real choice is how the states that a model does not list start: stationary where they can, or else
diffuse.
"""

import numpy as np

from statecast.arrays import Bools, Floats, Ints
from statecast.filtering.beginning import begin
from statecast.filtering.buffers import Options, Start, new_workspace
from statecast.language.binding import Problem
from statecast.language.model import Given, Written
from statecast.language.ordering import blocks, reach
from statecast.language.program import System

_UNIT_ROOT = 1 - 1e-9


def system_for(problem: Problem, rows: int) -> System:
    """The given matrices, or room for those that the tapes will write."""
    model = problem.model
    if isinstance(model.form, Given):
        return model.form.system
    program, owners = model.assembly.program, model.noise_owners
    slots, shocks, observations = len(model.slots), model.state_shocks, len(model.observations)
    transitions, measurements = (
        rows if tape.varies else 1 for tape in (program.transition, program.measurement)
    )
    return System(
        state_intercept=np.zeros((1, slots)),
        transition=(np.empty if transitions > 1 else np.zeros)((transitions, slots, slots + shocks)),
        shock_variances=np.zeros((transitions, shocks)),
        observation_intercept=np.zeros((1, observations)),
        design=np.zeros((measurements, observations, slots)),
        noise_loadings=np.zeros((measurements, len(owners))),
        noise_variances=np.zeros((measurements, len(owners))),
        noise_owners=owners,
        shock_spans=model.assembly.shock_spans,
    )


def registers_for(problem: Problem) -> Floats:
    assembly = problem.model.assembly
    registers = assembly.registers.copy()
    for key, register in assembly.statistics.items():
        registers[register] = problem.statistics[key]
    return registers


def options_for(problem: Problem) -> Options:
    model, bounds = problem.model, problem.tracked_bounds
    bounded = np.flatnonzero(np.isfinite(bounds).any(axis=1))
    slots = len(model.states) + bounded
    return Options(problem.fading, model.remembered, problem.sample_size, slots, bounds[bounded])


def choose_start(problem: Problem) -> Start:
    """Judged at the parameters' starting values and the first period's inputs."""
    model, form, size = problem.model, problem.model.form, len(problem.model.slots)
    known = (
        (form.start_mean, form.start_covariance)
        if isinstance(form, Given)
        else (np.zeros(size), np.zeros((size, size)))
    )
    start = Start(*known, _slots([]), _slots([]), _slots([]))
    if len(model.listed) == size:
        return start
    unlisted = [slot for slot in range(size) if slot not in model.listed and slot not in model.diffuse]
    if isinstance(form, Written) and not model.linear:
        # Only remembered shocks can be both unlisted and read: the rest were refused.
        shocks = [slot for symbol, slot in form.layout.slots.items() if symbol.name in model.shocks]
        start = start._replace(stable=_slots(shocks), stationary=_slots(shocks))
        return start._replace(
            diffuse=_slots([slot for slot in sorted(model.diffuse) if _is_read(form, slot)])
        )

    slopes = _slopes(problem, start, problem.values)
    links = slopes != 0
    if any(parameter.role == "estimated" for parameter in problem.parameters):
        links |= _slopes(problem, start, _nudged(problem)) != 0
    stable = _stable(slopes, links, model.diffuse) if unlisted else []
    stationary = [slot for slot in unlisted if slot in stable]
    diffuse = [slot for slot in sorted({*model.diffuse, *unlisted} - {*stationary}) if links[:, slot].any()]
    return start._replace(stable=_slots(stable), stationary=_slots(stationary), diffuse=_slots(diffuse))


def _slots(slots: list[int]) -> Ints:
    return np.array(slots, dtype=np.int64)


def _is_read(form: Written, slot: int) -> bool:
    name, lag = list(form.layout.slots)[slot]
    return any((name, lag + 1) in slopes for slopes in form.layout.transition_slopes)


def _slopes(problem: Problem, start: Start, values: Floats) -> Floats:
    model = problem.model
    system, size = system_for(problem, 1), len(model.slots)
    space = new_workspace(size, model.state_shocks, 0)
    begin(model.assembly.program, system, registers_for(problem), values, problem.inputs[0], start, space)
    return np.nan_to_num(system.transition[0, :, :size])


def _nudged(problem: Problem) -> Floats:
    """A coefficient that starts at zero still links two states once it is estimated."""
    is_estimated = np.array([parameter.role == "estimated" for parameter in problem.parameters])
    return problem.values + is_estimated * 1e-3 * np.sqrt(2 + np.arange(len(is_estimated)))


def _stable(slopes: Floats, links: Bools, diffuse: frozenset[int]) -> list[int]:
    """The slots that depend on no unit or explosive root, and on nothing declared diffuse."""
    masks = reach([np.flatnonzero(row).tolist() for row in links])
    unstable = sum(1 << slot for slot in diffuse)
    for block in blocks(masks):
        roots = np.linalg.eigvals(slopes[np.ix_(block, block)]) if len(block) > 1 else slopes[block, block]
        if np.abs(roots).max() >= _UNIT_ROOT:
            unstable |= 1 << block[0]
    return [slot for slot, mask in enumerate(masks) if not mask & unstable]
