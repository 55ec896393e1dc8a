"""How much each observed cell counts in one smoothed value.

A smoothed value is linear in the data, so its weights are its gradient. Running the smoother's recursion in
reverse, and then the filter's, gives all of them for less than the cost of one smoother pass. Koopman
and Harvey (2003) compute the same weights.
"""

import numpy as np

from statecast.arrays import Floats
from statecast.compiled import kernel
from statecast.filtering.algebra import add_scaled, affine, at, copy, pull_back
from statecast.filtering.buffers import Trace
from statecast.filtering.kalman_pass import KalmanPass
from statecast.filtering.steps import dot, score_before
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
    crosses = np.array([trace.filtered_covariance[row] @ target, trace.root[row] @ target @ trace.root[row]])
    work = np.zeros(len(target))
    _weigh_innovations(filtered.matrices, trace, row, crosses, np.zeros(len(target)), work, weights)
    _weigh_observations(filtered.matrices, trace, row, target, np.zeros(len(target)), work, weights)
    return weights


@kernel(_nrt=False)
def _weigh_innovations(
    matrices: Matrices, trace: Trace, row: int, crosses: Floats, zeros: Floats, work: Floats, weights: Floats
) -> None:
    """`crosses` are the finite and the infinite part of the target's covariance with the filter's error."""
    finite, infinite = crosses[0], crosses[1]
    for t in range(row + 1, len(weights)):
        for cross in crosses:
            affine(work, zeros, at(matrices.transition, t), cross)
            copy(cross, work)
        for i, design in enumerate(at(matrices.design, t)):
            with_finite, with_infinite = dot(design, finite), dot(design, infinite)
            if trace.diffuse_variance[t, i] > 0.0:
                weights[t, i] = with_infinite / trace.diffuse_variance[t, i]
                add_scaled(finite, -with_infinite, trace.diffuse_gains[t, i])
            elif trace.innovation_variance[t, i] > 0.0:
                weights[t, i] = with_finite / trace.innovation_variance[t, i]
            else:
                continue
            add_scaled(finite, -with_finite, trace.gains[t, i])
            add_scaled(infinite, -with_infinite, trace.gains[t, i])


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
            if trace.innovation_variance[t, i] + trace.diffuse_variance[t, i] > 0.0:
                weights[t, i] = score_before(score, design[i], trace.gains[t, i], weights[t, i])
        pull_back(score, at(matrices.transition, t), work)
