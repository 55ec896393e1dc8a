"""The state before the first period: known, stationary or diffuse, slot by slot."""

from collections.abc import Set

import numpy as np

from statecast.arrays import Bools, Floats
from statecast.compiled import inner, kernel
from statecast.filtering.algebra import add_shocks, sandwich
from statecast.filtering.buffers import Workspace, new_workspace
from statecast.filtering.failures import CAUSE, FINE, NO_SOLUTION, NO_START, PERIOD, POSITION, fail
from statecast.rows import add_scaled, combine, copy, dot, fill
from statecast.system import interpreter
from statecast.system.form import Initialization, Matrices, System
from statecast.system.ordering import blocks, reach
from statecast.system.program import Program

# A root this near to 1 is a unit root. The margin is for rounding in the eigenvalues, so 0.999999 is stable.
_UNIT_ROOT = 1 - 1e-9
# 2^40 periods are enough for the slowest stable root to vanish: (1 - 1e-9)^(2^40) is about e^-1100.
_MOST_DOUBLINGS = 40
# Once the power of T is this small, further terms are below the rounding of the sum.
_VANISHED = 1e-20


def choose_initialization(
    known: Initialization, slopes: Floats, links: Bools, listed: Set[int], diffuse: Set[int]
) -> Initialization:
    """Start each slot that is not `listed` or `diffuse` from its stationary distribution, or else diffuse.

    `slopes` is T, and `links` marks its entries that are not zero at every value of the parameters.
    """
    unlisted = [slot for slot in range(len(slopes)) if slot not in listed and slot not in diffuse]
    stable = _stable(slopes, links, diffuse) if unlisted else []
    stationary = [slot for slot in unlisted if slot in stable]
    unknown = [slot for slot in sorted({*diffuse, *unlisted} - {*stationary}) if links[:, slot].any()]
    return known.with_slots(stable=stable, stationary=stationary, diffuse=unknown)


def _stable(slopes: Floats, links: Bools, diffuse: Set[int]) -> list[int]:
    """The slots that depend on no unit or explosive root, and on nothing declared diffuse."""
    masks = reach([np.flatnonzero(row).tolist() for row in links])
    unstable = sum(1 << slot for slot in diffuse)
    for block in blocks(masks):
        roots = np.linalg.eigvals(slopes[np.ix_(block, block)]) if len(block) > 1 else slopes[block, block]
        if np.abs(roots).max() >= _UNIT_ROOT:
            unstable |= 1 << block[0]
    return [slot for slot, mask in enumerate(masks) if not mask & unstable]


def initialized(system: System, inputs: Floats) -> tuple[Matrices, Workspace]:
    """The first period's matrices, given its inputs, and a workspace that holds the state before it."""
    matrices, space, start = system.matrices_for(1), new_workspace(system), system.initialization
    initialize(system.program, matrices, system.constants, system.values, inputs, start, space)
    return matrices, space


@kernel(_nrt=False)
def initialize(
    program: Program,
    matrices: Matrices,
    constants: Floats,
    values: Floats,
    inputs: Floats,
    start: Initialization,
    space: Workspace,
) -> None:
    """Leave the state before the first period in `space`, and that period's matrices in `matrices`."""
    registers = space.registers
    copy(registers, constants)
    for i in range(len(values)):
        registers[program.parameters[i]] = values[i]
    interpreter.execute(program.setup, registers)
    failure, mean, covariance = space.failure, space.mean, space.covariance
    failure[CAUSE], failure[PERIOD], failure[POSITION] = FINE, 0, 0
    copy(mean, start.mean)
    copy(covariance, start.covariance)
    for slot, mean_register, variance_register in program.initial:
        mean[slot], covariance[slot, slot] = registers[mean_register], registers[variance_register]
        if not covariance[slot, slot] >= 0.0:
            failure[CAUSE] = NO_START

    point, transition = space.work, matrices.transition[0]
    for i in range(len(point)):
        point[i] = 0.0 if program.linear else mean[i]
    tape = program.transition
    if len(tape.results):
        intercept, variances = matrices.state_intercept[0], matrices.shock_variances[0]
        unsolved = interpreter.linearise_transition(
            tape, registers, point, inputs, intercept, transition, variances, space.solver
        )
        if unsolved != interpreter.SOLVED:
            fail(failure, NO_SOLUTION, unsolved)
            return
    tape = program.measurement
    if len(tape.results) and not tape.varies:
        intercept, design = matrices.observation_intercept[0], matrices.design[0]
        loadings, variances = matrices.noise_loadings[0], matrices.noise_variances[0]
        fill(point, 0.0)
        interpreter.linearise_measurement(
            tape, registers, point, inputs, intercept, design, loadings, variances
        )
    if len(start.stationary) and not _start_stationary(matrices, start, space):
        failure[CAUSE] = NO_START


@inner
def _start_stationary(matrices: Matrices, start: Initialization, space: Workspace) -> bool:
    """Solve the Lyapunov equation P = T P T' + R Q R', and a = c + T a, by Smith's doubling algorithm.

        P <- P + A P A',    a <- a + A a,    A <- A A,    from P = R Q R', a = c and A = T.

    Each step doubles the length of the past that is summed. Returns False if its effect never fades.
    """
    power, total, term = space.power, space.total, space.solver
    level, step = space.work, space.spare
    size, transition = len(level), matrices.transition[0]
    fill(level, 0.0)
    fill(power, 0.0)
    fill(total, 0.0)
    add_shocks(total, transition, matrices.shock_variances[0], matrices.shock_spans)
    for i in start.stable:
        level[i] = matrices.state_intercept[0, i]
        for j in start.stable:
            power[i, j] = transition[i, j]
    for _ in range(_MOST_DOUBLINGS):
        for i in range(size):
            copy(term[i, :size], total[i])
        sandwich(total, power, space.squares)
        for i in range(size):
            add_scaled(total[i], 1.0, term[i])
            step[i] = level[i] + dot(level, power[i])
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
    copy(work, matrix)
    for i in range(size):
        combine(matrix[i], work[i], work)
        for j in range(size):
            total += abs(matrix[i, j])
    return total
