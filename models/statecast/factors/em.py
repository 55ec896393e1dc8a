"""The EM map of one panel and design, and the coordinates in which its steps can be extrapolated."""

from dataclasses import replace

import numpy as np

from statecast.arrays import Floats
from statecast.factors.factor_step import FactorStep
from statecast.factors.model import Design, Parameters
from statecast.factors.persistence import MOST_PERSISTENCE
from statecast.factors.series_step import SeriesStep
from statecast.factors.sweep import Observations, Sweep

_MOST_VARIANCE = 1e6


class EmMap:
    """`sweep` scores parameters, and `step` improves on them. `passes` counts the sweeps."""

    def __init__(self, panel: Floats, design: Design, start: Parameters) -> None:
        self.passes = 0
        self._start, self._floors = start, design.variance_floors
        self._observations = Observations.of(panel, start, persistent=design.idiosyncratic == "ar1")
        self._series_step = SeriesStep(design, self._observations)
        self._factor_step = FactorStep(design, start)

    def sweep(self, parameters: Parameters) -> Sweep:
        self.passes += 1
        return Sweep(parameters, self._observations)

    def step(self, sweep: Sweep) -> Parameters:
        smoothed = sweep.smooth(covariances=True)
        return self._factor_step(self._series_step(sweep.parameters, smoothed), smoothed)

    def flatten(self, parameters: Parameters) -> Floats:
        """Linear in the matrices, so that their zeros survive any extrapolation."""
        matrices = (parameters.loadings, parameters.transition, parameters.shock_covariance)
        terms = (np.arctanh(parameters.persistence), np.log(parameters.variances))
        return np.concatenate([*matrices, *terms], axis=None)

    def unflatten(self, point: Floats) -> Parameters | None:
        """The parameters at a point, with the terms held to their bounds; nothing if the VAR is unusable."""
        if not np.isfinite(point).all():
            return None
        start = self._start
        sizes = [start.loadings.size, start.transition.size, start.shock_covariance.size, len(self._floors)]
        loadings, transition, shocks, persistence, variances = np.split(point, np.cumsum(sizes))
        var = self._factor_step.admitted(
            transition.reshape(start.transition.shape), shocks.reshape(start.shock_covariance.shape)
        )
        if var is None:
            return None
        return replace(
            start,
            loadings=loadings.reshape(start.loadings.shape),
            transition=var.transition,
            shock_covariance=var.shocks,
            persistence=np.clip(np.tanh(persistence), -MOST_PERSISTENCE, MOST_PERSISTENCE),
            variances=np.maximum(np.exp(np.minimum(variances, np.log(_MOST_VARIANCE))), self._floors),
        )
