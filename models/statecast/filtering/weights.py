"""How much each observed cell counts in one smoothed value.

A smoothed value is linear in the data, so its weights are its gradient. Running the smoother's recursion in
reverse, and then the filter's, gives all of them for less than the cost of one smoother pass.
"""

import numpy as np

from statecast.arrays import Floats
from statecast.compiled import kernel
from statecast.filtering.algebra import add_scaled, affine, at, copy, pull_back
from statecast.filtering.buffers import DIFFUSE_VARIANCE, VARIANCE, Trace
from statecast.filtering.results import Filtered
from statecast.filtering.steps import dot, score_before
from statecast.language.program import System


def observation_weights(filtered: Filtered, name: str, row: int) -> Floats:
    """(period, observation): the derivative of the smoothed `name` at `row` in each cell, 0 where missing.

    `name` is an observation, a state or a tracked parameter. Bounds are ignored.
    """
    problem, trace = filtered.problem, filtered.trace
    model, weights = problem.model, np.zeros(problem.observed.shape)
    row = range(len(weights))[row]
    if name in model.observations:
        column = model.observations.index(name)
        if not np.isnan(problem.observed[row, column]):
            weights[row, column] = 1.0
            return weights
        target = filtered.by_period(filtered.system.design)[row, column].copy()
    else:
        target = np.eye(1, len(model.slots), model.slots.index(name))[0]
    crosses = np.array([trace.filtered_covariance[row] @ target, trace.root[row] @ target @ trace.root[row]])
    work = np.zeros((3, len(target)))
    _weigh_innovations(filtered.system, trace, row, crosses, work, weights)
    _weigh_observations(filtered.system, trace, row, target, work, weights)
    return weights


@kernel(_nrt=False)
def _weigh_innovations(
    system: System, trace: Trace, row: int, crosses: Floats, work: Floats, weights: Floats
) -> None:
    """`crosses` are the finite and the infinite part of the target's covariance with the filter's error."""
    finite, infinite = crosses[0], crosses[1]
    for t in range(row + 1, len(weights)):
        for cross in crosses:
            affine(work[0], work[1], at(system.transition, t), cross)
            copy(cross, work[0])
        for i, design in enumerate(at(system.design, t)):
            with_finite, with_infinite = dot(design, finite), dot(design, infinite)
            if trace.cells[t, DIFFUSE_VARIANCE, i] > 0.0:
                weights[t, i] = with_infinite / trace.cells[t, DIFFUSE_VARIANCE, i]
                add_scaled(finite, -with_infinite, trace.diffuse_gains[t, i])
            elif trace.cells[t, VARIANCE, i] > 0.0:
                weights[t, i] = with_finite / trace.cells[t, VARIANCE, i]
            else:
                continue
            add_scaled(finite, -with_finite, trace.gains[t, i])
            add_scaled(infinite, -with_infinite, trace.gains[t, i])


@kernel(_nrt=False)
def _weigh_observations(
    system: System, trace: Trace, row: int, target: Floats, work: Floats, weights: Floats
) -> None:
    """A cell moves its own innovation, and through the filtered mean every later one."""
    score = work[2]
    for t in range(len(weights) - 1, -1, -1):
        if t == row:
            add_scaled(score, -1.0, target)
        design = at(system.design, t)
        for i in range(len(design) - 1, -1, -1):
            if trace.cells[t, VARIANCE, i] + trace.cells[t, DIFFUSE_VARIANCE, i] > 0.0:
                weights[t, i] = score_before(score, design[i], trace.gains[t, i], weights[t, i])
        pull_back(score, at(system.transition, t), work[0])
