"""How much each observed cell counts in one smoothed value.

A smoothed value is linear in the data, so its weights are its gradient. Running the smoother's recursion in
reverse, and then the filter's, gives all of them for less than the cost of one smoother pass. Koopman
and Harvey (2003) compute the same weights.
"""

import numpy as np

from statecast.arrays import Floats
from statecast.compiled import kernel
from statecast.filtering.algebra import at, pull_back
from statecast.filtering.backward import Coefficients
from statecast.filtering.buffers import LOADINGS, RESIDUALS, SHARES, TARGETS, Trace
from statecast.filtering.kalman_pass import KalmanPass
from statecast.filtering.steps import score_before
from statecast.rows import add_scaled, copy, dot
from statecast.system.form import Matrices


def observation_weights(filtered: KalmanPass, name: str, row: int) -> Floats:
    """(period, observation): the derivative of the smoothed `name` at `row` in each cell, 0 where missing.

    `name` is an observation, a state or a tracked parameter. Bounds are ignored.
    """
    system, trace, observed = filtered.system, filtered.trace, filtered.data.observed
    weights = np.zeros(observed.shape)
    row = range(len(weights))[row]
    if name in system.observations:
        column = system.observations.index(name)
        if not np.isnan(observed[row, column]):
            weights[row, column] = 1.0
            return weights
        target = filtered.by_period(filtered.matrices.design)[row, column].copy()
    else:
        target = np.eye(1, len(system.slots), system.slots.index(name))[0]
    work = np.zeros(len(target))
    _weigh_innovations(filtered.matrices, trace, row, trace.filtered_covariance[row] @ target, work, weights)
    if trace.fits.size:
        slopes = -np.einsum("ti,tij->tj", weights, trace.cells[:, :, LOADINGS])
        slopes[row] += target @ trace.effects[row + 1]
        _weigh_regression(trace.cells, _slopes_in_targets(filtered, slopes), weights)
    _weigh_observations(filtered.matrices, trace, row, target, np.zeros(len(target)), work, weights)
    return weights


def _slopes_in_targets(filtered: KalmanPass, slopes: Floats) -> Floats:
    """From the value's slopes in each period's b, its slopes in the fit's q at the end of each period."""
    start, found, carried = Coefficients(filtered), np.zeros(slopes.shape), np.zeros(slopes.shape[1])
    for t in range(1, len(slopes) if start.drifts else 0):
        carried += slopes[t - 1]
        found[t - 1] = carried @ start.pulls[t]
        carried -= found[t - 1] @ start.fits[t, :TARGETS]
    found[-1] = (carried + slopes[-1] if start.drifts else slopes.sum(axis=0)) @ start.inverse
    return found


@kernel(_nrt=False)
def _weigh_innovations(
    matrices: Matrices, trace: Trace, row: int, cross: Floats, work: Floats, weights: Floats
) -> None:
    """Given b. `cross` is the target's covariance with the filter's error."""
    for t in range(row + 1, len(weights)):
        for j in range(len(work)):
            work[j] = dot(cross, at(matrices.transition, t)[j])
        copy(cross, work)
        design = at(matrices.design, t)
        for i in range(len(design)):
            if trace.innovation_variance[t, i] > 0.0:
                covariance = dot(design[i], cross)
                weights[t, i] = covariance / trace.innovation_variance[t, i]
                add_scaled(cross, -covariance, trace.gains[t, i])


@kernel(_nrt=False)
def _weigh_regression(cells: Floats, slopes: Floats, weights: Floats) -> None:
    """Add each innovation's weight by way of b: the steps of `augmented.regress`, in reverse."""
    for t in range(len(weights) - 1, -1, -1):
        for i in range(weights.shape[1] - 1, -1, -1):
            weight = 0.0
            for j in range(slopes.shape[1] - 1, -1, -1):
                weight += cells[t, i, SHARES, j] * slopes[t, j]
                slopes[t, j] -= cells[t, i, RESIDUALS, j] * weight
            weights[t, i] += weight
        if t:
            add_scaled(slopes[t - 1], 1.0, slopes[t])


@kernel(_nrt=False)
def _weigh_observations(
    matrices: Matrices, trace: Trace, row: int, target: Floats, score: Floats, work: Floats, weights: Floats
) -> None:
    """A cell moves its own innovation, and through the filtered mean every later one."""
    for t in range(len(weights) - 1, -1, -1):
        if t == row:
            add_scaled(score, -1.0, target)
        design = at(matrices.design, t)
        for i in range(len(design) - 1, -1, -1):
            if trace.innovation_variance[t, i] > 0.0 or weights[t, i] != 0.0:
                weights[t, i] = score_before(score, design[i], trace.gains[t, i], weights[t, i])
        pull_back(score, at(matrices.transition, t), work)
