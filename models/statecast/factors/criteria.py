"""How many factors a panel has, by Bai and Ng's (2002) information criteria."""

from typing import NamedTuple

import numpy as np

from statecast.arrays import Floats
from statecast.factors.correlation import pairwise_correlation

MOST_FACTORS = 8
_LEAST_RESIDUAL = 1e-10


class Criteria(NamedTuple):
    """Entry k of each array is for k factors, from none."""

    residual_variance: Floats
    ic1: Floats
    ic2: Floats
    ic3: Floats

    @property
    def choice(self) -> int:
        """The number that minimises the second criterion, which is the most sparing, and at least one."""
        return max(1, int(np.argmin(self.ic2)))


def criteria_from_eigenvalues(eigenvalues: Floats, periods: float, most: int = MOST_FACTORS) -> Criteria:
    """The criteria from all of a correlation matrix's eigenvalues, largest first.

    They stop at a third of the panel's shorter side: nearer to it the residual vanishes, so that every
    criterion would favour the largest number on offer.
    """
    series = len(eigenvalues)
    shorter = max(min(series, periods), 1)
    counts = np.arange(min(most, max(1, round(shorter / 3))) + 1)
    explained = np.concatenate([[0.0], np.cumsum(eigenvalues)])[counts]
    residual = np.maximum(1 - explained / series, _LEAST_RESIDUAL)
    size = series * periods / (series + periods)
    penalties = (np.log(size) / size, np.log(shorter) / size, np.log(shorter) / shorter)
    return Criteria(residual, *(np.log(residual) + counts * penalty for penalty in penalties))


def bai_ng(values: Floats, most: int = MOST_FACTORS) -> Criteria:
    """The criteria for a standardised (period, series) panel, NaN where missing."""
    eigenvalues = np.linalg.eigvalsh(pairwise_correlation(values)).astype(np.float64)[::-1]
    return criteria_from_eigenvalues(eigenvalues, mean_count(values), most)


def choose_factors(values: Floats, most: int = MOST_FACTORS) -> int:
    """The number of factors, from 1 to `most`, in a standardised (period, series) panel."""
    return bai_ng(values, most).choice


def mean_count(values: Floats) -> float:
    """The values that a series has on average: the number of periods, where there are holes."""
    return max(float(np.isfinite(values).sum()) / values.shape[1], 1.0)
