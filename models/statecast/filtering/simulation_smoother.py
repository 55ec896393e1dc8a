"""Whole paths, drawn from their joint distribution given the data: Durbin and Koopman's (2002) method.

With x+ and y+ simulated from the model,

    draw = E[x | y] + (x+ - E[x+ | y+]),

the smoothed path plus the error that the smoother makes on simulated data. That has the distribution of
Carter and Kohn's backward draws, but factors no covariance, so singular ones and a diffuse start are exact
too. Only errors are simulated, never levels, which an explosive model would lose to rounding. The gains do
not depend on the data, so all draws share them: the draw is every array's last axis.
"""

import math
from typing import NamedTuple

import numpy as np

from statecast.arrays import Floats, Ints
from statecast.compiled import inlined, inner, kernel
from statecast.filtering.algebra import add_scaled, at, copy, fill, root_of
from statecast.filtering.buffers import Trace
from statecast.filtering.kalman_pass import KalmanPass
from statecast.filtering.protocol import Draws
from statecast.system.form import Matrices


class Batch(NamedTuple):
    """Draws in the making."""

    states: Floats
    """(period, slot, draw): first the filter's errors, and in the end the states."""
    shocks: Floats
    """(period, shock, draw), with one row if they are not wanted."""
    innovations: Floats
    """(period, observation, draw): the real ones less the simulated ones."""
    scores: Floats
    """(order in 1/kappa, slot, draw)"""
    work: Floats
    """(slot, draw)"""
    spare: Floats
    """(draw,)"""


def draw_paths(filtered: KalmanPass, count: int, rng: np.random.Generator, *, shocks: bool = False) -> Draws:
    """A nonlinear model's come from its linearisation. Tracked parameters are clipped to their bounds."""
    system, periods = filtered.system, len(filtered.data.periods)
    slots, start, bounds = len(system.slots), filtered.initialization, system.bounds
    initial = root_of(start.covariance) @ rng.standard_normal((slots, count))
    batch = Batch(
        states=np.empty((periods, slots, count)),
        shocks=np.empty((periods if shocks else 1, len(system.shocks), count)),
        innovations=np.empty((periods, len(system.observations), count)),
        scores=np.zeros((2, slots, count)),
        work=np.zeros((slots, count)),
        spare=np.zeros(count),
    )
    _simulate_errors(rng, filtered.matrices, filtered.trace, initial, _fading_roots(filtered), batch)
    _smooth_errors(filtered.matrices, filtered.trace, bounds.slots, filtered.diffuse_periods, batch)
    for slot, lower, upper in zip(*bounds, strict=True):
        batch.states[:, slot].clip(lower, upper, out=batch.states[:, slot])
    initial += start.mean[:, None] + start.covariance @ batch.scores[0]
    initial[start.diffuse] += batch.scores[1, start.diffuse]
    return Draws(
        batch.states.transpose(2, 0, 1), batch.shocks.transpose(2, 0, 1) if shocks else None, initial.T
    )


def _fading_roots(filtered: KalmanPass) -> Floats:
    """Fading acts as a further shock, whose covariance is the part that it adds to the predicted one."""
    fading, slots = filtered.fading, len(filtered.initialization.mean)
    if fading.factor <= 1:
        return np.zeros((0, 0, 0))
    periods, faded = fading.periods, fading.slots
    before = np.concatenate([filtered.initialization.covariance[None], filtered.trace.filtered_covariance])[
        :periods
    ]
    transition = filtered.by_period(filtered.matrices.transition)[:periods, :faded]
    slopes, loadings = transition[..., :slots], transition[..., slots:]
    variances = filtered.by_period(filtered.matrices.shock_variances)[:periods, None]
    predicted = slopes @ before @ slopes.mT + (loadings * variances) @ loadings.mT
    return np.ascontiguousarray(root_of((fading.factor - 1) * predicted))


@kernel(_nrt=True, no_cpython_wrapper=True, no_cfunc_wrapper=True)
def _fill_normal(rng: np.random.Generator, target: Floats, sd: float) -> None:
    """NumPy's own stream of numbers, which comes three times faster when compiled in."""
    for i in range(len(target)):
        target[i] = sd * rng.standard_normal() if sd > 0.0 else 0.0


@kernel(_nrt=False)
def _simulate_errors(
    rng: np.random.Generator, matrices: Matrices, trace: Trace, initial: Floats, roots: Floats, batch: Batch
) -> None:
    """`roots` is (period, slot, direction): the further noise that a fading factor stands for."""
    size, before, spare = len(initial), initial, batch.spare
    for t in range(len(batch.states)):
        errors, shocks = batch.states[t], at(batch.shocks, t)
        transition, variances = at(matrices.transition, t), at(matrices.shock_variances, t)
        for k in range(len(variances)):
            _fill_normal(rng, shocks[k], math.sqrt(variances[k]))
        for i in range(size):
            fill(errors[i], 0.0)
            for j in range(transition.shape[1]):
                add_scaled(errors[i], transition[i, j], before[j] if j < size else shocks[j - size])
        for k in range(roots.shape[2] if t < len(roots) else 0):
            _fill_normal(rng, spare, 1.0)
            for i in range(roots.shape[1]):
                add_scaled(errors[i], roots[t, i, k], spare)

        innovations, noises = batch.innovations[t], shocks[len(variances) :]
        for i in range(len(innovations)):
            fill(innovations[i], 0.0)
        for k, owner in enumerate(matrices.noise_owners):
            _fill_normal(rng, noises[k], math.sqrt(at(matrices.noise_variances, t)[k]))
            add_scaled(innovations[owner], at(matrices.noise_loadings, t)[k], noises[k])
        for i in range(len(innovations)):
            if trace.innovation_variance[t, i] + trace.diffuse_variance[t, i] > 0.0:
                _filter_errors(
                    errors,
                    innovations[i],
                    at(matrices.design, t)[i],
                    trace.gains[t, i],
                    trace.innovation[t, i],
                )
        before = errors


@inner
def _filter_errors(errors: Floats, innovation: Floats, design: Floats, gain: Floats, real: float) -> None:
    for j in range(len(errors)):
        add_scaled(innovation, design[j], errors[j])
    for j in range(len(errors)):
        add_scaled(errors[j], -gain[j], innovation)
    for draw in range(len(innovation)):
        innovation[draw] = real - innovation[draw]


@kernel(_nrt=False)
def _smooth_errors(
    matrices: Matrices, trace: Trace, bounded: Ints, diffuse_periods: int, batch: Batch
) -> None:
    """Turn the errors into draws, and leave the scores as they stand before the first period."""
    size, wants_shocks = batch.states.shape[1], len(batch.shocks) == len(batch.states)
    for t in range(len(batch.states) - 1, -1, -1):
        is_diffuse, transition, shocks = t < diffuse_periods, at(matrices.transition, t), at(batch.shocks, t)
        _add_smoothed(batch.states[t], trace.filtered_mean[t], trace.filtered_covariance[t], batch.scores[0])
        if is_diffuse:
            _add_diffuse(batch.states[t], trace.root[t], batch.scores[1], batch.spare)
        for k, slot in enumerate(bounded):
            _shift(batch.scores[0, slot], trace.pushes[t, k])
        _before_observations(at(matrices.design, t), trace, t, is_diffuse, batch)
        if wants_shocks:
            variances = at(matrices.shock_variances, t)
            for k in range(len(variances)):
                for i in range(size):
                    add_scaled(shocks[k], variances[k] * transition[i, size + k], batch.scores[0, i])
            for k, owner in enumerate(matrices.noise_owners):
                weight = at(matrices.noise_variances, t)[k] * at(matrices.noise_loadings, t)[k]
                add_scaled(shocks[len(variances) + k], weight, batch.innovations[t, owner])
        for order in range(2 if is_diffuse else 1):
            _pull_back(batch.scores[order], transition, batch.work)


@inlined
def _before_observations(design: Floats, trace: Trace, t: int, is_diffuse: bool, batch: Batch) -> None:
    """As in `smoother`, for the scores alone. Each innovation is replaced by its smoothing error."""
    second = batch.spare
    for i in range(len(design) - 1, -1, -1):
        first, gain = batch.innovations[t, i], trace.gains[t, i]
        if trace.diffuse_variance[t, i] > 0.0:
            fill(second, 0.0)
            add_scaled(second, 1.0 / trace.diffuse_variance[t, i], first)
            for j in range(len(gain)):
                add_scaled(second, -trace.diffuse_gains[t, i, j], batch.scores[0, j])
            _scores_before(batch.scores[1], design[i], gain, second, 1.0)
            _scores_before(batch.scores[0], design[i], gain, first, 0.0)
        elif trace.innovation_variance[t, i] > 0.0:
            _scores_before(batch.scores[0], design[i], gain, first, 1.0 / trace.innovation_variance[t, i])
            if is_diffuse:
                _scores_before(batch.scores[1], design[i], gain, second, 0.0)
        else:
            fill(first, 0.0)


@inner
def _scores_before(
    scores: Floats, design: Floats, gain: Floats, innovation: Floats, precision: float
) -> None:
    for draw in range(len(innovation)):
        innovation[draw] *= precision
    for j in range(len(scores)):
        add_scaled(innovation, -gain[j], scores[j])
    for j in range(len(scores)):
        add_scaled(scores[j], design[j], innovation)


@inlined
def _shift(target: Floats, amount: float) -> None:
    for draw in range(len(target)):
        target[draw] += amount


@inner
def _add_smoothed(states: Floats, mean: Floats, covariance: Floats, scores: Floats) -> None:
    for i in range(len(states)):
        _shift(states[i], mean[i])
        for j in range(len(states)):
            add_scaled(states[i], covariance[i, j], scores[j])


@inner
def _add_diffuse(states: Floats, root: Floats, scores: Floats, work: Floats) -> None:
    for direction in root:
        fill(work, 0.0)
        for j in range(len(states)):
            add_scaled(work, direction[j], scores[j])
        for i in range(len(states)):
            add_scaled(states[i], direction[i], work)


@inner
def _pull_back(scores: Floats, transition: Floats, work: Floats) -> None:
    for j in range(len(scores)):
        fill(work[j], 0.0)
        for i in range(len(scores)):
            add_scaled(work[j], transition[i, j], scores[i])
    for j in range(len(scores)):
        copy(scores[j], work[j])
