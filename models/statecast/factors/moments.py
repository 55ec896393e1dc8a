"""The E-step: the expected second moments of what the M-step regresses, given the data.

Each is a sum over periods of

    E[a b'] = Cov(a, b) + E[a] E[b]',

with the means and covariances from the smoother. As in Bańbura and Modugno, a series' sums run over just the
periods in which it is observed.
"""

import numpy as np

from statecast.arrays import Bools, Floats, Ints
from statecast.compiled import inner, kernel
from statecast.factors.recursions import SliceMoments
from statecast.factors.schedule import Links, Slices
from statecast.rows import add_product, add_scaled, fill


@kernel(fastmath={"reassoc", "contract"})
def lagged_moments(smoothed: SliceMoments, chosen: Ints, first: int, stop: int, lags: int) -> Floats:
    """The sum over periods `first` to `stop - 1` of `E[z z']`.

    `z` stacks the `chosen` entries of a slice and of the `lags` slices before it, newest first.
    """
    means, covariances, size = smoothed.means, smoothed.covariances, (lags + 1) * len(chosen)
    total = np.empty((size, size))
    for row in range(size):
        near, i = row // len(chosen), chosen[row % len(chosen)]
        for column in range(row, size):
            apart, j = column // len(chosen) - near, chosen[column % len(chosen)]
            moment = 0.0
            for t in range(first - near, stop - near):
                moment += covariances[t, i, apart * means.shape[1] + j] + means[t, i] * means[t - apart, j]
            total[row, column] = total[column, row] = moment
    return total


@kernel(fastmath={"contract"})
def group_moments(
    links: Links,
    slices: Slices,
    smoothed: SliceMoments,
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
        alike = links.by_pattern[links.pattern_starts[pattern] : links.pattern_starts[pattern + 1]]
        groups = links.cell_groups[links.cell_starts[alike[0]] : links.cell_starts[alike[0] + 1]]
        if not wanted[groups[0]]:
            continue
        shared = np.zeros((size, size))  # The factors' moments, which are the same for every group.
        crossed = np.zeros((2, size, len(groups)))  # The value, then the earlier one, times `z`, by group.
        for link in alike:
            _add_factor_moments(links, slices, smoothed, link, mean, shared)
            first, stop = links.cell_starts[link], links.cell_starts[link + 1]
            now, then = current[first:stop], earlier[first:stop]
            _add_value_moments(now, now, then, mean, crossed[0])
            _add_value_moments(then, now, then, mean, crossed[1])
        for k, group in enumerate(groups):
            add_scaled(totals[group], 1.0, shared)
            for i in range(size):
                totals[group, 0, i] += crossed[0, i, k]
                totals[group, half, i] += crossed[1, i, k]
    for group in range(len(totals)):
        for i in range(size):
            totals[group, i, 0] = totals[group, 0, i]
            totals[group, i, half] = totals[group, half, i]


@inner
def _add_value_moments(
    values: Floats, current: Floats, earlier: Floats, mean: Floats, crossed: Floats
) -> None:
    """Add `values` times `E[z]` to `crossed`, which is `z` by cell."""
    half = len(mean) // 2
    add_product(crossed[0], values, current)
    add_product(crossed[half], values, earlier)
    for i in range(len(mean)):
        add_scaled(crossed[i], mean[i], values)


@inner
def _add_factor_moments(
    links: Links, slices: Slices, smoothed: SliceMoments, link: int, mean: Floats, shared: Floats
) -> None:
    """Write the mean of a link's `z` and add its `E[z z']` to `shared`, with zeros in the values' places."""
    half, span = len(mean) // 2, links.spans[link]
    terms = 2 * span if links.gaps[link] > 0 else span
    fill(mean, 0.0)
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
        add_scaled(shared[i], mean[i], mean)


@inner
def _add_covariance(
    slices: Slices,
    smoothed: SliceMoments,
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
    covariance, block = smoothed.covariances[younger, :, first:], out[top:, left:]
    for i in range(factors):
        for j in range(factors):
            block[i, j] += weight * (covariance[i, j] if period >= other else covariance[j, i])


@inner
def _place(periods: Ints, period: int) -> int:
    place = 0
    while periods[place] > period:
        place += 1
    return place
