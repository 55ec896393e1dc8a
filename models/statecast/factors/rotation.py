"""Other bases for the same factors. None changes the likelihood or a forecast, and none mixes blocks."""

from dataclasses import replace
from itertools import combinations

import numpy as np

from statecast.arrays import Floats
from statecast.factors.model import Design, Parameters

# A variance or a criterion this small, relative to its scale, is rounding.
_NEGLIGIBLE = 1e-12
# Varimax stops once no pair turns by more than this many radians. The cap only guards against cycling.
_SETTLED_ANGLE = 1e-10
_MOST_CYCLES = 500


def varimax(loadings: Floats) -> Floats:
    """The orthogonal matrix R for which `loadings @ R` meets Kaiser's varimax criterion.

    That is the largest variance of each factor's squared loadings, summed, once each series' row has length
    one. Each step turns one pair of factors by the best angle for that pair. Unlike the iteration on singular
    vectors, that cannot stall when it starts on the criterion's minimum, as symmetric loadings do.
    """
    lengths = np.linalg.norm(loadings, axis=1, keepdims=True)
    loaded = lengths[:, 0] > 0
    rows = loadings[loaded] / lengths[loaded]
    rotation = np.eye(loadings.shape[1])
    for _ in range(_MOST_CYCLES if len(rows) else 0):
        largest = 0.0
        for first, second in combinations(range(len(rotation)), 2):
            pair = [first, second]
            angle = _best_angle(rows[:, first], rows[:, second])
            turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
            rows[:, pair] = rows[:, pair] @ turn
            rotation[:, pair] = rotation[:, pair] @ turn
            largest = max(largest, abs(angle))
        if largest < _SETTLED_ANGLE:
            break
    return rotation


def ordered_and_signed(loadings: Floats) -> Floats:
    """The signed permutation that sorts factors by variance explained, their loadings summing above zero."""
    order = np.argsort(-(loadings**2).sum(axis=0), kind="stable")
    signs = np.where(loadings.sum(axis=0) < 0, -1.0, 1.0)
    return np.diag(signs)[:, order]


def _best_angle(first: Floats, second: Floats) -> float:
    squares = (first + 1j * second) ** 2
    spread = squares @ squares - squares.sum() ** 2 / len(squares)
    # Where every angle is as good as any other, rounding must not choose one.
    return float(np.angle(spread)) / 4 if abs(spread) > _NEGLIGIBLE * len(squares) else 0.0


def rotated(parameters: Parameters, design: Design, covariance: Floats) -> Parameters:
    """The same model in the basis that `design` asks for, given the VAR's stationary covariance."""
    if design.rotation == "none":
        return parameters
    basis = np.zeros_like(parameters.shock_covariance)
    for block in range(len(design.factors)):
        own = np.flatnonzero(design.block_of_factor == block)
        square, loadings = np.ix_(own, own), parameters.loadings[np.ix_(design.in_block[:, block], own)]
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
        transition=inverse @ parameters.transition @ np.kron(np.eye(parameters.lags), basis),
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
