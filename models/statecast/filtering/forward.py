"""The Kalman filter's loop over time (Kalman, 1960): each period predicts, and then updates.

The letters are those of `system.form`, with a and P for the state's mean and covariance. A system whose
program varies is linearised afresh in every period, at the latest estimate. That is the extended Kalman
filter, and for a linear model exactly the Kalman filter.
"""

import math

import numpy as np

from statecast.arrays import Floats, Ints
from statecast.compiled import inlined, inner, kernel
from statecast.filtering import failures
from statecast.filtering.algebra import add_shocks, affine, at, copy, copy_matrix, fill, sandwich
from statecast.filtering.buffers import Fading, Trace, Workspace
from statecast.filtering.diffuse import mark_unknown, predict_root, project_root
from statecast.filtering.failures import CAUSE, FINE, PERIOD, fail
from statecast.filtering.initialization import initialize
from statecast.filtering.steps import project
from statecast.filtering.update import LOG_TWO_PI, hold_within_bounds, update
from statecast.system.form import Bounds, Initialization, Matrices
from statecast.system.interpreter import SOLVED, differentiate_measurement, differentiate_transition, evaluate
from statecast.system.program import Program, Tape

# The covariance is steady when a period changes no entry by more than this share of the two sds' product.
# That is some fifty roundings of a double, so the switch does not show in a numerical gradient.
_STEADY = 1e-14


@kernel(_nrt=False)
def run_filter(
    values: Floats,
    program: Program,
    constants: Floats,
    start: Initialization,
    bounds: Bounds,
    fading: Fading,
    observed: Floats,
    inputs: Floats,
    space: Workspace,
    matrices: Matrices,
    trace: Trace,
    may_be_steady: bool,
) -> float:
    """Returns the log-likelihood, or minus infinity with the cause in `space.failure`.

    `may_be_steady` says that only the likelihood is wanted, and that all periods have the same matrices.
    """
    diffuse_constant = initialize(program, matrices, constants, values, inputs[0], start, space)
    copy(trace.initial_mean, space.mean)
    copy_matrix(trace.initial_covariance, space.covariance)
    periods, rows, rank, failure = len(observed), len(trace.gains), len(space.root), space.failure
    total, t = 0.0, int(np.int64(0))  # A literal 0 would have its callees compiled twice.
    while t < periods and failure[CAUSE] == FINE:
        row, failure[PERIOD] = min(t, rows - 1), t
        predicted, variances = trace.predicted_mean[row], trace.predicted_variance[row]
        _predict(program.transition, matrices, inputs[t], t, space, predicted)
        if failure[CAUSE] != FINE:
            break
        _fade(space.covariance, fading, t)
        _note_prediction(predicted, space.covariance, variances, failure)
        _check_variances(at(matrices.shock_variances, t), 0, failure)
        if failure[CAUSE] != FINE:
            break
        if rank:
            rank = predict_root(space.root, rank, at(matrices.transition, t), space.power)
            if t == 0 and rank < len(space.root):
                diffuse_constant = 0.0  # It comes from a determinant that is zero but for rounding.
            mark_unknown(space.root, rank, variances)
        _predict_observations(program.measurement, matrices, inputs[t], t, space, trace, row)
        _check_variances(at(matrices.noise_variances, t), matrices.shock_variances.shape[1], failure)
        if failure[CAUSE] != FINE:
            break
        if rows == periods:
            _note_expected_variances(at(matrices.design, t), rank, space, trace, row)
        was_diffuse = rank > 0
        loglikelihood, rank = update(observed[t], at(matrices.design, t), rank, trace, row, space)
        total += loglikelihood
        if len(bounds.slots):
            hold_within_bounds(space.mean, space.covariance, bounds, trace.pushes[row])
        t += 1
        if may_be_steady and t > 1 and not was_diffuse and _is_steady(space.covariance, trace):
            loglikelihood, t = _steady_state_filter(matrices, observed, t, trace, space)
            total += loglikelihood
        copy(trace.filtered_mean[row], space.mean)
        copy_matrix(trace.filtered_covariance[row], space.covariance)
        if was_diffuse:
            copy_matrix(trace.root[row], space.root)
    if failure[CAUSE] != FINE or not math.isfinite(total):
        return -math.inf
    return total if rank else total + diffuse_constant


@inlined
def _predict(tape: Tape, matrices: Matrices, inputs: Floats, t: int, space: Workspace, mean: Floats) -> None:
    """The prediction step. Nonlinear equations f put f(a) in the place of c + T a, and their slopes in T, R.

    mean:        a[t|t-1] = c + T a[t-1|t-1]
    covariance:  P[t|t-1] = T P[t-1|t-1] T' + R Q R'
    """
    transition, variances = at(matrices.transition, t), at(matrices.shock_variances, t)
    if tape.varies:
        _linearise(tape, inputs, space, mean, transition, variances)
    else:
        affine(mean, at(matrices.state_intercept, t), transition, space.mean)
    sandwich(space.covariance, transition, space.squares)
    add_shocks(space.covariance, transition, variances, matrices.shock_spans)


@inlined
def _linearise(
    tape: Tape, inputs: Floats, space: Workspace, mean: Floats, transition: Floats, variances: Floats
) -> None:
    """Write f(a) to `mean`, and T, R and Q as they are at a."""
    unsolved = evaluate(tape, space.registers, space.mean, inputs, inputs[:0], mean, space.solver)
    if unsolved == SOLVED:
        differentiate_transition(tape, space.registers, transition, variances, space.solver)
    else:
        fail(space.failure, failures.NO_SOLUTION, unsolved)


@inlined
def _fade(covariance: Floats, fading: Fading, t: int) -> None:
    """The fading-memory filter: inflating P discounts old observations geometrically."""
    if fading.factor != 1.0 and t < fading.periods:
        for i in range(fading.slots):
            for j in range(fading.slots):
                covariance[i, j] *= fading.factor


@inlined
def _note_prediction(mean: Floats, covariance: Floats, variances: Floats, failure: Ints) -> None:
    """Keep the diagonal of P, and fail if the prediction is not finite."""
    for i in range(len(mean)):
        variances[i] = covariance[i, i]
        if not math.isfinite(mean[i] + covariance[i, i]):
            fail(failure, failures.STATE_NOT_FINITE, i)


@inlined
def _check_variances(variances: Floats, first: int, failure: Ints) -> None:
    """`first` is the first one's position among the system's shocks."""
    for k in range(len(variances)):
        if not 0.0 <= variances[k] < math.inf:
            fail(failure, failures.BAD_VARIANCE, first + k)


@inlined
def _predict_observations(
    tape: Tape, matrices: Matrices, inputs: Floats, t: int, space: Workspace, trace: Trace, row: int
) -> None:
    """y[t|t-1] = d + Z a[t|t-1], or the nonlinear equations' value there, and H = G V G'."""
    loadings, variances = at(matrices.noise_loadings, t), at(matrices.noise_variances, t)
    predicted, expected, noise = trace.predicted_mean[row], trace.expected[row], trace.noise_variance[row]
    if tape.varies:
        evaluate(tape, space.registers, predicted, inputs, inputs[:0], expected, space.solver)
        differentiate_measurement(tape, space.registers, at(matrices.design, t), loadings, variances)
    else:
        affine(expected, at(matrices.observation_intercept, t), at(matrices.design, t), predicted)
    fill(noise, 0.0)
    for k in range(len(variances)):
        noise[matrices.noise_owners[k]] += loadings[k] ** 2 * variances[k]
    for i in range(len(expected)):
        if not math.isfinite(expected[i]):
            fail(space.failure, failures.OBSERVATION_NOT_FINITE, i)


@inlined
def _note_expected_variances(design: Floats, rank: int, space: Workspace, trace: Trace, row: int) -> None:
    """The diagonal of Z P[t|t-1] Z' + H: the observations' variances before any of the period's is seen."""
    for i in range(len(design)):
        variance = max(project(space.covariance, design[i], space.work), 0.0) + trace.noise_variance[row, i]
        is_diffuse = rank > 0 and project_root(space.root, rank, design[i], space.work) > 0.0
        trace.expected_variance[row, i] = math.inf if is_diffuse else variance


@inlined
def _is_steady(covariance: Floats, trace: Trace) -> bool:
    """Whether a period that used every observation left the covariance as it found it."""
    before = trace.filtered_covariance[0]
    for i in range(len(covariance)):
        for j in range(i + 1):
            if (covariance[i, j] - before[i, j]) ** 2 > _STEADY**2 * before[i, i] * before[j, j]:
                return False
    for variance in trace.innovation_variance[0]:  # noqa: SIM110
        if variance == 0.0:
            return False
    return True


@inner
def _steady_state_filter(
    matrices: Matrices, observed: Floats, first: int, trace: Trace, space: Workspace
) -> tuple[float, int]:
    """Once P has converged, K and F are constant and only the mean moves: a <- c + T a, then a <- a + K v.

    It runs until a value is missing. Returns those periods' log-likelihood, and where it stopped.
    """
    transition, design = matrices.transition[0], matrices.design[0]
    gains, variances = trace.gains[0], trace.innovation_variance[0]
    mean, ahead = space.mean, space.work
    squares, stop = 0.0, first
    while stop < len(observed) and _is_complete(observed[stop]):
        affine(ahead, matrices.state_intercept[0], transition, mean)
        for i in range(len(variances)):
            innovation = observed[stop, i] - matrices.observation_intercept[0, i]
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
