"""The M-step of the factors' VAR.

With `z[t]` the stacked lags of `f[t]`, Shumway and Stoffer's step is least squares on the smoothed moments:

    A = (sum E[f z']) (sum E[z z'])^-1            Q = mean of E[(f - A z) (f - A z)']

That ignores that the first periods come from the VAR's own stationary distribution, so it can lower the
likelihood, and it can be explosive. Here it is corrected by the gradient of that initial term, which makes
the exact maximum a fixed point. The step is then halved until the expected likelihood has not fallen.

Where one block lies within another, plain EM takes hundreds of steps to share their common movement out.
Liu, Rubin and Wu's parameter expansion does it at once: let the narrow block's factors contain a multiple of
the wide one's, estimate that multiple, and move it into the loadings.

With fewer shocks than factors, the factors' paths obey the VAR exactly outside the shocks' span, so EM cannot
move that part. Everything is then done within the span.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.linalg.lapack import dgesv, dsyevd

from statecast.arrays import Bools, Floats, Ints
from statecast.compiled import kernel
from statecast.factors.autoregression import (
    block_diagonal,
    companion,
    has_root_above,
    solve_lyapunov,
    stationary_covariance,
)
from statecast.factors.model import Design, Parameters
from statecast.factors.moments import lagged_moments
from statecast.factors.recursions import SliceMoments

# A window that ends in a collapse pulls the VAR past 1, where it has no stationary start. A shock's half-life
# at this root is over a century of months, so no sample can tell the bound from a unit root.
_MOST_ROOT = 0.9995
# A step cut to 1/4096 is not worth taking, so the VAR then stays as it is for this iteration.
_MOST_HALVINGS = 12
# Inverting a covariance any nearer to singular would leave under five of double precision's sixteen digits.
_WORST_CONDITION = 1e11


@dataclass(frozen=True)
class _Sums:
    count: int
    joint: Floats  # The factors with their lags, over the periods that have them all.
    initial: Floats  # The first periods' factors, newest first.

    def residual_squares(self, transition: Floats) -> Floats:
        readout = _residual_readout(transition)
        return readout @ self.joint @ readout.T

    def mixed(self, mixing: Floats) -> "_Sums":
        """The sums of `mixing @ f`."""
        size, stack = len(self.initial), block_diagonal(mixing, len(self.joint) // len(mixing))
        head = stack[:size, :size]
        return _Sums(self.count, stack @ self.joint @ stack.T, head @ self.initial @ head.T)

    def masked(self, mask: Bools) -> "_Sums":
        size = len(self.initial)
        return _Sums(self.count, self.joint * mask, self.initial * mask[:size, :size])


@dataclass(frozen=True)
class _Normal:
    """A zero-mean Gaussian, within the span of its covariance."""

    precision: Floats
    log_volume: float

    @classmethod
    def of(cls, covariance: Floats, rank: int) -> Self | None:
        """Nothing if the covariance all but lacks that rank."""
        sizes, axes, failed = dsyevd(covariance, lower=True)  # NumPy's checks cost more than this work.
        sizes, axes = sizes[-rank:], axes[:, -rank:]
        if failed or not sizes[0] * _WORST_CONDITION > sizes[-1] > 0:
            return None
        return cls((axes / sizes) @ axes.T, np.log(sizes).sum())

    def loss(self, squares: Floats, count: int) -> float:
        """Minus twice the log-likelihood of `count` draws with this sum of squares, less a constant."""
        return count * self.log_volume + float(np.vdot(self.precision, squares))


@dataclass(frozen=True)
class Var:
    """A VAR with what its likelihood needs: the distributions of its shocks and of its first periods."""

    transition: Floats
    shocks: Floats
    stationary: Floats
    of_shocks: _Normal
    of_initial: _Normal

    @classmethod
    def of(cls, transition: Floats, shocks: Floats, rank: int) -> Self | None:
        stationary = stationary_covariance(transition, shocks)
        of_shocks = _Normal.of(shocks, rank)
        of_initial = _Normal.of(stationary, len(stationary)) if transition.size else _Normal(np.eye(0), 0.0)
        if of_shocks is None or of_initial is None:
            return None
        return cls(transition, shocks, stationary, of_shocks, of_initial)

    def loss(self, sums: _Sums) -> float:
        later = self.of_shocks.loss(sums.residual_squares(self.transition), sums.count)
        return later + self.of_initial.loss(sums.initial, 1)


class FactorStep:
    """Call it with parameters and their smoothed moments, for the parameters with a better VAR."""

    def __init__(self, design: Design, start: Parameters) -> None:
        blocks = np.tile(design.block_of_factor, design.lags + 1)
        self._same_block, self._rank = blocks[:, None] == blocks, design.rank
        self._projection = np.eye(start.factors)
        if design.rank < start.factors:
            span = np.linalg.eigh(start.shock_covariance)[1][:, -design.rank :]
            self._projection = span @ span.T
        expanded = design.accelerate and design.loadings == "free"
        self._narrow, self._wide = np.array(np.nonzero(_nested(design) & expanded))

    def __call__(self, parameters: Parameters, smoothed: SliceMoments) -> Parameters:
        if (current := Var.of(parameters.transition, parameters.shock_covariance, self._rank)) is None:
            return parameters
        factors, lags, periods = np.arange(parameters.factors), parameters.lags, len(smoothed.means)
        joint = lagged_moments(smoothed, factors, lags, periods, lags)
        initial = lagged_moments(smoothed, factors, lags - 1, lags, lags - 1) if lags else np.eye(0)
        sums, loadings = _Sums(periods - lags, joint, initial), parameters.loadings
        if len(self._narrow):
            mixing = self._unmixing(sums, current)
            sums, loadings = sums.mixed(mixing), loadings @ _unipotent_inverse(mixing)
        # Without the moments between blocks, every formula from here on is block-diagonal.
        better = self._improved(sums.masked(self._same_block), current)
        return replace(
            parameters, loadings=loadings, transition=better.transition, shock_covariance=better.shocks
        )

    def admitted(self, transition: Floats, shocks: Floats) -> Var | None:
        """The VAR held to its blocks and its shocks' span, if it is stationary and they keep their rank."""
        size = len(shocks)
        transition = transition * self._same_block[:size, size:]
        if has_root_above(transition, _MOST_ROOT):
            return None
        projected = self._projection @ shocks @ self._projection * self._same_block[:size, :size]
        return Var.of(transition, (projected + projected.T) / 2, self._rank)

    def _unmixing(self, sums: _Sums, current: Var) -> Floats:
        """The multiples of wider blocks' factors to take from each factor: a weighted regression."""
        narrow, wide, size = self._narrow, self._wide, len(current.shocks)
        readout = _residual_readout(current.transition)
        squares, slopes = np.zeros((len(narrow), len(narrow))), np.zeros(len(narrow))
        for precision, moments in (
            (readout.T @ current.of_shocks.precision @ readout, sums.joint),
            (current.of_initial.precision, sums.initial),
        ):
            _add_normal_equations(narrow, wide, size, precision, moments, squares, slopes)
        mixing = np.eye(size)
        mixing[narrow, wide] = -_solved(squares, slopes)
        return mixing

    def _improved(self, sums: _Sums, current: Var) -> Var:
        least, (transition, shocks) = current.loss(sums), self._proposal(sums, current)
        for _ in range(_MOST_HALVINGS):
            if (candidate := self.admitted(transition, shocks)) and candidate.loss(sums) <= least:
                return candidate
            transition, shocks = (transition + current.transition) / 2, (shocks + current.shocks) / 2
        return current

    def _proposal(self, sums: _Sums, current: Var) -> tuple[Floats, Floats]:
        """Least squares, with the initial term's gradient added to both normal equations."""
        transition, shocks, size = current.transition, current.shocks, len(current.shocks)
        if not transition.size:
            return transition, sums.joint / sums.count
        # The initial term's gradient passes through the Lyapunov equation by way of its adjoint.
        matrix, precision = companion(transition), current.of_initial.precision
        adjoint = solve_lyapunov(matrix.T, precision @ sums.initial @ precision - precision)
        gradient = shocks @ adjoint[:size]
        crossed = sums.joint[:size, size:] + gradient @ matrix @ current.stationary
        corrected = _solved(sums.joint[size:, size:], crossed.T).T
        transition = transition + self._projection @ (corrected - transition)
        return transition, (sums.residual_squares(transition) + gradient[:, :size] @ shocks) / sums.count


@kernel
def _add_normal_equations(
    narrow: Ints, wide: Ints, size: int, precision: Floats, moments: Floats, squares: Floats, slopes: Floats
) -> None:
    """For the multiple of each `wide` factor in its `narrow` one, the same at every lag of a stack."""
    for i in range(len(narrow)):
        for lag in range(len(moments) // size):
            weights, values = precision[lag * size + narrow[i]], moments[lag * size + wide[i]]
            for other in range(len(moments) // size):
                for j in range(len(narrow)):
                    squares[i, j] += weights[other * size + narrow[j]] * values[other * size + wide[j]]
            for k in range(len(values)):
                slopes[i] += weights[k] * values[k]


def _solved(matrix: Floats, sides: Floats) -> Floats:
    """`np.linalg.solve`, whose checks cost several times the work."""
    *_, solution, failed = dgesv(matrix, sides)
    if failed:
        raise np.linalg.LinAlgError("Singular matrix")
    return solution


def _residual_readout(transition: Floats) -> Floats:
    """The matrix that takes the factors, stacked on their lags, to the VAR's residual."""
    return np.concatenate([np.eye(len(transition)), -transition], axis=1)


def _nested(design: Design) -> Bools:
    """Factors by factors: whether the first's block has only series of the second's, and not all of them."""
    loads_on = design.loads_on.astype(float)
    within = loads_on.T @ (1 - loads_on) == 0
    return within & ~within.T


def _unipotent_inverse(matrix: Floats) -> Floats:
    """By its finite power series, which keeps zeros exact."""
    inverse = power = identity = np.eye(len(matrix))
    while (power := power @ (identity - matrix)).any():
        inverse = inverse + power
    return inverse
