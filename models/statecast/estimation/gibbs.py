"""Sample the posterior of the parameters and the paths with several chains, and say whether they agree.

A sweep moves the parameters on the likelihood with the states integrated out, and then draws a whole path
given them. Drawing the parameters given the path instead would creep when a variance is small, because the
drawn shocks all but dictate it.

Where the model gives no prior, it is flat within the bounds: in the standard deviation for a variance, and in
the parameter itself otherwise. That owes nothing to the data's units or to the starting values.
"""

from dataclasses import replace

import numpy as np

from statecast.arrays import Floats
from statecast.errors import ComputationFailed, listing
from statecast.estimation.chain import Chains
from statecast.estimation.coordinates import Coordinates
from statecast.estimation.curvature import Peak, examine
from statecast.estimation.densities import sampled_densities
from statecast.estimation.estimates import Estimates, Uncertainty, evenly_spaced
from statecast.estimation.filters import ModelFilter
from statecast.estimation.invertibility import invertible_region
from statecast.estimation.mixing import effective_sample_size, split_r_hat
from statecast.estimation.mle import find_mode, log_marginal_likelihood
from statecast.estimation.peak import against_stationarity
from statecast.estimation.posterior import RUNAWAY, Posterior
from statecast.estimation.search import local_search
from statecast.estimation.sizes import MOST_DRAWS
from statecast.estimation.unknowns import Unknowns
from statecast.jobs.contract import Progress
from statecast.specs.base import Notice
from statecast.specs.estimation import EstimationRequest

# A customary limit, between the older 1.1 and the stricter 1.01.
_LARGEST_R_HAT = 1.05
# With fewer, the mean's Monte Carlo error is over a tenth of the posterior sd.
_SMALLEST_ESS = 100
# A prediction sd under this share of the data, some fifty roundings of a double, is a perfect fit.
_ROUNDING = 1e-14
# An sd of this many interquartile ranges is made by a few draws. A normal's is 0.74, and a t(3)'s 1.1.
_HEAVY_TAIL = 4


@np.errstate(all="ignore")
def sample_posterior(
    model_filter: ModelFilter,
    unknowns: Unknowns,
    shown: int,
    request: EstimationRequest,
    seed: int,
    progress: Progress,
) -> tuple[Estimates, Floats]:
    """The parameters' posterior, and (draw, period, slot) paths of the first `shown` slots."""
    posterior = Posterior.of(model_filter, unknowns, request.presample or 0)
    mode = find_mode(posterior, request, progress)
    target = _Target(posterior, mode)
    generators = np.random.default_rng(seed).spawn(request.chains)
    chains = Chains(target, *target.approximation(request.max_iterations), generators, target.allows)
    kept = -(-request.draws_or_default // request.chains)
    points = np.empty((kept, request.chains, len(unknowns.names)))
    paths = np.empty((kept, request.chains, len(model_filter.data.periods), shown))
    for draw in chains.run(request.burn_in, kept, progress):
        reached = target.points(chains.points)
        if draw < 0:
            continue
        points[draw] = reached
        for chain, generator in enumerate(generators):
            filtered = model_filter.filter(unknowns.values_at(points[draw, chain]))
            drawn = model_filter.method.draw_paths(filtered, 1, generator, shocks=False)
            paths[draw, chain] = drawn.states[0, :, :shown]
    estimates = summarise(posterior, points, request.level)
    return replace(
        estimates,
        notices=estimates.notices + against_stationarity(mode, posterior.likelihood, by_priors=True),
        log_posterior=mode.height,
        log_marginal_likelihood=log_marginal_likelihood(posterior, mode),
    ), paths.reshape(kept * request.chains, *paths.shape[2:])[: request.draws_or_default]


class _Target:
    """The log posterior density of the coordinates that the chains move in."""

    def __init__(self, posterior: Posterior, mode: Peak) -> None:
        self._posterior, self._mode, self._space = posterior, mode, posterior.unknowns.space
        self._coordinates = Coordinates.around(mode, self._space)
        self._reach = RUNAWAY * np.fmax(np.maximum(np.abs(mode.point), mode.steps), mode.sds)
        self._region = invertible_region(posterior.likelihood.model_filter, posterior.unknowns, mode)

    def allows(self, at: Floats) -> bool:
        return self._region(self._coordinates.point(at))

    def __call__(self, at: Floats) -> float:
        return self._at_point(self._coordinates.point(at))

    def _at_point(self, point: Floats) -> float:
        extra = self._posterior.log_stretch(point, self._coordinates.slopes(point))
        return self._posterior(point) + extra if np.isfinite(extra) and self._space.holds(point) else -np.inf

    def points(self, at: Floats) -> Floats:
        """(chain, parameter), unless a chain has run off."""
        points = self._coordinates.point(at)
        self._posterior.refuse_improper(np.abs(points - self._mode.point).max(axis=0) > self._reach)
        return points

    def approximation(self, max_iterations: int) -> tuple[Floats, Floats]:
        """The centre and axes of the normal one at this density's own mode, which is never on a bound."""
        mode, space = self._mode, self._space
        self._refuse_perfect_fit(mode.point)
        inward = np.where(mode.point - space.lower < space.upper - mode.point, 1.0, -1.0) * mode.on_bound
        start = mode.point + inward * np.minimum(mode.steps, space.upper - space.lower) / 2
        start = start if np.isfinite(self._at_point(start)) else mode.point + (start - mode.point) * 1e-3
        peak = examine(self._at_point, space, local_search(self._at_point, space, start, max_iterations))
        self._refuse_perfect_fit(peak.point)
        self._posterior.refuse_improper(np.abs(peak.point - mode.point) > self._reach)
        self._posterior.refuse_improper(peak.flat & peak.converged)
        # Where the curvature gives no answer, the natural steps do.
        axes = np.vstack([peak.axes, np.diag(peak.steps * np.where(np.isnan(peak.sds), 1.0, 1e-6))])
        _, square = np.linalg.qr(axes / self._coordinates.slopes(peak.point))
        return self._coordinates.of(peak.point), square

    def _refuse_perfect_fit(self, point: Floats) -> None:
        """The density then has no bound as the variances vanish, and a chain would wander in the rounding."""
        model_filter, unknowns = self._posterior.likelihood.model_filter, self._posterior.unknowns
        observed = model_filter.data.observed
        sds = model_filter.filter(unknowns.values_at(point)).observations.sd[~np.isnan(observed)]
        sds = sds[np.isfinite(sds)]
        if len(sds) and sds.max() < _ROUNDING * np.nanmax(np.abs(observed)):
            raise ComputationFailed(
                f"The model can fit the data exactly, so nothing holds {listing(unknowns.names)} away "
                "from zero. Give the variances a `prior` or lower bounds."
            )


def summarise(posterior: Posterior, points: Floats, level: float) -> Estimates:
    """`points` is (draw, chain, parameter)."""
    unknowns, draws = posterior.unknowns, points.swapaxes(0, 1).reshape(-1, points.shape[2])
    lowers, uppers, *quartiles = np.quantile(draws, [(1 - level) / 2, (1 + level) / 2, 0.25, 0.75], axis=0)
    sds = draws.std(axis=0, ddof=1)
    r_hats, sizes = np.array([(split_r_hat(own), effective_sample_size(own)) for own in points.T]).T
    notices = []
    if (unmixed := (r_hats > _LARGEST_R_HAT) | (sizes < _SMALLEST_ESS)).any():
        message = (
            f"The chains have not mixed in {listing(np.compress(unmixed, unknowns.names))}: R-hat is above "
            f"{_LARGEST_R_HAT}, or the effective sample size is below {_SMALLEST_ESS}. Raise `draws` and "
            "`burn_in`, or give priors or bounds."
        )
        notices.append(Notice(code="not_converged", message=message))
    if (heavy := ~unmixed & (sds > _HEAVY_TAIL * (quartiles[1] - quartiles[0]))).any():
        message = (
            f"The posterior of {listing(np.compress(heavy, unknowns.names))} has so long a tail that a few "
            "draws make its mean and sd. Rely on the intervals alone, or give a `prior` or bounds."
        )
        notices.append(Notice(code="weakly_identified", message=message))
    rows = map(Uncertainty, sds, lowers, uppers, posterior.learned(sds), r_hats, sizes)
    return Estimates(
        values=unknowns.values_at(draws.mean(axis=0)),
        uncertainty=dict(zip(unknowns.names, rows, strict=True)),
        converged=not unmixed.any(),
        notices=notices,
        draws=evenly_spaced(draws, MOST_DRAWS),
        is_sampled=True,
        densities=sampled_densities(unknowns, draws),
    )
