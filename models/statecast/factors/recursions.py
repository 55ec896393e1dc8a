"""The Kalman filter and smoother over a state made of slices, one slice a period (see `schedule`).

The factor model has recursions of its own because its state changes size, and because its transition `T` is
mostly a copy: moving on a period keeps some slices, and predicts one new slice from the newest of them. The
algebra of each observation is shared with the other filters, in `filtering.steps`. Observations are taken
one at a time, as in Koopman and Durbin's univariate treatment:

    predict     a = T a                     P = T P T' + Q
    update      v = y - z'a                 F = z'P z + h               K = P z / F
                a = a + K v                 P = P - K F K'

The smoother is de Jong's, as Durbin and Koopman give it. It carries a score `r` and an information matrix `N`
backwards from zero, with `L = I - K z'`:

    past an update        r = z v / F + L'r         N = z z' / F + L'N L
    past a prediction     r = T'r                   N = T'N T
    smoothed              mean = a + P r            covariance = P - P N P

Only the new slice is smoothed, against the rest of its state. That is enough for EM: any two slices that are
ever held together are held together in the younger one's first period.

`P`, `K`, `F` and `N` do not depend on the data's values. While the pattern of missing cells repeats, they
settle into a cycle, the periodic steady state. From there on they are read from an earlier turn of it.
"""

from typing import NamedTuple

import numpy as np

from statecast.arrays import Floats, Ints
from statecast.compiled import inner, kernel
from statecast.factors.schedule import Slices
from statecast.filtering.algebra import copy_matrix
from statecast.filtering.steps import condition, dot, information_before, project, score_before

# Two matrices that differ by less, in units of their diagonals, differ by little more than their rounding.
_SETTLED = 1e-13


class Collapsed(NamedTuple):
    """A model and its data, as updates. Step `k` predicts a slice from `k` others; the last, all later."""

    slopes: Floats  # step by slice by (lags * slice)
    noises: Floats  # step by slice by slice
    period_starts: Ints  # by period, into the updates
    rows: Floats  # the distinct ones, by state: z
    row_of: Ints  # by update
    values: Floats  # by update: y
    noise: Floats  # by update: h


class FilterRecord(NamedTuple):
    """What the filter leaves for the likelihood and the smoother."""

    means: Floats  # period by state
    origins: Ints  # by period: the one that holds its covariance and gains, itself unless they had settled
    covariances: Floats  # each period's matrix, flattened, end to end
    covariance_starts: Ints  # by period
    gains: Floats  # update by state: K
    innovations: Floats  # by update: v
    variances: Floats  # by update: F


class SliceMoments(NamedTuple):
    """Each period's own slice, given all the data."""

    means: Floats  # period by slice
    covariances: Floats  # period by slice by state; empty unless asked for
    errors: Floats  # by update: the smoothing error


def run_filter(slices: Slices, system: Collapsed) -> FilterRecord:
    updates, states = len(system.values), system.rows.shape[1]
    starts = np.concatenate([[0], np.cumsum((slices.counts * system.noises.shape[1]) ** 2)])
    filtered = FilterRecord(
        means=np.empty((len(slices.counts), states)),
        origins=np.empty_like(slices.counts),
        covariances=np.empty(starts[-1]),
        covariance_starts=starts,
        gains=np.empty((updates, states)),
        innovations=np.empty(updates),
        variances=np.empty(updates),
    )
    _filter(slices, system, filtered)
    return filtered


def run_smoother(
    slices: Slices, system: Collapsed, filtered: FilterRecord, *, covariances: bool
) -> SliceMoments:
    (periods, states), width = filtered.means.shape, system.noises.shape[1]
    smoothed = SliceMoments(
        means=np.empty((periods, width)),
        covariances=np.zeros((periods if covariances else 0, width, states)),
        errors=np.empty(len(system.values)),
    )
    _smooth_means(slices, system, filtered, smoothed)
    if covariances:
        _smooth_covariances(slices, system, filtered, smoothed)
    return smoothed


@kernel
def _filter(slices: Slices, system: Collapsed, filtered: FilterRecord) -> None:
    width = system.noises.shape[1]
    sources = np.empty(filtered.means.shape[1], dtype=np.uint64)
    origins, before = filtered.origins, np.empty((0, 0))
    for t in range(len(slices.counts)):
        size, step, twin = slices.counts[t] * width, min(t, len(system.slopes) - 1), slices.twins[t]
        settled = twin >= 0 and (
            origins[t - 1] == origins[twin - 1]
            or _agree(before, _covariance_of(filtered, twin - 1, len(before)))
        )
        origins[t] = origins[twin] if settled else t
        mean, covariance = filtered.means[t, :size], _covariance_of(filtered, t, size)
        _find_sources(slices, t, width, sources)
        _predict_mean(sources[:size], system.slopes[step], step * width, filtered.means[t - 1], mean)
        if settled:
            _update_mean(system, filtered, t, mean)
        else:
            _predict_kept(sources[:size], width, before, covariance)
            _predict_new(system.slopes[step], system.noises[step], step * width, covariance)
            _update(system, filtered, t, mean, covariance)
        before = covariance


@inner
def _agree(one: Floats, other: Floats) -> bool:
    for i in range(len(one)):
        for j in range(i + 1):
            if not (one[i, j] - other[i, j]) ** 2 <= _SETTLED**2 * one[i, i] * one[j, j]:
                return False
    return True


@kernel
def _covariance_of(filtered: FilterRecord, t: int, size: int) -> Floats:
    first = filtered.covariance_starts[filtered.origins[t]]
    return filtered.covariances[first : first + size * size].reshape(size, size)


@inner
def _find_sources(slices: Slices, t: int, width: int, sources: np.ndarray) -> None:
    """Where each kept state stood a period earlier. Unsigned, so that indexing skips the test for a sign."""
    for place in range(1, slices.counts[t]):
        for j in range(width):
            sources[place * width + j] = slices.sources[t, place] * width + j


@inner
def _predict_mean(sources: np.ndarray, slopes: Floats, parents: int, old: Floats, mean: Floats) -> None:
    width = len(slopes)
    for i in range(width, len(sources)):
        mean[i] = old[sources[i]]
    for i in range(width):
        mean[i] = dot(slopes[i, :parents], mean[width:])


@inner
def _predict_kept(sources: np.ndarray, width: int, old: Floats, covariance: Floats) -> None:
    """Copy the covariances of the slices that stay."""
    kept = sources[width:]
    for i in range(width, len(sources)):
        row, old_row = covariance[i, width:], old[sources[i]]
        for j in range(len(kept)):
            row[j] = old_row[kept[j]]


@inner
def _predict_new(slopes: Floats, noise: Floats, parents: int, covariance: Floats) -> None:
    """Fill in the first slice's covariances from those of the `parents` states that follow it."""
    width = len(noise)
    for i in range(width):
        row = covariance[i, width:]
        for j in range(len(row)):
            row[j] = 0.0
        for k in range(parents):
            _add(row, slopes[i, k], covariance[width + k, width:])
        for j in range(width, len(covariance)):
            covariance[j, i] = covariance[i, j]
        for j in range(i + 1):
            covariance[i, j] = covariance[j, i] = noise[i, j] + dot(slopes[j, :parents], row)


@inner
def _update(system: Collapsed, filtered: FilterRecord, t: int, mean: Floats, covariance: Floats) -> None:
    for k in range(system.period_starts[t], system.period_starts[t + 1]):
        row, gain = system.rows[system.row_of[k], : len(mean)], filtered.gains[k, : len(mean)]
        filtered.variances[k] = project(covariance, row, gain) + system.noise[k]
        filtered.innovations[k] = system.values[k] - dot(row, mean)
        condition(mean, covariance, filtered.innovations[k], filtered.variances[k], gain)


@inner
def _update_mean(system: Collapsed, filtered: FilterRecord, t: int, mean: Floats) -> None:
    """With the gains of the period's origin."""
    shift = system.period_starts[t] - system.period_starts[filtered.origins[t]]
    for k in range(system.period_starts[t], system.period_starts[t + 1]):
        filtered.variances[k] = filtered.variances[k - shift]
        filtered.innovations[k] = system.values[k] - dot(system.rows[system.row_of[k], : len(mean)], mean)
        _add(mean, filtered.innovations[k], filtered.gains[k - shift])


@kernel
def _smooth_means(slices: Slices, system: Collapsed, filtered: FilterRecord, smoothed: SliceMoments) -> None:
    width, states = system.noises.shape[1], filtered.means.shape[1]
    sources = np.empty(states, dtype=np.uint64)
    scores = np.zeros((len(slices.counts), states))
    for t in range(len(slices.counts) - 1, -1, -1):
        size = slices.counts[t] * width
        score, covariance = scores[t, :size], _covariance_of(filtered, t, size)
        for i in range(width):
            smoothed.means[t, i] = filtered.means[t, i] + dot(covariance[i], score)
        shift = system.period_starts[t] - system.period_starts[filtered.origins[t]]
        for k in range(system.period_starts[t + 1] - 1, system.period_starts[t] - 1, -1):
            row, gain = system.rows[system.row_of[k], :size], filtered.gains[k - shift, :size]
            smoothed.errors[k] = score_before(
                score, row, gain, filtered.innovations[k] / filtered.variances[k]
            )
        step = min(t, len(system.slopes) - 1)
        for i in range(width):  # r = T'r
            _add(score[width : (step + 1) * width], score[i], system.slopes[step, i])
        _find_sources(slices, t, width, sources)
        for i in range(width, size):
            scores[t - 1, sources[i]] = score[i]


@kernel
def _smooth_covariances(
    slices: Slices, system: Collapsed, filtered: FilterRecord, smoothed: SliceMoments
) -> None:
    width, states = system.noises.shape[1], filtered.means.shape[1]
    sources, weighted_gain = np.empty(states, dtype=np.uint64), np.empty(states)
    size = slices.counts[-1] * width
    information = np.zeros((size, size))
    t = len(slices.counts) - 1
    marked, marked_information = t, information.copy()  # `N` is compared with its value at the next twin.
    while t >= 0:
        if t == slices.twins[marked] or filtered.origins[marked] == marked:
            if t == slices.twins[marked] and _agree(information, marked_information):
                t = _repeat_cycles(filtered.origins, t, marked - t, smoothed.covariances)
            marked, marked_information = t, information.copy()
        size = len(information)
        covariance = _covariance_of(filtered, t, size)
        reduction = np.dot(np.dot(covariance[:width], information), covariance)
        for i in range(width):
            for j in range(size):
                smoothed.covariances[t, i, j] = covariance[i, j] - reduction[i, j]
        _before_updates(system, filtered, filtered.origins[t], information, weighted_gain[:size])
        step = min(t, len(system.slopes) - 1)
        _find_sources(slices, t, width, sources)
        earlier = np.zeros((slices.counts[t - 1] * width, slices.counts[t - 1] * width))
        _before_prediction(system.slopes[step], step * width, sources[width:size], information, earlier)
        information, t = earlier, t - 1


@inner
def _repeat_cycles(origins: Ints, t: int, cycle: int, covariances: Floats) -> int:
    """Copy whole turns of the cycle that starts after `t`, which leave `N` as it is. Gives the new `t`."""
    while t >= cycle:
        for period in range(t, t - cycle, -1):
            if origins[period] != origins[period + cycle]:
                return t
            copy_matrix(covariances[period], covariances[period + cycle])
        t -= cycle
    return t


@inner
def _before_updates(
    system: Collapsed, filtered: FilterRecord, t: int, information: Floats, weighted_gain: Floats
) -> None:
    """Carry `N` back past a period's updates. `weighted_gain` is room for `N K`."""
    for k in range(system.period_starts[t + 1] - 1, system.period_starts[t] - 1, -1):
        row, gain = (
            system.rows[system.row_of[k], : len(weighted_gain)],
            filtered.gains[k, : len(weighted_gain)],
        )
        information_before(information, row, gain, 1 / filtered.variances[k], weighted_gain)


@inner
def _before_prediction(
    slopes: Floats, parents: int, kept: np.ndarray, information: Floats, earlier: Floats
) -> None:
    """`N = T'N T`: what is known of the first slice passes to its parents, and the rest is copied back."""
    width = len(slopes)
    for i in range(width):
        for k in range(parents):
            _add(information[width + k], slopes[i, k], information[i])
    for i in range(width):
        for k in range(parents):
            if slopes[i, k] != 0.0:
                for j in range(width, len(information)):
                    information[j, width + k] += slopes[i, k] * information[j, i]
    for i in range(len(kept)):
        row, earlier_row = information[width + i, width:], earlier[kept[i]]
        for j in range(len(kept)):
            earlier_row[kept[j]] = row[j]


@inner
def _add(total: Floats, weight: float, vector: Floats) -> None:
    if weight != 0.0:
        for j in range(len(total)):
            total[j] += weight * vector[j]
