"""The Kalman filter and its extension, as a `Filter`."""

import math
from operator import is_

import numpy as np

from statecast.arrays import Floats
from statecast.compiled import without_dispatch
from statecast.errors import InvalidInput
from statecast.filtering import simulation_smoother, smoother
from statecast.filtering.buffers import Fading, Trace, new_trace, new_workspace
from statecast.filtering.failures import CAUSE, PERIOD, POSITION, STATE_NOT_FINITE, explain, first_at_fault
from statecast.filtering.forward import run_filter
from statecast.filtering.kalman_pass import KalmanPass
from statecast.filtering.protocol import Data
from statecast.system.form import Matrices, System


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
        self.system, self.data = system, data
        self.fading = Fading(factor, system.remembered, data.sample_size)
        self.space, self.matrices, self.trace = (
            new_workspace(system),
            system.matrices_for(1),
            new_trace(system, 1),
        )
        varies = lengths or program.transition.varies or program.measurement.varies
        self.is_invariant = not (varies or factor != 1 or len(system.bounds.slots))
        form = program, system.constants, system.initialization, system.bounds
        self._arguments, self._kernel = (*form, self.fading, observed, inputs, self.space), run_filter

    def run(self, values: Floats, matrices: Matrices, trace: Trace, may_be_steady: bool) -> float:
        loglikelihood = self._kernel(values, *self._arguments, matrices, trace, may_be_steady)
        if self._kernel is run_filter:
            self._kernel = without_dispatch(run_filter)
        return loglikelihood


class KalmanFilter:
    """It keeps scratch space while only the system's `values` change, so use one a thread."""

    smooth = staticmethod(smoother.smooth)
    draw_paths = staticmethod(simulation_smoother.draw_paths)

    def __init__(self, fading: float = 1.0) -> None:
        self._factor = float(fading)
        self._prepared: _Prepared | None = None

    def loglikelihood(self, system: System, data: Data) -> float:
        ready = self._prepare(system, data)
        return ready.run(system.values, ready.matrices, ready.trace, ready.is_invariant)

    def filter(self, system: System, data: Data) -> KalmanPass:
        ready, periods = self._prepare(system, data), len(data.periods)
        matrices, trace, failure = (
            system.matrices_for(periods),
            new_trace(system, periods),
            ready.space.failure,
        )
        loglikelihood = ready.run(system.values, matrices, trace, False)
        if loglikelihood > -math.inf:
            return KalmanPass(system, data, ready.fading, loglikelihood, matrices, trace)
        if failure[CAUSE] == STATE_NOT_FINITE:
            t = failure[PERIOD]
            slopes = matrices.transition[min(t, len(matrices.transition) - 1)]
            failure[POSITION] = first_at_fault(
                system, trace.predicted_mean[t], slopes, trace.predicted_variance[t]
            )
        raise explain(system, data.periods, failure, "The filter")

    def _prepare(self, system: System, data: Data) -> _Prepared:
        ready = self._prepared
        if not (ready and ready.data is data and all(map(is_, ready.system[:-1], system))):
            ready = self._prepared = _Prepared(system, data, self._factor)
        return ready
