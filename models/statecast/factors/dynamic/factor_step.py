"""The M-step of the factors' VAR.

Least squares ignores that the first periods come from the VAR's own stationary distribution, so it can lower
the likelihood, and it can be explosive. Here it is corrected by the gradient of that opening term, which makes
the exact maximum a fixed point, and the step is halved until the expected likelihood has not fallen.

With fewer shocks than factors, the factors' paths obey the VAR exactly outside the shocks' span, so EM cannot
move that part. Everything is then done within the span.
"""

from dataclasses import dataclass, replace

import numpy as np

from statecast.arrays import Floats
from statecast.factors.dynamic.autoregression import (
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
        reading = np.hstack([np.eye(len(transition)), -transition])
        return reading @ self.joint @ reading.T


class FactorStep:
    def __init__(self, design: Design, start: Parameters) -> None:
        blocks = np.tile(design.block_of_factor, design.lags + 1)
        self._same_block = blocks[:, None] == blocks
        reduced = design.rank < start.factors
        self._span = (
            np.linalg.eigh(start.shock_covariance)[1][:, -design.rank :] if reduced else np.eye(design.rank)
        )

    def __call__(self, parameters: Parameters, products: Floats) -> Parameters:
        sums = self._sums(products[:, :, : parameters.factors, : parameters.factors], parameters.lags)
        stationary = stationary_covariance(parameters.transition, parameters.shock_covariance)
        least = self._loss(sums, parameters, stationary)
        if not np.isfinite(least):
            return parameters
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

    def admits(self, parameters: Parameters) -> bool:
        """Whether the VAR is stationary and its shocks have their full rank."""
        sizes = np.linalg.eigvalsh(self._span.T @ parameters.shock_covariance @ self._span)
        return _well_conditioned(sizes) and spectral_radius(parameters.transition) <= MOST_ROOT

    def _sums(self, products: Floats, lags: int) -> _Sums:
        """Zeroing the moments between blocks keeps every formula below block-diagonal."""
        size = lags * products.shape[2]
        joint = stacked(products, lags, len(products), lags) * self._same_block
        opening = stacked(products, lags - 1, lags, lags - 1) if lags else np.empty((0, 0))
        return _Sums(len(products) - lags, joint, opening * self._same_block[:size, :size])

    def _loss(self, sums: _Sums, parameters: Parameters, stationary: Floats) -> float:
        """Minus twice the factors' expected log-likelihood."""
        span = self._span
        squares = span.T @ sums.residual_squares(parameters.transition) @ span
        loss = _gaussian_loss(span.T @ parameters.shock_covariance @ span, squares, sums.count)
        return loss + _gaussian_loss(stationary, sums.opening, 1) if parameters.lags else loss

    def _proposal(self, sums: _Sums, parameters: Parameters, stationary: Floats) -> tuple[Floats, Floats]:
        size, transition, shocks = parameters.factors, parameters.transition, parameters.shock_covariance
        within, pull_on_shocks = self._span @ self._span.T, np.zeros_like(shocks)
        if parameters.lags:
            # The opening term's gradient passes through the Lyapunov equation by way of its adjoint.
            matrix, precision = companion(transition), np.linalg.inv(stationary)
            adjoint = solve_lyapunov(matrix.T, precision @ sums.opening @ precision - precision)
            pull_on_shocks = shocks @ adjoint[:size, :size] @ shocks
            crossed = sums.joint[:size, size:] + shocks @ adjoint[:size] @ matrix @ stationary
            corrected = np.linalg.solve(sums.joint[size:, size:], crossed.T).T
            transition = transition + within @ (corrected - transition)
        shocks = within @ (sums.residual_squares(transition) + pull_on_shocks) @ within / sums.count
        return transition, (shocks + shocks.T) / 2


def _gaussian_loss(covariance: Floats, squares: Floats, count: int) -> float:
    sizes, axes = np.linalg.eigh(covariance)
    if not _well_conditioned(sizes):
        return np.inf
    return float(count * np.log(sizes).sum() + np.vdot(axes / sizes, squares @ axes))


def _well_conditioned(ascending: Floats) -> bool:
    return bool(ascending[0] * _WORST_CONDITION > ascending[-1] > 0)
