"""Paths and impulse responses of a model that is bound to its inputs."""

from dataclasses import replace

import numpy as np

from statecast.arrays import Floats
from statecast.filtering.beginning import begin
from statecast.filtering.buffers import FINE, STATE_NOT_FINITE, new_workspace
from statecast.filtering.failures import explain, first_at_fault
from statecast.filtering.start import choose_start, options_for, registers_for, system_for
from statecast.jobs.contract import Progress, ignore_progress
from statecast.language.binding import Problem
from statecast.simulation.scenario import shown_names
from statecast.simulation.stepping import run_paths

_SHOCKS_AT_ONCE = 2**19


class Simulator:
    """Starts from the initial means, with diffuse states at zero. Results' last axis is `names`."""

    def __init__(self, problem: Problem) -> None:
        model, start = problem.model, choose_start(problem)
        self.problem = problem
        self.names = shown_names(model)
        self.impulses = [name for k, name in enumerate(model.shocks) if k not in model.drifts.values()]
        own = [*model.states, *model.drifts]
        self._shown = np.array([model.slots.index(name) for name in own], dtype=np.int64)
        self._columns = [[*own, *model.observations].index(name) for name in self.names]
        self._program = model.assembly.program
        self._system, self._registers = system_for(problem, 1), registers_for(problem)
        self._space = new_workspace(len(model.slots), model.state_shocks, len(start.diffuse))
        begin(
            self._program,
            self._system,
            self._registers,
            problem.values,
            problem.inputs[0],
            start,
            self._space,
        )
        if self._space.failure[0] != FINE:
            raise explain(problem, self._space.failure, "The simulation")

    def paths(self, count: int, rng: np.random.Generator, progress: Progress = ignore_progress) -> Floats:
        """(path, period, name). With one seed, asking for more paths leaves the earlier ones as they were."""
        shape = len(self.problem.periods), len(self.problem.model.shocks)
        at_once = max(_SHOCKS_AT_ONCE // max(shape[0] * shape[1], 1), 1)
        batches = []
        for done in range(0, count, at_once):
            progress(done, count, "paths")
            shocks = rng.standard_normal((min(at_once, count - done), *shape))
            batches.append(self._run(shocks, self.problem, "The simulation"))
        return np.concatenate(batches)

    def impulse_responses(self, horizon: int) -> Floats:
        """(impulse, horizon, name): the path after a shock of one sd, less the path with no shocks."""
        shocks = self.problem.model.shocks
        problem = replace(self.problem, periods=[f"{step + 1}" for step in range(horizon + 1)])
        impulse = np.zeros((1, horizon + 1, len(shocks)))
        baseline = self._run(impulse, problem, "The impulse responses' baseline")[0]
        responses = np.empty((len(self.impulses), *baseline.shape))
        for row, name in enumerate(self.impulses):
            impulse[0, 0] = [shock == name for shock in shocks]
            responses[row] = self._run(impulse, problem, "An impulse response")[0] - baseline
        return responses

    def _run(self, shocks: Floats, problem: Problem, doing: str) -> Floats:
        model, space, options = problem.model, self._space, options_for(problem)
        out = np.empty((*shocks.shape[:2], len(self._shown) + len(model.observations)))
        run_paths(
            self._program,
            self._system,
            self._registers,
            problem.inputs,
            options,
            shocks,
            self._shown,
            space,
            out,
        )
        if space.failure[0] == STATE_NOT_FINITE:
            space.failure[2] = first_at_fault(model, space.vectors[1])
        if space.failure[0] != FINE:
            raise explain(problem, space.failure, doing)
        return out[:, :, self._columns]
