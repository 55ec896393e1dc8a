"""A state-space model at one set of parameter values, which is all that a filter knows of a model.

With x the state vector, y the observations, and independent normal shocks w and noises v,

    x[t] = c + T x[t-1] + R w[t],    var w = Q    (transition)
    y[t] = d + Z x[t]   + G v[t],    var v = V    (measurement)

Q and V are diagonal, and each noise is in one observation only, so H = G V G' is diagonal too. The matrices
are either given (see `linear`), or written by a `Program`, which for nonlinear equations linearises them
afresh in every period. An entry of x is called a *slot*: a model's states fill some, and its lags others.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from statecast.arrays import Floats, Ints
from statecast.system.program import NO_PROGRAM, Program, Table


class Matrices(NamedTuple):
    """A linear or linearised system. An axis of periods has length 1 where one entry serves them all."""

    state_intercept: Floats
    """c, (period, slot). Like the other intercept, it is not used where the tape varies."""
    transition: Floats
    """T and R side by side, (period, slot, slot and then shock)"""
    shock_variances: Floats
    """Q, (period, shock)"""
    observation_intercept: Floats
    """d, (period, observation)"""
    design: Floats
    """Z, (period, observation, slot)"""
    noise_loadings: Floats
    """G, (period, noise)"""
    noise_variances: Floats
    """V, (period, noise)"""
    noise_owners: Ints
    """(noise,): the observation that each one is in."""
    shock_spans: Table
    """For each shock of the state, the first slot that it can move, and the slot after the last."""


class Initialization(NamedTuple):
    """The distribution of x before the first period. A program may write some slots' moments over it."""

    mean: Floats
    covariance: Floats
    stable: Ints = np.zeros(0, dtype=np.int64)
    """Slots with a joint stationary distribution: they depend on no others."""
    stationary: Ints = np.zeros(0, dtype=np.int64)
    """Those of them that start from it."""
    diffuse: Ints = np.zeros(0, dtype=np.int64)
    """Slots that start with an infinite variance."""
    directions: Floats = np.zeros((0, 0))
    """(direction, slot): orthonormal combinations of other slots, along which it is infinite too."""

    @property
    def flat(self) -> int:
        """How many directions have a flat prior."""
        return len(self.diffuse) + len(self.directions)

    def with_slots(self, *, stable: list[int], stationary: list[int], diffuse: list[int]) -> "Initialization":
        def slots(chosen: list[int]) -> Ints:
            return np.array(chosen, dtype=np.int64)

        return self._replace(stable=slots(stable), stationary=slots(stationary), diffuse=slots(diffuse))


class Bounds(NamedTuple):
    """The slots that are held within bounds, as tracked parameters may be."""

    slots: Ints = np.zeros(0, dtype=np.int64)
    lower: Floats = np.zeros(0)
    upper: Floats = np.zeros(0)


class System(NamedTuple):
    """It is shared, so nothing writes to its arrays: a program runs on copies."""

    slots: tuple[str, ...]
    shocks: tuple[str, ...]
    """Those of the transition, and then the noises."""
    observations: tuple[str, ...]
    matrices: Matrices
    """Zeros of the right shapes, if there is a program."""
    initialization: Initialization
    remembered: int
    """How many of the first slots a fading factor applies to. The rest hold the observations' noise."""
    bounds: Bounds = Bounds()
    program: Program = NO_PROGRAM
    constants: Floats = np.zeros(0)
    """The program's registers before it runs."""
    values: Floats = np.zeros(0)
    """The program's parameters."""

    def matrices_for(self, periods: int) -> Matrices:
        """The given matrices, or room for the program to write those of so many periods."""
        given, program = self.matrices, self.program
        if program is NO_PROGRAM:
            return given
        moving = periods if program.transition.varies else 1
        measuring = periods if program.measurement.varies else 1
        return Matrices(
            np.zeros(given.state_intercept.shape),
            # The program clears it in every period, and it is by far the largest.
            (np.empty if moving > 1 else np.zeros)((moving, *given.transition.shape[1:])),
            np.zeros((moving, given.shock_variances.shape[1])),
            np.zeros(given.observation_intercept.shape),
            np.zeros((measuring, *given.design.shape[1:])),
            np.zeros((measuring, len(given.noise_owners))),
            np.zeros((measuring, len(given.noise_owners))),
            given.noise_owners,
            given.shock_spans,
        )


SystemFunction = Callable[[Floats], System]
"""A model: from its parameters' values to a system. It raises `ComputationFailed` where there is none.

The same slots have to be diffuse at all values, or the likelihoods cannot be compared.
"""
