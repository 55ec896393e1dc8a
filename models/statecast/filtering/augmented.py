"""An unknown start, carried as a regression: de Jong's (1991) augmented filter.

The state is x = a + A b + e. The coefficients b are the start's diffuse directions, with a flat prior, and
any very uncertain ones, with their own. The ordinary filter runs as if b were zero, which gives a and the
covariance P of e, and the *effects* A follow the same recursion as a. Its innovations then are a regression,

    v = (z A) b + error,    var error = F,

which is solved by QR, in Gentleman's (1973) form without square roots. What is known of b is the *fit*

    U b = q + independent errors of variances s,    with U unit upper triangular.

An s is infinite for a direction that is still unknown, and zero for one that an exact observation has fixed.
Nothing is inverted on the way, so first rows that are nearly collinear cost the later results no digits.
"""

import math

import numpy as np

from statecast.arrays import Floats
from statecast.compiled import inlined, inner, kernel
from statecast.filtering.algebra import at
from statecast.filtering.buffers import LOADINGS, RESIDUALS, SHARES, TARGETS, VARIANCES, Workspace
from statecast.rows import add_scaled, copy, fill
from statecast.system.form import Initialization, Matrices
from statecast.system.interpreter import difference, eliminate

# A loading that cancels to under this share of its terms reveals no direction. The share lies above the
# rounding of thousands of periods, and ignoring a true loading that small moves a regressor's 11th digit.
_CANCELLED = 1e-11
# Effects die away geometrically. They end here, before their squares underflow and slow the arithmetic.
_VANISHED = 1e-140


@inner
def start_regression(start: Initialization, matrices: Matrices, space: Workspace) -> float:
    """The diffuse directions D come first. Any further room is for the initial covariance.

    Returns log |det D T D'|, a constant for the likelihood. It moves the flat prior from the period before
    the first to the first, or else a coefficient near zero on a diffuse state would earn any likelihood.
    """
    effects, fit, listed = space.effects, space.fit, len(start.diffuse)
    flat, count = listed + len(start.directions), fit.shape[1]
    for matrix in (effects, fit, space.peaks):
        fill(matrix, 0.0)
    for j in range(count):
        fit[j, j], fit[VARIANCES, j] = 1.0, math.inf if j < flat else 0.0
    for j in range(listed):
        effects[start.diffuse[j], j] = 1.0
    for j in range(listed, flat):
        for i in range(len(effects)):
            effects[i, j] = start.directions[j - listed, i]
    if count > flat:
        _move_covariance(space.covariance, effects, fit[VARIANCES], flat)
    _keep_one_shock(matrices, space)
    moved, product = space.residuals, space.solver
    for i in range(len(effects)):
        load(effects, matrices.transition[0, i], moved[i], space.cell[SHARES])
    for j in range(flat):
        fill(product[j], 0.0)
        for i in range(len(effects)):
            add_scaled(product[j, :flat], effects[i, j], moved[i])
    determinant = eliminate(product, flat, flat)
    return math.log(determinant) if determinant > 0.0 else 0.0


@inlined
def _move_covariance(covariance: Floats, effects: Floats, variances: Floats, first: int) -> None:
    """Factor P as L diag(s) L', with the columns of L as further effects. That leaves P zero."""
    size, j = len(covariance), first
    for slot in range(size):
        if covariance[slot, slot] > 0.0 and j < len(variances):
            variances[j] = covariance[slot, slot]
            for i in range(slot, size):
                effects[i, j] = covariance[slot, i] / variances[j]
            for i in range(slot, size):
                for k in range(slot, size):
                    covariance[i, k] = difference(
                        covariance[i, k], effects[i, j] * effects[k, j] * variances[j]
                    )
            j += 1
    fill(covariance, 0.0)


@inlined
def _keep_one_shock(matrices: Matrices, space: Workspace) -> None:
    """Give P, along each direction, one period's shock variance of its leading slot, out of that of b.

    It changes no result, but from P = 0 the filter of a non-invertible moving average never becomes stable.
    """
    effects, variances, size = space.effects, space.fit[VARIANCES], len(space.effects)
    for j in range(len(variances)):
        lead, kept = 0, 0.0
        while lead < size - 1 and effects[lead, j] == 0.0:
            lead += 1
        for k, variance in enumerate(matrices.shock_variances[0]):
            kept += matrices.transition[0, lead, size + k] ** 2 * max(variance, 0.0)
        kept = min(kept, variances[j] / 2)
        variances[j] -= kept
        for i in range(lead, size):
            for k in range(lead, size if effects[i, j] != 0.0 else lead):
                space.covariance[i, k] += effects[i, j] * effects[k, j] * kept


@inlined
def load(effects: Floats, weights: Floats, loadings: Floats, terms: Floats) -> None:
    """Write w A, the loadings on b of a weighted sum of the state, and the size of their terms."""
    fill(loadings, 0.0)
    fill(terms, 0.0)
    for i in range(len(effects)):
        weight = weights[i]
        if weight != 0.0:
            for j in range(len(loadings)):
                loadings[j] += weight * effects[i, j]
                terms[j] += abs(weight * effects[i, j])


@inner
def predict_effects(transition: Floats, space: Workspace) -> None:
    """A <- T A. What is left of a sum that cancels would pass for a direction, so it is cleared."""
    moved, terms = space.residuals, space.cell[SHARES]
    for i in range(len(moved)):
        load(space.effects, transition[i], moved[i], terms)
        for j in range(len(terms)):
            if abs(moved[i, j]) < 1e-3 * _CANCELLED * terms[j] + _VANISHED:
                moved[i, j] = 0.0
    copy(space.effects, moved)


@inner
def regress(
    fit: Floats, cell: Floats, peaks: Floats, value: float, variance: float, learns: np.bool_
) -> tuple[float, float]:
    """Take from `value = r b + error` what the fit predicts of it, and if it `learns`, add it to the fit.

    The row r comes as `load` leaves it in the cell's RESIDUALS and SHARES. Against each row j of the fit,

        value <- value - r[j] q[j],    r <- r - r[j] U[j],    F <- F + r[j]^2 s[j],

    and that row moves towards the new one by the share r[j] s[j] / F. Returns the value and F that are left:
    the innovation and its variance, with b unknown. `peaks` are the largest terms that this row has met.
    """
    row, terms, variances, count = cell[RESIDUALS], cell[SHARES], fit[VARIANCES], len(peaks)
    for j in range(count):
        loading, before, prior = row[j], variance, variances[j]
        is_sharp = prior == math.inf or variance == 0.0
        if abs(loading) <= _VANISHED + is_sharp * _CANCELLED * max(terms[j], peaks[j]):
            row[j] = terms[j] = 0.0
            continue
        variance += loading * loading * prior
        kept, share, target = 1.0, 0.0, fit[TARGETS, j]
        if learns and before < math.inf and variance > 0.0:
            kept = before / variance
            share = 1.0 / loading if prior == math.inf else loading * prior / variance
            variances[j] = before / loading**2 if prior == math.inf else prior * kept
            fit[TARGETS, j] = kept * target + share * value
        for k in range(j + 1, count):
            entry, taken = row[k], loading * fit[j, k]
            if variances[k] == math.inf and abs(entry) <= 1e-2 * _CANCELLED * max(terms[k], peaks[k]):
                entry = 0.0  # Rounding stays out of U, by a margin that cannot add up to a direction.
            row[k], peaks[k] = row[k] - taken, max(peaks[k], abs(taken))
            if share != 0.0:
                fit[j, k] = kept * fit[j, k] + share * entry
        value -= loading * target
        terms[j] = share
    return value, variance


@inner
def learn(
    design: Floats, gain: Floats, innovation: float, variance: float, i: int, cell: Floats, space: Workspace
) -> tuple[float, float, float]:
    """A <- A - K z A, and the fit learns from observation i. Returns its innovation and variance.

    The third result is the loading on the unknown direction that it was spent on, or zero.
    """
    effects, loadings = space.effects, cell[LOADINGS]
    load(effects, design, loadings, cell[SHARES])
    for slot in range(len(gain)):
        if gain[slot] != 0.0:
            for j in range(len(loadings)):
                effects[slot, j] = difference(effects[slot, j], gain[slot] * loadings[j])
    copy(cell[RESIDUALS], loadings)
    peaks = space.peaks[len(gain) + i]
    innovation, variance = regress(space.fit, cell, peaks, innovation, variance, np.bool_(True))
    spent = 0.0
    for j in range(len(loadings) if variance == math.inf else 0):
        if cell[SHARES, j] != 0.0:
            spent = cell[RESIDUALS, j]
    return innovation, variance, spent


@inner
def moments_of_sum(
    fit: Floats, effects: Floats, weights: Floats, cell: Floats, peaks: Floats
) -> tuple[float, float]:
    """The mean and the variance of w A b."""
    load(effects, weights, cell[RESIDUALS], cell[SHARES])
    # A variance of exactly zero would make this an exact observation, whose faint loadings are dropped.
    value, variance = regress(fit, cell, peaks, 0.0, _VANISHED**2, np.bool_(False))
    return -value, variance if variance > _VANISHED**2 else 0.0


@inner
def moments_of_slots(space: Workspace, means: Floats, variances: Floats) -> None:
    """The mean and the variance of each entry of A b. It leaves G = A U^-1 in `space.residuals`."""
    one = space.fit[0]  # The first entry of U serves as the weight of a single slot.
    for i in range(len(space.effects)):
        effects = space.effects[i : i + 1]
        means[i], variances[i] = moments_of_sum(space.fit, effects, one, space.cell, space.peaks[i])
        copy(space.residuals[i], space.cell[RESIDUALS])


@inner
def combine(space: Workspace, mean: Floats, covariance: Floats) -> None:
    """Add the moments of A b, which are G q and G diag(s) G'."""
    moments_of_slots(space, space.work, space.spare)
    add_scaled(mean, 1.0, space.work)
    rows, variances = space.residuals, space.fit[VARIANCES]
    for i in range(len(rows)):
        for j in range(len(variances)):
            if rows[i, j] != 0.0 and variances[j] < math.inf:
                for k in range(len(rows)):
                    covariance[i, k] += rows[i, j] * rows[k, j] * variances[j]


@inlined
def count_unknown(fit: Floats) -> int:
    count = 0
    for variance in fit[VARIANCES]:
        count += variance == math.inf
    return count


@inner
def log_volume(fit: Floats, flat: int) -> float:
    """Half of log det U U' over the `flat` directions that were learned, by Gram and Schmidt. It spoils U.

    When some stay unknown, this puts the flat prior on orthonormal axes for the others.
    """
    total = 0.0
    for j in range(flat):
        if fit[VARIANCES, j] < math.inf:
            square = 0.0
            for k in range(flat):
                square += fit[j, k] ** 2
            total += 0.5 * math.log(square)
            for later in range(j + 1, flat):
                cross = 0.0
                for k in range(flat):
                    cross += fit[j, k] * fit[later, k]
                add_scaled(fit[later], -cross / square, fit[j])
    return total


@kernel(_nrt=False)
def write_moments(
    fits: Floats,
    effects: Floats,
    weights: Floats,
    cell: Floats,
    peaks: Floats,
    means: Floats,
    variances: Floats,
) -> None:
    """Those of w A b, for each period and each row w of its `weights`."""
    for t in range(len(means)):
        for i in range(len(peaks)):
            moments = moments_of_sum(at(fits, t), effects[t], at(weights, t)[i], cell, peaks[i])
            means[t, i], variances[t, i] = moments
