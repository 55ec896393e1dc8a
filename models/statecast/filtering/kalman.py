"""The Kalman filter and its extension, on a model that is bound to its data."""

import math

import numpy as np

from statecast.arrays import Floats
from statecast.errors import ComputationFailed
from statecast.filtering.beginning import begin
from statecast.filtering.buffers import STATE_NOT_FINITE, Trace, new_trace, new_workspace
from statecast.filtering.failures import explain, first_at_fault
from statecast.filtering.forward import run_filter
from statecast.filtering.results import Filtered
from statecast.filtering.start import choose_start, options_for, registers_for, system_for
from statecast.inner import without_dispatch
from statecast.language.binding import Problem
from statecast.language.model import Given
from statecast.language.program import System


class KalmanFilter:
    """Filters one problem at any number of parameter vectors. It owns scratch space: use one a thread.

    Which states are diffuse is settled once, at the problem's starting values, so that the likelihoods of
    different vectors can be compared.
    """

    def __init__(self, problem: Problem) -> None:
        model = problem.model
        self.problem = problem
        self._program = model.assembly.program
        self._registers = registers_for(problem)
        self._start = choose_start(problem)
        self._options = options_for(problem)
        self._space = new_workspace(len(model.slots), model.state_shocks, len(self._start.diffuse))
        self._latest_system = system_for(problem, 1)
        self._latest_trace = self._new_trace(1)
        self._is_invariant = (
            not (self._program.transition.varies or self._program.measurement.varies)
            and not (isinstance(model.form, Given) and model.form.periods)
            and problem.fading == 1
            and not len(self._options.bounded)
        )
        self._begin, self._run_filter = begin, run_filter

    @property
    def starts_diffuse(self) -> bool:
        return len(self._start.diffuse) > 0

    def loglikelihood(self, values: Floats | None = None) -> float:
        """Keeps no history. Minus infinity where the model cannot be filtered."""
        constant = self._start_at(self._vector(values), self._latest_system)
        return self._run(self._latest_system, self._latest_trace, constant, self._is_invariant)

    def filter(self, values: Floats | None = None) -> Filtered:
        """Raises `ComputationFailed`, with the period and the equation, if the numbers break down."""
        problem, values, space = self.problem, self._vector(values).copy(), self._space
        system, trace = system_for(problem, len(problem.periods)), self._new_trace(len(problem.periods))
        constant = self._start_at(values, system)
        start = self._start._replace(mean=space.mean.copy(), covariance=space.covariance.copy())
        loglikelihood = self._run(system, trace, constant, False)
        if loglikelihood == -math.inf:
            raise self._failure(system, trace)
        return Filtered(problem, values, loglikelihood, system, trace, start, self._options)

    def _vector(self, values: Floats | None) -> Floats:
        if values is None:
            return self.problem.values
        if len(values) != len(self.problem.values):
            raise ValueError(f"Expected a value for each of {self.problem.model.parameters}")
        return np.ascontiguousarray(values, dtype=np.float64)

    def _new_trace(self, rows: int) -> Trace:
        model, diffuse, bounded = self.problem.model, self._start.diffuse, self._options.bounded
        return new_trace(rows, len(model.slots), len(model.observations), len(diffuse), len(bounded))

    def _start_at(self, values: Floats, system: System) -> float:
        inputs = self.problem.inputs[0]
        return self._begin(self._program, system, self._registers, values, inputs, self._start, self._space)

    def _run(self, system: System, trace: Trace, diffuse_constant: float, may_coast: bool) -> float:
        loglikelihood = self._run_filter(
            self._program,
            system,
            self._registers,
            self.problem.observed,
            self.problem.inputs,
            self._options,
            trace,
            self._space,
            diffuse_constant,
            may_coast,
        )
        if self._run_filter is run_filter:
            self._begin, self._run_filter = without_dispatch(begin), without_dispatch(run_filter)
        return loglikelihood

    def _failure(self, system: System, trace: Trace) -> ComputationFailed:
        failure = self._space.failure
        if failure[0] == STATE_NOT_FINITE:
            row = failure[1]
            slopes = system.transition[min(row, len(system.transition) - 1)]
            suspects = trace.predicted_mean[row], slopes, trace.predicted_variance[row]
            failure[2] = first_at_fault(self.problem.model, *suspects)
        return explain(self.problem, failure, "The filter")
