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

import numpy as np

from statecast.arrays import Floats
from statecast.estimation.posterior import PosteriorDensity
from statecast.estimation.search import Optimum

# These affect how fast a chain mixes, not what it converges to. The best acceptance rate of a random walk
# runs from 0.44 in one dimension to 0.23 in many, and this lies between. The others are round numbers.
_SOUGHT_ACCEPTANCE = 0.3
_SWEEPS_BETWEEN_RESHAPINGS = 100
_WEIGHT_OF_FIRST_SHAPE = 0.1
_OVERDISPERSION = 2.0
_MOST_STARTING_TRIES = 30


class Chain:
    """It starts further from the mode than the posterior would put it, so that R-hat can see slow mixing."""

    def __init__(self, posterior: PosteriorDensity, mode: Optimum, generator: np.random.Generator) -> None:
        self._posterior, self._generator = posterior, generator
        self._first_shape = posterior.covariance_of_roots(mode)
        self._spread = _factor(self._first_shape)
        # The best scale for a normal target (Roberts, Gelman and Gilks, 1997).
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
        method = self._posterior.likelihood.model_filter.method
        drawn = method.draw_paths(filtered, 1, self._generator, shocks=bool(self._conjugate))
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
