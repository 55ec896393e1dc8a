"""The likelihood that parameters are fitted to.

The exact diffuse likelihood charges each diffuse direction the log of its effect on the first observations.
Where that effect depends on an estimated coefficient, as with `p*(y[-1] - y[-2])` in levels, the likelihood
grows without limit as the coefficient goes to zero, whatever the data. The fit then takes the periods that
pin down the start as given. That is a true density of the other periods, in which those terms cancel.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from statecast.arrays import Bools, Floats
from statecast.estimation.unknowns import Unknowns
from statecast.filtering.kalman import KalmanFilter
from statecast.language.binding import Problem

_NUDGE = 1e-3
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Likelihood:
    """Called with a point, it gives a log-likelihood, or minus infinity."""

    kalman: KalmanFilter
    unknowns: Unknowns
    opening: KalmanFilter | None
    """Filters the values that are taken as given, if any are."""

    @classmethod
    def of(cls, kalman: KalmanFilter, unknowns: Unknowns) -> Self:
        return cls(kalman, unknowns, _opening(kalman, unknowns))

    def __call__(self, point: Floats) -> float:
        values = self.unknowns.values_at(point)
        whole = self.kalman.loglikelihood(values)
        if self.opening is None or whole == -np.inf:
            return whole
        given = self.opening.loglikelihood(values)
        return whole - given if given > -np.inf else given


def _opening(kalman: KalmanFilter, unknowns: Unknowns) -> KalmanFilter | None:
    model = kalman.problem.model
    if not (model.linear and kalman.starts_diffuse) or model.structural_parameters.isdisjoint(unknowns.names):
        return None
    # Starting values such as 0 and 1 can hide a diffuse direction that all the values near them have.
    start = unknowns.start
    nudge = _NUDGE * np.sqrt(2 + np.arange(len(start))) * np.where(start == 0, 1.0, -start)
    near, further = unknowns.values_at(start + nudge), unknowns.values_at(start + 2 * nudge)
    if kalman.loglikelihood(near) == -np.inf or not (spent := kalman.filter(near).diffuse_cells).any():
        return None
    charge = _filter_of(kalman.problem, spent).loglikelihood
    if abs(charge(near) - charge(further)) < _ROUNDING:
        return None
    return _filter_of(kalman.problem, np.reshape(spent.any(axis=1), (-1, 1)))


def _filter_of(problem: Problem, cells: Bools) -> KalmanFilter:
    """A filter that sees only these cells."""
    stop = int(np.flatnonzero(cells.any(axis=1))[-1]) + 1
    observed = np.where(cells, problem.observed, np.nan)[:stop]
    periods, inputs = problem.periods[:stop], problem.inputs[:stop]
    return KalmanFilter(replace(problem, periods=periods, observed=observed, inputs=inputs, sample_size=stop))
