"""The M-step of the factors' VAR.

Least squares ignores that the first periods come from the VAR's own stationary distribution, so it can lower
the likelihood, and it can be explosive. Here it is corrected by the gradient of that opening term, which
makes the exact maximum a fixed point, and the step is halved until the expected likelihood has not fallen.

Where one block lies within another, plain EM takes hundreds of steps to share their common movement out.
Parameter expansion does it at once: let the narrow block's factors contain a multiple of the wide one's,
estimate that multiple, and move it into the loadings.

With fewer shocks than factors, the factors' paths obey the VAR exactly outside the shocks' span, so EM cannot
move that part. Everything is then done within the span.
"""

from dataclasses import dataclass, replace

import numpy as np

from statecast.arrays import Bools, Floats
from statecast.factors.dynamic.autoregression import (
    block_diagonal,
    companion,
    solve_lyapunov,
    spectral_radius,
    stationary_covariance,
)
from statecast.factors.dynamic.model import Design, Parameters
from statecast.factors.dynamic.moments import stacked

MOST_ROOT = 0.9995
_MOST_HALVINGS = 12
_WORST_CONDITION = 1e11


@dataclass(frozen=True)
class _Sums:
    count: int
    joint: Floats  # The factors with their lags, over the periods that have them all.
    opening: Floats  # The first periods' factors, newest first.

    def residual_squares(self, transition: Floats) -> Floats:
        reading = _residual_reading(transition)
        return reading @ self.joint @ reading.T

    def mixed(self, mixing: Floats) -> "_Sums":
        """The sums of `mixing @ f`."""
        size, stack = len(self.opening), block_diagonal(mixing, len(self.joint) // len(mixing))
        head = stack[:size, :size]
        return _Sums(self.count, stack @ self.joint @ stack.T, head @ self.opening @ head.T)

    def masked(self, mask: Bools) -> "_Sums":
        size = len(self.opening)
        return _Sums(self.count, self.joint * mask, self.opening * mask[:size, :size])


class FactorStep:
    def __init__(self, design: Design, start: Parameters) -> None:
        blocks = np.tile(design.block_of_factor, design.lags + 1)
        self._same_block = blocks[:, None] == blocks
        self._span = np.eye(design.rank)
        if design.rank < start.factors:
            self._span = np.linalg.eigh(start.shock_covariance)[1][:, -design.rank :]
        self._projection = self._span @ self._span.T
        expanded = design.accelerate and design.loadings == "free"
        self._narrow, self._wide = np.nonzero(_nested(design) & expanded)

    def __call__(self, parameters: Parameters, products: Floats) -> Parameters:
        size, lags = parameters.factors, parameters.lags
        stationary = stationary_covariance(parameters.transition, parameters.shock_covariance)
        if lags and not _well_conditioned(np.linalg.eigvalsh(stationary)):
            return parameters
        products = products[:, :, :size, :size]
        opening = stacked(products, lags - 1, lags, lags - 1) if lags else np.empty((0, 0))
        sums = _Sums(len(products) - lags, stacked(products, lags, len(products), lags), opening)
        if len(self._narrow):
            mixing = self._unmixing(sums, parameters, stationary)
            loadings = parameters.loadings @ _unipotent_inverse(mixing)
            sums, parameters = sums.mixed(mixing), replace(parameters, loadings=loadings)
        # Without the moments between blocks, every formula from here on is block-diagonal.
        return self._improved(sums.masked(self._same_block), parameters, stationary)

    def admits(self, parameters: Parameters) -> bool:
        """Whether the VAR is stationary and its shocks have their full rank."""
        sizes = np.linalg.eigvalsh(self._span.T @ parameters.shock_covariance @ self._span)
        return _well_conditioned(sizes) and spectral_radius(parameters.transition) <= MOST_ROOT

    def within_span(self, shocks: Floats) -> Floats:
        projected = self._projection @ shocks @ self._projection
        return (projected + projected.T) / 2

    def _unmixing(self, sums: _Sums, parameters: Parameters, stationary: Floats) -> Floats:
        """The multiples of wider blocks' factors to take from each factor: a weighted regression."""
        size, reading = parameters.factors, _residual_reading(parameters.transition)
        parts = [(reading.T @ np.linalg.solve(parameters.shock_covariance, reading), sums.joint)]
        if parameters.lags:
            parts.append((np.linalg.inv(stationary), sums.opening))
        narrow, wide = self._narrow, self._wide
        squares, slopes = np.zeros((len(narrow), len(narrow))), np.zeros(len(narrow))
        for precision, moments in parts:
            shape = (len(moments) // size, size) * 2
            weights, values = precision.reshape(shape)[:, narrow], moments.reshape(shape)[:, wide]
            squares += (weights[..., narrow] * values[..., wide]).sum(axis=(0, 2))
            slopes += (weights * values).sum(axis=(0, 2, 3))
        mixing = np.eye(size)
        mixing[narrow, wide] = -np.linalg.solve(squares, slopes)
        return mixing

    def _improved(self, sums: _Sums, parameters: Parameters, stationary: Floats) -> Parameters:
        least = self._loss(sums, parameters, stationary)
        transition, shocks = self._proposal(sums, parameters, stationary)
        for _ in range(_MOST_HALVINGS):
            candidate = replace(parameters, transition=transition, shock_covariance=shocks)
            if self.admits(candidate) and (
                self._loss(sums, candidate, stationary_covariance(transition, shocks)) <= least
            ):
                return candidate
            transition = (transition + parameters.transition) / 2
            shocks = (shocks + parameters.shock_covariance) / 2
        return parameters

    def _loss(self, sums: _Sums, parameters: Parameters, stationary: Floats) -> float:
        """Minus twice the factors' expected log-likelihood."""
        span = self._span
        squares = span.T @ sums.residual_squares(parameters.transition) @ span
        loss = _gaussian_loss(span.T @ parameters.shock_covariance @ span, squares, sums.count)
        return loss + _gaussian_loss(stationary, sums.opening, 1) if parameters.lags else loss

    def _proposal(self, sums: _Sums, parameters: Parameters, stationary: Floats) -> tuple[Floats, Floats]:
        size, transition, shocks = parameters.factors, parameters.transition, parameters.shock_covariance
        pull_on_shocks = np.zeros_like(shocks)
        if parameters.lags:
            # The opening term's gradient passes through the Lyapunov equation by way of its adjoint.
            matrix, precision = companion(transition), np.linalg.inv(stationary)
            adjoint = solve_lyapunov(matrix.T, precision @ sums.opening @ precision - precision)
            pull_on_shocks = shocks @ adjoint[:size, :size] @ shocks
            crossed = sums.joint[:size, size:] + shocks @ adjoint[:size] @ matrix @ stationary
            corrected = np.linalg.solve(sums.joint[size:, size:], crossed.T).T
            transition = transition + self._projection @ (corrected - transition)
        return transition, self.within_span((sums.residual_squares(transition) + pull_on_shocks) / sums.count)


def _gaussian_loss(covariance: Floats, squares: Floats, count: int) -> float:
    sizes, axes = np.linalg.eigh(covariance)
    if not _well_conditioned(sizes):
        return np.inf
    return float(count * np.log(sizes).sum() + np.vdot(axes / sizes, squares @ axes))


def _well_conditioned(ascending: np.ndarray) -> bool:
    return bool(ascending[0] * _WORST_CONDITION > ascending[-1] > 0)


def _residual_reading(transition: Floats) -> Floats:
    return np.hstack([np.eye(len(transition)), -transition])


def _nested(design: Design) -> Bools:
    """Factors by factors: whether the first's block has only series of the second's, and not all of them."""
    members = design.loads_on.astype(float)
    within = members.T @ (1 - members) == 0
    return within & ~within.T


def _unipotent_inverse(matrix: Floats) -> Floats:
    """By its finite power series, which keeps zeros exact."""
    inverse = power = identity = np.eye(len(matrix))
    while (power := power @ (identity - matrix)).any():
        inverse = inverse + power
    return inverse
