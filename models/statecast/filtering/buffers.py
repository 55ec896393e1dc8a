"""The arrays that the Kalman filter's kernels read and write. Python allocates them, and the kernels loop."""

from typing import NamedTuple

import numpy as np

from statecast.arrays import Floats, Ints
from statecast.system.form import System


class Fading(NamedTuple):
    """In the first `periods`, the predicted covariance of the first `slots` is multiplied by `factor`."""

    factor: float
    slots: int
    periods: int


class Workspace(NamedTuple):
    """The filter's running estimate, and its scratch space."""

    mean: Floats
    covariance: Floats
    root: Floats
    """(direction, slot): the infinite part of the covariance is root' root."""
    shift: Floats
    """How far the period's observations have moved the mean so far."""
    work: Floats
    spare: Floats
    """Two vectors that any step may overwrite."""
    squares: Floats
    """The two matrices that `sandwich` works in."""
    power: Floats
    total: Floats
    """T^n, and the sum of n terms of the stationary covariance."""
    registers: Floats
    solver: Floats
    """Where the interpreter solves simultaneous equations."""
    failure: Ints
    """Why the pass stopped: see `failures`."""


class Trace(NamedTuple):
    """What the filter leaves for the smoother, by period. With a single row, only the latest is kept."""

    initial_mean: Floats
    initial_covariance: Floats
    predicted_mean: Floats
    predicted_variance: Floats
    filtered_mean: Floats
    filtered_covariance: Floats
    root: Floats
    pushes: Floats
    """(period, bounded slot): the filtered mean was moved within bounds by `covariance @ push`."""
    gains: Floats
    """K, (period, observation, slot)"""
    diffuse_gains: Floats
    """The gain's term in 1/kappa, where the initial variance kappa tends to infinity."""
    # The rest are (period, observation). These three are given the periods before.
    expected: Floats
    expected_variance: Floats
    noise_variance: Floats
    # These are given the period's earlier observations too: v, F, and the infinite part of F. Both variances
    # are zero for a cell that was not used.
    innovation: Floats
    innovation_variance: Floats
    diffuse_variance: Floats


def new_workspace(system: System) -> Workspace:
    slots, width = system.matrices.transition.shape[1:]
    return Workspace(
        mean=np.zeros(slots),
        covariance=np.zeros((slots, slots)),
        root=np.zeros((len(system.initialization.diffuse), slots)),
        shift=np.zeros(slots),
        work=np.zeros(slots),
        spare=np.zeros(slots),
        squares=np.zeros((2, slots, slots)),
        power=np.zeros((slots, slots)),
        total=np.zeros((slots, slots)),
        registers=np.zeros(len(system.constants)),
        solver=np.zeros((slots, 2 * slots + width)),
        failure=np.zeros(3, dtype=np.int64),
    )


def new_trace(system: System, rows: int) -> Trace:
    slots, series, diffuse = len(system.slots), len(system.observations), len(system.initialization.diffuse)
    by_slot, by_cell = (rows, slots), (rows, series)
    return Trace(
        initial_mean=np.empty(slots),
        initial_covariance=np.empty((slots, slots)),
        predicted_mean=np.empty(by_slot),
        predicted_variance=np.empty(by_slot),
        filtered_mean=np.empty(by_slot),
        filtered_covariance=np.empty((rows, slots, slots)),
        root=np.zeros((rows, diffuse, slots)),
        pushes=np.zeros((rows, len(system.bounds.slots))),
        gains=np.zeros((rows, series, slots)),
        diffuse_gains=np.zeros((rows, series, slots if diffuse else 0)),
        expected=np.zeros(by_cell),
        expected_variance=np.zeros(by_cell),
        noise_variance=np.zeros(by_cell),
        innovation=np.zeros(by_cell),
        innovation_variance=np.zeros(by_cell),
        diffuse_variance=np.zeros(by_cell),
    )
