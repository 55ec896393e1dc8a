"""Smoothed variances for the first periods after a very uncertain start.

While the filtered covariance P is still huge, the smoother's `P - P N P` cancels nearly all its digits: from
an initial variance of a million, the first sds can be wrong outright. Rauch, Tung and Striebel's form adds
where that one subtracts, so it takes over for those periods. It is kept to them because it is slower, and
amplifies rounding in a state that dies away with no shocks.
"""

from collections.abc import Iterator

import numpy as np

from statecast.arrays import Bools, Floats
from statecast.filtering.results import Filtered
from statecast.filtering.roots import root_of

# A variance is vague while it is this many times what it ends as, and has not fallen far from its peak.
_HUGE = 1e3
_FALLEN = 1e-6
_NEGLIGIBLE = 1e-9


def vague_cells(filtered: Filtered) -> Bools:
    """(period, slot), over as many of the first periods as need this treatment."""
    last = max(filtered.problem.sample_size, 1) - 1
    variances = np.diagonal(filtered.trace.filtered_covariance, axis1=1, axis2=2)
    peaks = variances[: last + 1].max(axis=0, initial=0)
    vague = variances > np.maximum(_HUGE * filtered.trace.predicted_variance[last], _FALLEN * peaks)
    rows = np.nonzero(vague[:last])[0]
    return vague[: min(max(rows[-1] + 1, filtered.diffuse_periods - 1), len(vague) - 1) if len(rows) else 0]


def has_cancelled(filtered: Filtered, vague: Bools, smoothed_variances: Floats) -> bool:
    """Whether later data removed nearly all of a vague variance."""
    variances = np.diagonal(filtered.trace.filtered_covariance[: len(vague)], axis1=1, axis2=2)
    return bool((vague & (variances > _HUGE * smoothed_variances[: len(vague)])).any())


def early_covariances(filtered: Filtered, periods: int, information: Floats) -> Iterator[tuple[int, Floats]]:
    """The smoothed covariances of the first `periods`, last first, from the smoother's N just after them."""
    after = filtered.trace.filtered_covariance[periods]
    covariance = after - after @ information @ after
    for t in reversed(range(periods)):
        gain, remainder = _given_next(filtered, t)
        covariance = remainder @ remainder.T + gain @ covariance @ gain.T
        yield t, covariance


def _given_next(filtered: Filtered, t: int) -> tuple[Floats, Floats]:
    """The regression of period t's state on the next, and a root of what that leaves unexplained.

    Both states are written as loadings on independent unit normals, plus any diffuse directions.
    """
    options, slots = filtered.options, len(filtered.start.mean)
    transition = filtered.by_period(filtered.system.transition)[t + 1]
    sds = np.sqrt(filtered.by_period(filtered.system.shock_variances)[t + 1])
    root, slopes = root_of(filtered.trace.filtered_covariance[t]), transition[:, :slots]
    later = np.hstack([slopes @ root, transition[:, slots:] * sds])
    if t + 1 < options.faded_periods and options.fading > 1:
        is_faded = np.arange(slots)[:, None] < options.faded_slots
        later = np.hstack([later, is_faded * later * np.sqrt(options.fading - 1)])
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
