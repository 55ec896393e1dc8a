"""EM for any pattern of missing data, after Bańbura and Modugno, and its acceleration.

    E-step    Q(theta) = E[log p(data, factors | theta) | data, current theta], from one run of the smoother
    M-step    raise Q over the series' parameters (`series_step`), then over the VAR (`factor_step`)

Whatever raises `Q` raises the likelihood. Doz, Giannone and Reichlin show that the maximum estimates the
factors well in a wide panel, even if the idiosyncratic terms are somewhat correlated with each other.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from statecast.arrays import Floats
from statecast.factors.factor_step import FactorStep
from statecast.factors.filter_pass import CellValues, FilterPass
from statecast.factors.model import Design, Parameters
from statecast.factors.series_step import MOST_PERSISTENCE, SeriesStep

# Only keeps a wild leap from overflowing. The series have unit variance, so no fit comes near it.
_MOST_VARIANCE = 1e6
# EM's steps fall short, and Nesterov's method stays stable with ones up to 4/3 as long. The acceleration was
# tuned on FRED-MD, and gains less on simulated panels.
_STRETCH = 1.3


class EmMap:
    """`filter` scores parameters, and `step` improves on them. `passes` counts the runs of the filter."""

    def __init__(self, panel: Floats, design: Design, start: Parameters) -> None:
        self.passes = 0
        self._start, self._floors = start, design.variance_floors
        self._observations = CellValues.of(panel, start, persistent=design.idiosyncratic == "ar1")
        self._series_step = SeriesStep(design, self._observations)
        self._factor_step = FactorStep(design, start)

    def filter(self, parameters: Parameters) -> FilterPass:
        self.passes += 1
        return FilterPass(parameters, self._observations)

    def step(self, current: FilterPass) -> Parameters:
        smoothed = current.smooth(covariances=True)
        return self._factor_step(self._series_step(current.parameters, smoothed), smoothed)

    def flatten(self, parameters: Parameters) -> Floats:
        """Coordinates to extrapolate in. They are linear in the matrices, so that zeros stay zero."""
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


def plain(em: EmMap, current: FilterPass) -> Iterator[FilterPass]:
    while True:
        current = em.filter(em.step(current))
        yield current


def accelerated(em: EmMap, current: FilterPass) -> Iterator[FilterPass]:
    """Nesterov's momentum on the EM step, kept for each parameter apart.

        aim[k]     = theta[k] + stretch (EM(theta[k]) - theta[k])
        theta[k+1] = aim[k] + streak / (streak + 1) (aim[k] - aim[k-1])

    EM is slow in a few parameters that creep the same way for many steps. So a parameter's streak grows by
    one while its steps agree, and halves when they do not. A leap that would lower the likelihood gives way
    to the plain step and ends every streak, like O'Donoghue and Candès's adaptive restart. That costs one
    run of the filter.
    """
    last_aim, streaks = None, np.zeros_like(em.flatten(current.parameters))
    while True:
        stepped, trial = em.step(current), None
        here, there = em.flatten(current.parameters), em.flatten(stepped)
        if last_aim is not None:
            aim = here + _STRETCH * (there - here)
            velocity, last_aim = aim - last_aim, aim
            streaks = np.where((there - here) * velocity > 0, streaks + 1, streaks / 2)
            leap = em.unflatten(aim + streaks / (streaks + 1) * velocity)
            trial = None if leap is None else em.filter(leap)
        if trial is not None and trial.loglikelihood >= current.loglikelihood:
            current = trial
        else:
            current, last_aim, streaks = em.filter(stepped), there, np.zeros_like(streaks)
        yield current
