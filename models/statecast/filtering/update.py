"""The update step, one observation at a time: Koopman and Durbin's (2000) univariate treatment.

For an observation y with the row z of the design and the noise variance h, the innovation v, its variance F
and the gain K are

    v = y - d - z a,    F = z P z' + h,    K = P z' / F,
    a <- a + K v,       P <- P - K F K',   log-likelihood += -(log 2 pi + log F + v^2 / F) / 2.
"""

import math

from statecast.arrays import Floats
from statecast.compiled import inlined, inner
from statecast.filtering.augmented import learn
from statecast.filtering.buffers import Trace, Workspace
from statecast.filtering.failures import CONTRADICTED, OBSERVATION_NOT_FINITE, TOO_WIDE, fail
from statecast.filtering.steps import condition, project, subtract_symmetrised
from statecast.rows import add_scaled, dot, fill
from statecast.system.form import Bounds

LOG_TWO_PI = math.log(2 * math.pi)
# With noise under this share of F, the plain update loses five of a double's sixteen digits, or more.
_SHARP = 1e-5
# A variance under this share of what it was, about a hundred roundings of a double, is zero.
_ROUNDING = 2e-14
# An observation with no variance may differ from its implied value by this share, so that an identity still
# holds in data that were rounded to seven digits.
_AGREES = 1e-6
# One binding bound takes two sweeps. The cap matters only for nearly collinear slots, which are then clipped.
_MOST_SWEEPS = 50


@inlined
def update(
    observed: Floats,
    design: Floats,
    is_augmented: bool,
    limit: float,
    trace: Trace,
    row: int,
    space: Workspace,
) -> float:
    """Returns the period's log-likelihood. It gives up if an F is `limit` times less than its terms were."""
    covariance, shift, predicted = space.covariance, space.shift, trace.predicted_variance[row]
    fill(shift, 0.0)
    total = 0.0
    for i in range(len(observed)):
        trace.innovation_variance[row, i] = 0.0
        if math.isnan(observed[i]):
            continue
        loadings, gain, noise = design[i], trace.gains[row, i], trace.noise_variance[row, i]
        innovation = trace.innovation[row, i] = observed[i] - trace.expected[row, i] - dot(loadings, shift)
        variance = max(project(covariance, loadings, gain), 0.0) + noise
        scale = _scale(loadings, predicted) if noise == 0.0 or limit < math.inf else 0.0
        space.widest[i] = max(space.widest[i], scale)
        if space.widest[i] > limit * variance:
            fail(space.failure, TOO_WIDE, i)
            break
        if noise == 0.0 and variance <= _ROUNDING * scale:
            variance = 0.0
            fill(gain, 0.0)
        elif noise > _SHARP * variance:
            condition(shift, covariance, innovation, variance, gain)
        else:
            _condition_sharply(space, innovation, variance, noise, loadings, gain)
        trace.innovation_variance[row, i], spent = variance, 0.0
        if is_augmented:
            innovation, variance, spent = learn(
                loadings, gain, innovation, variance, i, trace.cells[row, i], space
            )
            trace.spent[row, i] = spent
        if spent != 0.0:
            total -= 0.5 * LOG_TWO_PI + math.log(abs(spent))
        elif variance == 0.0:
            size = abs(observed[i]) + abs(trace.expected[row, i]) + math.sqrt(scale)
            if not abs(innovation) <= _AGREES * size + _ROUNDING:
                fail(space.failure, CONTRADICTED, i)
                break
        else:
            total -= 0.5 * (LOG_TWO_PI + math.log(variance) + innovation * innovation / variance)
        if not math.isfinite(total):
            fail(space.failure, OBSERVATION_NOT_FINITE, i)
            break
    for j in range(len(shift)):
        space.mean[j] = trace.predicted_mean[row, j] + shift[j]
    return total


@inlined
def _scale(loadings: Floats, variances: Floats) -> float:
    """The size of the terms that make up an observation's variance."""
    total = 0.0
    for j in range(len(loadings)):
        if loadings[j] != 0.0:
            total += loadings[j] ** 2 * abs(variances[j])
    return total


@inlined
def _condition_sharply(
    space: Workspace, innovation: float, variance: float, noise: float, loadings: Floats, gain: Floats
) -> None:
    """For an observation with little or no noise, where the plain update subtracts nearly equal numbers.

    Afterwards `covariance @ loadings` should be `noise * gain`. Removing the discrepancy amounts to Joseph's
    form of the update. A state that is now known exactly gets a variance of exactly zero, which is all
    the correction that it takes when one state is observed as it is.
    """
    mean, covariance, discrepancy, before = space.shift, space.covariance, space.work, space.spare
    read = 0
    for j in range(len(mean)):
        before[j] = covariance[j, j]
        read += loadings[j] != 0.0
    condition(mean, covariance, innovation, variance, gain)
    if noise != 0.0 or read > 1:
        project(covariance, loadings, discrepancy)
        add_scaled(discrepancy, -noise, gain)
        add_scaled(discrepancy, -0.5 * dot(loadings, discrepancy), gain)
        subtract_symmetrised(covariance, gain, discrepancy)
    for j in range(len(mean)):
        if noise == 0.0 and covariance[j, j] <= _ROUNDING * before[j]:
            for k in range(len(mean)):
                covariance[j, k] = covariance[k, j] = 0.0


@inner
def hold_within_bounds(mean: Floats, covariance: Floats, bounds: Bounds, pushes: Floats) -> None:
    """Move the mean to the likeliest point within the bounds, by Hildreth's method.

    States that are correlated with a bounded parameter move along with it, so the model's identities and
    its exact observations still hold, as they would not if the parameter alone were clipped.
    """
    fill(pushes, 0.0)
    for _ in range(_MOST_SWEEPS):
        moved = False
        for k, slot in enumerate(bounds.slots):
            variance = covariance[slot, slot]
            if variance > 0.0:
                free = mean[slot] - pushes[k] * variance
                push = (min(max(free, bounds.lower[k]), bounds.upper[k]) - free) / variance
                moved |= abs(push - pushes[k]) > 1e-10 * abs(push)
                add_scaled(mean, push - pushes[k], covariance[slot])
                pushes[k] = push
        if not moved:
            break
    for k, slot in enumerate(bounds.slots):
        mean[slot] = min(max(mean[slot], bounds.lower[k]), bounds.upper[k])
