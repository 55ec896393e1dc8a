"""The arrays that the Kalman filter's kernels read and write. Python allocates them, and the kernels loop."""

from typing import NamedTuple

import numpy as np

from statecast.arrays import Floats, Ints
from statecast.system.form import System

# See `augmented`. A fit's rows are those of U, and then q and s.
TARGETS, VARIANCES = -2, -1
# A cell's rows: z A, what is left of that as it meets each row of the fit, and how far it moves that row.
LOADINGS, RESIDUALS, SHARES = range(3)


class Fading(NamedTuple):
    """In the first `periods`, the predicted covariance of the first `slots` is multiplied by `factor`."""

    factor: float
    slots: int
    periods: int


class Workspace(NamedTuple):
    """The filter's running estimate, and its scratch space."""

    mean: Floats
    covariance: Floats
    effects: Floats
    residuals: Floats
    """A, (slot, direction), and room for another such."""
    fit: Floats
    cell: Floats
    peaks: Floats
    """(name, direction), for the slots and then the observations."""
    widest: Floats
    """(observation,): the largest terms that its variance has had."""
    shift: Floats
    """How far the period's observations have moved the mean so far."""
    work: Floats
    spare: Floats
    """Two vectors that any step may overwrite."""
    squares: Floats
    """The two matrices that `sandwich` works in."""
    power: Floats
    total: Floats
    """T^n, and the sum of n terms of the stationary covariance. After the start, the first keeps R Q R'."""
    registers: Floats
    solver: Floats
    """Where the interpreter solves simultaneous equations: by their matrix, a step, a guess and a swap."""
    failure: Ints
    """Why the pass stopped: see `failures`."""


class Trace(NamedTuple):
    """What the filter leaves for the smoother, by period. With a single row, only the latest is kept.

    Means and variances are given that the start's coefficients b are zero.
    """

    initial_covariance: Floats
    predicted_mean: Floats
    predicted_variance: Floats
    filtered_mean: Floats
    filtered_covariance: Floats
    effects: Floats
    fits: Floats
    """A and the fit of b, as they stand before each period, and then after the last."""
    cells: Floats
    """(period, observation, row, direction)"""
    pushes: Floats
    """(period, bounded slot): the filtered mean was moved within bounds by `covariance @ push`."""
    gains: Floats
    """K, (period, observation, slot)"""
    # The rest are (period, observation). These three are given the periods before.
    expected: Floats
    expected_variance: Floats
    noise_variance: Floats
    # These are given the period's earlier observations too: v and F. F is zero for a cell that was not used.
    innovation: Floats
    innovation_variance: Floats
    spent: Floats
    """The loading on the diffuse direction that the cell revealed, or zero."""


def new_workspace(system: System, directions: int = 0) -> Workspace:
    series = len(system.observations)
    slots = system.matrices.transition.shape[1]
    return Workspace(
        mean=np.zeros(slots),
        covariance=np.zeros((slots, slots)),
        effects=np.zeros((slots, directions)),
        residuals=np.zeros((slots, directions)),
        fit=np.zeros((directions + 2, directions)),
        cell=np.zeros((3, directions)),
        peaks=np.zeros((slots + series, directions)),
        widest=np.zeros(series),
        shift=np.zeros(slots),
        work=np.zeros(slots),
        spare=np.zeros(slots),
        squares=np.zeros((2, slots, slots)),
        power=np.zeros((slots, slots)),
        total=np.zeros((slots, slots)),
        registers=np.zeros(len(system.constants)),
        solver=np.zeros((slots, slots + 3)),
        failure=np.zeros(3, dtype=np.int64),
    )


def new_trace(system: System, rows: int, directions: int) -> Trace:
    slots, series = len(system.slots), len(system.observations)
    by_slot, by_cell = (rows, slots), (rows, series)
    return Trace(
        initial_covariance=np.empty((slots, slots)),
        predicted_mean=np.empty(by_slot),
        predicted_variance=np.empty(by_slot),
        filtered_mean=np.empty(by_slot),
        filtered_covariance=np.empty((rows, slots, slots)),
        effects=np.empty((rows + 1, slots, directions)),
        fits=np.empty((rows + 1, directions + 2, directions)),
        cells=np.zeros((rows, series, 3, directions)),
        pushes=np.zeros((rows, len(system.bounds.slots))),
        gains=np.zeros((rows, series, slots)),
        expected=np.zeros(by_cell),
        expected_variance=np.zeros(by_cell),
        noise_variance=np.zeros(by_cell),
        innovation=np.zeros(by_cell),
        innovation_variance=np.zeros(by_cell),
        spent=np.zeros(by_cell),
    )
