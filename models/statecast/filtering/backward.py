"""The smoother's recursion for means, run on many columns at once. The column is every array's last axis.

Given the start's coefficients b (see `augmented`), the innovations are v - z A b, and from r = 0 at the end

    over an observation:    r <- z' (v - z A b) / F + L' r,    with L = I - K z
    over a transition:      r <- T' r
    the smoothed state:     a + A b + P r,    and the smoothed shocks: Q R' r.

For path draws each column is a draw of b. For the smoother, one is its mean and the rest are a root of its
covariance.
"""

from typing import NamedTuple

import numpy as np

from statecast.arrays import Floats, Ints
from statecast.compiled import inlined, inner, kernel
from statecast.filtering.algebra import at
from statecast.filtering.buffers import LOADINGS, TARGETS, VARIANCES, Trace
from statecast.filtering.kalman_pass import KalmanPass
from statecast.rows import add_scaled, copy, fill
from statecast.system.form import Matrices


class Batch(NamedTuple):
    """Arrays by period have a row for each period in hand."""

    states: Floats
    """(period, slot, column): the smoothed values are added to it."""
    shocks: Floats
    """(period, shock, column): likewise, but with one row if they are not wanted."""
    innovations: Floats
    """(period, observation, column): what is to be added to the real ones."""
    scores: Floats
    """r, (slot, column)"""
    coefficients: Floats
    """b, (period, direction, column), with one row if it is constant."""
    work: Floats
    """(slot, column)"""


class Coefficients:
    """The start's coefficients b, given all the data.

    In the last period U b = q + errors of variances s, and a direction that stays unknown is held at zero.
    They are the same in every period, unless a fading factor f multiplies s, as if b drifted. Then a period
    earlier, by Rauch, Tung and Striebel's step with the fit of that time,

        U b <- U b + share (q - U b) + errors of variances share s,    with share = 1 - 1/f.
    """

    def __init__(self, filtered: KalmanPass) -> None:
        fits, fading = filtered.trace.fits, filtered.fading
        self.drifts = fading.factor > 1 and fits.size > 0
        self.fits = fits = fits if self.drifts else fits[-1:]
        # A triangular matrix with a unit diagonal is never pivoted, nor singular.
        inverses, is_known = np.linalg.inv(fits[:, :TARGETS]), np.isfinite(fits[:, None, VARIANCES])
        roots = inverses * np.sqrt(np.where(is_known, fits[:, None, VARIANCES], 0.0))
        self.inverse, self.root = inverses[-1], roots[-1]
        self.mean = np.linalg.solve(fits[-1, :TARGETS], fits[-1, TARGETS, :, None])
        shares = (np.arange(len(fits)) < fading.periods)[:, None, None] * max(1 - 1 / fading.factor, 0)
        self.pulls, self._roots = inverses * is_known * shares, roots * np.sqrt(shares)

    def path(self, last: Floats, first: int, normals: Floats, real: int) -> Floats:
        """Drifting back from `last` to the period before `first`, on standard errors `normals` by period."""
        stop = first + len(normals)
        path = np.concatenate([self._roots[first:stop] @ normals, last[None]])
        for t in reversed(range(first, stop)):
            gap = -self.fits[t, :TARGETS] @ path[t + 1 - first]
            gap[:, :real] += self.fits[t, TARGETS, :, None]
            path[t - first] += path[t + 1 - first] + self.pulls[t] @ gap
        return path


@kernel(_nrt=False)
def smooth_columns(
    matrices: Matrices, trace: Trace, bounded: Ints, first: int, real: int, batch: Batch
) -> None:
    """From the batch's last period back to `first`. Only the first `real` columns get the data's part."""
    size, wants_shocks = batch.states.shape[1], len(batch.shocks) == len(batch.states)
    scores = batch.scores
    for row in range(len(batch.states) - 1, -1, -1):
        t, states, errors, shocks = (
            first + row,
            batch.states[row],
            batch.innovations[row],
            at(batch.shocks, row),
        )
        transition, design = at(matrices.transition, t), at(matrices.design, t)
        for i in range(size):
            _shift(states[i], real, trace.filtered_mean[t, i])
            _add_rows(states[i], 1.0, trace.effects[t + 1, i], at(batch.coefficients, row))
            _add_rows(states[i], 1.0, trace.filtered_covariance[t, i], scores)
        for k, slot in enumerate(bounded):
            _shift(scores[slot], real, trace.pushes[t, k])
        for i in range(len(design) - 1, -1, -1):
            error, variance = errors[i], trace.innovation_variance[t, i]
            if variance == 0.0:
                fill(error, 0.0)
                continue
            _shift(error, real, trace.innovation[t, i])
            _add_rows(error, -1.0, trace.cells[t, i, LOADINGS], at(batch.coefficients, row))
            precision = 1.0 / variance
            for column in range(len(error)):
                error[column] *= precision
            _add_rows(error, -1.0, trace.gains[t, i], scores)
            for j in range(size):
                add_scaled(scores[j], design[i, j], error)
        if wants_shocks:
            _add_shocks(shocks, matrices, t, scores, errors)
        for j in range(size):
            fill(batch.work[j], 0.0)
            for i in range(size):
                add_scaled(batch.work[j], transition[i, j], scores[i])
        for j in range(size):
            copy(scores[j], batch.work[j])


@inlined
def _add_shocks(shocks: Floats, matrices: Matrices, t: int, scores: Floats, errors: Floats) -> None:
    transition, variances, size = at(matrices.transition, t), at(matrices.shock_variances, t), len(scores)
    for k in range(len(variances)):
        for i in range(size):
            add_scaled(shocks[k], variances[k] * transition[i, size + k], scores[i])
    for k, owner in enumerate(matrices.noise_owners):
        weight = at(matrices.noise_variances, t)[k] * at(matrices.noise_loadings, t)[k]
        add_scaled(shocks[len(variances) + k], weight, errors[owner])


@inlined
def _shift(target: Floats, count: int, amount: float) -> None:
    for column in range(count):
        target[column] += amount


@inner
def _add_rows(target: Floats, sign: float, weights: Floats, rows: Floats) -> None:
    """Add `sign * weights @ rows`, with the longer loop inside."""
    if len(target) < len(rows):
        for column in range(len(target)):
            total = 0.0
            for j in range(len(rows)):
                total += weights[j] * rows[j, column]
            target[column] += sign * total
        return
    for j in range(len(rows)):
        add_scaled(target, sign * weights[j], rows[j])
