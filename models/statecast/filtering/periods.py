"""The matrices of a linear model with inputs, written out for every period."""

import math

from statecast.arrays import Floats
from statecast.compiled import kernel
from statecast.rows import fill
from statecast.system.form import Matrices
from statecast.system.interpreter import SOLVED, linearise_measurement, linearise_transition
from statecast.system.program import Program


@kernel(_nrt=False)
def write_periods(
    program: Program, registers: Floats, inputs: Floats, origin: Floats, matrices: Matrices, solver: Floats
) -> None:
    """For the tapes that vary. `registers` are as `initialize` leaves them, and `origin` is all zeros."""
    for t in range(len(inputs)):
        tape = program.transition
        if tape.varies:
            intercept, transition = matrices.state_intercept[t], matrices.transition[t]
            unsolved = linearise_transition(
                tape, registers, origin, inputs[t], intercept, transition, matrices.shock_variances[t], solver
            )
            if unsolved != SOLVED:
                fill(transition, math.nan)
        tape = program.measurement
        if tape.varies:
            intercept, design = matrices.observation_intercept[t], matrices.design[t]
            loadings, variances = matrices.noise_loadings[t], matrices.noise_variances[t]
            linearise_measurement(tape, registers, origin, inputs[t], intercept, design, loadings, variances)
