"""The stable solution of `structure`'s linear equations, by the generalised Schur form (Klein, 2000).

Variables with neither lead nor lag are eliminated first. For w = (y_P[-1], y_F), the rest read
E w[+1] + G w = 0. A path that does not explode keeps w in the span of that pencil's stable roots, which makes
y_F a function of y_P[-1] if there are as many unstable roots as F has variables (Blanchard and Kahn, 1980).
That settles the expectations, and one linear system then gives all of y.
"""

import numpy as np
from scipy.linalg import lapack

from statecast.arrays import Floats, Ints
from statecast.errors import ComputationFailed

UNIT_ROOT_MARGIN = 1e-6
"""A root this near the unit circle is on it, and counts as stable. Rounding splits a double root by 1e-8."""
# The equations are scaled to a size of 1, so a pivot below this is the rounding of a zero.
_SINGULAR = 1e-12

_UNDETERMINED = (
    "The equations do not determine every state: one of them follows from the others, or a state has no "
    "effect at these parameter values."
)


def _is_stable(real: float, imaginary: float, denominator: float) -> bool:
    return abs(complex(real, imaginary)) <= (1 + UNIT_ROOT_MARGIN) * abs(denominator)


class Pencil:
    """Solves any equations with these `size` variables, of which `led` are F and `lagged` are P."""

    def __init__(self, size: int, led: Ints, lagged: Ints) -> None:
        self._size, self._led, self._lagged = size, led, lagged
        f, p = len(led), len(lagged)
        static = np.setdiff1d(np.arange(size), np.union1d(led, lagged))
        both, in_led, in_lagged = np.intersect1d(led, lagged, return_indices=True)
        only_led = np.setdiff1d(np.arange(f), in_led)
        s = self._static = len(static)
        # [B's static columns, E, G]. A variable in both P and F is twice in w, so a further row equates them.
        self._template = np.zeros((size + len(both), s + 2 * (p + f)))
        self._template[size + np.arange(len(both)), s + in_lagged] = 1.0
        self._template[size + np.arange(len(both)), s + 2 * p + f + in_led] = -1.0
        self._sources = np.r_[f + static, f + lagged, :f, f + size : f + size + p, f + led[only_led]]
        self._targets = np.r_[: s + 2 * p + f, s + 2 * p + f + only_led]

    def solve(self, stacked: Floats, expectations: Floats) -> Floats:
        """From [A B C D c], the coefficients of y on y_P[-1], on u, and on 1."""
        size, f = self._size, len(self._led)
        ahead, now = stacked[:, :f], stacked[:, f : f + size].copy()
        now[:, self._lagged] += ahead @ expectations
        rules = _solved(now, -stacked[:, f + size :])
        # Next period's constant is expected too. This needs no steady state, so a trend may drift.
        now[:, self._led] += ahead
        rules[:, -1:] = _solved(now, -stacked[:, -1:])
        return rules

    def expectations(self, stacked: Floats) -> Floats:
        """The coefficients of y_F on y_P[-1]."""
        s, f, p = self._static, len(self._led), len(self._lagged)
        if not f + p:
            return np.zeros((0, 0))
        pencil = self._template.copy()
        pencil[: self._size, self._targets] = stacked[:, self._sources]
        if s:
            factors, reflectors, _, _ = lapack.dgeqrf(pencil[:, :s])
            if np.abs(factors.diagonal()).min() < _SINGULAR:
                raise ComputationFailed(_UNDETERMINED)
            pencil = lapack.dormqr("L", "T", factors, reflectors, pencil[:, s:], 64 * (p + f))[0][s:]
        _, _, stable, real, imaginary, denominator, _, basis, _, failed = lapack.dgges(
            _is_stable, pencil[:, p + f :], pencil[:, : p + f], jobvsl=0, sort_t=1
        )
        if (np.hypot(real, imaginary) + np.abs(denominator)).min() < _SINGULAR:
            raise ComputationFailed(_UNDETERMINED)
        if failed:
            raise ComputationFailed("The model's stable and unstable roots are too close to tell apart.")
        if stable != p:
            verdict = (
                "is indeterminate: it has many stable solutions" if stable > p else "has no stable solution"
            )
            raise ComputationFailed(
                f"The model {verdict}. {_counts(p + f - stable, f)}, and the two have to be equal."
            )
        if not p or not f:
            return np.zeros((f, p))
        try:
            return _solved(basis[:p, :p].T, basis[p:, :p].T).T
        except ComputationFailed:
            raise ComputationFailed(
                f"The model has no unique stable solution. {_counts(f, f)}, but an explosive root belongs to "
                "a state that cannot jump, so another part is indeterminate (the rank condition fails)."
            ) from None


def _counts(roots: int, variables: int) -> str:
    return (
        f"It has {roots} root{'s' * (roots != 1)} outside the unit circle for "
        f"{variables} forward-looking variable{'s' * (variables != 1)} (written with a lead)"
    )


def _solved(matrix: Floats, right: Floats) -> Floats:
    factors, _, solution, _ = lapack.dgesv(matrix, right)
    if not np.abs(factors.diagonal()).min() > _SINGULAR:
        raise ComputationFailed(_UNDETERMINED)
    return np.asarray(solution)
