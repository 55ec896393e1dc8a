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

`P`, `K`, `F` and `N` do not depend on the data's values. So they have passes of their own, and panels with
values in the same cells can share them. While the pattern of missing cells repeats, they settle into a cycle,
the periodic steady state. From there on they are read from an earlier turn of it.
"""

from typing import NamedTuple

import numpy as np

from statecast.arrays import Floats, Ints
from statecast.compiled import inner, kernel
from statecast.factors.schedule import Slices
from statecast.filtering.steps import condition, information_before, project, score_before
from statecast.rows import add_scaled, copy, dot, fill

# Two matrices that differ by less, in units of their diagonals, differ by little more than their rounding.
_SETTLED = 1e-13


class Collapsed(NamedTuple):
    """A model, as updates. Step `k` predicts a slice from `k` others; the last, all later."""

    slopes: Floats  # step by slice by (lags * slice)
    noises: Floats  # step by slice by slice
    period_starts: Ints  # by period, into the updates
    rows: Floats  # the distinct ones, by state: z
    row_of: Ints  # by update
    noise: Floats  # by update: h


class Gains(NamedTuple):
    """The part of the filter that the values do not affect."""

    origins: Ints  # by period: the one that holds its covariance and gains, itself unless they had settled
    covariances: Floats  # each period's matrix, flattened, end to end
    covariance_starts: Ints  # by period
    vectors: Floats  # update by state: K
    variances: Floats  # by update: F


class Means(NamedTuple):
    """The rest of it."""

    states: Floats  # period by state: a
    innovations: Floats  # by update: v


class SliceMoments(NamedTuple):
    """Each period's own slice, given all the data."""

    means: Floats  # period by slice
    covariances: Floats  # period by slice by state; empty unless asked for
    errors: Floats  # by update: the smoothing error


def filter_gains(slices: Slices, system: Collapsed) -> Gains:
    updates, states = len(system.noise), system.rows.shape[1]
    starts = slices.square_starts * system.noises.shape[1] ** 2
    gains = Gains(
        origins=np.empty_like(slices.counts),
        covariances=np.empty(starts[-1]),
        covariance_starts=starts,
        vectors=np.empty((updates, states)),
        variances=np.empty(updates),
    )
    _filter_gains(slices, system, gains)
    return gains


def filter_means(slices: Slices, system: Collapsed, gains: Gains, values: Floats) -> Means:
    """`values` are by update."""
    means = Means(np.empty((len(slices.counts), system.rows.shape[1])), np.empty(len(values)))
    _filter_means(slices, system, gains, values, means)
    return means


def run_smoother(
    slices: Slices, system: Collapsed, gains: Gains, means: Means, *, covariances: bool
) -> SliceMoments:
    (periods, states), width = means.states.shape, system.noises.shape[1]
    smoothed = SliceMoments(
        means=np.empty((periods, width)),
        covariances=np.zeros((periods if covariances else 0, width, states)),
        errors=np.empty(len(system.noise)),
    )
    _smooth_means(slices, system, gains, means, smoothed)
    if covariances:
        _smooth_covariances(slices, system, gains, smoothed.covariances)
    return smoothed


@kernel
def _filter_gains(slices: Slices, system: Collapsed, gains: Gains) -> None:
    width, states = system.noises.shape[1], system.rows.shape[1]
    sources, no_mean = np.empty(states, dtype=np.uint64), np.zeros(states)
    origins, before = gains.origins, np.empty((0, 0))
    for t in range(len(slices.counts)):
        size, step, twin = slices.counts[t] * width, min(t, len(system.slopes) - 1), slices.twins[t]
        settled = twin >= 0 and (
            origins[t - 1] == origins[twin - 1]
            or _agree(before, _covariance_of(gains, twin - 1, len(before)))
        )
        origins[t] = origins[twin] if settled else t
        covariance = _covariance_of(gains, t, size)
        if settled:
            first, stop = system.period_starts[t], system.period_starts[t + 1]
            copy(gains.variances[first:stop], gains.variances[system.period_starts[twin] :])
        else:
            _find_sources(slices, t, width, sources)
            _predict_kept(sources[:size], width, before, covariance)
            _predict_new(system.slopes[step], system.noises[step], step * width, covariance)
            _update(system, gains, t, no_mean[:size], covariance)
        before = covariance


@kernel(_nrt=False)
def _filter_means(slices: Slices, system: Collapsed, gains: Gains, values: Floats, means: Means) -> None:
    width = system.noises.shape[1]
    for t in range(len(slices.counts)):
        step, mean = min(t, len(system.slopes) - 1), means.states[t, : slices.counts[t] * width]
        for place in range(1, slices.counts[t]):
            copy(
                mean[place * width : (place + 1) * width],
                means.states[t - 1, slices.sources[t, place] * width :],
            )
        for i in range(width):
            mean[i] = dot(system.slopes[step, i, : step * width], mean[width:])
        shift = system.period_starts[t] - system.period_starts[gains.origins[t]]
        for k in range(system.period_starts[t], system.period_starts[t + 1]):
            means.innovations[k] = values[k] - dot(mean, system.rows[system.row_of[k]])
            add_scaled(mean, means.innovations[k], gains.vectors[k - shift])


@inner
def _agree(one: Floats, other: Floats) -> bool:
    for i in range(len(one)):
        for j in range(i + 1):
            if not (one[i, j] - other[i, j]) ** 2 <= _SETTLED**2 * one[i, i] * one[j, j]:
                return False
    return True


@kernel
def _covariance_of(gains: Gains, t: int, size: int) -> Floats:
    first = gains.covariance_starts[gains.origins[t]]
    return gains.covariances[first : first + size * size].reshape(size, size)


@inner
def _find_sources(slices: Slices, t: int, width: int, sources: np.ndarray) -> None:
    """Where each kept state stood a period earlier. Unsigned, so that indexing skips the test for a sign."""
    for place in range(1, slices.counts[t]):
        for j in range(width):
            sources[place * width + j] = slices.sources[t, place] * width + j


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
        fill(row, 0.0)
        for k in range(parents):
            add_scaled(row, slopes[i, k], covariance[width + k, width:])
        for j in range(width, len(covariance)):
            covariance[j, i] = covariance[i, j]
        for j in range(i + 1):
            covariance[i, j] = covariance[j, i] = noise[i, j] + dot(slopes[j, :parents], row)


@inner
def _update(system: Collapsed, gains: Gains, t: int, no_mean: Floats, covariance: Floats) -> None:
    for k in range(system.period_starts[t], system.period_starts[t + 1]):
        row, gain = system.rows[system.row_of[k], : len(covariance)], gains.vectors[k, : len(covariance)]
        gains.variances[k] = project(covariance, row, gain) + system.noise[k]
        condition(no_mean, covariance, 0.0, gains.variances[k], gain)


@kernel
def _smooth_means(
    slices: Slices, system: Collapsed, gains: Gains, means: Means, smoothed: SliceMoments
) -> None:
    width, scores = system.noises.shape[1], np.zeros(means.states.shape)
    for t in range(len(slices.counts) - 1, -1, -1):
        covariance = _covariance_of(gains, t, slices.counts[t] * width)
        _smooth_period(slices, system, gains, means, t, covariance, scores, smoothed)


@inner
def _smooth_period(
    slices: Slices,
    system: Collapsed,
    gains: Gains,
    means: Means,
    t: int,
    covariance: Floats,
    scores: Floats,
    smoothed: SliceMoments,
) -> None:
    width, score = system.noises.shape[1], scores[t, : len(covariance)]
    for i in range(width):
        smoothed.means[t, i] = means.states[t, i] + dot(covariance[i], score)
    shift = system.period_starts[t] - system.period_starts[gains.origins[t]]
    for k in range(system.period_starts[t + 1] - 1, system.period_starts[t] - 1, -1):
        row, gain = system.rows[system.row_of[k]], gains.vectors[k - shift, : len(score)]
        smoothed.errors[k] = score_before(score, row, gain, means.innovations[k] / gains.variances[k])
    step = min(t, len(system.slopes) - 1)
    for i in range(width):  # r = T'r
        add_scaled(score[width : (step + 1) * width], score[i], system.slopes[step, i])
    for place in range(1, slices.counts[t]):
        first = slices.sources[t, place] * width
        copy(scores[t - 1, first : first + width], score[place * width :])


@kernel
def _smooth_covariances(slices: Slices, system: Collapsed, gains: Gains, smoothed: Floats) -> None:
    width, states = system.noises.shape[1], system.rows.shape[1]
    sources, weighted_gain = np.empty(states, dtype=np.uint64), np.empty(states)
    size = slices.counts[-1] * width
    information = np.zeros((size, size))
    t = len(slices.counts) - 1
    marked, marked_information = t, information.copy()  # `N` is compared with its value at the next twin.
    while t >= 0:
        if t == slices.twins[marked] or gains.origins[marked] == marked:
            if t == slices.twins[marked] and _agree(information, marked_information):
                t = _repeat_cycles(gains.origins, t, marked - t, smoothed)
            marked, marked_information = t, information.copy()
        size = len(information)
        covariance = _covariance_of(gains, t, size)
        reduction = np.dot(np.dot(covariance[:width], information), covariance)
        for i in range(width):
            for j in range(size):
                smoothed[t, i, j] = covariance[i, j] - reduction[i, j]
        _before_updates(system, gains, gains.origins[t], information, weighted_gain[:size])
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
            copy(covariances[period], covariances[period + cycle])
        t -= cycle
    return t


@inner
def _before_updates(
    system: Collapsed, gains: Gains, t: int, information: Floats, weighted_gain: Floats
) -> None:
    """Carry `N` back past a period's updates. `weighted_gain` is room for `N K`."""
    for k in range(system.period_starts[t + 1] - 1, system.period_starts[t] - 1, -1):
        row, gain = (
            system.rows[system.row_of[k], : len(weighted_gain)],
            gains.vectors[k, : len(weighted_gain)],
        )
        information_before(information, row, gain, 1 / gains.variances[k], weighted_gain)


@inner
def _before_prediction(
    slopes: Floats, parents: int, kept: np.ndarray, information: Floats, earlier: Floats
) -> None:
    """`N = T'N T`: what is known of the first slice passes to its parents, and the rest is copied back."""
    width = len(slopes)
    for i in range(width):
        for k in range(parents):
            add_scaled(information[width + k], slopes[i, k], information[i])
    for i in range(width):
        for k in range(parents):
            if slopes[i, k] != 0.0:
                for j in range(width, len(information)):
                    information[j, width + k] += slopes[i, k] * information[j, i]
    for i in range(len(kept)):
        row, earlier_row = information[width + i, width:], earlier[kept[i]]
        for j in range(len(kept)):
            earlier_row[kept[j]] = row[j]
