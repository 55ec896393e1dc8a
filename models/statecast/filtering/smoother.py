"""The fixed-interval smoother: states, shocks and missing observations, given all the data.

It is de Jong's (1989) recursion, one observation at a time as in Koopman and Durbin (2000). From the last
period to the first it carries a score r and an information matrix N, both zero at the end:

    over an observation:    r <- z' v / F + L' r,    N <- z' z / F + L' N L,    with L = I - K z
    over a transition:      r <- T' r,               N <- T' N T
    the smoothed state:     mean a + P r,            covariance P - P N P
    the smoothed shocks:    mean Q R' r,             covariance Q - Q R' N R Q    (Koopman, 1993)

It inverts no covariance, so identities, lags and exact observations need no special care. All of this is
given the start's coefficients b (see `augmented`). The means are linear in b, so its uncertainty adds a sum
of squares to each variance. The recursion for r is in `backward`, and that for N is here.
"""

from typing import NamedTuple

import numpy as np

from statecast.arrays import Floats
from statecast.compiled import kernel
from statecast.filtering.algebra import at, sandwich
from statecast.filtering.backward import Batch, Coefficients, smooth_columns
from statecast.filtering.buffers import VARIANCES, Trace
from statecast.filtering.gaps import mend_gaps
from statecast.filtering.kalman_pass import KalmanPass
from statecast.filtering.protocol import Moments, Smoothed
from statecast.filtering.steps import information_before, project
from statecast.rows import copy
from statecast.system.form import Matrices

# While b drifts, its root gains columns, and is compressed after this many periods. It affects speed alone.
_BLOCK = 12


class Backward(NamedTuple):
    """What the recursion for N writes by period, and then its scratch space."""

    covariances: Floats
    """P - P N P"""
    largest_information: Floats
    """The largest diagonal that N has had."""
    shock_information: Floats
    """The diagonal of R' N R."""
    error_variance: Floats
    """Of the observations' smoothing errors, which is to the noises what that is to the shocks."""
    information: Floats
    work: Floats
    squares: Floats
    transposed: Floats
    """T' above R'."""


def smooth(filtered: KalmanPass) -> Smoothed:
    """A nonlinear model is smoothed about the filter's own predictions and slopes."""
    trace, observed, (bounded, lower, upper) = filtered.trace, filtered.data.observed, filtered.system.bounds
    design = filtered.by_period(filtered.matrices.design)
    with np.errstate(over="ignore", invalid="ignore"):
        moments = [
            Moments(np.empty(part.shape), part.clip(min=0)) for part in _variances_given_start(filtered)
        ]
        _add_means_and_start(filtered, moments)
        states, shocks, signals = moments
        if np.isinf(trace.fits[-1, VARIANCES]).any():
            for weights, part in (
                (np.eye(design.shape[2])[None], states),
                (filtered.matrices.design, signals),
            ):
                start = filtered.moments_of_start(trace.fits[-1:], trace.effects[1:], weights)
                part.variance[np.isinf(start.variance)] = np.inf
        states.mean[:, bounded] = states.mean[:, bounded].clip(lower, upper)
        intercept = trace.expected - np.einsum("tij,tj->ti", design, trace.predicted_mean)
        is_missing = np.isnan(observed)
        observations = Moments(
            np.where(is_missing, intercept + signals.mean, observed),
            np.where(is_missing, signals.variance + trace.noise_variance, 0.0),
        )
    return Smoothed(states, shocks, observations)


def _variances_given_start(filtered: KalmanPass) -> tuple[Floats, Floats, Floats]:
    """Of the states, the shocks and the signals Z x."""
    matrices, design = filtered.matrices, filtered.by_period(filtered.matrices.design)
    (periods, series, slots), shocks = design.shape, matrices.shock_variances.shape[1]
    square = slots, slots
    by_period = (periods, *square), (periods, slots), (periods, shocks), (periods, series)
    out = Backward._make(map(np.zeros, (*by_period, square, slots, (2, *square), (slots + shocks, slots))))
    _run(matrices, filtered.trace, out)
    mend_gaps(filtered, out.covariances, out.largest_information)
    noise_information = matrices.noise_loadings[:periods] ** 2 * out.error_variance[:, matrices.noise_owners]
    variances, information = filtered.shock_variances, np.hstack([out.shock_information, noise_information])
    return (
        np.diagonal(out.covariances, axis1=1, axis2=2),
        variances * (1 - variances * information),
        np.einsum("tij,tij->ti", design @ out.covariances, design),
    )


def _add_means_and_start(filtered: KalmanPass, moments: list[Moments]) -> None:
    """The first column of b and r is their mean, and the others are a root of their covariance."""
    system, trace, design = filtered.system, filtered.trace, filtered.by_period(filtered.matrices.design)
    start, widths = Coefficients(filtered), (len(system.slots), len(system.shocks), len(system.observations))
    last, count = np.hstack([start.mean, start.root]), len(start.mean)
    scores, step = np.zeros((len(system.slots), count + 1)), _BLOCK if start.drifts else len(design)
    for stop in range(len(design), 0, -step):
        first, path = max(stop - step, 0), last[None]
        if start.drifts:
            fresh = (stop - first) * count
            last, scores = (np.pad(part, [(0, 0), (0, fresh)]) for part in (last, scores))
            normals = np.eye(fresh, last.shape[1], last.shape[1] - fresh).reshape(stop - first, count, -1)
            path = start.path(last, first, normals, 1)
        states, shocks, errors = (np.zeros((stop - first, width, last.shape[1])) for width in widths)
        batch = Batch(states, shocks, errors, scores, path[first - stop :], np.empty(scores.shape))
        smooth_columns(filtered.matrices, trace, system.bounds.slots, first, 1, batch)
        for total, columns in zip(moments, (states, shocks, design[first:stop] @ states), strict=True):
            total.mean[first:stop] = columns[..., 0]
            total.variance[first:stop] += np.einsum("tij,tij->ti", columns[..., 1:], columns[..., 1:])
        if first:
            both = np.vstack([path[0], scores])
            both = np.hstack([both[:, :1], np.transpose(np.linalg.qr(both[:, 1:].T, mode="r"))])
            last, scores = np.split(np.ascontiguousarray(both), [count])


@kernel(_nrt=False)
def _run(matrices: Matrices, trace: Trace, out: Backward) -> None:
    information, transposed, work, size = out.information, out.transposed, out.work, len(out.work)
    last = len(trace.gains) - 1
    for t in range(last, -1, -1):
        design, transition = at(matrices.design, t), at(matrices.transition, t)
        before, after, largest = trace.filtered_covariance[t], out.covariances[t], out.largest_information
        copy(after, information)
        sandwich(after, before, out.squares)
        for i in range(size):
            largest[t, i] = max(largest[min(t + 1, last), i], information[i, i])
            for j in range(size):
                after[i, j] = before[i, j] - after[i, j]
        for i in range(len(design) - 1, -1, -1):
            if trace.innovation_variance[t, i] > 0.0:
                gain, precision = trace.gains[t, i], 1.0 / trace.innovation_variance[t, i]
                out.error_variance[t, i] = information_before(information, design[i], gain, precision, work)
        for i in range(size):
            for j in range(len(transposed)):
                transposed[j, i] = transition[i, j]
        for k in range(len(transposed) - size):
            out.shock_information[t, k] = project(information, transposed[size + k], work)
        sandwich(information, transposed, out.squares)
