"""Updating the state on one period's observations."""

import math

from statecast.arrays import Floats
from statecast.filtering.algebra import add_scaled, copy, fill
from statecast.filtering.buffers import (
    CONTRADICTED,
    DIFFUSE_VARIANCE,
    EXPECTED,
    INNOVATION,
    NOISE,
    OBSERVATION_NOT_FINITE,
    VARIANCE,
    Options,
    Trace,
    Workspace,
)
from statecast.filtering.diffuse import condition_diffuse, project_root, remove_direction
from statecast.filtering.steps import condition, dot, project, subtract_symmetrised
from statecast.inner import inlined, inner

LOG_TWO_PI = math.log(2 * math.pi)
# Shares of a variance before an update. Below the first, the update loses digits; below the second, what is
# left of the variance is only rounding.
_SHARP = 1e-5
_ROUNDING = 2e-14
_AGREES = 1e-6
_MOST_SWEEPS = 50


@inlined
def update(
    observed: Floats, design: Floats, rank: int, trace: Trace, row: int, space: Workspace
) -> tuple[float, int]:
    """Returns the period's log-likelihood, and how many diffuse directions are left."""
    cells, covariance, shift = trace.cells[row], space.covariance, space.vectors[0]
    fill(shift, 0.0)
    total = 0.0
    for i in range(len(observed)):
        cells[VARIANCE, i] = cells[DIFFUSE_VARIANCE, i] = 0.0
        if math.isnan(observed[i]):
            continue
        loadings, gain, noise = design[i], trace.gains[row, i], cells[NOISE, i]
        innovation = cells[INNOVATION, i] = observed[i] - cells[EXPECTED, i] - dot(loadings, shift)
        variance = max(project(covariance, loadings, gain), 0.0) + noise
        diffuse_variance = project_root(space.root, rank, loadings, space.vectors[1]) if rank else 0.0
        if diffuse_variance > 0.0:
            diffuse_gain = trace.diffuse_gains[row, i]
            copy(diffuse_gain, gain)
            copy(gain, space.vectors[1])
            condition_diffuse(covariance, variance, diffuse_variance, gain, diffuse_gain)
            add_scaled(shift, innovation, gain)
            rank = remove_direction(space.root, rank, loadings)
            total -= 0.5 * (LOG_TWO_PI + math.log(diffuse_variance))
        elif noise == 0.0 and variance <= _ROUNDING * _scale(loadings, trace.predicted_variance[row]):
            size = (
                abs(observed[i])
                + abs(cells[EXPECTED, i])
                + _scale(loadings, trace.predicted_variance[row]) ** 0.5
            )
            if not abs(innovation) <= _AGREES * size + _ROUNDING:
                space.failure[0], space.failure[2] = CONTRADICTED, i
                break
            continue
        else:
            if noise > _SHARP * variance:
                condition(shift, covariance, innovation, variance, gain)
            else:
                _condition_sharply(
                    shift, covariance, innovation, variance, noise, loadings, gain, space.vectors
                )
            total -= 0.5 * (LOG_TWO_PI + math.log(variance) + innovation * innovation / variance)
        cells[VARIANCE, i], cells[DIFFUSE_VARIANCE, i] = variance, diffuse_variance
        if not math.isfinite(total):
            space.failure[0], space.failure[2] = OBSERVATION_NOT_FINITE, i
            break
    for j in range(len(shift)):
        space.mean[j] = trace.predicted_mean[row, j] + shift[j]
    return total, rank


@inlined
def _scale(loadings: Floats, variances: Floats) -> float:
    """The size of the terms that make up an observation's variance."""
    total = 0.0
    for j in range(len(loadings)):
        if variances[j] < math.inf:
            total += loadings[j] ** 2 * abs(variances[j])
    return total


@inner
def _condition_sharply(
    mean: Floats,
    covariance: Floats,
    innovation: float,
    variance: float,
    noise: float,
    loadings: Floats,
    gain: Floats,
    vectors: Floats,
) -> None:
    """For an observation with little or no noise, where the plain update subtracts nearly equal numbers.

    Afterwards `covariance @ loadings` should be `noise * gain`. Removing the discrepancy amounts to Joseph's
    form of the update. A state that is now known exactly gets a variance of exactly zero.
    """
    discrepancy, before = vectors[1], vectors[2]
    for j in range(len(mean)):
        before[j] = covariance[j, j]
    condition(mean, covariance, innovation, variance, gain)
    project(covariance, loadings, discrepancy)
    add_scaled(discrepancy, -noise, gain)
    add_scaled(discrepancy, -0.5 * dot(loadings, discrepancy), gain)
    subtract_symmetrised(covariance, gain, discrepancy)
    for j in range(len(mean)):
        if noise == 0.0 and covariance[j, j] <= _ROUNDING * before[j]:
            for k in range(len(mean)):
                covariance[j, k] = covariance[k, j] = 0.0


@inner
def hold_within_bounds(mean: Floats, covariance: Floats, options: Options, pushes: Floats) -> None:
    """Move the mean to the likeliest point within the bounds, by Hildreth's method.

    States that are correlated with a bounded parameter move along with it, so the model's identities and
    its exact observations still hold, as they would not if the parameter alone were clipped.
    """
    fill(pushes, 0.0)
    for _ in range(_MOST_SWEEPS):
        moved = False
        for k, slot in enumerate(options.bounded):
            variance = covariance[slot, slot]
            if variance > 0.0:
                free = mean[slot] - pushes[k] * variance
                push = (min(max(free, options.bounds[k, 0]), options.bounds[k, 1]) - free) / variance
                moved |= abs(push - pushes[k]) > 1e-10 * abs(push)
                add_scaled(mean, push - pushes[k], covariance[slot])
                pushes[k] = push
        if not moved:
            break
    for k, slot in enumerate(options.bounded):
        mean[slot] = min(max(mean[slot], options.bounds[k, 0]), options.bounds[k, 1])
