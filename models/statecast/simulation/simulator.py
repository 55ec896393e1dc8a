"""Paths and impulse responses of a model that is bound to its inputs."""

import math
from collections.abc import Sequence

import numpy as np

from statecast.arrays import Floats, Ints
from statecast.compiled import inlined, kernel
from statecast.filtering import failures
from statecast.filtering.algebra import affine, at, copy
from statecast.filtering.buffers import Workspace
from statecast.filtering.failures import CAUSE, FINE, PERIOD, POSITION, explain, fail, first_at_fault
from statecast.filtering.initialization import initialized
from statecast.jobs.contract import Progress, ignore_progress
from statecast.language.binding import Problem
from statecast.language.systems import system_function
from statecast.simulation.scenario import shown_names
from statecast.system.form import Bounds, Matrices
from statecast.system.interpreter import SOLVED, evaluate
from statecast.system.program import Program

_SHOCKS_AT_ONCE = 2**19


class Simulator:
    """Starts from the initial means, with diffuse states at zero. Results' last axis is `names`."""

    def __init__(self, problem: Problem) -> None:
        self.problem, model = problem, problem.model
        self.names = shown_names(model)
        self.impulses = [name for k, name in enumerate(model.shocks) if k not in model.drift_shocks.values()]
        own = [*model.states, *model.drift_shocks]
        self._shown = np.array([model.slots.index(name) for name in own], dtype=np.int64)
        self._columns = [[*own, *model.observations].index(name) for name in self.names]
        self._system = system_function(problem)(problem.values)
        self._matrices, self._space = initialized(self._system, problem.inputs[0])
        if self._space.failure[CAUSE] != FINE:
            raise explain(self._system, problem.periods, self._space.failure, "The simulation")

    def paths(self, count: int, rng: np.random.Generator, progress: Progress = ignore_progress) -> Floats:
        """(path, period, name). With one seed, asking for more paths leaves the earlier ones as they were."""
        shape = len(self.problem.periods), len(self.problem.model.shocks)
        at_once = max(_SHOCKS_AT_ONCE // max(shape[0] * shape[1], 1), 1)
        batches = []
        for done in range(0, count, at_once):
            progress(done, count, "paths")
            shocks = rng.standard_normal((min(at_once, count - done), *shape))
            batches.append(self._run(shocks, self.problem.periods, "The simulation"))
        return np.concatenate(batches)

    def impulse_responses(self, horizon: int) -> Floats:
        """(impulse, horizon, name): the path after a shock of one sd, less the path with no shocks."""
        shocks = self.problem.model.shocks
        periods = [f"{step + 1}" for step in range(horizon + 1)]
        impulse = np.zeros((1, horizon + 1, len(shocks)))
        baseline = self._run(impulse, periods, "The impulse responses' baseline")[0]
        responses = np.empty((len(self.impulses), *baseline.shape))
        for row, name in enumerate(self.impulses):
            impulse[0, 0] = [shock == name for shock in shocks]
            responses[row] = self._run(impulse, periods, "An impulse response")[0] - baseline
        return responses

    def _run(self, shocks: Floats, periods: Sequence[str], doing: str) -> Floats:
        system, shown, space, inputs = self._system, self._shown, self._space, self.problem.inputs
        state = np.zeros(len(system.slots))
        out = np.empty((*shocks.shape[:2], len(shown) + len(system.observations)))
        _run_paths(system.program, self._matrices, inputs, system.bounds, shocks, shown, space, state, out)
        if space.failure[CAUSE] == failures.STATE_NOT_FINITE:
            space.failure[POSITION] = first_at_fault(system, state)
        if space.failure[CAUSE] != FINE:
            raise explain(system, periods, space.failure, doing)
        return out[:, :, self._columns]


@kernel(_nrt=False)
def _run_paths(
    program: Program,
    matrices: Matrices,
    inputs: Floats,
    bounds: Bounds,
    shocks: Floats,
    shown: Ints,
    space: Workspace,
    state: Floats,
    out: Floats,
) -> int:
    """From `space.mean`, under `shocks` (path, period, shock) in standard deviations.

    `out` is (path, period, the `shown` slots and then the observations). Past the last period that has inputs
    or matrices, that period's hold. Returns the paths completed, with any failure in `space.failure`
    and the latest state vector in `state`.
    """
    before, registers, failure = space.work, space.registers, space.failure
    moving = matrices.shock_variances.shape[1]
    for path in range(len(out)):
        copy(before, space.mean)
        for t in range(out.shape[1]):
            failure[PERIOD], observations = t, out[path, t, len(shown) :]
            impulses, noises = shocks[path, t, :moving], shocks[path, t, moving:]
            if not program.transition.varies:
                _move(matrices, t, before, impulses, state)
            else:
                unsolved = evaluate(
                    program.transition, registers, before, at(inputs, t), impulses, state, space.solver
                )
                if unsolved != SOLVED:
                    fail(failure, failures.NO_SOLUTION, unsolved)
                    return path
            for k, slot in enumerate(bounds.slots):
                state[slot] = min(max(state[slot], bounds.lower[k]), bounds.upper[k])
            if program.measurement.varies:
                evaluate(
                    program.measurement, registers, state, at(inputs, t), noises, observations, space.solver
                )
            else:
                _observe(matrices, t, state, noises, observations)
            _check(observations, failures.OBSERVATION_NOT_FINITE, failure)
            _check(state, failures.STATE_NOT_FINITE, failure)
            if failure[CAUSE] != FINE:
                return path
            for column, slot in enumerate(shown):
                out[path, t, column] = state[slot]
            copy(before, state)
    return len(out)


@inlined
def _move(matrices: Matrices, t: int, before: Floats, impulses: Floats, state: Floats) -> None:
    transition, variances = at(matrices.transition, t), at(matrices.shock_variances, t)
    affine(state, at(matrices.state_intercept, t), transition, before)
    for k in range(len(impulses)):
        shock = impulses[k] * math.sqrt(variances[k])
        for i in range(len(state)):
            state[i] += transition[i, len(state) + k] * shock


@inlined
def _observe(matrices: Matrices, t: int, state: Floats, noises: Floats, observations: Floats) -> None:
    loadings, variances = at(matrices.noise_loadings, t), at(matrices.noise_variances, t)
    affine(observations, at(matrices.observation_intercept, t), at(matrices.design, t), state)
    for k, owner in enumerate(matrices.noise_owners):
        observations[owner] += loadings[k] * noises[k] * math.sqrt(variances[k])


@inlined
def _check(values: Floats, code: int, failure: Ints) -> None:
    for i in range(len(values) - 1, -1, -1):
        if not math.isfinite(values[i]):
            fail(failure, code, i)
