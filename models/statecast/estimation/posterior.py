"""The posterior density of the estimated parameters: their likelihood times their independent priors."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from statecast.arrays import Bools, Floats
from statecast.errors import ComputationFailed, InvalidInput, listing, quote
from statecast.estimation.filters import ModelFilter
from statecast.estimation.likelihood import Likelihood
from statecast.estimation.unknowns import Unknowns
from statecast.language.priors import Prior

# Most densities are zero or infinite at the ends of their support, so a search keeps this share of the
# prior's size away from them. Dynare's margin is of the same order.
_MARGIN = 1e-10
RUNAWAY = 1e7
"""In a parameter's own sizes. A posterior with a mean has under a millionth of its mass so far out."""


@dataclass(frozen=True)
class Posterior:
    """Called with a point, it gives the log likelihood plus the log prior. No prior counts as a flat one.

    Bounds cut a prior off without raising the rest of it, as in Dynare.
    """

    likelihood: Likelihood

    @classmethod
    def of(cls, model_filter: ModelFilter, unknowns: Unknowns, presample: int) -> Self:
        """Its space is narrowed to the priors' support."""
        lower, upper = np.array([_support(parameter.prior) for parameter in unknowns.parameters]).T
        space = unknowns.space
        space = replace(space, lower=np.maximum(space.lower, lower), upper=np.minimum(space.upper, upper))
        space = replace(space, spread=np.array([_spread(p.prior) for p in unknowns.parameters]))
        for index in np.flatnonzero(space.lower >= space.upper)[:1]:
            raise InvalidInput(f"The prior of {quote(unknowns.names[index])} lies outside its bounds.")
        return cls(Likelihood.of(model_filter, replace(unknowns, space=space), presample))

    @property
    def unknowns(self) -> Unknowns:
        return self.likelihood.unknowns

    @cached_property
    def priors(self) -> list[Prior | None]:
        return [parameter.prior for parameter in self.unknowns.parameters]

    def __call__(self, point: Floats) -> float:
        pairs = zip(self.priors, point.tolist(), strict=True)
        log_prior = sum(prior.log_density(value) for prior, value in pairs if prior)
        return log_prior + self.likelihood(point) if log_prior > -math.inf else -math.inf

    def log_stretch(self, point: Floats, slopes: Floats) -> float:
        """What the log density gains in a sampler's coordinates, in which the point has these `slopes`.

        A sampler also takes a variance with no prior as flat in its square root.
        """
        in_roots = point[self._is_flat & (self.unknowns.space.power == 1)]
        return float(np.log(slopes).sum() - np.log(in_roots).sum() / 2)

    def refuse_improper(self, suspects: Bools) -> None:
        """Of the parameters that a sampler suspects, those with no prior and no bounds have run away."""
        space = self.unknowns.space
        if (loose := suspects & self._is_flat & np.isinf(space.upper - space.lower)).any():
            raise ComputationFailed(
                "The posterior is improper or has no mean: the data alone do not hold in "
                f"{listing(np.compress(loose, self.unknowns.names))}. Give a `prior` or bounds."
            )

    @cached_property
    def _is_flat(self) -> Bools:
        return np.array([prior is None for prior in self.priors])

    def learned(self, sds: Floats) -> Floats:
        """The share of each prior's variance that the data removed. NaN where it has none."""
        space = self.unknowns.space
        of_uniform = (space.upper - space.lower) / math.sqrt(12)
        before = np.array([prior.sd if prior else math.inf for prior in self.priors])
        is_cut = [not p or p.family == "normal" or math.isinf(p.upper) for p in self.priors]
        before = np.where(is_cut, np.minimum(before, of_uniform), before)
        return np.where(np.isfinite(before), 1 - (sds / before) ** 2, np.nan).clip(0, 1)


def _spread(prior: Prior | None) -> float:
    """An inverse gamma's sd is made by its tail, and may be infinite."""
    return prior.sd if prior and not prior.family.startswith("inverse_gamma") else math.nan


def _support(prior: Prior | None) -> tuple[float, float]:
    if prior is None:
        return -math.inf, math.inf
    if prior.family in ("normal", "uniform"):
        return prior.lower, prior.upper
    margin = _MARGIN * min(prior.sd, prior.mean - prior.lower if math.isfinite(prior.mean) else prior.b)
    return math.nextafter(prior.lower + margin, math.inf), (
        math.nextafter(prior.upper - margin, -math.inf) if math.isfinite(prior.upper) else math.inf
    )
