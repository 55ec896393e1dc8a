"""Instructions that run on many points at once: particles, or sigma points. Each point is a *column*.

A register is a row of such columns, so the cost of reading an instruction is shared among them, and the
processor works on several at a time. `column_interpreter` runs them.
"""

from typing import NamedTuple

from statecast.arrays import Floats, Ints
from statecast.system import operations as op
from statecast.system.program import Table

# Two operations for covariances, beside those of `operations`. NET is a sum, but zero where its terms cancel
# to rounding. PRECISION is one over a variance, but zero where that is mere rounding of its second operand.
NET, PRECISION = op.SYMBOL + 1, op.SYMBOL + 2
# Rounding is anything under this share: a few thousand of a double's, which a period's updates can add up to.
CANCELLED = 1e-12


class Routine(NamedTuple):
    """Its registers are the columns' inputs, the period's data, the `given` numbers, and the `constants`."""

    inputs: int
    data: int
    given: Ints
    """The registers of the system's own program that hold the parameters and statistics."""
    constants: Floats
    setup: Table
    """The instructions that depend on neither the column nor the period."""
    code: Table
    outputs: Table
    """Each result's register."""
    registers: int


class SigmaRoutines(NamedTuple):
    """From a state vector and shocks in sds. The data are the inputs of the period."""

    transition: Routine | None
    """None if some equations have to be solved by Newton's method."""
    measurement: Routine
    depth: int
    """The measurement reads no slot past this many."""


class ParticleRoutines(NamedTuple):
    """A particle is a column: the slots' means, their covariances, and the draws that no slot holds.

    The data are the period's inputs, its observations, and for each a 1 if it has a value or else a 0.
    """

    drawn: list[int]
    """The slots of which a particle holds one value, and no variance."""
    pairs: list[tuple[int, int]]
    """The slots whose covariance each of those rows holds."""
    step: Routine
    """From a particle and standard normals, the next period's particle and the log of its weight."""
    prediction: Routine
    """From the same, with no data: the slots' and observations' means, their variances, and the weight."""
    link: Routine
    """From a particle, the next state vector and that period's draws, the log density of those two."""
    retreat: Routine
    """From the same and normals: a draw of the particle's state, and the next shocks and observations."""
