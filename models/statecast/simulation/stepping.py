"""The kernel that runs a model forward under given shocks."""

import math

from statecast.arrays import Floats, Ints
from statecast.compiled import kernel
from statecast.filtering.algebra import affine, at, copy
from statecast.filtering.buffers import (
    FINE,
    NO_SOLUTION,
    OBSERVATION_NOT_FINITE,
    STATE_NOT_FINITE,
    Options,
    Workspace,
)
from statecast.inner import inlined
from statecast.language.interpreter import SOLVED, evaluate
from statecast.language.program import Program, System


@kernel(_nrt=False)
def run_paths(
    program: Program,
    system: System,
    registers: Floats,
    inputs: Floats,
    options: Options,
    shocks: Floats,
    shown: Ints,
    space: Workspace,
    out: Floats,
) -> int:
    """From `space.mean`, under `shocks` (path, period, shock) in standard deviations.

    `out` is (path, period, the `shown` slots and then the observations). Past the last period that has inputs
    or matrices, that period's hold. Returns the paths completed, with any failure in `space.failure`.
    """
    before, state, failure = space.vectors[0], space.vectors[1], space.failure
    moving = system.shock_variances.shape[1]
    for path in range(len(out)):
        copy(before, space.mean)
        for t in range(out.shape[1]):
            failure[1], observations = t, out[path, t, len(shown) :]
            impulses, noises = shocks[path, t, :moving], shocks[path, t, moving:]
            if not program.transition.varies:
                _move(system, t, before, impulses, state)
            else:
                unsolved = evaluate(
                    program.transition, registers, before, at(inputs, t), impulses, state, space.solver
                )
                if unsolved != SOLVED:
                    failure[0], failure[2] = NO_SOLUTION, unsolved
                    return path
            for k, slot in enumerate(options.bounded):
                state[slot] = min(max(state[slot], options.bounds[k, 0]), options.bounds[k, 1])
            if program.measurement.varies:
                evaluate(
                    program.measurement, registers, state, at(inputs, t), noises, observations, space.solver
                )
            else:
                _observe(system, t, state, noises, observations)
            _check(observations, OBSERVATION_NOT_FINITE, failure)
            _check(state, STATE_NOT_FINITE, failure)
            if failure[0] != FINE:
                return path
            for column, slot in enumerate(shown):
                out[path, t, column] = state[slot]
            copy(before, state)
    return len(out)


@inlined
def _move(system: System, t: int, before: Floats, impulses: Floats, state: Floats) -> None:
    transition, variances = at(system.transition, t), at(system.shock_variances, t)
    affine(state, at(system.state_intercept, t), transition, before)
    for k in range(len(impulses)):
        shock = impulses[k] * math.sqrt(variances[k])
        for i in range(len(state)):
            state[i] += transition[i, len(state) + k] * shock


@inlined
def _observe(system: System, t: int, state: Floats, noises: Floats, observations: Floats) -> None:
    loadings, variances = at(system.noise_loadings, t), at(system.noise_variances, t)
    affine(observations, at(system.observation_intercept, t), at(system.design, t), state)
    for k, owner in enumerate(system.noise_owners):
        observations[owner] += loadings[k] * noises[k] * math.sqrt(variances[k])


@inlined
def _check(values: Floats, code: int, failure: Ints) -> None:
    for i in range(len(values) - 1, -1, -1):
        if not math.isfinite(values[i]):
            failure[0], failure[2] = code, i
