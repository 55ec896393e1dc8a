"""Whole paths, drawn from their joint distribution given the data: Durbin and Koopman's (2002) method.

With x+ and y+ simulated from the model,

    draw = E[x | y] + (x+ - E[x+ | y+]),

the smoothed path plus the error that the smoother makes on simulated data. That has the distribution of
Carter and Kohn's backward draws, but factors no covariance, so singular ones are exact too. Only errors are
simulated, never levels, which an explosive model would lose to rounding. The start's coefficients b (see
`augmented`) are drawn from their fit, and the rest given them. The gains do not depend on the data, so all
draws share them: the draw is every array's last axis.
"""

import math

import numpy as np

from statecast.arrays import Floats
from statecast.compiled import inner, kernel
from statecast.filtering.algebra import at, root_of
from statecast.filtering.backward import Batch, Coefficients, smooth_columns
from statecast.filtering.buffers import Trace
from statecast.filtering.kalman_pass import KalmanPass
from statecast.filtering.protocol import Draws
from statecast.rows import add_scaled, fill
from statecast.system.form import Matrices


def draw_paths(filtered: KalmanPass, count: int, rng: np.random.Generator, *, shocks: bool = False) -> Draws:
    """A nonlinear model's come from its linearisation. Tracked parameters are clipped to their bounds."""
    system, periods = filtered.system, len(filtered.data.periods)
    slots, trace, bounds = len(system.slots), filtered.trace, system.bounds
    initial = root_of(trace.initial_covariance) @ rng.standard_normal((slots, count))
    start = Coefficients(filtered)
    path = (start.mean + start.root @ rng.standard_normal((len(start.mean), count)))[None]
    if start.drifts:
        path = start.path(path[0], 0, rng.standard_normal((periods, *path.shape[1:])), count)
    batch = Batch(
        states=np.empty((periods, slots, count)),
        shocks=np.empty((periods if shocks else 1, len(system.shocks), count)),
        innovations=np.empty((periods, len(system.observations), count)),
        scores=np.zeros((slots, count)),
        coefficients=path[-periods:],
        work=np.zeros((slots, count)),
    )
    _simulate_errors(rng, filtered.matrices, trace, initial, _fading_roots(filtered), batch)
    smooth_columns(filtered.matrices, trace, bounds.slots, 0, count, batch)
    for slot, lower, upper in zip(*bounds, strict=True):
        batch.states[:, slot].clip(lower, upper, out=batch.states[:, slot])
    initial += filtered.initialization.mean[:, None] + trace.initial_covariance @ batch.scores
    initial += trace.effects[0] @ path[0]
    return Draws(
        batch.states.transpose(2, 0, 1), batch.shocks.transpose(2, 0, 1) if shocks else None, initial.T
    )


def _fading_roots(filtered: KalmanPass) -> Floats:
    """Fading acts as a further shock, whose covariance is the part that it adds to the predicted one."""
    fading, slots = filtered.fading, len(filtered.system.slots)
    if fading.factor <= 1:
        return np.zeros((0, 0, 0))
    periods, faded = fading.periods, fading.slots
    before = np.concatenate([filtered.trace.initial_covariance[None], filtered.trace.filtered_covariance])[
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
    size, before = len(initial), initial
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
            _fill_normal(rng, batch.work[0], 1.0)
            for i in range(roots.shape[1]):
                add_scaled(errors[i], roots[t, i, k], batch.work[0])

        innovations, noises = batch.innovations[t], shocks[len(variances) :]
        for i in range(len(innovations)):
            fill(innovations[i], 0.0)
        for k, owner in enumerate(matrices.noise_owners):
            _fill_normal(rng, noises[k], math.sqrt(at(matrices.noise_variances, t)[k]))
            add_scaled(innovations[owner], at(matrices.noise_loadings, t)[k], noises[k])
        for i in range(len(innovations)):
            if trace.innovation_variance[t, i] > 0.0:
                _filter_errors(errors, innovations[i], at(matrices.design, t)[i], trace.gains[t, i])
        before = errors


@inner
def _filter_errors(errors: Floats, innovation: Floats, design: Floats, gain: Floats) -> None:
    """It leaves minus the simulated innovation."""
    for j in range(len(errors)):
        add_scaled(innovation, design[j], errors[j])
    for j in range(len(errors)):
        add_scaled(errors[j], -gain[j], innovation)
    for draw in range(len(innovation)):
        innovation[draw] = -innovation[draw]
