"""The Kalman filter and its extension, as a `Filter`."""

import math
from operator import attrgetter, is_

import numpy as np

from statecast.arrays import Ints
from statecast.compiled import without_dispatch
from statecast.errors import ComputationFailed, InvalidInput
from statecast.filtering import simulation_smoother, smoother
from statecast.filtering.buffers import Fading, Trace, Workspace, new_trace, new_workspace
from statecast.filtering.explosive import steadied_start
from statecast.filtering.failures import (
    CAUSE,
    FINE,
    PERIOD,
    POSITION,
    STATE_NOT_FINITE,
    TOO_WIDE,
    explain,
    first_at_fault,
)
from statecast.filtering.forward import run_filter
from statecast.filtering.kalman_pass import KalmanPass
from statecast.filtering.protocol import Data
from statecast.filtering.unrolled import UnrolledPrediction
from statecast.system.form import Initialization, System

# What has to stay the same for the scratch space to be kept.
_FORM = attrgetter("matrices", "program", "constants", "bounds", "remembered")


class _Prepared:
    """The arguments and scratch space that serve a system and its data at all values of the parameters."""

    def __init__(self, system: System, data: Data, factor: float) -> None:
        program, periods = system.program, len(data.periods)
        observed, inputs = (np.require(part, np.float64, ["C", "W"]) for part in (data.observed, data.inputs))
        # Kernels check no index.
        if observed.shape != (periods, len(system.observations)) or len(inputs) != periods or not periods:
            raise InvalidInput("The data need a row for each period, and a column for each observation.")
        lengths = {len(part) for part in system.matrices if part.dtype == np.float64} - {1}
        if min(lengths, default=periods) < periods:
            raise InvalidInput(f"The matrices cover {min(lengths)} periods, but the data have {periods}.")
        self.data = data
        self.fading = Fading(factor, system.remembered, data.sample_size)
        varies = lengths or program.transition.varies or program.measurement.varies
        self.is_invariant = not (varies or factor != 1 or len(system.bounds.slots))
        self._arguments = program, system.constants, system.bounds, self.fading, observed, inputs
        self._kernel, self._matrices = run_filter, system.matrices_for(1)
        self._scratch: dict[int, tuple[Workspace, Trace]] = {}
        self._unrolled = UnrolledPrediction(system, periods)
        self.form = _FORM(system)
        self.begin_at(system.initialization)

    def begin_at(self, start: Initialization) -> None:
        slots, directions = len(self._matrices.transition[0]), start.directions
        if start.flat > slots or (len(directions) and directions.shape[1] != slots):
            raise InvalidInput("The diffuse directions have to be independent, with an entry for each state.")
        self.start, self._flat = start, start.flat

    def loglikelihood(self, system: System) -> float:
        """The regression collapses at the first chance. Each time that proves too soon, it waits longer."""
        directions, patience = self._flat, 0
        while True:
            space, trace = self._scratch.get(directions) or self._new_scratch(system, directions)
            loglikelihood = self._kernel(
                system.values,
                self.start,
                *self._arguments,
                space,
                self._matrices,
                trace,
                self.is_invariant,
                patience,
                self._unrolled.address("likelihood", space.solver),
            )
            if self._kernel is run_filter:
                self._kernel = without_dispatch(run_filter)
            if loglikelihood > -math.inf or space.failure[CAUSE] != TOO_WIDE:
                return loglikelihood
            directions = self._widened(space)
            patience = min(2 * int(space.failure[PERIOD]) + 2, len(self.data.periods))

    def record(self, system: System) -> tuple[KalmanPass, Ints]:
        """A pass that keeps every period, and why it stopped."""
        filtered, failure = self._record(system, self.start, self._flat)
        if self._flat and (steadied := steadied_start(filtered, failure)):
            filtered, failure = self._record(system, steadied, self._flat)
            if failure[CAUSE] == FINE and steadied_start(filtered, failure):
                raise ComputationFailed(
                    "The filter lost its digits to an explosive state that starts diffuse and has no shock. "
                    "Give that state a shock, however small."
                )
        return filtered, failure

    def _record(self, system: System, start: Initialization, directions: int) -> tuple[KalmanPass, Ints]:
        periods, fading = len(self.data.periods), self.fading
        space, _ = self._scratch.get(directions) or self._new_scratch(system, directions)
        matrices = system.matrices_for(periods)
        trace = new_trace(system, periods, directions)
        loglikelihood = self._kernel(
            system.values,
            start,
            *self._arguments,
            space,
            matrices,
            trace,
            False,
            periods + 1,
            self._unrolled.address("record", space.solver),
        )
        if self._kernel is run_filter:
            self._kernel = without_dispatch(run_filter)
        if space.failure[CAUSE] == TOO_WIDE:
            return self._record(system, start, self._widened(space))
        return KalmanPass(system, self.data, fading, loglikelihood, matrices, trace), space.failure

    def _widened(self, space: Workspace) -> int:
        """With room for the initial covariance."""
        return self._flat + int(space.failure[POSITION])

    def _new_scratch(self, system: System, directions: int) -> tuple[Workspace, Trace]:
        self._scratch[directions] = new_workspace(system, directions), new_trace(system, 1, directions)
        return self._scratch[directions]


class KalmanFilter:
    """It keeps scratch space while only the system's values and start change, so use one a thread."""

    smooth = staticmethod(smoother.smooth)
    draw_paths = staticmethod(simulation_smoother.draw_paths)

    def __init__(self, fading: float = 1.0) -> None:
        self._factor = float(fading)
        self._prepared: _Prepared | None = None

    def loglikelihood(self, system: System, data: Data) -> float:
        return self._prepare(system, data).loglikelihood(system)

    def filter(self, system: System, data: Data) -> KalmanPass:
        filtered, failure = self._prepare(system, data).record(system)
        if filtered.loglikelihood > -math.inf:
            return filtered
        matrices, trace = filtered.matrices, filtered.trace
        if failure[CAUSE] == STATE_NOT_FINITE:
            t = failure[PERIOD]
            slopes = matrices.transition[min(t, len(matrices.transition) - 1)]
            failure[POSITION] = first_at_fault(
                system, trace.predicted_mean[t], slopes, trace.predicted_variance[t]
            )
        raise explain(system, data.periods, failure, "The filter")

    def _prepare(self, system: System, data: Data) -> _Prepared:
        ready = self._prepared
        if not (ready and ready.data is data and all(map(is_, ready.form, _FORM(system)))):
            ready = self._prepared = _Prepared(system, data, self._factor)
        elif ready.start is not system.initialization:
            ready.begin_at(system.initialization)
        return ready
