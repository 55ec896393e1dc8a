"""A weighted mixture of Gaussian forecasts over several periods."""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from statecast.arrays import Floats

# More than the 53 bits of a float.
_BISECTIONS = 60


@dataclass(frozen=True, eq=False)
class Mixture:
    """Members that disagree widen it, so its intervals carry some of the doubt about the model."""

    weights: Floats
    """(member,), summing to 1."""
    means: Floats
    """(member, period)."""
    covariances: Floats
    """(member, period, period)."""

    @classmethod
    def of(cls, members: list[tuple[float, Floats, Floats]]) -> "Mixture":
        """From each member's weight, means and covariance."""
        return cls(*map(np.array, zip(*members, strict=True)))

    @property
    def sds(self) -> Floats:
        """(member, period)."""
        return np.sqrt(np.diagonal(self.covariances, axis1=1, axis2=2).clip(0))

    @property
    def mean(self) -> Floats:
        return self.weights @ self.means

    @property
    def covariance(self) -> Floats:
        apart = self.means - self.mean
        return np.tensordot(self.weights, self.covariances, 1) + (apart.T * self.weights) @ apart

    @property
    def sd(self) -> Floats:
        return np.sqrt(np.diag(self.covariance).clip(0))

    def first(self, periods: int) -> "Mixture":
        return Mixture(self.weights, self.means[:, :periods], self.covariances[:, :periods, :periods])

    def combined(self, by: Floats) -> "Mixture":
        """The mixture of the linear combinations in the rows of `by`."""
        return Mixture(self.weights, self.means @ by.T, by @ self.covariances @ by.T)

    def interval(self, level: float) -> tuple[Floats, Floats]:
        """Each period's interval, with equal tails."""
        # The upper end is the lower end of the mirror image.
        means, sds = np.hstack([self.means, -self.means]), np.tile(self.sds, 2)
        lower, mirrored = np.split(self._quantiles(means, sds, (1 - level) / 2), 2)
        return lower, -mirrored

    def _quantiles(self, means: Floats, sds: Floats, probability: float) -> Floats:
        """One for each column. It lies between the members' own."""
        from scipy.special import ndtr  # Slow to import, and planning has no use for it.

        sds = sds.clip(np.finfo(float).tiny)
        own = means + NormalDist().inv_cdf(probability) * sds
        low, high = own.min(axis=0), own.max(axis=0)
        with np.errstate(over="ignore"):
            for _ in range(_BISECTIONS if len(own) > 1 else 0):
                middle = (low + high) / 2
                short = self.weights @ ndtr((middle - means) / sds) < probability
                low, high = np.where(short, middle, low), np.where(short, high, middle)
        return (low + high) / 2
