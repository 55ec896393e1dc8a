"""The filter's loop over time: each period predicts, and then updates.

A model whose tapes vary is linearised afresh in every period, at the latest estimate. That is the extended
Kalman filter, and for a linear model exactly the Kalman filter.
"""

import math

import numpy as np

from statecast.arrays import Floats
from statecast.compiled import kernel
from statecast.filtering.algebra import add_shocks, affine, at, copy, copy_matrix, fill, sandwich
from statecast.filtering.buffers import (
    BAD_VARIANCE,
    EXPECTED,
    EXPECTED_VARIANCE,
    FINE,
    NO_SOLUTION,
    NOISE,
    OBSERVATION_NOT_FINITE,
    STATE_NOT_FINITE,
    VARIANCE,
    Options,
    Trace,
    Workspace,
)
from statecast.filtering.diffuse import mark_unknown, predict_root, project_root
from statecast.filtering.steps import project
from statecast.filtering.update import LOG_TWO_PI, hold_within_bounds, update
from statecast.inner import inlined, inner
from statecast.language.interpreter import (
    SOLVED,
    differentiate_measurement,
    differentiate_transition,
    evaluate,
)
from statecast.language.program import Program, System, Tape

_SETTLED = 1e-14


@kernel(_nrt=False)
def run_filter(
    program: Program,
    system: System,
    registers: Floats,
    observed: Floats,
    inputs: Floats,
    options: Options,
    trace: Trace,
    space: Workspace,
    diffuse_constant: float,
    may_coast: bool,
) -> float:
    """Go on from `begin`. Returns the log-likelihood, or minus infinity with the cause in `space.failure`.

    `may_coast` says that only the likelihood is wanted, and that the matrices are the same in every period.
    """
    periods, rank, failure = len(observed), len(space.root), space.failure
    keeps_all = len(trace.cells) == periods
    total, t = 0.0, int(np.int64(0))  # A literal 0 would have its callees compiled twice.
    while t < periods and failure[0] == FINE:
        row, failure[1] = min(t, len(trace.cells) - 1), t
        _predict(program.transition, system, registers, inputs[t], t, options, trace, row, space)
        if failure[0] != FINE:
            break
        if rank:
            rank = predict_root(space.root, rank, at(system.transition, t), space.squares[0])
            if t == 0 and rank < len(space.root):
                diffuse_constant = 0.0  # It comes from a determinant that is zero but for rounding.
            mark_unknown(space.root, rank, trace.predicted_variance[row])
        _expect(program.measurement, system, registers, inputs[t], t, trace, row, space)
        if failure[0] != FINE:
            break
        if keeps_all:
            _note_prediction(at(system.design, t), rank, trace.cells[row], space)
        was_diffuse = rank > 0
        loglikelihood, rank = update(observed[t], at(system.design, t), rank, trace, row, space)
        total += loglikelihood
        if len(options.bounded):
            hold_within_bounds(space.mean, space.covariance, options, trace.pushes[row])
        t += 1
        if may_coast and t > 1 and not was_diffuse and _has_settled(space.covariance, trace):
            loglikelihood, t = _coast(system, observed, t, trace, space)
            total += loglikelihood
        copy(trace.filtered_mean[row], space.mean)
        copy_matrix(trace.filtered_covariance[row], space.covariance)
        if was_diffuse:
            copy_matrix(trace.root[row], space.root)
    if failure[0] != FINE or not math.isfinite(total):
        return -math.inf
    return total if rank else total + diffuse_constant


@inlined
def _predict(
    tape: Tape,
    system: System,
    registers: Floats,
    inputs: Floats,
    t: int,
    options: Options,
    trace: Trace,
    row: int,
    space: Workspace,
) -> None:
    transition, variances = at(system.transition, t), at(system.shock_variances, t)
    predicted, covariance, failure = trace.predicted_mean[row], space.covariance, space.failure
    if tape.varies:
        unsolved = evaluate(tape, registers, space.mean, inputs, inputs[:0], predicted, space.solver)
        if unsolved != SOLVED:
            failure[0], failure[2] = NO_SOLUTION, unsolved
            return
        differentiate_transition(tape, registers, transition, variances, space.solver)
    else:
        affine(predicted, at(system.state_intercept, t), transition, space.mean)
    sandwich(covariance, transition, space.squares)
    add_shocks(covariance, transition, variances, system.shock_spans)
    if options.fading != 1.0 and t < options.faded_periods:
        for i in range(options.faded_slots):
            for j in range(options.faded_slots):
                covariance[i, j] *= options.fading
    for i in range(len(predicted)):
        trace.predicted_variance[row, i] = covariance[i, i]
        if not math.isfinite(predicted[i] + covariance[i, i]):
            failure[0] = STATE_NOT_FINITE
    for k in range(len(variances)):
        if not 0.0 <= variances[k] < math.inf:
            failure[0], failure[2] = BAD_VARIANCE, k


@inlined
def _expect(
    tape: Tape,
    system: System,
    registers: Floats,
    inputs: Floats,
    t: int,
    trace: Trace,
    row: int,
    space: Workspace,
) -> None:
    design, loadings, variances = (
        at(system.design, t),
        at(system.noise_loadings, t),
        at(system.noise_variances, t),
    )
    predicted, expected, noise = (
        trace.predicted_mean[row],
        trace.cells[row, EXPECTED],
        trace.cells[row, NOISE],
    )
    if tape.varies:
        evaluate(tape, registers, predicted, inputs, inputs[:0], expected, space.solver)
        differentiate_measurement(tape, registers, design, loadings, variances)
    else:
        affine(expected, at(system.observation_intercept, t), design, predicted)
    fill(noise, 0.0)
    for i in range(len(expected)):
        if not math.isfinite(expected[i]):
            space.failure[0], space.failure[2] = OBSERVATION_NOT_FINITE, i
    for k in range(len(variances)):
        noise[system.noise_owners[k]] += loadings[k] ** 2 * variances[k]
        if not 0.0 <= variances[k] < math.inf:
            space.failure[0], space.failure[2] = BAD_VARIANCE, system.shock_variances.shape[1] + k


@inlined
def _note_prediction(design: Floats, rank: int, cells: Floats, space: Workspace) -> None:
    """The observations' variances before any of the period's is seen."""
    for i in range(len(design)):
        variance = max(project(space.covariance, design[i], space.vectors[0]), 0.0) + cells[NOISE, i]
        is_diffuse = rank > 0 and project_root(space.root, rank, design[i], space.vectors[0]) > 0.0
        cells[EXPECTED_VARIANCE, i] = math.inf if is_diffuse else variance


@inlined
def _has_settled(covariance: Floats, trace: Trace) -> bool:
    """Whether a period that used every observation left the covariance as it found it."""
    before = trace.filtered_covariance[0]
    for i in range(len(covariance)):
        for j in range(i + 1):
            if (covariance[i, j] - before[i, j]) ** 2 > _SETTLED**2 * before[i, i] * before[j, j]:
                return False
    for variance in trace.cells[0, VARIANCE]:  # noqa: SIM110
        if variance == 0.0:
            return False
    return True


@inner
def _coast(system: System, observed: Floats, first: int, trace: Trace, space: Workspace) -> tuple[float, int]:
    """With the gains settled, only the mean moves, until a value is missing. Returns where it stopped too."""
    transition, design, gains, variances = (
        system.transition[0],
        system.design[0],
        trace.gains[0],
        trace.cells[0, VARIANCE],
    )
    mean, ahead = space.mean, space.vectors[0]
    squares, stop = 0.0, first
    while stop < len(observed) and _is_complete(observed[stop]):
        affine(ahead, system.state_intercept[0], transition, mean)
        for i in range(len(variances)):
            innovation = observed[stop, i] - system.observation_intercept[0, i]
            for j in range(len(ahead)):
                innovation -= design[i, j] * ahead[j]
            for j in range(len(ahead)):
                ahead[j] += gains[i, j] * innovation
            squares += innovation * innovation / variances[i]
        mean, ahead = ahead, mean
        stop += 1
    copy(space.mean, mean)
    for variance in variances:
        squares += (stop - first) * (LOG_TWO_PI + math.log(variance))
    return -0.5 * squares, stop


@inlined
def _is_complete(values: Floats) -> bool:
    total = 0.0
    for i in range(len(values)):
        total += values[i]
    return not math.isnan(total)
