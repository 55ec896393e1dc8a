"""Move a linear model's autoregressive or moving-average roots, however the model writes its coefficients.

In the lag L, the first are those of det(I - T L). With as many shocks as observations, the second are those
of the determinant of [[I - T L, -R], [Z, G]], which is Rosenbrock's system matrix. Both are taken as linear
in the parameters, as they are in the coefficients of an equation's lags.
"""

from typing import NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from statecast.arrays import Bools, Floats
from statecast.estimation.likelihood import Likelihood, leading
from statecast.filtering.kalman_pass import KalmanPass

Complexes = NDArray[np.complex128]

# A slope is taken over this change in a coefficient. A determinant that moves by less has only been rounded.
_NUDGE = 1e-4
_ROUNDING = 1e-11


class Polynomial(NamedTuple):
    """One of the two determinants, near a point."""

    matrices: Floats
    """Without I and L: at the point, and then with each of the `free` parameters nudged. It may be empty."""
    slots: int
    free: Bools

    def shifts(self, roots: Floats | Complexes) -> Floats:
        """For each root, the least shift of the point that gives it that root, and any conjugate.

        A root is given as 1 / L, so that a stable one is inside the unit circle. A parameter that does not
        bear on it is shifted by exactly zero.
        """
        slots, shifts = self.slots, np.zeros((len(roots), len(self.free)))
        if not self.matrices.size:
            return shifts
        matrices = self.matrices * np.ones((len(roots) + 1, 1, 1, 1), roots.dtype)
        matrices[..., :slots, :slots] *= np.append(0, 1 / roots)[:, None, None, None]
        matrices[..., :slots, :slots] += np.eye(slots)
        values = np.linalg.det(matrices)
        values = values[1:] / values[0]
        parts = np.stack([values.real, values.imag], axis=1)
        changes = parts[..., 1:] - parts[..., :1]
        if np.isfinite(changes).all() and (moves := np.abs(changes).max(axis=(0, 1)) > _ROUNDING).any():
            slopes = changes[..., moves] / _NUDGE
            squares = slopes @ slopes.swapaxes(1, 2)
            # A real root makes only one equation of the two, and this keeps them solvable.
            squares += _ROUNDING * (squares.max(axis=(1, 2), keepdims=True) + _ROUNDING**2) * np.eye(2)
            weights = np.linalg.solve(squares, parts[..., :1])
            shifts[:, np.flatnonzero(self.free)[moves]] = -(weights * slopes).sum(axis=1)
        return shifts


def polynomials(likelihood: Likelihood, point: Floats) -> tuple[Polynomial, Polynomial]:
    """The autoregressive one and the moving average's, in the first period.

    Raises `ComputationFailed` if the system cannot start at the point, or beside it.
    """
    first, unknowns = leading(likelihood.model_filter.lean or likelihood.model_filter, 1), likelihood.unknowns
    free = ~unknowns.space.is_scale
    systems = [
        cast(KalmanPass, first.filter(unknowns.values_at(own))).matrices
        for own in (point, *(point + _NUDGE * np.eye(len(point))[free]))
    ]
    transitions, owners = -np.array([own.transition[0] for own in systems]), systems[0].noise_owners
    (series, slots), width = systems[0].design.shape[1:], transitions.shape[2]
    poles = Polynomial(transitions[..., :slots], slots, free)
    if width + len(owners) != slots + series:
        return poles, Polynomial(np.zeros(0), slots, free)
    matrices = np.zeros((len(systems), slots + series, slots + series))
    matrices[:, :slots, :width], matrices[:, slots:, :slots] = transitions, [own.design[0] for own in systems]
    matrices[:, slots + owners, width + np.arange(len(owners))] = [own.noise_loadings[0] for own in systems]
    return poles, Polynomial(matrices, slots, free)
