"""Sample the posterior of the parameters and the paths with several chains, and say whether they agree."""

from itertools import count

import numpy as np

from statecast.arrays import Floats
from statecast.errors import ComputationFailed, listing
from statecast.estimation.chain import Chain
from statecast.estimation.estimates import Estimates, Uncertainty
from statecast.estimation.filters import ModelFilter
from statecast.estimation.likelihood import Likelihood
from statecast.estimation.mixing import effective_sample_size, split_r_hat
from statecast.estimation.mle import find_optimum
from statecast.estimation.posterior import PosteriorDensity, Priors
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


def sample_posterior(
    model_filter: ModelFilter,
    unknowns: Unknowns,
    shown: int,
    request: EstimationRequest,
    seed: int,
    progress: Progress,
) -> tuple[Estimates, Floats]:
    """The parameters' posterior, and (draw, period, slot) paths of the first `shown` slots."""
    posterior = PosteriorDensity(Likelihood.of(model_filter, unknowns), Priors.of(unknowns))
    mode = find_optimum(posterior.log_density_of_logs, posterior.likelihood, request, progress)
    _refuse_perfect_fit(model_filter.data.observed, posterior, mode.point)
    kept = -(-request.draws_or_default // request.chains)
    periods = len(model_filter.data.periods)
    points = np.empty((kept, request.chains, len(unknowns.names)))
    paths = np.empty((kept, request.chains, periods, shown))
    done, sweeps = count(1), request.chains * (request.burn_in + kept)
    try:
        for number, generator in enumerate(np.random.default_rng(seed).spawn(request.chains)):
            chain = Chain(posterior, mode, generator)
            for _ in chain.burn_in(request.burn_in):
                progress(next(done), sweeps, "sweeps")
            for draw in range(kept):
                points[draw, number], path = chain.draw()
                paths[draw, number] = path[:, :shown]
                progress(next(done), sweeps, "sweeps")
    except ComputationFailed as failure:
        raise ComputationFailed(
            f"A chain ran off to extreme values of {listing(unknowns.names)}, which the data alone do not "
            f"hold in. Give them a `prior` or bounds. {failure}"
        ) from failure
    every_path = paths.reshape(kept * request.chains, periods, shown)
    return _summarise(posterior, points, request.level), every_path[: request.draws_or_default]


def _refuse_perfect_fit(observed: Floats, posterior: PosteriorDensity, mode: Floats) -> None:
    """The density then has no bound as the variances vanish, and a chain would wander in the rounding."""
    sds = posterior.filter(mode).observations.sd[~np.isnan(observed)]
    sds = sds[np.isfinite(sds)]
    if len(sds) and sds.max() < _ROUNDING * np.nanmax(np.abs(observed)):
        raise ComputationFailed(
            f"The model can fit the data exactly, so nothing holds {listing(posterior.unknowns.names)} away "
            "from zero. Give the variances a `prior` or lower bounds."
        )


def _summarise(posterior: PosteriorDensity, points: Floats, level: float) -> Estimates:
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
