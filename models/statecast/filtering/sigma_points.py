"""The unscented filter's loop over time (Julier and Uhlmann, 1997).

With L a root of the covariance of the state and the shocks, n in all, the equations f are evaluated at the
mean a and at a ± √3 L[j]. Each pair gives a *slope* and a *bend*,

    A[j] = (f+ - f-) / (2 √3),    B[j] = (f+ + f-) / 2 - f(a),

and the unscented transform comes to

    mean = f(a) + m,    covariance = A A' + B B' / 3 - c m m',    with m = Σ B[j] / 3.

A spread of √3 matches the normal's fourth moment. Julier's c is 1, but past three dimensions that can make a
variance negative, so c = min(1, 3 / n). In van der Merwe's terms, alpha = 1, kappa = 3 - n and beta = 1 - c.
"""

import math
from typing import NamedTuple

from statecast.arrays import Floats, Ints
from statecast.compiled import inlined, inner, kernel
from statecast.filtering import failures
from statecast.filtering.algebra import at
from statecast.filtering.buffers import Fading
from statecast.filtering.failures import PERIOD, fail
from statecast.filtering.steps import condition
from statecast.filtering.update import LOG_TWO_PI, hold_within_bounds
from statecast.rows import copy
from statecast.system.column_interpreter import Machine, execute_columns, set_data
from statecast.system.form import Bounds
from statecast.system.interpreter import SOLVED, evaluate
from statecast.system.program import Tape

SPREAD = math.sqrt(3.0)
# A variance under this share of what it was, a few hundred roundings of a double, is zero.
_ROUNDING = 1e-13
# An observation with no variance may differ from its implied value by this share, as in `update`.
_AGREES = 1e-6
_SUMS = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}


class Transform(NamedTuple):
    """The transition's or the measurement's, by period. With a single entry, only the latest is kept."""

    machine: Machine
    bend_weight: float
    """c"""
    centres: Floats
    """a, (period, slot)"""
    roots: Floats
    """L', (period, direction, slot), for the state alone."""
    means: Floats
    """(period, result)"""
    terms: Floats
    """(period, result, direction): A, and then B / √3."""
    values: Floats
    """(result, point): f+, and then f-. The last direction has no length, which gives f(a)."""
    shifts: Floats
    """m"""


class Estimate(NamedTuple):
    """The state vector and then the observations, what is kept of the state by period, and scratch space."""

    mean: Floats
    covariance: Floats
    means: Floats
    covariances: Floats
    state_covariance: Floats
    gain: Floats
    before: Floats
    pushes: Floats
    failure: Ints


@kernel(_nrt=False)
def run_unscented(
    moving: Transform,
    measuring: Transform,
    tape: Tape,
    registers: Floats,
    solver: Floats,
    bounds: Bounds,
    fading: Fading,
    observed: Floats,
    inputs: Floats,
    now: Estimate,
) -> float:
    """From the start in `now`. If `moving` has no routine, `tape` is solved point by point."""
    size, total = len(now.state_covariance), 0.0
    mean, covariance, state = now.mean, now.covariance, now.state_covariance
    for t in range(len(observed)):
        now.failure[PERIOD] = t
        _spread(moving, t, mean, state)
        if len(moving.machine.outputs):
            _evaluate(moving, inputs[t])
        elif not _solve_points(moving, tape, registers, inputs[t], solver, now):
            return -math.inf
        _combine(moving, t, mean, covariance, size - size)
        for i in range(fading.slots if fading.factor != 1.0 and t < fading.periods else 0):
            for j in range(fading.slots):
                covariance[i, j] *= fading.factor
        _spread(measuring, t, mean, covariance)
        _evaluate(measuring, inputs[t])
        _combine(measuring, t, mean, covariance, size)
        _cross(at(measuring.roots, t), at(measuring.terms, t), covariance)
        for i in range(len(mean)):
            now.before[i] = covariance[i, i]
            if not math.isfinite(mean[i] + covariance[i, i]):
                cause = failures.STATE_NOT_FINITE if i < size else failures.OBSERVATION_NOT_FINITE
                fail(now.failure, cause, i if i < size else i - size)
                return -math.inf
        total += _update(observed[t], now)
        if total == -math.inf:
            return total
        if len(bounds.slots):
            hold_within_bounds(mean[:size], state, bounds, now.pushes)
        copy(at(now.means, t), mean)
        copy(at(now.covariances, t), state)
    return total


@kernel(**_SUMS, fastmath={"contract"})
def _spread(transform: Transform, t: int, mean: Floats, covariance: Floats) -> None:
    """Write the state's points. Cholesky's root gets a row of zeros for what the earlier slots determine."""
    root, points = at(transform.roots, t), transform.machine.registers
    (depth, size), half = root.shape, transform.terms.shape[2] // 2
    copy(at(transform.centres, t), mean)
    for j in range(depth):
        for i in range(size):
            root[j, i] = covariance[j, i]
    for j in range(depth):
        row = root[j]
        scale = 1.0 / math.sqrt(row[j]) if row[j] > _ROUNDING * abs(covariance[j, j]) else 0.0
        for i in range(size):
            row[i] = row[i] * scale if i >= j else 0.0
        for k in range(j + 1, depth):
            later, weight = root[k], row[k]
            for i in range(size):
                later[i] -= weight * row[i]
    for i in range(depth):
        row, centre = points[i], mean[i]
        for j in range(len(row)):
            row[j] = centre
        for j in range(i + 1):
            row[j], row[half + j] = centre + SPREAD * root[j, i], centre - SPREAD * root[j, i]


@inner
def _evaluate(transform: Transform, inputs: Floats) -> None:
    machine = transform.machine
    set_data(machine, inputs)
    execute_columns(machine.code, machine.registers, machine.registers.shape[1])
    for i in range(len(machine.outputs)):
        copy(transform.values[i], machine.registers[machine.outputs[i]])


@inner
def _solve_points(
    transform: Transform, tape: Tape, registers: Floats, inputs: Floats, solver: Floats, now: Estimate
) -> bool:
    points, size = transform.machine.registers, len(transform.values)
    point, result = now.gain, now.before
    for column in range(transform.terms.shape[2]):
        for i in range(len(points)):
            point[i] = points[i, column]
        unsolved = evaluate(tape, registers, point[:size], inputs, point[size : len(points)], result, solver)
        if unsolved != SOLVED:
            fail(now.failure, failures.NO_SOLUTION, unsolved)
            return False
        for i in range(size):
            transform.values[i, column] = result[i]
    return True


@kernel(**_SUMS, fastmath={"contract", "reassoc"})
def _combine(transform: Transform, t: int, mean: Floats, covariance: Floats, first: int) -> None:
    """Write the results' moments, from position `first` on."""
    terms, shifts = at(transform.terms, t), transform.shifts
    count, half = len(terms), terms.shape[1] // 2
    for i in range(count):
        values, slopes, bends = transform.values[i], terms[i], terms[i, half:]
        behind, centre, total = values[half:], values[half - 1], 0.0
        for j in range(half):
            slopes[j] = (values[j] - behind[j]) * (0.5 / SPREAD)
            bends[j] = (values[j] + behind[j] - 2.0 * centre) * (0.5 / SPREAD)
            total += bends[j]
        shifts[i] = total / SPREAD
        mean[first + i] = at(transform.means, t)[i] = centre + shifts[i]
    for i in range(count):
        row, sums, weight = terms[i], covariance[first + i, first:], transform.bend_weight * shifts[i]
        for j in range(0, i + 1, 4):  # Four sums at a time keep the processor busy.
            one, two, three, four = terms[j], terms[min(j + 1, i)], terms[min(j + 2, i)], terms[min(j + 3, i)]
            a = b = c = d = 0.0
            for k in range(len(row)):
                a, b = a + row[k] * one[k], b + row[k] * two[k]
                c, d = c + row[k] * three[k], d + row[k] * four[k]
            sums[min(j + 3, i)], sums[min(j + 2, i)], sums[min(j + 1, i)], sums[j] = d, c, b, a
        for j in range(i + 1):
            sums[j] = covariance[first + j, first + i] = sums[j] - weight * shifts[j]


@inlined
def _cross(root: Floats, terms: Floats, covariance: Floats) -> None:
    """The state's covariance with the observations is L A'."""
    depth, size = root.shape
    for k in range(len(terms)):
        for i in range(size):
            total = 0.0
            for j in range(depth):
                total += root[j, i] * terms[k, j]
            covariance[i, size + k] = covariance[size + k, i] = total


@inner
def _update(observed: Floats, now: Estimate) -> float:
    """Condition on each observation in turn, and leave the state's covariance in its own array."""
    mean, covariance, state, total = now.mean, now.covariance, now.state_covariance, 0.0
    size, gain = len(state), now.gain[: len(mean)]
    for k in range(len(observed)):
        i = size + k
        innovation, variance = observed[k] - mean[i], covariance[i, i]
        if math.isnan(innovation):
            continue
        if variance > _ROUNDING * now.before[i] + (_ROUNDING * mean[i]) ** 2:
            copy(gain, covariance[i])
            condition(mean, covariance, innovation, variance, gain)
            total -= 0.5 * (LOG_TWO_PI + math.log(variance) + innovation * innovation / variance)
        elif abs(innovation) > _AGREES * (abs(observed[k]) + math.sqrt(abs(now.before[i]))) + _ROUNDING:
            fail(now.failure, failures.CONTRADICTED, k)
            return -math.inf
    for i in range(size):
        copy(state[i], covariance[i])
    for i in range(size):
        if state[i, i] <= _ROUNDING * now.before[i]:
            for j in range(size):
                state[i, j] = state[j, i] = 0.0
    return total
