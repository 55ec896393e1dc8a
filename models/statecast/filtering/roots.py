"""Square roots of covariances that may be singular."""

import numpy as np

from statecast.arrays import Floats

_ROUNDING = 1e-14


def root_of(covariances: Floats) -> Floats:
    """R with R R' equal to each covariance, by way of its correlations so that units do not matter."""
    sds = np.sqrt(np.diagonal(covariances, axis1=-2, axis2=-1).clip(min=0))
    if np.count_nonzero(covariances) == np.count_nonzero(sds):
        return sds[..., None] * np.eye(sds.shape[-1])
    divisors = np.where(sds > 0, sds, np.inf)
    values, vectors = np.linalg.eigh(covariances / divisors[..., :, None] / divisors[..., None, :])
    return sds[..., :, None] * vectors * np.sqrt(np.where(values > _ROUNDING, values, 0.0))[..., None, :]
