"""The covariance of an estimate, from the curvature of the log-likelihood at its peak."""

from itertools import combinations

import numpy as np

from statecast.arrays import Floats, Ints
from statecast.estimation.search import Objective, Peak
from statecast.estimation.unknowns import Space

# In natural steps, where a parameter that the data determine has a curvature near 1.
_DIFFERENCE = 0.01
_FLAT_CURVATURE = 1e-4
_SHARE_OF_FLAT_DIRECTION = 0.01


def covariance_at(objective: Objective, space: Space, peak: Peak) -> Floats:
    """The inverse of the observed information.

    Rows and columns are NaN for a parameter on its bound, and for one in which the likelihood is flat, alone
    or along with others.
    """
    covariance = np.full((len(peak.point),) * 2, np.nan)
    free = np.flatnonzero(~space.on_bound(peak.point))
    information = -_hessian(objective, space, peak, free)
    measured = np.isfinite(information.diagonal())
    free, information = free[measured], information[np.ix_(measured, measured)]
    if not len(free) or not np.isfinite(information).all():
        return covariance
    curvatures, directions = np.linalg.eigh(information)
    flat = curvatures < _FLAT_CURVATURE
    inverse = (directions[:, ~flat] / curvatures[~flat]) @ directions[:, ~flat].T
    undetermined = (directions[:, flat] ** 2).sum(axis=1) > _SHARE_OF_FLAT_DIRECTION
    units = np.where(undetermined, np.nan, peak.steps[free])
    covariance[np.ix_(free, free)] = inverse * np.outer(units, units)
    return covariance


def _hessian(objective: Objective, space: Space, peak: Peak, free: Ints) -> Floats:
    """Central second differences, in natural steps, around the nearest point that leaves them room."""
    shifts = np.diag(_DIFFERENCE * peak.steps)[free]
    margin = shifts.sum(axis=0)
    centre = np.clip(peak.point, space.lower + margin, space.upper - margin)
    height = objective(centre)

    def bend(shift: Floats) -> float:
        return (objective(centre + shift) + objective(centre - shift) - 2 * height) / _DIFFERENCE**2

    alone = [bend(shift) for shift in shifts]
    hessian = np.diag(alone)
    for i, j in combinations(range(len(free)), 2):
        hessian[i, j] = hessian[j, i] = (bend(shifts[i] + shifts[j]) - alone[i] - alone[j]) / 2
    return hessian
