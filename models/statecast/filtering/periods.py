"""The matrices of a linear model with inputs, written out for every period."""

from statecast.arrays import Floats
from statecast.compiled import kernel
from statecast.system.form import Matrices
from statecast.system.interpreter import differentiate_measurement, differentiate_transition, evaluate
from statecast.system.program import Program


@kernel(_nrt=False)
def write_periods(
    program: Program, registers: Floats, inputs: Floats, origin: Floats, matrices: Matrices, solver: Floats
) -> None:
    """For the tapes that vary. `registers` are as `initialize` leaves them, and `origin` is all zeros."""
    none = origin[:0]
    for t in range(len(inputs)):
        tape = program.transition
        if tape.varies:
            evaluate(tape, registers, origin, inputs[t], none, matrices.state_intercept[t], solver)
            differentiate_transition(
                tape, registers, matrices.transition[t], matrices.shock_variances[t], solver
            )
        tape = program.measurement
        if tape.varies:
            evaluate(tape, registers, origin, inputs[t], none, matrices.observation_intercept[t], solver)
            differentiate_measurement(
                tape, registers, matrices.design[t], matrices.noise_loadings[t], matrices.noise_variances[t]
            )
