"""The slopes of a system in one period, as plain matrices."""

from typing import NamedTuple

import numpy as np

from statecast.arrays import Floats
from statecast.filtering.kalman import KalmanFilter
from statecast.filtering.protocol import Data
from statecast.system.form import Matrices, System


class Slopes(NamedTuple):
    """x = T x[-1] + R e and y = Z x + G e, where e holds the state's shocks and then the noises."""

    transition: Floats
    selection: Floats
    design: Floats
    noise: Floats


def slopes_in(matrices: Matrices, period: int) -> Slopes:
    """For shocks in their own units."""
    whole, design, loadings = (
        part[min(period, len(part) - 1)]
        for part in (matrices.transition, matrices.design, matrices.noise_loadings)
    )
    slots, moving = len(whole), whole.shape[1] - len(whole)
    selection, noise = (np.zeros((rows, moving + len(loadings))) for rows in (slots, len(design)))
    selection[:, :moving] = whole[:, slots:]
    noise[matrices.noise_owners, moving + np.arange(len(loadings))] = loadings
    return Slopes(whole[:, :slots], selection, design, noise)


def first_slopes(system: System, data: Data) -> Slopes:
    """In the first period, for shocks of one sd. Raises `ComputationFailed` if the system cannot start."""
    unseen = Data(data.periods[:1], np.full_like(data.observed[:1], np.nan), data.inputs[:1], 1)
    filtered = KalmanFilter().filter(system, unseen)
    transition, selection, design, noise = slopes_in(filtered.matrices, 0)
    sds = np.sqrt(filtered.shock_variances[0])
    return Slopes(transition, selection * sds, design, noise * sds)
