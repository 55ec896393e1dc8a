"""The E-step's sums: expected second moments of what the M-step regresses, given the data."""

import numpy as np

from statecast.arrays import Bools, Floats, Ints
from statecast.compiled import kernel
from statecast.factors.dynamic.recursions import Smoothed
from statecast.factors.dynamic.schedule import Links, Slices


def lagged_products(smoothed: Smoothed, lags: int) -> Floats:
    """`E[s[t] s[t - lag]']` for the slices `s`, as period by lag by slice by slice; zero before the start."""
    periods, width = smoothed.means.shape
    nearest = smoothed.covariances[:, :, : (lags + 1) * width].reshape(periods, width, lags + 1, width)
    products = nearest.transpose(0, 2, 1, 3).copy()
    for lag in range(lags + 1):
        products[lag:, lag] += smoothed.means[lag:, :, None] * smoothed.means[: periods - lag, None, :]
    return products


def stacked(products: Floats, first: int, stop: int, lags: int) -> Floats:
    """The sum over periods `first` to `stop - 1` of `E[z z']`, where `z` stacks a slice and its lags."""
    width = products.shape[2]
    total = np.empty((lags + 1, width, lags + 1, width))
    for near in range(lags + 1):
        blocks = products[first - near : stop - near, : lags + 1 - near].sum(axis=0)
        total[near, :, near:] = blocks.transpose(1, 0, 2)
        total[near:, :, near] = blocks.transpose(0, 2, 1)
    return total.reshape((lags + 1) * width, -1)


@kernel(fastmath={"contract"})
def group_moments(
    links: Links,
    slices: Slices,
    smoothed: Smoothed,
    current: Floats,
    earlier: Floats,
    wanted: Bools,
    totals: Floats,
) -> None:
    """Add to each wanted group's `totals` its cells' `E[z z']`.

    `z` is a value, the aggregated factors, and then the same two a gap earlier.
    """
    size = totals.shape[1]
    half = size // 2
    mean = np.zeros(size)
    for pattern in range(len(links.pattern_starts) - 1):
        members = links.by_pattern[links.pattern_starts[pattern] : links.pattern_starts[pattern + 1]]
        groups = links.cell_groups[links.cell_starts[members[0]] : links.cell_starts[members[0] + 1]]
        if not wanted[groups[0]]:
            continue
        shared = np.zeros((size, size))
        crossed = np.zeros((2, size, len(groups)))
        for link in members:
            _add_factor_moments(links, slices, smoothed, link, mean, shared)
            first, stop = links.cell_starts[link], links.cell_starts[link + 1]
            _add_value_moments(
                current[first:stop], current[first:stop], earlier[first:stop], mean, crossed[0]
            )
            _add_value_moments(
                earlier[first:stop], current[first:stop], earlier[first:stop], mean, crossed[1]
            )
        for k, group in enumerate(groups):
            for i in range(size):
                for j in range(size):
                    totals[group, i, j] += shared[i, j]
                totals[group, 0, i] += crossed[0, i, k]
                totals[group, half, i] += crossed[1, i, k]
    for group in range(len(totals)):
        for i in range(size):
            totals[group, i, 0] = totals[group, 0, i]
            totals[group, i, half] = totals[group, half, i]


@kernel(_nrt=False, fastmath={"contract"})
def _add_value_moments(
    values: Floats, current: Floats, earlier: Floats, mean: Floats, crossed: Floats
) -> None:
    """Add `values` times `E[z]` to `crossed`, which is `z` by cell."""
    half = len(mean) // 2
    for k in range(len(values)):
        crossed[0, k] += values[k] * current[k]
        crossed[half, k] += values[k] * earlier[k]
    for i in range(len(mean)):
        expected = mean[i]
        if expected != 0.0:
            for k in range(len(values)):
                crossed[i, k] += values[k] * expected


@kernel(_nrt=False)
def _add_factor_moments(
    links: Links, slices: Slices, smoothed: Smoothed, link: int, mean: Floats, shared: Floats
) -> None:
    """Write the mean of a link's `z` and add its `E[z z']` to `shared`, with zeros in the values' places."""
    half, span = len(mean) // 2, links.spans[link]
    terms = 2 * span if links.gaps[link] > 0 else span
    for i in range(len(mean)):
        mean[i] = 0.0
    for a in range(terms):
        side, lag = divmod(a, span)
        period, weight = links.periods[link] - side * links.gaps[link] - lag, links.weights[link, lag]
        for i in range(half - 1):
            mean[side * half + 1 + i] += weight * smoothed.means[period, i]
        for b in range(terms):
            other_side, other_lag = divmod(b, span)
            other = links.periods[link] - other_side * links.gaps[link] - other_lag
            both = weight * links.weights[link, other_lag]
            _add_covariance(
                slices, smoothed, period, other, both, side * half + 1, other_side * half + 1, shared
            )
    for i in range(len(mean)):
        for j in range(len(mean)):
            shared[i, j] += mean[i] * mean[j]


@kernel(_nrt=False)
def _add_covariance(
    slices: Slices,
    smoothed: Smoothed,
    period: int,
    other: int,
    weight: float,
    top: int,
    left: int,
    out: Floats,
) -> None:
    """Add two periods' factors' covariance, which is kept with the younger, to a block of `out`."""
    younger, factors = max(period, other), len(out) // 2 - 1
    first = _place(slices.periods[younger], min(period, other)) * smoothed.means.shape[1]
    for i in range(factors):
        for j in range(factors):
            covariance = weight * smoothed.covariances[younger, i, first + j]
            if period >= other:
                out[top + i, left + j] += covariance
            else:
                out[top + j, left + i] += covariance


@kernel(_nrt=False)
def _place(periods: Ints, period: int) -> int:
    place = 0
    while periods[place] > period:
        place += 1
    return place
