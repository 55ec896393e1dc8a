"""The fixed-interval smoother: states, shocks and missing observations, given all the data.

It is de Jong's (1989) recursion, one observation at a time as in Koopman and Durbin (2000). From the last
period to the first it carries a score r and an information matrix N, both zero at the end:

    over an observation:    r <- z' v / F + L' r,    N <- z' z / F + L' N L,    with L = I - K z
    over a transition:      r <- T' r,               N <- T' N T
    the smoothed state:     mean a + P r,            covariance P - P N P
    the smoothed shocks:    mean Q R' r,             covariance Q - Q R' N R Q    (Koopman, 1993)

It inverts no covariance, so identities, lags and exact observations need no special care. While the filter
was diffuse, r and N are series in 1/kappa: `scores[k]` and `information[k]` are the terms of order k.
"""

import math
from typing import NamedTuple

import numpy as np

from statecast.arrays import Floats, Ints
from statecast.compiled import inlined, inner, kernel
from statecast.filtering.algebra import add_scaled, at, copy_matrix, pull_back, sandwich
from statecast.filtering.buffers import Trace
from statecast.filtering.diffuse import project_root
from statecast.filtering.kalman_pass import KalmanPass
from statecast.filtering.large_variances import early_covariances, has_cancelled, large_variances
from statecast.filtering.protocol import Moments, Smoothed
from statecast.filtering.steps import dot, information_before, project, score_before, subtract_symmetrised
from statecast.system.form import Matrices

# A smoothed variance is infinite if the data left more than this share of its infinite part. The share is
# zero in exact arithmetic when they pin the state down, so this only has to lie well above rounding.
_STILL_DIFFUSE = 1e-7


class Backward(NamedTuple):
    """The running r and N, and scratch space."""

    scores: Floats
    information: Floats
    finite: Floats
    infinite: Floats
    """The two parts of P times a vector."""
    work: Floats
    squares: Floats
    transposed: Floats
    """T' above R'."""


class Output(NamedTuple):
    """What the backward pass writes. All but the last are (period, name)."""

    state_mean: Floats
    state_variance: Floats
    signal_mean: Floats
    signal_variance: Floats
    """Of Z x, for cells that were not used."""
    shock_score: Floats
    shock_information: Floats
    """R' r and the diagonal of R' N R."""
    error: Floats
    error_variance: Floats
    """The observations' smoothing errors, which are to the noises what those are to the shocks."""
    anchor_information: Floats
    """N as it stands after the period `anchor`."""


def smooth(filtered: KalmanPass) -> Smoothed:
    """A nonlinear model is smoothed about the filter's own predictions and slopes."""
    matrices, bounds, periods = filtered.matrices, filtered.system.bounds, len(filtered.data.periods)
    (series, slots), shocks = matrices.design.shape[1:], matrices.shock_variances.shape[1]
    vector, square = (slots,), (slots, slots)
    shapes = (2, slots), (3, *square), vector, vector, vector, (2, *square), (slots + shocks, slots)
    state = Backward._make(map(np.zeros, shapes))
    widths = slots, slots, series, series, shocks, shocks, series, series
    out = Output._make([*(np.zeros((periods, width)) for width in widths), np.zeros(square)])
    may_be_unknown = filtered.diffuse_count < len(filtered.system.initialization.diffuse)
    large = large_variances(filtered)
    head, anchor = filtered.diffuse_periods, len(large)
    _run(matrices, filtered.trace, bounds.slots, head, may_be_unknown, anchor, np.zeros(slots), state, out)
    if anchor and not may_be_unknown and has_cancelled(filtered, large, out.state_variance):
        designs = filtered.by_period(matrices.design)
        for t, covariance in early_covariances(filtered, anchor, out.anchor_information):
            out.state_variance[t] = covariance.diagonal().clip(min=0)
            out.signal_variance[t] = ((designs[t] @ covariance) * designs[t]).sum(axis=1).clip(min=0)
    out.state_mean[:, bounds.slots] = out.state_mean[:, bounds.slots].clip(bounds.lower, bounds.upper)
    with np.errstate(over="ignore", invalid="ignore"):
        states = Moments(out.state_mean, out.state_variance)
        return Smoothed(states, _shocks(filtered, out), _observations(filtered, out))


def _shocks(filtered: KalmanPass, out: Output) -> Moments:
    loadings, variances = filtered.by_period(filtered.matrices.noise_loadings), filtered.shock_variances
    owners = filtered.matrices.noise_owners
    score = np.hstack([out.shock_score, loadings * out.error[:, owners]])
    information = np.hstack([out.shock_information, loadings**2 * out.error_variance[:, owners]])
    return Moments(variances * score, (variances * (1 - variances * information)).clip(min=0))


def _observations(filtered: KalmanPass, out: Output) -> Moments:
    trace, observed = filtered.trace, filtered.data.observed
    predicted = np.einsum("tij,tj->ti", filtered.by_period(filtered.matrices.design), trace.predicted_mean)
    is_missing = np.isnan(observed)
    return Moments(
        np.where(is_missing, trace.expected + (out.signal_mean - predicted), observed),
        np.where(is_missing, out.signal_variance + trace.noise_variance, 0.0),
    )


@kernel(_nrt=False)
def _run(
    matrices: Matrices,
    trace: Trace,
    bounded: Ints,
    diffuse_periods: int,
    may_be_unknown: bool,
    anchor: int,
    unit: Floats,
    state: Backward,
    out: Output,
) -> None:
    """`may_be_unknown` says that the data did not pin down every diffuse direction. `unit` holds zeros."""
    for t in range(len(trace.gains) - 1, -1, -1):
        design, transition = at(matrices.design, t), at(matrices.transition, t)
        filtered = trace.filtered_mean[t], trace.filtered_covariance[t], trace.root[t]
        rank = len(trace.root[t]) if t < diffuse_periods else 0
        if t == anchor:
            copy_matrix(out.anchor_information, state.information[0])
        for j in range(len(unit)):
            unit[j] = 1.0
            moments = _moments(unit, filtered, rank, may_be_unknown, state)
            out.state_mean[t, j], out.state_variance[t, j] = moments
            unit[j] = 0.0
        for i in range(len(design)):
            if trace.innovation_variance[t, i] == 0.0:
                moments = _moments(design[i], filtered, rank, may_be_unknown, state)
                out.signal_mean[t, i], out.signal_variance[t, i] = moments
        for k, slot in enumerate(bounded):
            state.scores[0, slot] += trace.pushes[t, k]
        for i in range(len(design) - 1, -1, -1):
            if trace.diffuse_variance[t, i] > 0.0:
                out.error[t, i], out.error_variance[t, i] = _before_diffuse(design[i], trace, t, i, state)
            elif trace.innovation_variance[t, i] > 0.0:
                innovation, variance = trace.innovation[t, i], trace.innovation_variance[t, i]
                errors = _before_ordinary(design[i], trace.gains[t, i], innovation, variance, rank > 0, state)
                out.error[t, i], out.error_variance[t, i] = errors
        _before_transition(transition, rank > 0, state, out.shock_score[t], out.shock_information[t])


@inner
def _moments(
    weights: Floats, filtered: tuple[Floats, Floats, Floats], rank: int, may_be_unknown: bool, state: Backward
) -> tuple[float, float]:
    """The smoothed mean w (a + P r) and variance w (P - P N P) w' of a weighted sum of the state."""
    mean, covariance, root = filtered
    finite, infinite, work = state.finite, state.infinite, state.work
    variance = project(covariance, weights, finite) - project(state.information[0], finite, work)
    estimate = dot(weights, mean) + dot(finite, state.scores[0])
    if rank:
        unknown = project_root(root, rank, weights, infinite)
        estimate += dot(infinite, state.scores[1])
        variance -= project(state.information[2], infinite, work)
        learned = project(state.information[1], infinite, work)
        variance -= 2.0 * dot(work, finite)
        if may_be_unknown and unknown - learned > _STILL_DIFFUSE * unknown:
            variance = math.inf
    return estimate, max(variance, 0.0)


@inlined
def _before_ordinary(
    design: Floats, gain: Floats, innovation: float, variance: float, is_diffuse: bool, state: Backward
) -> tuple[float, float]:
    """r <- z' v / F + L' r and N <- z' z / F + L' N L. Returns the smoothing error and its variance."""
    work, precision = state.work, 1.0 / variance
    if is_diffuse:
        score_before(state.scores[1], design, gain, 0.0)
        information_before(state.information[1], design, gain, 0.0, work)
        information_before(state.information[2], design, gain, 0.0, work)
    return (
        score_before(state.scores[0], design, gain, innovation * precision),
        information_before(state.information[0], design, gain, precision, work),
    )


@inner
def _before_diffuse(design: Floats, trace: Trace, t: int, i: int, state: Backward) -> tuple[float, float]:
    """The ordinary step, order by order, plus what the gain's second term passes up from the order below."""
    gain, diffuse_gain, innovation = trace.gains[t, i], trace.diffuse_gains[t, i], trace.innovation[t, i]
    variance, precision = trace.innovation_variance[t, i], 1.0 / trace.diffuse_variance[t, i]
    scores, information, work = state.scores, state.information, state.work
    from_first, from_second = state.finite, state.infinite
    curvature = project(information[0], diffuse_gain, from_first) - variance * precision**2
    project(information[1], diffuse_gain, from_second)
    add_scaled(from_first, -dot(gain, from_first), design)
    add_scaled(from_second, -dot(gain, from_second), design)

    information_before(information[2], design, gain, curvature, work)
    subtract_symmetrised(information[2], design, from_second)
    information_before(information[1], design, gain, precision, work)
    subtract_symmetrised(information[1], design, from_first)
    score_before(scores[1], design, gain, innovation * precision - dot(diffuse_gain, scores[0]))
    return score_before(scores[0], design, gain, 0.0), information_before(
        information[0], design, gain, 0.0, work
    )


@inner
def _before_transition(
    transition: Floats, is_diffuse: bool, state: Backward, shock_scores: Floats, shock_information: Floats
) -> None:
    """r <- T' r and N <- T' N T, having noted R' r and the diagonal of R' N R for the shocks."""
    size, transposed, work = len(transition), state.transposed, state.work
    for i in range(size):
        for j in range(len(transposed)):
            transposed[j, i] = transition[i, j]
    for k in range(len(shock_scores)):
        shock_scores[k] = dot(transposed[size + k], state.scores[0])
        shock_information[k] = project(state.information[0], transposed[size + k], work)
    for order in range(3 if is_diffuse else 1):
        sandwich(state.information[order], transposed, state.squares)
        if order < 2:
            pull_back(state.scores[order], transition, work)
