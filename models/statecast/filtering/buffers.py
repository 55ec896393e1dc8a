"""The arrays that the filter's kernels read and write. Python allocates them, and the kernels only loop."""

from typing import NamedTuple

import numpy as np

from statecast.arrays import Floats, Ints

# Why a pass stopped: the first entry of `Workspace.failure`. The period's row and a position follow.
FINE, NO_START, NO_SOLUTION, STATE_NOT_FINITE, OBSERVATION_NOT_FINITE, BAD_VARIANCE, CONTRADICTED = range(7)


class Start(NamedTuple):
    """How the state vector starts, apart from the slots that the program lists."""

    mean: Floats
    covariance: Floats
    stable: Ints
    """Slots with a joint stationary distribution: they depend on no others."""
    stationary: Ints
    """Those of them that start from it."""
    diffuse: Ints


class Options(NamedTuple):
    fading: float
    faded_slots: int
    faded_periods: int
    bounded: Ints
    """The slots that have bounds."""
    bounds: Floats
    """(bounded slot, lower and upper)"""


class Workspace(NamedTuple):
    """The filter's running estimate, and its scratch space."""

    mean: Floats
    covariance: Floats
    root: Floats
    """(direction, slot): the infinite part of the covariance is root' root."""
    vectors: Floats
    squares: Floats
    solver: Floats
    failure: Ints


class Trace(NamedTuple):
    """What the filter leaves for the smoother, by period. With a single row, only the latest is kept."""

    predicted_mean: Floats
    predicted_variance: Floats
    filtered_mean: Floats
    filtered_covariance: Floats
    root: Floats
    pushes: Floats
    """(period, bounded slot): the filtered mean was moved within bounds by `covariance @ push`."""
    cells: Floats
    """(period, one of the rows named below, observation)"""
    gains: Floats
    """(period, observation, slot)"""
    diffuse_gains: Floats
    """The gain's term in 1/kappa, where the initial variance kappa tends to infinity."""


# Given the periods before: an observation's mean and variance, and the variance of its own noise.
EXPECTED, EXPECTED_VARIANCE, NOISE = range(3)
# Given the period's earlier observations too: the innovation, its variance, and that variance's infinite
# part. Both variances are zero for a cell that was not used.
INNOVATION, VARIANCE, DIFFUSE_VARIANCE = range(3, 6)


def new_workspace(slots: int, shocks: int, diffuse: int) -> Workspace:
    return Workspace(
        mean=np.zeros(slots),
        covariance=np.zeros((slots, slots)),
        root=np.zeros((diffuse, slots)),
        vectors=np.zeros((4, slots)),
        squares=np.zeros((4, slots, slots)),
        solver=np.zeros((slots, 3 * slots + shocks)),
        failure=np.zeros(3, dtype=np.int64),
    )


def new_trace(rows: int, slots: int, observations: int, diffuse: int, bounded: int) -> Trace:
    return Trace(
        predicted_mean=np.empty((rows, slots)),
        predicted_variance=np.empty((rows, slots)),
        filtered_mean=np.empty((rows, slots)),
        filtered_covariance=np.empty((rows, slots, slots)),
        root=np.zeros((rows, diffuse, slots)),
        pushes=np.zeros((rows, bounded)),
        cells=np.zeros((rows, 6, observations)),
        gains=np.zeros((rows, observations, slots)),
        diffuse_gains=np.zeros((rows, observations, slots if diffuse else 0)),
    )
