"""What a period's series say of its factors, when x = loadings @ f + e and f is standard normal."""

from typing import NamedTuple

import numpy as np

from statecast.arrays import Floats


class Evidence(NamedTuple):
    """With L and U the loadings and uniquenesses of the series observed in a period."""

    information: Floats
    """(period, factor, factor): L' U^-1 L."""
    signal: Floats
    """(period, factor): L' U^-1 x."""


def evidence(values: Floats, loadings: Floats, uniqueness: Floats) -> Evidence:
    observed, factors = np.isfinite(values), loadings.shape[1]
    weighted = loadings / uniqueness[:, None]
    products = (weighted[:, :, None] * loadings[:, None, :]).reshape(len(loadings), -1)
    information = (observed @ products).reshape(-1, factors, factors)
    return Evidence(information, np.where(observed, values, 0.0) @ weighted)


class Posterior(NamedTuple):
    """The factors given each period's values, and the likelihood of all those values."""

    means: Floats
    covariances: Floats
    loglikelihood: float


def posterior(values: Floats, loadings: Floats, uniqueness: Floats) -> Posterior:
    information, signal = evidence(values, loadings, uniqueness)
    precision = information + np.eye(loadings.shape[1])
    covariances = np.asarray(np.linalg.inv(precision), np.float64)
    means = np.einsum("tij,tj->ti", covariances, signal)
    own_terms = np.nansum(values**2 / uniqueness + np.log(2 * np.pi * uniqueness))
    deviance = own_terms + np.linalg.slogdet(precision)[1].sum() - (means * signal).sum()
    return Posterior(means, covariances, -0.5 * float(deviance))
