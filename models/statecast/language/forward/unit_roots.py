"""The start of a solved model whose states share trends: diffuse along its unit roots, stationary otherwise.

If output and potential both have a lag, each depends on a unit root, but their gap does not. Making both
diffuse would throw away what the model says of the gap in the first period. An ordered Schur form of the
transition separates the unit roots' directions from the rest, which is stationary by itself.
"""

import numpy as np
from scipy.linalg import schur, solve_discrete_lyapunov

from statecast.arrays import Floats, Ints
from statecast.errors import ComputationFailed
from statecast.language.forward.qz import UNIT_ROOT_MARGIN
from statecast.system.form import Initialization, Matrices


def count_unit_roots(slopes: Floats) -> int:
    return int(np.count_nonzero(np.abs(np.linalg.eigvals(slopes)) > 1 - UNIT_ROOT_MARGIN))


def start_along_unit_roots(
    known: Initialization, matrices: Matrices, slots: Ints, count: int
) -> Initialization:
    """`slots` depend on no others, and have `count` unit roots. Along those, the mean stays as in `known`."""
    size, transition, block = len(known.mean), matrices.transition[0], np.ix_(slots, slots)
    triangle, basis, found = schur(
        transition[block], sort=lambda real, imaginary: np.hypot(real, imaginary) > 1 - UNIT_ROOT_MARGIN
    )
    if found != count:
        raise ComputationFailed(f"The model has {found} unit roots, but had {count} at its starting values.")
    trends, rest, slopes = basis[:, :count], basis[:, count:], triangle[count:, count:]
    loadings = rest.T @ transition[slots, size:]
    spread = solve_discrete_lyapunov(slopes, (loadings * matrices.shock_variances[0]) @ loadings.T)
    level = np.linalg.solve(np.eye(len(slopes)) - slopes, rest.T @ matrices.state_intercept[0, slots])
    mean, covariance, directions = known.mean.copy(), known.covariance.copy(), np.zeros((count, size))
    mean[slots] = rest @ level + trends @ trends.T @ mean[slots]
    covariance[block] = rest @ (spread + spread.T) @ rest.T / 2
    directions[:, slots] = trends.T
    return Initialization(mean, covariance, directions=directions)
