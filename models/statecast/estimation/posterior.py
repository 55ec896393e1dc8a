"""The posterior density of the parameters that `gibbs` samples, and their priors.

Where the model gives none, the prior is flat within the bounds: in the standard deviation for a variance, and
in the parameter itself otherwise. That owes nothing to the data's units or to the starting values. Both are
limits of the inverse gamma, so one pair of numbers describes every prior.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from statecast.arrays import Floats
from statecast.estimation.likelihood import Likelihood
from statecast.estimation.search import Optimum, covariance_at
from statecast.estimation.unknowns import Unknowns
from statecast.filtering.protocol import Filtered

_FLAT = (-1.0, 0.0)
_FLAT_IN_THE_ROOT = (-0.5, 0.0)


@dataclass(frozen=True)
class Priors:
    """Independent densities, each proportional to `x^-(shape+1) * exp(-scale/x)`."""

    shape: Floats
    scale: Floats
    variances: Floats
    """NaN where a prior has none."""

    @classmethod
    def of(cls, unknowns: Unknowns) -> Self:
        space = unknowns.space
        pairs = [
            (parameter.prior.a, parameter.prior.b)
            if parameter.prior
            else (_FLAT_IN_THE_ROOT if power == 1 else _FLAT)
            for parameter, power in zip(unknowns.parameters, space.power, strict=True)
        ]
        shape, scale = np.array(pairs).T
        of_uniform = np.where(shape == _FLAT[0], (space.upper - space.lower) ** 2 / 12, np.nan)
        variances = np.where(shape > 2, scale**2 / ((shape - 1) ** 2 * (shape - 2)), of_uniform)
        return cls(shape, scale, np.where(np.isfinite(variances), variances, np.nan))

    def log_density(self, point: Floats) -> float:
        """Up to a constant. It is not finite where a parameter that has to be positive is not."""
        terms = (self.shape + 1) * np.log(point) + self.scale / point
        return -float(terms[self.shape != _FLAT[0]].sum())


@dataclass(frozen=True)
class PosteriorDensity:
    """Metropolis steps walk in *roots*: sds in place of variances, and other parameters as they are."""

    likelihood: Likelihood
    priors: Priors

    @property
    def unknowns(self) -> Unknowns:
        return self.likelihood.unknowns

    def filter(self, point: Floats) -> Filtered:
        return self.likelihood.model_filter.filter(self.unknowns.values_at(point))

    def roots(self, point: Floats) -> Floats:
        return np.where(self.unknowns.space.power == 1, np.sqrt(point), point)

    def moved(self, point: Floats, shift: Floats) -> Floats:
        """A root that crosses zero gives a negative variance, so that the step is rejected."""
        roots = self.roots(point) + shift
        return np.where(self.unknowns.space.power == 1, roots * np.abs(roots), roots)

    def log_density(self, point: Floats) -> float:
        """Of the roots."""
        space = self.unknowns.space
        if not ((space.lower <= point) & (point <= space.upper)).all():
            return -np.inf
        prior = self.priors.log_density(point) + np.log(point[space.power == 1]).sum() / 2
        if not np.isfinite(prior):
            return -np.inf
        return prior + self.likelihood(point)

    def log_density_of_logs(self, point: Floats) -> float:
        """With variances and sds in logs. Its mode, never at zero, is where the chains start from."""
        density = self.log_density(point)
        scales = self.roots(point)[self.unknowns.space.is_scale]
        return density + np.log(scales).sum() if np.isfinite(density) else density

    def covariance_of_roots(self, mode: Optimum) -> Floats:
        """By the normal approximation at the mode, or by the natural steps where that has no answer."""
        covariance = covariance_at(self.log_density_of_logs, self.unknowns.space, mode)
        covariance = np.where(np.isnan(covariance), np.diag(mode.steps**2), covariance)
        slopes = np.where(self.unknowns.space.power == 1, 0.5 / self.roots(mode.point), 1.0)
        return covariance * np.outer(slopes, slopes)

    def conjugate_variances(self, point: Floats) -> list[int]:
        """The variances that bear on nothing but shocks. One that also shapes the start is not conjugate."""
        if self.likelihood.presample is not None:  # The values that are taken as given bear on them all.
            return []

        def start_at(at: Floats) -> Floats:
            initialization = self.filter(at).initialization
            return np.append(initialization.covariance, initialization.mean)

        start, doubled = start_at(point), point + np.diag(point)
        variances = np.flatnonzero(self.unknowns.space.power == 1).tolist()
        return [index for index in variances if np.array_equal(start_at(doubled[index]), start)]
