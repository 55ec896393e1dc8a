"""Smoothed covariances towards the end of a long stretch with no data, as before a series that starts late.

There the filtered covariance P has grown huge, and the smoother's `P - P N P` cancels nearly all its digits.
Rauch, Tung and Striebel's form adds where that one subtracts, so it takes over. It is kept to those periods
because it is slower, and amplifies rounding in a state that dies away with no shocks. With J the regression
of a period's state on the next, and S S' the covariance that it leaves unexplained,

    P[t|n] = S S' + J P[t+1|n] J'.
"""

import numpy as np

from statecast.arrays import Floats
from statecast.filtering.algebra import root_of
from statecast.filtering.kalman_pass import KalmanPass

# N is rounded at the largest size that it has had, so `P - P N P` is off by P^2 N roundings. A variance is
# redone if that costs it more than six digits, unless P N is modest: then it is small because it is zero.
_LOST, _MODEST = 1e6, 1e3
# A singular value under this, in a matrix whose rows have unit size, is rounding.
_NEGLIGIBLE = 1e-9


def mend_gaps(filtered: KalmanPass, covariances: Floats, largest_information: Floats) -> None:
    """`largest_information` is (period, slot): the largest diagonal of N from that period on."""
    before = np.diagonal(filtered.trace.filtered_covariance, axis1=1, axis2=2)
    after, strain = np.diagonal(covariances, axis1=1, axis2=2), before * largest_information
    is_lost = (strain > _MODEST) & (strain * before > _LOST * np.minimum(after, before))
    for t in np.flatnonzero(is_lost.any(axis=1))[::-1]:
        gain, remainder = _given_next(filtered, t)
        covariances[t] = remainder @ remainder.T + gain @ covariances[t + 1] @ gain.T


def _given_next(filtered: KalmanPass, t: int) -> tuple[Floats, Floats]:
    """The regression of period t's state on the next, and a root of what that leaves unexplained.

    Both states are written as loadings on independent unit normals.
    """
    fading, slots = filtered.fading, len(filtered.system.slots)
    transition = filtered.by_period(filtered.matrices.transition)[t + 1]
    sds = np.sqrt(filtered.by_period(filtered.matrices.shock_variances)[t + 1])
    root, slopes = root_of(filtered.trace.filtered_covariance[t]), transition[:, :slots]
    later = np.hstack([slopes @ root, transition[:, slots:] * sds])
    if t + 1 < fading.periods and fading.factor > 1:
        is_faded = np.arange(slots)[:, None] < fading.slots
        later = np.hstack([later, is_faded * later * np.sqrt(fading.factor - 1)])
    now = np.hstack([root, np.zeros((slots, later.shape[1] - slots))])

    sizes = np.abs(later).sum(axis=1) + (np.abs(slopes) @ np.abs(root)).sum(axis=1)
    scaling = 1 / np.where(sizes > 0, sizes, 1.0)
    left, values, right = np.linalg.svd(scaling[:, None] * later, full_matrices=False)
    kept = values > _NEGLIGIBLE
    gain = now @ (right[kept].T / values[kept]) @ left[:, kept].T * scaling
    return gain, now - gain @ later
