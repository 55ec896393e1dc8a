"""The kernels that run a `Program`. They are the same for every model, so a new one costs no compiling.

Simultaneous equations x = g(x) are solved by Newton's method. By the implicit function theorem, the slopes
of their solution are those of g multiplied by the inverse of I - dg/dx.
"""

import math

import numpy as np

from statecast.arrays import Floats
from statecast.compiled import inlined, inner
from statecast.rows import add_product, cancel, fill, scale
from statecast.system import operations as op
from statecast.system.program import (
    DIRECT,
    EARLIER,
    INPUT,
    LINEAR,
    NEWTON,
    SHOCK,
    STATE,
    UNKNOWN,
    Table,
    Tape,
)

SOLVED = -1
# A difference under this share of its terms, a few hundred roundings of a double, counts as zero. A singular
# block is then refused, not solved with a pivot of rounding.
CANCELLED = 1e-13
# Newton's method stops at a step of this relative size. It converges quadratically, so the error left is
# rounding.
_CONVERGED = 1e-11
# These two only end a solve that is going nowhere: one that converges takes a handful of steps.
_MOST_STEPS = 200
_SMALLEST_STEP = 1e-9
# Where Newton's method starts if last period's value leads nowhere: either sign, small and large.
_OTHER_GUESSES = (1.0, 0.1, -1.0, 100.0)


@inner
def _function(operation: int, a: float, b: float) -> float:  # noqa: C901
    if operation == op.POWER:
        return a**b
    if operation == op.EXP:
        return math.exp(a)
    if operation == op.LOG:
        return math.log(a)
    if operation == op.SQRT:
        return math.sqrt(a)
    if operation in (op.SIN, op.COS):
        wave = math.sin(a) if operation == op.SIN else math.cos(a)
        return 0.0 if abs(wave) < op.ANGLE_ROUNDING * abs(a) else wave
    if operation == op.TANH:
        return math.tanh(a)
    if operation == op.LOGISTIC:
        return 1.0 / (1.0 + math.exp(-a))
    if operation == op.NORMCDF:
        return math.erfc(-a / math.sqrt(2.0)) / 2
    if operation == op.ABS:
        return abs(a)
    if operation == op.MIN:
        return a if a < b or math.isnan(a) else b
    if operation == op.MAX:
        return a if a > b or math.isnan(a) else b
    if operation == op.SIGN:
        return 1.0 if a > 0.0 else -1.0 if a < 0.0 else a
    return 1.0 if a < b else 0.0


@inner
def execute(code: Table, registers: Floats) -> None:
    for line in range(len(code)):
        operation = code[line, 0]
        a, b = registers[code[line, 2]], registers[code[line, 3]]
        if operation == op.ADD:
            result = a + b
        elif operation == op.MULTIPLY:
            result = a * b
        elif operation == op.SUBTRACT:
            result = a - b
        elif operation == op.CHAIN:
            result = 0.0 if a == 0.0 or b == 0.0 else a * b
        elif operation == op.COPY:
            result = a
        elif operation == op.DIVIDE:
            result = a / b
        elif operation == op.NEGATE:
            result = -a
        else:
            result = _function(operation, a, b)
        registers[code[line, 1]] = result


@inlined
def difference(left: float, right: float) -> float:
    """`left - right`, or exactly zero where only rounding would be left."""
    result = left - right
    return 0.0 if abs(result) < CANCELLED * abs(left) else result


@inner
def eliminate(augmented: Floats, size: int, width: int) -> float:
    """Solve the first `size` columns against the rest, up to `width`, in place, with partial pivoting.

    Returns the determinant's size, kept within a float's range, or 0 if there is no unique solution.
    It leaves its steps for `_solve_rows` to repeat: the multipliers in the columns that they cleared,
    and in a spare last column the row that each row was swapped with.
    """
    determinant = 1.0
    for column in range(size):
        best = column
        for row in range(column + 1, size):
            if abs(augmented[row, column]) > abs(augmented[best, column]):
                best = row
        pivot = augmented[best, column]
        if pivot == 0.0:
            return 0.0
        determinant *= pivot
        if best != column:
            for j in range(width):
                augmented[best, j], augmented[column, j] = augmented[column, j], augmented[best, j]
        augmented[column, column] = inverse = 1.0 / pivot
        augmented[column, -1] = best
        later = range(np.uint32(column + 1), np.uint32(width))
        for j in later:
            augmented[column, j] *= inverse
        for row in range(size):
            factor = augmented[row, column]
            if row != column and factor != 0.0:
                for j in later:
                    augmented[row, j] = difference(augmented[row, j], factor * augmented[column, j])
    return min(max(abs(determinant), 1e-300), 1e300)


@inner
def _fill_jacobian(slopes: Table, size: int, registers: Floats, work: Floats) -> None:
    """Write a stage's I - dg/dx."""
    for i in range(size):
        for j in range(size):
            work[i, j] = 1.0 if i == j else 0.0
    for k in range(len(slopes)):
        if slopes[k, 1] != UNKNOWN:
            break
        i, j = slopes[k, 0], slopes[k, 2]
        work[i, j] = difference(work[i, j], registers[slopes[k, 3]])


@inner
def _misfit(code: Table, results: Table, registers: Floats) -> float:
    execute(code, registers)
    total = 0.0
    for i in range(len(results)):
        total += abs(registers[results[i, 1]] - registers[results[i, 2]])
    return total


@inner
def _newton(
    code: Table, results: Table, slopes: Table, is_linear: bool, registers: Floats, work: Floats
) -> bool:
    """From the guess in the unknowns' registers, halving a step until it brings the two sides closer.

    One whole step solves linear equations.
    """
    size = len(results)
    misfit = _misfit(code, results, registers)
    for _ in range(_MOST_STEPS):
        _fill_jacobian(slopes, size, registers, work)
        for i in range(size):
            work[i, size] = registers[results[i, 1]] - registers[results[i, 2]]
        if not (math.isfinite(misfit) and eliminate(work, size, size + 1) > 0.0):
            return False
        if is_linear:
            for i in range(size):
                registers[results[i, 2]] += work[i, size]
            execute(code, registers)
            return True
        largest = 0.0
        for i in range(size):
            work[i, size + 1] = guess = registers[results[i, 2]]
            # The 1e-4 makes the test an absolute one for an unknown at zero.
            largest = max(largest, abs(work[i, size]) / (abs(guess) + 1e-4))
        is_last = largest < _CONVERGED
        share, before = 1.0, misfit
        while True:
            for i in range(size):
                registers[results[i, 2]] = work[i, size + 1] + share * work[i, size]
            misfit = _misfit(code, results, registers)
            # Close to the solution the misfit is mostly rounding, and says nothing of the step.
            if is_last or misfit < before or (largest < 1e-6 and math.isfinite(misfit)):
                break
            share /= 2
            if share < _SMALLEST_STEP:
                return False
        if is_last:
            return True
    return False


@inlined
def _load(loads: Table, registers: Floats, state: Floats, inputs: Floats) -> None:
    """With the shocks at zero."""
    for k in range(len(loads)):
        source, index = loads[k, 0], loads[k, 1]
        registers[loads[k, 2]] = (
            state[index] if source == STATE else inputs[index] if source == INPUT else 0.0
        )


@inlined
def evaluate(
    tape: Tape, registers: Floats, state: Floats, inputs: Floats, shocks: Floats, out: Floats, work: Floats
) -> int:
    """Write the equations' values to `out`. `shocks` are in standard deviations, or empty for none.

    Returns `SOLVED`, or the position of an equation in a block that has no solution.
    """
    loads, results = tape.loads, tape.results
    _load(loads, registers, state, inputs)
    execute(tape.code[: tape.variances_stop], registers)
    if len(shocks):
        for k in range(len(loads)):
            if loads[k, 0] == SHOCK:
                registers[loads[k, 2]] = shocks[loads[k, 1]] * math.sqrt(registers[loads[k, 3]])
    for stage in tape.stages:
        code, own = tape.code[stage[1] : stage[2]], results[stage[3] : stage[4]]
        if stage[0] == DIRECT:
            execute(code, registers)
        elif not _solve(
            code, own, tape.slopes[stage[5] : stage[6]], stage, registers, state, work[stage[3] :]
        ):
            return int(own[0, 0])
    for i in range(len(results)):
        out[results[i, 0]] = registers[results[i, 2]]
    return SOLVED


@inlined
def _solve(
    code: Table, results: Table, slopes: Table, stage: Table, registers: Floats, state: Floats, work: Floats
) -> bool:
    is_linear = stage[0] == LINEAR
    for attempt in range(1 if is_linear else 1 + len(_OTHER_GUESSES)):
        for i in range(len(results)):
            previous = 0.0 if is_linear else state[results[i, 0]]
            registers[results[i, 2]] = _OTHER_GUESSES[attempt - 1] if attempt else previous
        if _newton(code, results, slopes, is_linear, registers, work):
            return True
    return False


@inner
def linearise_transition(
    tape: Tape,
    registers: Floats,
    state: Floats,
    inputs: Floats,
    out: Floats,
    transition: Floats,
    shock_variances: Floats,
    work: Floats,
) -> int:
    """As `evaluate` with no shocks. It also writes the slopes in last period's state and in the shocks.

    Each stage has its own rows of `work`, where `evaluate` leaves a linear one's I - dg/dx, eliminated.
    """
    unsolved = evaluate(tape, registers, state, inputs, inputs[:0], out, work)
    if unsolved != SOLVED:
        return unsolved
    execute(tape.code[tape.slopes_start :], registers)
    _write_variances(tape.loads, registers, shock_variances)
    fill(transition, 0.0)
    for stage in tape.stages:
        slopes, own = tape.slopes[stage[5] : stage[6]], tape.results[stage[3] : stage[4]]
        _add_slopes(slopes, registers, transition)
        if stage[0] == DIRECT:
            continue
        steps = work[stage[3] :]
        if stage[0] == NEWTON:
            _fill_jacobian(slopes, len(own), registers, steps)
        if stage[0] == LINEAR or eliminate(steps, len(own), len(own)) > 0.0:
            _solve_rows(own, transition, steps)
        else:
            for i in range(len(own)):
                for j in range(transition.shape[1]):
                    transition[own[i, 0], j] = math.nan
    return SOLVED


@inlined
def _add_slopes(slopes: Table, registers: Floats, transition: Floats) -> None:
    """Those of a stage's right sides, with its unknowns held still."""
    size = len(transition)
    for k in range(len(slopes)):
        row, source, index, slope = slopes[k, 0], slopes[k, 1], slopes[k, 2], registers[slopes[k, 3]]
        if source == EARLIER:
            add_product(transition[row], slope, transition[index])
        elif source != UNKNOWN:
            transition[row, np.uint32(index + size * (source == SHOCK))] += slope


@inlined
def _solve_rows(results: Table, transition: Floats, steps: Floats) -> None:
    """Multiply a stage's rows by the inverse of a matrix, by repeating the `steps` that eliminated it."""
    size, width = len(results), transition.shape[1]
    for i in range(size):
        if steps[i, -1] != i:
            row, other = transition[results[i, 0]], transition[results[int(steps[i, -1]), 0]]
            for j in range(width):
                row[j], other[j] = other[j], row[j]
    for column in range(size):
        leading = transition[results[column, 0]]
        scale(leading, steps[column, column])
        for i in range(size):
            row, factor = transition[results[i, 0]], steps[i, column]
            if i != column and factor != 0.0:
                cancel(row, factor, leading, CANCELLED)


@inner
def linearise_measurement(
    tape: Tape,
    registers: Floats,
    state: Floats,
    inputs: Floats,
    out: Floats,
    design: Floats,
    noise_loadings: Floats,
    noise_variances: Floats,
) -> None:
    """Write the values with no noise, and the slopes in the state and in the noises.

    There is nothing to solve, and the design's zeros are already there.
    """
    _load(tape.loads, registers, state, inputs)
    execute(tape.code, registers)
    _write_variances(tape.loads, registers, noise_variances)
    for i in range(len(tape.results)):
        out[tape.results[i, 0]] = registers[tape.results[i, 2]]
    slopes = tape.slopes
    for k in range(len(slopes)):
        if slopes[k, 1] == SHOCK:
            noise_loadings[slopes[k, 2]] = registers[slopes[k, 3]]
        else:
            design[slopes[k, 0], slopes[k, 2]] = registers[slopes[k, 3]]


@inlined
def _write_variances(loads: Table, registers: Floats, variances: Floats) -> None:
    for k in range(len(loads)):
        if loads[k, 0] == SHOCK:
            variances[loads[k, 1]] = registers[loads[k, 3]]
