"""One Markov chain over the joint posterior of the parameters and the paths.

A sweep has three moves, each of which leaves that posterior as it is:

1. Metropolis steps in the parameters, on the likelihood with the states integrated out.
2. One whole path of states and shocks, given the parameters.
3. Each variance from its inverse-gamma distribution, given the drawn shocks.

The last two are the textbook sampler. On their own they creep when a variance is small, because the drawn
shocks then all but dictate it. The first move cures that, and carries the parameters that have no conjugate
draw.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from statecast.arrays import Floats
from statecast.estimation.curvature import covariance_at
from statecast.estimation.likelihood import Likelihood
from statecast.estimation.priors import Priors
from statecast.estimation.search import Peak
from statecast.estimation.unknowns import Unknowns
from statecast.filtering.draws import draw_paths
from statecast.filtering.results import Filtered

_SOUGHT_ACCEPTANCE = 0.3
_SWEEPS_BETWEEN_RESHAPINGS = 100
_WEIGHT_OF_FIRST_SHAPE = 0.1
_OVERDISPERSION = 2.0
_MOST_STARTING_TRIES = 30


@dataclass(frozen=True)
class Posterior:
    """Metropolis steps walk in *roots*: sds in place of variances, and other parameters as they are."""

    likelihood: Likelihood
    priors: Priors

    @property
    def unknowns(self) -> Unknowns:
        return self.likelihood.unknowns

    def filter(self, point: Floats) -> Filtered:
        return self.likelihood.kalman.filter(self.unknowns.values_at(point))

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

    def covariance_of_roots(self, mode: Peak) -> Floats:
        """By the normal approximation at the mode, or by the natural steps where that has no answer."""
        covariance = covariance_at(self.log_density_of_logs, self.unknowns.space, mode)
        covariance = np.where(np.isnan(covariance), np.diag(mode.steps**2), covariance)
        slopes = np.where(self.unknowns.space.power == 1, 0.5 / self.roots(mode.point), 1.0)
        return covariance * np.outer(slopes, slopes)

    def conjugate_variances(self, point: Floats) -> list[int]:
        """The variances that bear on nothing but shocks. One that also shapes the start is not conjugate."""
        if self.likelihood.opening is not None:  # The values that are taken as given bear on them all.
            return []

        def start_at(at: Floats) -> Floats:
            filtered = self.filter(at)
            return np.append(filtered.start_covariance, filtered.start_mean)

        start, doubled = start_at(point), point + np.diag(point)
        variances = np.flatnonzero(self.unknowns.space.power == 1).tolist()
        return [index for index in variances if np.array_equal(start_at(doubled[index]), start)]


class Chain:
    """It starts further from the mode than the posterior would put it, so that R-hat can see slow mixing."""

    def __init__(self, posterior: Posterior, mode: Peak, generator: np.random.Generator) -> None:
        self._posterior, self._generator = posterior, generator
        self._first_shape = posterior.covariance_of_roots(mode)
        self._spread = _factor(self._first_shape)
        self._stride = 2.38 / np.sqrt(len(mode.point))
        self._conjugate = posterior.conjugate_variances(mode.point)
        self._point = mode.point
        tries = (self._proposal(_OVERDISPERSION) for _ in range(_MOST_STARTING_TRIES))
        self._point = next(
            (point for point in tries if np.isfinite(posterior.log_density(point))), mode.point
        )

    def burn_in(self, sweeps: int) -> Iterator[None]:
        """Tune the Metropolis steps, yielding after each sweep. Tuning any later would bias the draws."""
        visited = []
        for sweep in range(1, sweeps + 1):
            self._stride *= np.exp((self._take_metropolis_steps() - _SOUGHT_ACCEPTANCE) / np.sqrt(sweep))
            if self._conjugate:
                self._draw_path_and_variances()
            visited.append(self._posterior.roots(self._point))
            if sweep % _SWEEPS_BETWEEN_RESHAPINGS == 0 and sweep < sweeps:
                shape = np.cov(visited, rowvar=False) + _WEIGHT_OF_FIRST_SHAPE * self._first_shape
                self._spread = _factor(shape)
            yield

    def draw(self) -> tuple[Floats, Floats]:
        """The parameters, and the (period, slot) path that goes with them."""
        self._take_metropolis_steps()
        point = self._point
        return point, self._draw_path_and_variances()

    def _draw_path_and_variances(self) -> Floats:
        filtered = self._posterior.filter(self._point)
        drawn = draw_paths(filtered, 1, self._generator, shocks=bool(self._conjugate))
        if drawn.shocks is not None:
            self._draw_variances(drawn.shocks[0], filtered.shock_variances.copy())
        return drawn.states[0]

    def _proposal(self, stride: float) -> Floats:
        shift = self._spread @ self._generator.standard_normal(len(self._point))
        return self._posterior.moved(self._point, stride * shift)

    def _take_metropolis_steps(self) -> float:
        """One step for each parameter, as a random walk slows in proportion. Gives the share accepted."""
        density, accepted = self._posterior.log_density(self._point), 0
        for allowance in self._generator.exponential(size=len(self._point)):
            proposal = self._proposal(self._stride)
            if (proposed := self._posterior.log_density(proposal)) > density - allowance:
                self._point, density, accepted = proposal, proposed, accepted + 1
        return accepted / len(self._point)

    def _draw_variances(self, shocks: Floats, variances: Floats) -> None:
        priors, unknowns = self._posterior.priors, self._posterior.unknowns
        point = self._point.copy()
        for index in self._conjugate:
            cells = unknowns.scaled_shocks[index] & (variances > 0)
            shape = priors.shape[index] + cells.sum() / 2
            scale = priors.scale[index] + point[index] * (shocks[cells] ** 2 / variances[cells]).sum() / 2
            drawn = scale / self._generator.gamma(shape) if shape > 0 else np.nan
            # Staying put when a draw is out of bounds samples the truncated distribution exactly.
            if unknowns.space.lower[index] < drawn < unknowns.space.upper[index]:
                variances[cells] *= drawn / point[index]
                point[index] = drawn
        self._point = point


def _factor(covariance: Floats) -> Floats:
    """F with F F' equal to the covariance, by way of its correlations so that units do not matter."""
    sds = np.sqrt(covariance.diagonal())
    variances, directions = np.linalg.eigh(np.nan_to_num(covariance / np.outer(sds, sds), posinf=0, neginf=0))
    return sds[:, None] * directions * np.sqrt(np.abs(variances))
