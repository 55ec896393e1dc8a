"""A system's equations, as instructions in arrays. `interpreter` runs them, and writes the system's matrices.

Every number that the equations use has a register. An instruction is a row (operation, target, left, right)
of registers.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from statecast.arrays import Ints

Table = NDArray[np.uint32]
"""Rows of indices. Being unsigned spares the kernels a test for a negative one at every use."""

# Where a load comes from, and what a slope is taken in.
STATE, INPUT, SHOCK, EARLIER, UNKNOWN = range(5)
# How a stage is solved.
DIRECT, LINEAR, NEWTON = range(3)


class Tape(NamedTuple):
    """The equations of the transition, or of the measurement."""

    code: Table
    """The shocks' variances, then the stages' values, then the remaining slopes."""
    variances_stop: int
    slopes_start: int
    loads: Table
    """Rows (source, index there, register). A shock's row ends with its variance's register."""
    stages: Table
    """Rows (method, first instruction, stop, first result, stop, first slope, stop)."""
    results: Table
    """Rows (position, register of the right side, register of the left side), in the order of solving."""
    slopes: Table
    """Rows (position, what it is taken in, its index, register). The index of an EARLIER, a current state
    solved before, is its slot. UNKNOWN rows lead their stage, and count positions and indices within it."""
    varies: bool
    """If not, it is one linear map for all periods."""


class Program(NamedTuple):
    """A system given as matrices has `NO_PROGRAM`."""

    setup: Table
    """The instructions that depend only on parameters and statistics."""
    parameters: Ints
    """Each parameter's register."""
    initial: Table
    """Rows (slot, register of its mean, register of its variance)."""
    transition: Tape
    measurement: Tape
    linear: bool


def table(rows: Sequence[tuple[int, ...]], width: int) -> Table:
    return np.array(rows, dtype=np.uint32).reshape(len(rows), width)


_NO_TAPE = Tape(table([], 4), 0, 0, table([], 4), table([], 7), table([], 3), table([], 4), False)
NO_PROGRAM = Program(table([], 4), np.zeros(0, dtype=np.int64), table([], 3), _NO_TAPE, _NO_TAPE, True)
