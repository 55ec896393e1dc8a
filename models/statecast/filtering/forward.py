"""The Kalman filter's loop over time (Kalman, 1960): each period predicts, and then updates.

The letters are those of `system.form`, with a and P for the state's mean and covariance. A system whose
program varies is linearised afresh in every period, at the latest estimate. That is the extended Kalman
filter, and for a linear model exactly the Kalman filter.
"""

import math

import numpy as np

from statecast.arrays import Floats, Ints
from statecast.compiled import inlined, inner, kernel
from statecast.filtering import augmented, failures
from statecast.filtering.algebra import add_shocks, affine, at, sandwich
from statecast.filtering.buffers import TARGETS, VARIANCES, Fading, Trace, Workspace
from statecast.filtering.failures import CAUSE, FINE, PERIOD, POSITION, fail
from statecast.filtering.initialization import initialize
from statecast.filtering.steps import project
from statecast.filtering.update import LOG_TWO_PI, hold_within_bounds, update
from statecast.rows import add_scaled, copy, dot, fill
from statecast.system import machine_code
from statecast.system.form import Bounds, Initialization, Matrices
from statecast.system.interpreter import SOLVED, linearise_measurement, linearise_transition
from statecast.system.program import Program, Tape

# The covariance is steady when a period changes no entry by more than this share of the two sds' product.
# That is some fifty roundings of a double, so the switch does not show in a numerical gradient.
_STEADY = 1e-14
# A variance that falls to 1/k of its terms has lost as many digits as k has, and the smoother loses twice as
# many. Past these values of k, which leave ten digits or so, the start is carried as a regression instead.
_WIDE, _WIDE_TO_SMOOTH = 1e5, 1e3


@kernel(_nrt=False)
def run_filter(  # noqa: C901
    values: Floats,
    start: Initialization,
    program: Program,
    constants: Floats,
    bounds: Bounds,
    fading: Fading,
    observed: Floats,
    inputs: Floats,
    space: Workspace,
    matrices: Matrices,
    trace: Trace,
    may_be_steady: bool,
    patience: int,
    unrolled: int,
) -> float:
    """Returns the log-likelihood, or minus infinity with the cause in `space.failure`.

    `may_be_steady` says that only the likelihood is wanted, and that all periods have the same matrices.
    After `patience` periods the start's regression may collapse into a and P. The smoother needs it whole.
    `unrolled` is the address of the system's `UnrolledPrediction`, or 0.
    """
    initialize(program, matrices, constants, values, inputs[0], start, space)
    periods, failure, size = len(observed), space.failure, len(space.mean)
    flat, directions = len(start.diffuse) + len(start.directions), space.fit.shape[1]
    keeps_all, is_augmented, uncertain = patience > periods, directions > 0, 0
    for i in range(size):
        uncertain += space.covariance[i, i] > 0.0
    limit = math.inf if directions > flat or not uncertain else _WIDE_TO_SMOOTH if keeps_all else _WIDE
    constant = augmented.start_regression(start, matrices, space) if is_augmented else 0.0
    copy(trace.initial_covariance, space.covariance)
    fill(space.widest, 0.0)
    fill(space.shift, 0.0)
    if may_be_steady:
        fill(space.power, 0.0)
        add_shocks(space.power, matrices.transition[0], matrices.shock_variances[0], matrices.shock_spans)
    total, t = 0.0, int(np.int64(0))  # A literal 0 would have its callees compiled twice.
    _note_regression(space, trace, t)
    while t < periods and failure[CAUSE] == FINE:
        row, failure[PERIOD] = t if keeps_all else 0, t
        predicted, variances = trace.predicted_mean[row], trace.predicted_variance[row]
        transition, design = at(matrices.transition, t), at(matrices.design, t)
        shocks = at(matrices.shock_variances, t)
        arrays = space.registers, space.mean, inputs[t], predicted, transition, shocks, space.covariance
        if not (unrolled and machine_code.call(unrolled, arrays)):
            _predict(program.transition, matrices, inputs[t], t, may_be_steady, space, predicted)
        if failure[CAUSE] != FINE:
            break
        if fading.factor != 1.0 and t < fading.periods:
            _fade(space.covariance, space.fit[VARIANCES], fading)
        _note_prediction(predicted, space.covariance, variances, failure)
        _check_variances(shocks, 0, failure)
        if failure[CAUSE] != FINE:
            break
        _predict_observations(program.measurement, matrices, inputs[t], t, space, trace, row)
        _check_variances(at(matrices.noise_variances, t), matrices.shock_variances.shape[1], failure)
        if failure[CAUSE] != FINE:
            break
        if is_augmented:
            augmented.predict_effects(transition, space)
            if not program.linear:
                _remove_start(transition, design, predicted, trace.expected[row], space)
        if keeps_all:
            _note_expected_variances(design, space, trace, row)
        total += update(observed[t], design, is_augmented, limit, trace, row, space)
        if len(bounds.slots):
            _hold(bounds, is_augmented, trace.pushes[row], space)
        t += 1
        if may_be_steady and t > 1 and not is_augmented and _is_steady(space.covariance, trace):
            loglikelihood, t = _steady_state_filter(matrices, observed, t, trace, space)
            total += loglikelihood
        if is_augmented and t >= patience and _collapse(t, space):
            is_augmented, limit = False, _WIDE
        copy(trace.filtered_mean[row], space.mean)
        copy(trace.filtered_covariance[row], space.covariance)
        if is_augmented and keeps_all:
            _note_regression(space, trace, t)
        if is_augmented and not program.linear:
            _add_start(bounds, space)
    if failure[CAUSE] == failures.TOO_WIDE:
        failure[POSITION] = uncertain
    if failure[CAUSE] != FINE or not math.isfinite(total):
        return -math.inf
    if augmented.count_unknown(space.fit):
        return total - augmented.log_volume(space.fit, flat)
    return total + constant


@inlined
def _note_regression(space: Workspace, trace: Trace, row: int) -> None:
    copy(trace.effects[row], space.effects)
    copy(trace.fits[row], space.fit)


@inner
def _collapse(t: int, space: Workspace) -> bool:
    """Fold the regression into a and P, if it leaves no slot unknown.

    A direction can stay unknown and yet affect nothing, as when two lags merge. That is looked for ever
    more rarely, at the powers of two.
    """
    if augmented.count_unknown(space.fit):
        if t & (t - 1):
            return False
        augmented.moments_of_slots(space, space.work, space.spare)
        if dot(space.spare, space.spare) == math.inf:
            return False
    augmented.combine(space, space.mean, space.covariance)
    fill(space.widest, 0.0)
    return True


@inner
def _add_start(bounds: Bounds, space: Workspace) -> None:
    """Nonlinear equations are linearised at the whole estimate, a + A b. `space.shift` keeps A b."""
    augmented.moments_of_slots(space, space.shift, space.spare)
    add_scaled(space.mean, 1.0, space.shift)
    for k, slot in enumerate(bounds.slots):
        space.mean[slot] = min(max(space.mean[slot], bounds.lower[k]), bounds.upper[k])


@inner
def _remove_start(
    transition: Floats, design: Floats, mean: Floats, expected: Floats, space: Workspace
) -> None:
    """Take what `_add_start` added out of the predictions again."""
    for i in range(len(mean)):
        space.work[i] = dot(space.shift, transition[i])
    add_scaled(mean, -1.0, space.work)
    for i in range(len(expected)):
        expected[i] -= dot(design[i], space.work)


@inner
def _hold(bounds: Bounds, is_augmented: bool, pushes: Floats, space: Workspace) -> None:
    """The bounds are on a + A b, so a push moves both: a by P push, and q by s G' push."""
    if not is_augmented:
        hold_within_bounds(space.mean, space.covariance, bounds, pushes)
        return
    copy(space.shift, space.mean)
    copy(space.total, space.covariance)
    augmented.combine(space, space.shift, space.total)
    hold_within_bounds(space.shift, space.total, bounds, pushes)
    for k, slot in enumerate(bounds.slots):
        add_scaled(space.mean, pushes[k], space.covariance[slot])
        for j, variance in enumerate(space.fit[VARIANCES]):
            if variance < math.inf:
                space.fit[TARGETS, j] += variance * space.residuals[slot, j] * pushes[k]


@inlined
def _predict(
    tape: Tape, matrices: Matrices, inputs: Floats, t: int, is_invariant: bool, space: Workspace, mean: Floats
) -> None:
    """The prediction step. Nonlinear equations f put f(a) in the place of c + T a, and their slopes in T, R.

    mean:        a[t|t-1] = c + T a[t-1|t-1]
    covariance:  P[t|t-1] = T P[t-1|t-1] T' + R Q R'
    """
    transition, variances = at(matrices.transition, t), at(matrices.shock_variances, t)
    if tape.varies:
        registers, solver = space.registers, space.solver
        unsolved = linearise_transition(
            tape, registers, space.mean, inputs, mean, transition, variances, solver
        )
        if unsolved != SOLVED:
            fail(space.failure, failures.NO_SOLUTION, unsolved)
    else:
        affine(mean, at(matrices.state_intercept, t), transition, space.mean)
    sandwich(space.covariance, transition, space.squares)
    if is_invariant:
        add_scaled(space.covariance, 1.0, space.power)
    else:
        add_shocks(space.covariance, transition, variances, matrices.shock_spans)


@inlined
def _fade(covariance: Floats, variances: Floats, fading: Fading) -> None:
    """The fading-memory filter: inflating P, and the fit's s, discounts old observations geometrically."""
    for i in range(fading.slots):
        for j in range(fading.slots):
            covariance[i, j] *= fading.factor
    for j in range(len(variances)):
        variances[j] *= fading.factor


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
        design = at(matrices.design, t)
        linearise_measurement(tape, space.registers, predicted, inputs, expected, design, loadings, variances)
    else:
        affine(expected, at(matrices.observation_intercept, t), at(matrices.design, t), predicted)
    fill(noise, 0.0)
    for k in range(len(variances)):
        noise[matrices.noise_owners[k]] += loadings[k] ** 2 * variances[k]
    for i in range(len(expected)):
        if not math.isfinite(expected[i]):
            fail(space.failure, failures.OBSERVATION_NOT_FINITE, i)


@inlined
def _note_expected_variances(design: Floats, space: Workspace, trace: Trace, row: int) -> None:
    """The diagonal of Z P[t|t-1] Z' + H: the observations' variances before any of the period's is seen."""
    for i in range(len(design)):
        variance = max(project(space.covariance, design[i], space.work), 0.0)
        trace.expected_variance[row, i] = variance + trace.noise_variance[row, i]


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
    if len(mean) == len(variances) == 1:
        squares, stop = _scalar_steady_state(matrices, observed, first, trace, mean)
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
def _scalar_steady_state(
    matrices: Matrices, observed: Floats, t: int, trace: Trace, mean: Floats
) -> tuple[float, int]:
    """The same steps for one state and one series. With the mean in a register, they take half as long."""
    c, slope = matrices.state_intercept[0, 0], matrices.transition[0, 0, 0]
    d, z = matrices.observation_intercept[0, 0], matrices.design[0, 0, 0]
    a, gain, squares = mean[0], trace.gains[0, 0, 0], 0.0
    while t < len(observed) and not math.isnan(observed[t, 0]):
        a = c + slope * a
        innovation = observed[t, 0] - d - z * a
        a += gain * innovation
        squares += innovation * innovation
        t += 1
    mean[0] = a
    return squares / trace.innovation_variance[0, 0], t


@inlined
def _is_complete(values: Floats) -> bool:
    total = 0.0
    for i in range(len(values)):
        total += values[i]
    return not math.isnan(total)
