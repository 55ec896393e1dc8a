"""What is to be fitted (`Design`) and what comes of it (`Parameters`)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, Literal, Self

import numpy as np

from statecast.arrays import Bools, Floats, Ints
from statecast.errors import InvalidInput

# Latent terms sit in the state, whose cost is cubic. This many weights are eight quarterly growth rates.
MOST_LATENT_WEIGHTS = 40
# Without a floor, two identical series would send the likelihood to infinity. This one is noise of 1% of a
# series' standard deviation: a round figure, which binds only where the factors fit all but exactly.
LEAST_VARIANCE = 1e-4


@dataclass(frozen=True, kw_only=True)
class Design:
    """The shape of a model and the way to estimate it.

    `weights` holds each series' aggregation weights, the current period's first: `(1,)` for a series on the
    panel's own grid, `(1, 2, 3, 2, 1)` for a quarterly growth rate among months. `factors` counts the factors
    of each block, and `membership` (series by blocks; all true by default) says which blocks a series loads
    on. Blocks follow independent VARs. Without `accelerate`, EM is the plain one that the benchmarks count
    iterations against.
    """

    weights: Sequence[Sequence[float] | Floats]
    factors: Sequence[int] = (1,)
    membership: Bools | None = None
    method: Literal["two_step", "em"] = "em"
    lags: int = 1
    shocks: int | None = None
    idiosyncratic: Literal["ar1", "diagonal", "spherical"] = "ar1"
    loadings: Literal["free", "fixed"] = "free"
    rotation: Literal["none", "varimax", "triangular"] = "none"
    tolerance: float = 1e-6
    max_iterations: int = 500
    accelerate: bool = True

    def __post_init__(self) -> None:
        total = sum(self.factors)
        if self.rank > total:
            raise InvalidInput(f"`shocks` is {self.rank}, but there are only {total} factors. Ask for fewer.")
        if self.rank < total and len(self.factors) > 1:
            raise InvalidInput("`shocks` below the number of factors needs a single block. Leave it out.")

    @property
    def rank(self) -> int:
        """The rank of the VAR's noise."""
        return sum(self.factors) if self.shocks is None else self.shocks

    @property
    def block_of_factor(self) -> Ints:
        return np.repeat(np.arange(len(self.factors)), self.factors)

    @property
    def in_block(self) -> Bools:
        """Series by blocks: `membership`, with its default filled in."""
        if self.membership is None:
            return np.ones((len(self.weights), len(self.factors)), dtype=bool)
        return np.asarray(self.membership, dtype=bool)

    @property
    def loads_on(self) -> Bools:
        """Series by factors: the loadings that are not held at zero."""
        return self.in_block[:, self.block_of_factor]

    @property
    def weight_matrix(self) -> Floats:
        """Series by lags, padded with zeros."""
        matrix = np.zeros((len(self.weights), max(map(len, self.weights))))
        for row, weights in zip(matrix, self.weights, strict=True):
            row[: len(weights)] = weights
        return matrix

    @property
    def latent(self) -> Bools:
        """Which series have a latent term: the aggregates, if few and if their variances are their own."""
        lengths = np.array([len(weights) for weights in self.weights])
        aggregated = lengths > 1
        few = lengths[aggregated].sum() <= MOST_LATENT_WEIGHTS
        return aggregated & bool(few and self.idiosyncratic != "spherical")

    @property
    def variance_floors(self) -> Floats:
        """The least variance of each term's innovation. A latent one is summed before it is seen."""
        return LEAST_VARIANCE / np.where(self.latent, (self.weight_matrix**2).sum(axis=1), 1.0)


@dataclass(frozen=True, kw_only=True, eq=False)
class Parameters:
    """A whole model. The field names are a stored format: add to them, never rename them."""

    loadings: Floats  # series by factors
    transition: Floats  # factors by (lags * factors): A1 to Ap, side by side
    shock_covariance: Floats  # factors by factors
    persistence: Floats  # by series: the AR(1) coefficient of the idiosyncratic term, per row of the panel
    variances: Floats  # by series: the variance of that term's innovation
    weights: Floats  # series by lags
    latent: Bools  # by series

    @property
    def factors(self) -> int:
        return self.loadings.shape[1]

    @property
    def lags(self) -> int:
        return self.transition.shape[1] // self.factors

    def to_arrays(self) -> dict[str, Floats]:
        """A flat dictionary of float arrays, for storage."""
        return {field.name: np.array(getattr(self, field.name), dtype=float) for field in fields(self)}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Any]) -> Self:
        """The inverse of `to_arrays`, from arrays or nested lists. An absent field takes its default."""
        stored = [field.name for field in fields(cls) if field.name in arrays]
        values: dict[str, Any] = {name: np.array(arrays[name], dtype=float) for name in stored}
        return cls(**values | {"latent": values["latent"].astype(bool)})
