"""The kernels that draw whole paths given the data, by Durbin and Koopman's mean correction.

A draw is the smoothed path plus the error that the smoother makes on data simulated from the model. That has
the distribution of Carter and Kohn's backward draws, but factors no covariance, so singular ones and a
diffuse start are exact too. Only errors are simulated, never levels, which an explosive model would lose to
rounding. The gains do not depend on the data, so all draws share them: the draw is every array's last axis.
"""

import math
from typing import NamedTuple

import numpy as np

from statecast.arrays import Floats, Ints
from statecast.compiled import kernel
from statecast.filtering.algebra import add_scaled, at, copy, fill
from statecast.filtering.buffers import DIFFUSE_VARIANCE, INNOVATION, VARIANCE, Trace
from statecast.inner import inlined, inner
from statecast.language.program import System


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
    """(slot, draw), with a row to spare."""


@kernel(_nrt=True, no_cpython_wrapper=True, no_cfunc_wrapper=True)
def fill_normal(rng: np.random.Generator, target: Floats, sd: float) -> None:
    """NumPy's own stream of numbers, which comes three times faster when compiled in."""
    for i in range(len(target)):
        target[i] = sd * rng.standard_normal() if sd > 0.0 else 0.0


@kernel(_nrt=False)
def simulate_errors(
    rng: np.random.Generator,
    system: System,
    trace: Trace,
    initial: Floats,
    fading_roots: Floats,
    batch: Batch,
) -> None:
    """`fading_roots` is (period, slot, direction): the further noise that a fading factor stands for."""
    size, before, spare = len(initial), initial, batch.work[0]
    for t in range(len(batch.states)):
        errors, shocks, cells = batch.states[t], at(batch.shocks, t), trace.cells[t]
        transition, variances = at(system.transition, t), at(system.shock_variances, t)
        for k in range(len(variances)):
            fill_normal(rng, shocks[k], math.sqrt(variances[k]))
        for i in range(size):
            fill(errors[i], 0.0)
            for j in range(transition.shape[1]):
                add_scaled(errors[i], transition[i, j], before[j] if j < size else shocks[j - size])
        for k in range(fading_roots.shape[2] if t < len(fading_roots) else 0):
            fill_normal(rng, spare, 1.0)
            for i in range(fading_roots.shape[1]):
                add_scaled(errors[i], fading_roots[t, i, k], spare)

        innovations, noises = batch.innovations[t], shocks[len(variances) :]
        for i in range(len(innovations)):
            fill(innovations[i], 0.0)
        for k, owner in enumerate(system.noise_owners):
            fill_normal(rng, noises[k], math.sqrt(at(system.noise_variances, t)[k]))
            add_scaled(innovations[owner], at(system.noise_loadings, t)[k], noises[k])
        for i in range(len(innovations)):
            if cells[VARIANCE, i] + cells[DIFFUSE_VARIANCE, i] > 0.0:
                _filter_errors(
                    errors, innovations[i], at(system.design, t)[i], trace.gains[t, i], cells[INNOVATION, i]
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
def smooth_errors(system: System, trace: Trace, bounded: Ints, diffuse_periods: int, batch: Batch) -> None:
    """Turn the errors into draws, and leave the scores as they stand before the first period."""
    size, wants_shocks = batch.states.shape[1], len(batch.shocks) == len(batch.states)
    for t in range(len(batch.states) - 1, -1, -1):
        is_diffuse, transition, shocks = t < diffuse_periods, at(system.transition, t), at(batch.shocks, t)
        _add_smoothed(batch.states[t], trace.filtered_mean[t], trace.filtered_covariance[t], batch.scores[0])
        if is_diffuse:
            _add_diffuse(batch.states[t], trace.root[t], batch.scores[1], batch.work[0])
        for k, slot in enumerate(bounded):
            _shift(batch.scores[0, slot], trace.pushes[t, k])
        _before_observations(at(system.design, t), trace, t, is_diffuse, batch)
        if wants_shocks:
            variances = at(system.shock_variances, t)
            for k in range(len(variances)):
                for i in range(size):
                    add_scaled(shocks[k], variances[k] * transition[i, size + k], batch.scores[0, i])
            for k, owner in enumerate(system.noise_owners):
                weight = at(system.noise_variances, t)[k] * at(system.noise_loadings, t)[k]
                add_scaled(shocks[len(variances) + k], weight, batch.innovations[t, owner])
        for order in range(2 if is_diffuse else 1):
            _pull_back(batch.scores[order], transition, batch.work)


@inlined
def _before_observations(design: Floats, trace: Trace, t: int, is_diffuse: bool, batch: Batch) -> None:
    """As in `backward`, for the scores alone. Each innovation is replaced by its smoothing error."""
    cells, second = trace.cells[t], batch.work[0]
    for i in range(len(design) - 1, -1, -1):
        first, gain = batch.innovations[t, i], trace.gains[t, i]
        if cells[DIFFUSE_VARIANCE, i] > 0.0:
            fill(second, 0.0)
            add_scaled(second, 1.0 / cells[DIFFUSE_VARIANCE, i], first)
            for j in range(len(gain)):
                add_scaled(second, -trace.diffuse_gains[t, i, j], batch.scores[0, j])
            _scores_before(batch.scores[1], design[i], gain, second, 1.0)
            _scores_before(batch.scores[0], design[i], gain, first, 0.0)
        elif cells[VARIANCE, i] > 0.0:
            _scores_before(batch.scores[0], design[i], gain, first, 1.0 / cells[VARIANCE, i])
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
