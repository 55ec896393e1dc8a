"""A compiled model, as the arrays that kernels read. `interpreter` runs it.

Every node of the model's graph has a register. An instruction is a row (operation, target, left, right) of
registers. With x the state vector, w the shocks of the state and v the noises, the linearised model is

    x[t] = state_intercept + transition @ (x[t-1], w[t])
    y[t] = observation_intercept + design @ x[t] + the noise loadings times v[t], each in its own observation.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from statecast.arrays import Floats, Ints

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
    """A model given as matrices has one with no instructions."""

    setup: Table
    """The instructions that depend only on parameters and statistics."""
    parameters: Ints
    """Each parameter's register."""
    initial: Table
    """Rows (slot, register of its mean, register of its variance)."""
    transition: Tape
    measurement: Tape
    linear: bool


class System(NamedTuple):
    """The linearised model. An axis of periods has length 1 where one entry serves them all."""

    state_intercept: Floats
    """(period, slot). Like the other intercept, it is not used where the tape varies."""
    transition: Floats
    """(period, slot, slot and then shock)"""
    shock_variances: Floats
    """(period, shock)"""
    observation_intercept: Floats
    """(period, observation)"""
    design: Floats
    """(period, observation, slot)"""
    noise_loadings: Floats
    """(period, noise)"""
    noise_variances: Floats
    """(period, noise)"""
    noise_owners: Ints
    """(noise,): the observation that each one is in."""
    shock_spans: Table
    """For each shock of the state, the first slot that it can move, and the slot after the last."""
