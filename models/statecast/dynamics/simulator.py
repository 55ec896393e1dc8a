"""Paths and impulse responses of a model that is bound to its inputs."""

import math
from collections.abc import Sequence

import numpy as np

from statecast.arrays import Floats, Ints
from statecast.compiled import inlined, kernel
from statecast.filtering import failures
from statecast.filtering.algebra import affine, at
from statecast.filtering.buffers import Workspace
from statecast.filtering.failures import CAUSE, FINE, PERIOD, POSITION, explain, fail, first_at_fault
from statecast.filtering.initialization import initialized
from statecast.jobs.contract import Progress, ignore_progress
from statecast.language.binding import Problem
from statecast.rows import copy
from statecast.system.form import Bounds, Matrices, System
from statecast.system.interpreter import SOLVED, evaluate
from statecast.system.program import Program

_SHOCKS_AT_ONCE = 2**19


class Simulator:
    """Runs a system through a problem's periods from `first` on. Results' last axis is `Model.shown`."""

    def __init__(self, problem: Problem, system: System, first: int = 0) -> None:
        self._problem, self._system, self._first, model = problem, system, first, problem.model
        own = [*model.states, *model.drift_shocks]
        self._shown = np.array([model.slots.index(name) for name in own], dtype=np.int64)
        self._columns = [[*own, *model.observations].index(name) for name in model.shown]
        self._matrices, self._space = initialized(system, problem.inputs[0])
        if self._space.failure[CAUSE] != FINE:
            raise explain(system, problem.periods, self._space.failure, "The simulation")
        self.start = self._space.mean.copy()
        """The model's own: the initial means, with diffuse states at zero."""

    def shown(self, states: Floats, observations: Floats) -> Floats:
        """From arrays whose last axes are the slots and the observations."""
        return np.concatenate([states[..., self._shown], observations], axis=-1)[..., self._columns]

    def paths(self, starts: Floats, rng: np.random.Generator, progress: Progress = ignore_progress) -> Floats:
        """(path, period, name), from (path, slot). With one seed, more paths leave the earlier alone."""
        periods = self._problem.periods[self._first :]
        shape = len(periods), len(self._system.shocks)
        at_once = max(_SHOCKS_AT_ONCE // max(shape[0] * shape[1], 1), 1)
        student = self._problem.degrees_of_freedom(self._system.values[: len(self._problem.values)])
        batches, streams = [], dict(zip(student, rng.spawn(len(student)), strict=True))
        for done in range(0, len(starts), at_once):
            progress(done, len(starts), "paths")
            batch = starts[done : done + at_once]
            shocks = rng.standard_normal((len(batch), *shape))
            for index, (degrees, scale) in student.items():
                shocks[..., index] = scale * streams[index].standard_t(degrees, shocks.shape[:2])
            batches.append(self._run(batch, shocks, periods, "The simulation"))
        return np.concatenate(batches)

    def without_shocks(self, start: Floats) -> Floats:
        """(period, name)"""
        periods = self._problem.periods[self._first :]
        none = np.zeros((1, len(periods), len(self._system.shocks)))
        return self._run(start, none, periods, "The path with no shocks")[0]

    def impulse_responses(self, horizon: int, start: Floats) -> Floats:
        """(shock, horizon, name): the path after a shock of one sd, less the path with no shocks."""
        count, periods = len(self._system.shocks), [f"{step + 1}" for step in range(horizon + 1)]
        baseline = self._run(
            start, np.zeros((1, horizon + 1, count)), periods, "The impulse responses' baseline"
        )
        responses = np.empty((count, *baseline.shape[1:]))
        at_once = max(_SHOCKS_AT_ONCE // max((horizon + 1) * count, 1), 1)
        for done in range(0, count, at_once):
            struck = np.eye(count)[done : done + at_once]
            impulses = np.zeros((len(struck), horizon + 1, count))
            impulses[:, 0] = struck
            responses[done : done + at_once] = (
                self._run(start, impulses, periods, "An impulse response") - baseline
            )
        return responses

    def _run(self, starts: Floats, shocks: Floats, periods: Sequence[str], doing: str) -> Floats:
        system, shown, space, inputs = self._system, self._shown, self._space, self._problem.inputs
        state, starts = np.zeros(len(system.slots)), np.array(starts, ndmin=2, order="C")
        out = np.empty((*shocks.shape[:2], len(shown) + len(system.observations)))
        form = system.program, self._matrices, inputs, system.bounds
        _run_paths(*form, self._first, starts, shocks, shown, space, state, out)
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
    first: int,
    starts: Floats,
    shocks: Floats,
    shown: Ints,
    space: Workspace,
    state: Floats,
    out: Floats,
) -> int:
    """From `starts` (path, slot), or one start for all, under `shocks` (path, period, shock) in sds.

    `out` is (path, period, the `shown` slots and then the observations). Past the last period that has inputs
    or matrices, that period's hold. Returns the paths completed, with any failure in `space.failure`
    and the latest state vector in `state`.
    """
    before, registers, failure = space.work, space.registers, space.failure
    moving = matrices.shock_variances.shape[1]
    for path in range(len(out)):
        copy(before, at(starts, path))
        for step in range(out.shape[1]):
            t, failure[PERIOD], observations = first + step, step, out[path, step, len(shown) :]
            impulses, noises = shocks[path, step, :moving], shocks[path, step, moving:]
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
                out[path, step, column] = state[slot]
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
