"""The score and the information matrix of a linear model, from one pass over several systems at once.

Each system is a *lane*: the last axis of every array, along which the processor works in parallel. Lane 0
holds the model, and each other lane the model with one parameter shifted a little. With dv and dF for what a
shift does to an innovation v and its variance F (Harvey, 1989, section 3.4),

    score = sum of (v^2 / F - 1) dF / 2F - v dv / F,    information = sum of dF dF' / 2F^2 + dv dv' / F.

These are the plain recursions of `forward` and `update`, with no diffuse start and no guard against rounding.
`LaneFilter` leaves the first periods to that filter, and holds the likelihood of the rest to that filter's.
"""

import math
from typing import NamedTuple

from statecast.arrays import Bools, Floats, Ints
from statecast.compiled import inlined, inner, kernel
from statecast.filtering.algebra import at
from statecast.rows import add_product, copy, fill, subtract_product

# The covariance is steady when a period changes no F, nor the trace of P, by more than this share.
_STEADY = 1e-13


class Lanes(NamedTuple):
    """The float arrays of `system.form.Matrices`, and the state's moments. Each has a last axis of lanes."""

    state_intercept: Floats
    transition: Floats
    shock_variances: Floats
    observation_intercept: Floats
    design: Floats
    noise_loadings: Floats
    noise_variances: Floats
    mean: Floats
    covariance: Floats


@kernel(_nrt=False, fastmath={"contract"})
def filter_lanes(  # noqa: C901
    observed: Floats,
    first: int,
    lanes: Lanes,
    owners: Ints,
    links: Bools,
    loads: Bools,
    gains: Floats,
    variances: Floats,
    square: Floats,
    rows: Floats,
    products: Floats,
) -> float:
    """Filter from period `first`, and return lane 0's log-likelihood.

    `links` and `loads` mark the entries of the transition and the design that are not zero in every lane.
    `products` gets the score in the rest of its first row, and the information in the rest of the matrix.
    """
    mean, covariance, ahead = lanes.mean, lanes.covariance, square[0, : len(lanes.mean)]
    innovation, by_mean, by_variance, trace = rows[0], rows[1], rows[2], rows[3]
    size, may_be_steady = len(mean), len(lanes.transition) == len(lanes.design) == 1
    total, logs, is_steady, was_complete = 0.0, 0.0, False, False
    fill(products, 0.0)
    for t in range(first, len(observed)):
        transition, design = at(lanes.transition, t), at(lanes.design, t)
        moves, sees = links[min(t, len(links) - 1)], loads[min(t, len(loads) - 1)]
        is_complete = not math.isnan(_sum(observed[t]))
        is_steady &= is_complete
        copy(ahead, at(lanes.state_intercept, t))
        for i in range(size):
            for j in range(size):
                if moves[i, j]:
                    add_product(ahead[i], transition[i, j], mean[j])
        copy(mean, ahead)
        settles = may_be_steady and is_complete and was_complete
        if not is_steady:
            _predict_covariance(covariance, transition, at(lanes.shock_variances, t), moves, square)
            fill(by_mean, 0.0)
            for i in range(size):
                add_product(by_mean, 1.0, covariance[i, i])
            settles &= _renew(trace, by_mean)
            logs = 0.0
        for i in range(observed.shape[1]):
            if math.isnan(observed[t, i]):
                continue
            gain, variance = gains[i], variances[i]
            if not is_steady:
                fill(by_variance, 0.0)
                loadings, noises = at(lanes.noise_loadings, t), at(lanes.noise_variances, t)
                for k in range(len(owners)):
                    for lane in range(len(variance) if owners[k] == i else 0):
                        by_variance[lane] += loadings[k, lane] ** 2 * noises[k, lane]
                _update_covariance(covariance, design[i], sees[i], by_variance, gain, ahead)
                settles &= _renew(variance, by_variance)
                logs += math.log(2 * math.pi * variance[0])
            fill(innovation, observed[t, i])
            subtract_product(innovation, 1.0, at(lanes.observation_intercept, t)[i])
            for j in range(size):
                if sees[i, j]:
                    subtract_product(innovation, design[i, j], mean[j])
            for j in range(size):
                add_product(mean[j], gain[j], innovation)
            total += _accumulate(innovation, variance, by_mean, by_variance, products)
        total += logs
        is_steady, was_complete = is_steady or settles, is_complete
    return -0.5 * total


@inlined
def _sum(values: Floats) -> float:
    total = 0.0
    for i in range(len(values)):
        total += values[i]
    return total


@inlined
def _renew(kept: Floats, new: Floats) -> bool:
    """Keep the new values. Returns whether they are the old ones, to rounding."""
    same = True
    for lane in range(len(kept)):
        same &= abs(new[lane] - kept[lane]) <= _STEADY * new[lane]
        kept[lane] = new[lane]
    return same


@inner
def _predict_covariance(
    covariance: Floats, transition: Floats, variances: Floats, links: Bools, half: Floats
) -> None:
    """P <- [T R] diag(P, Q) [T R]', by way of `half`, the product of the first two."""
    size, width = links.shape
    for i in range(size):
        fill(half[i], 0.0)
        for k in range(width):
            if links[i, k] and k >= size:
                add_product(half[i, k], transition[i, k], variances[k - size])
            elif links[i, k]:
                for j in range(size):
                    add_product(half[i, j], transition[i, k], covariance[k, j])
    fill(covariance, 0.0)
    for i in range(size):
        for j in range(i + 1):
            for k in range(width):
                if links[j, k]:
                    add_product(covariance[i, j], half[i, k], transition[j, k])
            if j < i:
                copy(covariance[j, i], covariance[i, j])


@inner
def _update_covariance(
    covariance: Floats, design: Floats, loads: Bools, variance: Floats, gain: Floats, cross: Floats
) -> None:
    """`variance` comes in as the noise's, and leaves as F."""
    size = len(gain)
    fill(cross, 0.0)
    for j in range(size):
        for i in range(size if loads[j] else 0):
            add_product(cross[i], design[j], covariance[j, i])
    for j in range(size):
        if loads[j]:
            add_product(variance, design[j], cross[j])
    for i in range(size):
        for lane in range(len(variance)):
            gain[i, lane] = cross[i, lane] / variance[lane]
        for j in range(size):
            subtract_product(covariance[i, j], gain[i], cross[j])


@inlined
def _accumulate(
    innovation: Floats, variance: Floats, by_mean: Floats, by_variance: Floats, products: Floats
) -> float:
    """Add one observation's terms, as two outer products. Returns v^2 / F."""
    v, f = innovation[0], variance[0]
    precision = 1.0 / f
    for lane in range(len(innovation)):
        by_mean[lane], by_variance[lane] = innovation[lane] - v, (variance[lane] - f) * precision
    by_mean[0], by_variance[0] = -v, v * v * precision - 1.0
    for i in range(len(innovation)):
        add_product(products[i], by_mean[i] * precision, by_mean)
        add_product(products[i], 0.5 * by_variance[i], by_variance)
    return v * v * precision
