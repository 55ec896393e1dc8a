"""Koopman and Durbin's exact diffuse initialization, with the covariance's infinite part kept as a root.

The covariance is `P + kappa root' root` as kappa tends to infinity. Each row of the root is a direction of
which nothing is known yet. An observation that loads on those removes exactly one, so the diffuse phase ends
by counting rather than by a threshold that would depend on the data's units.
"""

import math

from statecast.arrays import Floats
from statecast.compiled import inner
from statecast.filtering.algebra import add_scaled, copy, fill
from statecast.filtering.steps import subtract_symmetrised

# A sum that cancels to under this share of its terms is zero. It lies well above the rounding that builds up
# over the diffuse periods, which would otherwise pass for a direction.
_CANCELLED = 1e-10
# Learning a direction from a loading that has cancelled to a share s costs 1/s^2 in precision. Below this
# share, as when a regressor has barely moved, the direction waits for a later observation. At this
# share, about four of sixteen digits are left.
_TOO_FAINT = 2e-6


@inner
def _clean_dot(left: Floats, right: Floats, share: float) -> float:
    """Exactly zero where the terms cancel to less than this share of their size."""
    total = scale = 0.0
    for i in range(len(left)):
        total += left[i] * right[i]
        scale += abs(left[i] * right[i])
    return 0.0 if abs(total) < share * scale else total


@inner
def _drop_empty(root: Floats, rank: int) -> int:
    for row in range(rank - 1, -1, -1):
        is_empty = True
        for i in range(root.shape[1]):
            is_empty &= root[row, i] == 0.0
        if is_empty:
            rank -= 1
            copy(root[row], root[rank])
            fill(root[rank], 0.0)
    return rank


@inner
def _rotate(kept: Floats, cleared: Floats, first: float, other: float) -> float:
    """Turn two rows so that what was `other` in the second is zero. Returns what `first` becomes."""
    length = math.hypot(first, other)
    cosine, sine = first / length, other / length
    for i in range(len(kept)):
        left, taken = cosine * cleared[i], sine * kept[i]
        kept[i] = cosine * kept[i] + sine * cleared[i]
        cleared[i] = 0.0 if abs(left - taken) < _CANCELLED * abs(left) else left - taken
    return length


@inner
def _triangulate(rows: Floats) -> int:
    """Rotate the rows to echelon form. Returns their rank, judging each column against its own size."""
    rank = 0
    for column in range(rows.shape[1]):
        whole = rest = 0.0
        for row in range(len(rows)):
            whole += abs(rows[row, column])
            rest += abs(rows[row, column]) if row >= rank else 0.0
        if rest > _CANCELLED * whole:
            for row in range(rank + 1, len(rows)):
                if rows[row, column] != 0.0:
                    _rotate(rows[rank], rows[row], rows[rank, column], rows[row, column])
            rank += 1
    return rank


@inner
def predict_root(root: Floats, rank: int, transition: Floats, work: Floats) -> int:
    """Carry the directions one period on. Returns how many are left.

    Directions merge, as two lags do that enter only one equation. The spare row has to go at once: later
    it would be mere rounding, which an observation could mistake for a direction.
    """
    for row in range(rank):
        for i in range(len(work)):
            work[row, i] = _clean_dot(root[row], transition[i], _CANCELLED)
        copy(root[row], work[row])
    left = _triangulate(work[:rank])
    if left < rank:
        for row in range(rank):
            copy(root[row], work[row])
            if row >= left:
                fill(root[row], 0.0)
    return left


@inner
def mark_unknown(root: Floats, rank: int, variances: Floats) -> None:
    """Make the variance of each slot that has an infinite part infinite."""
    for row in range(rank):
        for i in range(len(variances)):
            if root[row, i] != 0.0:
                variances[i] = math.inf


@inner
def project_root(root: Floats, rank: int, design: Floats, product: Floats) -> float:
    """Like `steps.project`, for the infinite part."""
    fill(product, 0.0)
    total = 0.0
    for row in range(rank):
        loading = _clean_dot(root[row], design, _TOO_FAINT)
        add_scaled(product, loading, root[row])
        total += loading * loading
    return total


@inner
def condition_diffuse(
    covariance: Floats, variance: float, diffuse_variance: float, gain: Floats, diffuse_gain: Floats
) -> None:
    """Update the finite part on an observation whose variance has an infinite part.

        K = P_inf z' / F_inf,    P <- P + K F K' - K z P - P z' K',    where P_inf = root' root.

    `gain` comes in from `project_root` and `diffuse_gain` from `project`. They leave as the gain's limit
    and its term in 1/kappa.
    """
    for i in range(len(gain)):
        gain[i] /= diffuse_variance
        diffuse_gain[i] -= 0.5 * variance * gain[i]
    subtract_symmetrised(covariance, gain, diffuse_gain)
    for i in range(len(gain)):
        diffuse_gain[i] = (diffuse_gain[i] - 0.5 * variance * gain[i]) / diffuse_variance


@inner
def remove_direction(root: Floats, rank: int, design: Floats) -> int:
    """Rotate the rows until the observation loads on only the first, and drop that. Returns the new rank."""
    first = _clean_dot(root[0], design, _TOO_FAINT)
    for row in range(1, rank):
        other = _clean_dot(root[row], design, _TOO_FAINT)
        if other != 0.0:
            first = _rotate(root[0], root[row], first, other)
    fill(root[0], 0.0)
    return _drop_empty(root, rank)
