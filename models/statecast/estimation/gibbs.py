"""Sample the joint posterior of the parameters and the paths.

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
from statecast.errors import listing
from statecast.estimation.curvature import covariance_at
from statecast.estimation.estimates import Estimates, Uncertainty
from statecast.estimation.mixing import effective_sample_size, split_r_hat
from statecast.estimation.mle import highest_peak
from statecast.estimation.priors import Priors
from statecast.estimation.search import Peak
from statecast.estimation.unknowns import Unknowns
from statecast.filtering.draws import draw_paths
from statecast.filtering.kalman import KalmanFilter
from statecast.jobs.contract import Progress
from statecast.language.binding import Problem
from statecast.specs.base import Notice
from statecast.specs.estimation import EstimationRequest

_LARGEST_R_HAT = 1.05
_SMALLEST_ESS = 100
_SOUGHT_ACCEPTANCE = 0.3
_OVERDISPERSION = 2.0
_MOST_STARTING_TRIES = 30


@dataclass(frozen=True)
class _Posterior:
    """The parameters' posterior, with variances and standard deviations measured in logs."""

    problem: Problem
    kalman: KalmanFilter
    unknowns: Unknowns
    priors: Priors

    def log_density(self, point: Floats) -> float:
        space = self.unknowns.space
        if not ((space.lower <= point) & (point <= space.upper)).all():
            return -np.inf
        prior = self.priors.log_density(point) + np.log(point[space.is_scale]).sum()
        if not np.isfinite(prior):
            return -np.inf
        return prior + self.kalman.loglikelihood(self.unknowns.values_at(point))

    def moved(self, point: Floats, shift: Floats) -> Floats:
        return np.where(self.unknowns.space.is_scale, point * np.exp(shift), point + shift)

    def spread_at(self, mode: Peak) -> Floats:
        """A square root of the covariance of the normal approximation at the mode."""
        covariance = covariance_at(self.log_density, self.unknowns.space, mode)
        scaled = covariance / np.outer(mode.steps, mode.steps)
        variances, directions = np.linalg.eigh(np.where(np.isnan(scaled), np.eye(len(scaled)), scaled))
        units = mode.steps / np.where(self.unknowns.space.is_scale, mode.point, 1.0)
        return units[:, None] * directions * np.sqrt(np.abs(variances))

    def conjugate_variances(self, point: Floats) -> list[int]:
        """The variances that bear on nothing but shocks. One that also shapes the start is not conjugate."""

        def start_at(at: Floats) -> Floats:
            filtered = self.kalman.filter(self.unknowns.values_at(at))
            return np.append(filtered.start_covariance, filtered.start_mean)

        start, doubled = start_at(point), point + np.diag(point)
        variances = np.flatnonzero(self.unknowns.space.power == 1).tolist()
        return [index for index in variances if np.array_equal(start_at(doubled[index]), start)]


class _Chain:
    """One Markov chain, started further from the mode than the posterior would put it."""

    def __init__(self, posterior: _Posterior, mode: Peak, generator: np.random.Generator) -> None:
        self._posterior, self._generator = posterior, generator
        self._spread = posterior.spread_at(mode)
        self._conjugate = posterior.conjugate_variances(mode.point)
        self._stride = 2.38 / np.sqrt(len(mode.point))
        self._point = mode.point
        tries = (self._proposal(_OVERDISPERSION) for _ in range(_MOST_STARTING_TRIES))
        self._point = next(
            (point for point in tries if np.isfinite(posterior.log_density(point))), mode.point
        )

    def sweeps(self, burn_in: int, kept: int) -> Iterator[tuple[Floats, Floats]]:
        """The parameters and the (period, slot) path of each sweep, the burn-in's included."""
        kalman, unknowns = self._posterior.kalman, self._posterior.unknowns
        for sweep in range(burn_in + kept):
            acceptance = self._take_metropolis_steps()
            if sweep < burn_in:  # Tuning any later would bias the draws.
                self._stride *= np.exp((acceptance - _SOUGHT_ACCEPTANCE) / np.sqrt(sweep + 1))
            filtered = kalman.filter(unknowns.values_at(self._point))
            drawn = draw_paths(filtered, 1, self._generator, shocks=True)
            yield self._point, drawn.states[0]
            assert drawn.shocks is not None
            self._draw_variances(drawn.shocks[0], filtered.shock_variances.copy())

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


def sample_posterior(
    problem: Problem,
    kalman: KalmanFilter,
    unknowns: Unknowns,
    request: EstimationRequest,
    seed: int,
    progress: Progress,
) -> tuple[Estimates, Floats]:
    """The parameters' posterior, and (draw, period, name) paths of the states and tracked parameters."""
    posterior = _Posterior(problem, kalman, unknowns, Priors.of(problem, unknowns))
    mode = highest_peak(posterior.log_density, kalman, unknowns, request, progress)
    kept = -(-request.draws_or_default // request.chains)
    shown = len(problem.model.states) + len(problem.model.tracked)
    points = np.empty((kept, request.chains, len(unknowns.names)))
    paths = np.empty((kept, request.chains, len(problem.periods), shown))
    length = request.burn_in + kept
    for number, generator in enumerate(np.random.default_rng(seed).spawn(request.chains)):
        for sweep, (point, path) in enumerate(
            _Chain(posterior, mode, generator).sweeps(request.burn_in, kept)
        ):
            if (draw := sweep - request.burn_in) >= 0:
                points[draw, number], paths[draw, number] = point, path[:, :shown]
            progress(number * length + sweep + 1, request.chains * length, "sweeps")
    every_path = paths.reshape(kept * request.chains, len(problem.periods), shown)
    return _summarise(posterior, points, request.level), every_path[: request.draws_or_default]


def _summarise(posterior: _Posterior, points: Floats, level: float) -> Estimates:
    uncertainty, unmixed = {}, []
    for name, chains, prior_variance in zip(
        posterior.unknowns.names, points.T, posterior.priors.variances, strict=True
    ):
        lower, upper = np.quantile(chains, [(1 - level) / 2, (1 + level) / 2])
        sd, r_hat, ess = chains.std(ddof=1), split_r_hat(chains), effective_sample_size(chains)
        learned = np.clip(1 - sd**2 / prior_variance, 0, 1)
        uncertainty[name] = Uncertainty(sd, lower, upper, learned, r_hat, ess)
        if r_hat > _LARGEST_R_HAT or ess < _SMALLEST_ESS:
            unmixed.append(name)
    message = (
        f"The chains have not mixed in {listing(unmixed)}: R-hat is above {_LARGEST_R_HAT}, or the effective "
        f"sample size is below {_SMALLEST_ESS}. Raise `draws` and `burn_in`, or give priors or bounds."
    )
    return Estimates(
        values=posterior.unknowns.values_at(points.mean(axis=(0, 1))),
        uncertainty=uncertainty,
        converged=not unmixed,
        notices=[Notice(code="not_converged", message=message)] if unmixed else [],
    )
