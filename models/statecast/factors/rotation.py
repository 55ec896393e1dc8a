"""Other bases for the same factors. None changes the likelihood or a forecast, and none mixes blocks."""

from dataclasses import replace

import numpy as np

from statecast.arrays import Floats
from statecast.factors.autoregression import block_diagonal, stationary_covariance
from statecast.factors.model import Design, Parameters
from statecast.factors.varimax import ordered_and_signed, varimax

_NEGLIGIBLE = 1e-12


def rotated(parameters: Parameters, design: Design) -> Parameters:
    if design.rotation == "none":
        return parameters
    size = parameters.factors
    covariance = stationary_covariance(parameters.transition, parameters.shock_covariance)[:size, :size]
    basis = np.zeros((size, size))
    for block in range(len(design.factors)):
        own = np.flatnonzero(design.block_of_factor == block)
        square, members = np.ix_(own, own), design.members[:, block]
        loadings = parameters.loadings[np.ix_(members, own)]
        if design.rotation == "varimax":
            basis[square] = _varimax_basis(loadings, covariance[square])
        else:
            basis[square] = _triangular_basis(loadings, parameters.shock_covariance[square])
    return _in_basis(parameters, basis)


def _in_basis(parameters: Parameters, basis: Floats) -> Parameters:
    """The model of the factors `g` for which `f = basis @ g`."""
    inverse = np.linalg.inv(basis)
    shocks = inverse @ parameters.shock_covariance @ inverse.T
    return replace(
        parameters,
        loadings=parameters.loadings @ basis,
        transition=inverse @ parameters.transition @ block_diagonal(basis, parameters.lags),
        shock_covariance=(shocks + shocks.T) / 2,
    )


def _varimax_basis(loadings: Floats, covariance: Floats) -> Floats:
    """Uncorrelated factors of unit variance, with the simplest loadings."""
    basis, rank = _root(covariance)
    basis[:, :rank] = basis[:, :rank] @ varimax(loadings @ basis[:, :rank])
    basis[:, :rank] = basis[:, :rank] @ ordered_and_signed(loadings @ basis[:, :rank])
    return basis


def _triangular_basis(loadings: Floats, shocks: Floats) -> Floats:
    """Unit shocks and lower-triangular loadings. Factors that have no shock of their own come last."""
    basis, rank = _root(shocks)
    turn, upper = np.linalg.qr((loadings @ basis[:, :rank]).T, mode="complete")
    turn[:, : len(loadings)] *= np.where(upper.diagonal() < 0, -1.0, 1.0)
    basis[:, :rank] = basis[:, :rank] @ turn
    return basis


def _root(covariance: Floats) -> tuple[Floats, int]:
    """A basis in which the covariance is ones, then zeros, down the diagonal; and the count of ones."""
    sizes, axes = np.linalg.eigh(covariance)
    present = sizes > _NEGLIGIBLE * sizes[-1]
    return (axes * np.sqrt(np.where(present, sizes, 1.0)))[:, ::-1].copy(), int(present.sum())
