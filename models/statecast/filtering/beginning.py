"""The kernel that readies a pass: the parameters in their registers, the fixed matrices, and the start."""

import math

from statecast.arrays import Floats, Ints
from statecast.compiled import kernel
from statecast.filtering.algebra import add_shocks, copy, copy_matrix, fill, sandwich
from statecast.filtering.buffers import FINE, NO_SOLUTION, NO_START, Start, Workspace
from statecast.inner import inner
from statecast.language.interpreter import (
    SOLVED,
    differentiate_measurement,
    differentiate_transition,
    eliminate,
    evaluate,
    execute,
)
from statecast.language.program import Program, System

_MOST_DOUBLINGS = 40
_VANISHED = 1e-20


@kernel(_nrt=False)
def begin(
    program: Program,
    system: System,
    registers: Floats,
    values: Floats,
    inputs: Floats,
    start: Start,
    space: Workspace,
) -> float:
    """Leave the state before the first period in `space`, and that period's matrices in `system`.

    Returns a constant for the likelihood. It moves the flat prior of the diffuse states from the period
    before the first to the first, or else a coefficient near zero on one of them would earn any likelihood.
    """
    for i in range(len(values)):
        registers[program.parameters[i]] = values[i]
    execute(program.setup, registers)
    failure, mean, covariance = space.failure, space.mean, space.covariance
    failure[0], failure[1], failure[2] = FINE, 0, 0
    copy(mean, start.mean)
    copy_matrix(covariance, start.covariance)
    for slot, mean_register, variance_register in program.initial:
        mean[slot], covariance[slot, slot] = registers[mean_register], registers[variance_register]
        if not covariance[slot, slot] >= 0.0:
            failure[0] = NO_START

    point, none, transition = space.vectors[0], mean[:0], system.transition[0]
    for i in range(len(point)):
        point[i] = 0.0 if program.linear else mean[i]
    tape = program.transition
    if len(tape.results):
        unsolved = evaluate(tape, registers, point, inputs, none, system.state_intercept[0], space.solver)
        if unsolved != SOLVED:
            failure[0], failure[2] = NO_SOLUTION, unsolved
            return 0.0
        differentiate_transition(tape, registers, transition, system.shock_variances[0], space.solver)
    tape = program.measurement
    if len(tape.results) and not tape.varies:
        evaluate(tape, registers, point, inputs, none, system.observation_intercept[0], space.solver)
        differentiate_measurement(
            tape, registers, system.design[0], system.noise_loadings[0], system.noise_variances[0]
        )
    if len(start.stationary) and not _start_stationary(system, start, space):
        failure[0] = NO_START
    return _start_diffuse(start.diffuse, transition, space.root, space.solver)


@inner
def _start_stationary(system: System, start: Start, space: Workspace) -> bool:
    """Sum the effects of the infinite past, doubling its length at each step. False if they never fade."""
    power, total, term = space.squares[2], space.squares[3], space.solver
    level, step = space.vectors[0], space.vectors[1]
    size, transition = len(level), system.transition[0]
    fill(level, 0.0)
    for i in range(size):
        fill(power[i], 0.0)
        fill(total[i], 0.0)
    add_shocks(total, transition, system.shock_variances[0], system.shock_spans)
    for i in start.stable:
        level[i] = system.state_intercept[0, i]
        for j in start.stable:
            power[i, j] = transition[i, j]
    for _ in range(_MOST_DOUBLINGS):
        for i in range(size):
            copy(term[i, :size], total[i])
        sandwich(total, power, space.squares)
        for i in range(size):
            step[i] = level[i]
            for j in range(size):
                total[i, j] += term[i, j]
                step[i] += power[i, j] * level[j]
        copy(level, step)
        if _square(power, space.squares[0]) < _VANISHED:
            for i in start.stationary:
                space.mean[i] = level[i]
                for j in start.stationary:
                    space.covariance[i, j] = total[i, j]
            return True
    return False


@inner
def _square(matrix: Floats, work: Floats) -> float:
    """In place. Returns the sum of the entries' sizes."""
    size, total = len(matrix), 0.0
    copy_matrix(work, matrix)
    for i in range(size):
        fill(matrix[i], 0.0)
        for k in range(size):
            if work[i, k] != 0.0:
                for j in range(size):
                    matrix[i, j] += work[i, k] * work[k, j]
        for j in range(size):
            total += abs(matrix[i, j])
    return total


@inner
def _start_diffuse(diffuse: Ints, transition: Floats, root: Floats, work: Floats) -> float:
    for row, slot in enumerate(diffuse):
        fill(root[row], 0.0)
        root[row, slot] = 1.0
        for column, other in enumerate(diffuse):
            work[row, column] = transition[slot, other]
    determinant = eliminate(work, len(diffuse), len(diffuse))
    return math.log(determinant) if determinant > 0.0 else 0.0
