"""Smoothed variances for the first periods after a very uncertain start.

While the filtered covariance P is still huge, the smoother's `P - P N P` cancels nearly all its digits: from
an initial variance of a million, the first sds can be wrong outright. Rauch, Tung and Striebel's form adds
where that one subtracts, so it takes over for those periods. It is kept to them because it is slower, and
amplifies rounding in a state that dies away with no shocks. With J the regression of a period's state on the
next, and S S' the covariance that it leaves unexplained,

    P[t|n] = S S' + J P[t+1|n] J'.
"""

from collections.abc import Iterator

import numpy as np

from statecast.arrays import Bools, Floats
from statecast.filtering.algebra import root_of
from statecast.filtering.kalman_pass import KalmanPass

# A variance is large while it is this many times what it ends as. `P - P N P` cancels by the square of that
# ratio, which here is six digits.
_HUGE = 1e3
# One that has fallen to this share of its peak is past the start, even if it goes on falling towards zero.
_FALLEN = 1e-6
# A singular value under this share of the scale is rounding, and inverting it would amplify that.
_NEGLIGIBLE = 1e-9


def large_variances(filtered: KalmanPass) -> Bools:
    """(period, slot), over as many of the first periods as need this treatment."""
    last = max(filtered.data.sample_size, 1) - 1
    variances = np.diagonal(filtered.trace.filtered_covariance, axis1=1, axis2=2)
    peaks = variances[: last + 1].max(axis=0, initial=0)
    large = variances > np.maximum(_HUGE * filtered.trace.predicted_variance[last], _FALLEN * peaks)
    rows = np.nonzero(large[:last])[0]
    return large[: min(max(rows[-1] + 1, filtered.diffuse_periods - 1), len(large) - 1) if len(rows) else 0]


def has_cancelled(filtered: KalmanPass, large: Bools, smoothed_variances: Floats) -> bool:
    """Whether later data removed nearly all of a large variance."""
    variances = np.diagonal(filtered.trace.filtered_covariance[: len(large)], axis1=1, axis2=2)
    return bool((large & (variances > _HUGE * smoothed_variances[: len(large)])).any())


def early_covariances(
    filtered: KalmanPass, periods: int, information: Floats
) -> Iterator[tuple[int, Floats]]:
    """The smoothed covariances of the first `periods`, last first, from the smoother's N just after them."""
    after = filtered.trace.filtered_covariance[periods]
    covariance = after - after @ information @ after
    for t in reversed(range(periods)):
        gain, remainder = _given_next(filtered, t)
        covariance = remainder @ remainder.T + gain @ covariance @ gain.T
        yield t, covariance


def _given_next(filtered: KalmanPass, t: int) -> tuple[Floats, Floats]:
    """The regression of period t's state on the next, and a root of what that leaves unexplained.

    Both states are written as loadings on independent unit normals, plus any diffuse directions.
    """
    fading, slots = filtered.fading, len(filtered.initialization.mean)
    transition = filtered.by_period(filtered.matrices.transition)[t + 1]
    sds = np.sqrt(filtered.by_period(filtered.matrices.shock_variances)[t + 1])
    root, slopes = root_of(filtered.trace.filtered_covariance[t]), transition[:, :slots]
    later = np.hstack([slopes @ root, transition[:, slots:] * sds])
    if t + 1 < fading.periods and fading.factor > 1:
        is_faded = np.arange(slots)[:, None] < fading.slots
        later = np.hstack([later, is_faded * later * np.sqrt(fading.factor - 1)])
    now = np.hstack([root, np.zeros((slots, later.shape[1] - slots))])

    sizes = np.abs(later).sum(axis=1) + (np.abs(slopes) @ np.abs(root)).sum(axis=1)
    scaling = np.diag(1 / np.where(sizes > 0, sizes, 1.0))
    diffuse = filtered.trace.root[t].T
    moved = scaling @ slopes @ diffuse
    solved = _inverse(moved, np.abs(moved).max(initial=0)) @ scaling
    rest = scaling - moved @ solved
    gain = diffuse @ solved
    gain = gain + (now - gain @ later) @ _inverse(rest @ later, 1.0) @ rest
    return gain, now - gain @ later


def _inverse(matrix: Floats, scale: float) -> Floats:
    """The pseudo-inverse, leaving out the directions that are negligible beside `scale`."""
    left, sizes, right = np.linalg.svd(matrix, full_matrices=False)
    kept = sizes > _NEGLIGIBLE * scale
    return (right[kept].T / sizes[kept]) @ left[:, kept].T
