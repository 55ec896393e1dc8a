"""Maximum likelihood. A nonlinear model's likelihood is that of the extended Kalman filter."""

import numpy as np
from scipy.special import ndtri

from statecast.arrays import Floats
from statecast.errors import ComputationFailed, listing
from statecast.estimation.estimates import Estimates, Uncertainty
from statecast.estimation.filters import ModelFilter
from statecast.estimation.likelihood import Likelihood
from statecast.estimation.search import Objective, Optimum, covariance_at, search_from_several
from statecast.estimation.unknowns import Space, Unknowns, default_starts
from statecast.jobs.contract import Progress
from statecast.specs.base import Notice
from statecast.specs.estimation import EstimationRequest

# Log-likelihoods this close are one maximum: it is a hundred times the gain at which a search stops.
_SAME_HEIGHT = 1e-4


@np.errstate(all="ignore")
def maximize_likelihood(
    model_filter: ModelFilter, unknowns: Unknowns, request: EstimationRequest, progress: Progress
) -> Estimates:
    """The best of several searches, with standard errors from the curvature there."""
    loglikelihood = Likelihood.of(model_filter, unknowns)
    optimum = find_optimum(loglikelihood, loglikelihood, request, progress)
    sds = np.sqrt(covariance_at(loglikelihood, unknowns.space, optimum).diagonal())
    lowers, uppers = _intervals(unknowns.space, optimum.point, sds, request.level)
    return Estimates(
        values=unknowns.values_at(optimum.point),
        uncertainty=dict(zip(unknowns.names, map(Uncertainty, sds, lowers, uppers), strict=True)),
        converged=optimum.converged,
        iterations=optimum.iterations,
        notices=_notices(unknowns, optimum, sds, request.max_iterations),
    )


def find_optimum(
    objective: Objective, likelihood: Likelihood, request: EstimationRequest, progress: Progress
) -> Optimum:
    """The best of several searches over the unknowns of `likelihood`. Of equals, the first that converged."""
    unknowns = likelihood.unknowns
    starts = request.starts or default_starts(len(unknowns.names))
    optima: list[Optimum] = []
    progress(0, starts, "searches")
    for optimum in search_from_several(
        objective, unknowns.space, unknowns.start, starts=starts, max_iterations=request.max_iterations
    ):
        optima.append(optimum)
        progress(len(optima), starts, "searches")
    if not optima:
        likelihood.model_filter.filter()  # Fails with the period and the equation, if it is at fault.
        raise ComputationFailed(
            "The likelihood cannot be evaluated at or near the starting values of "
            f"{listing(unknowns.names)}. Give them others."
        )
    top = max(optimum.height for optimum in optima)
    return max(
        (optimum for optimum in optima if optimum.height >= top - _SAME_HEIGHT),
        key=lambda optimum: optimum.converged,
    )


def _intervals(space: Space, point: Floats, sds: Floats, level: float) -> tuple[Floats, Floats]:
    """Wald intervals. A variance's is formed for its square root, whose estimate is far nearer to normal."""
    margins = np.outer([-1, 1], ndtri((1 + level) / 2) * sds)
    of_roots = point * np.maximum(1 + margins / (2 * point), 0) ** 2
    lower, upper = space.clip(np.where(space.power == 1, of_roots, point + margins))
    return lower, upper


def _notices(unknowns: Unknowns, optimum: Optimum, sds: Floats, max_iterations: int) -> list[Notice]:
    names, on_bound = np.array(unknowns.names), unknowns.space.on_bound(optimum.point)
    notices = []
    if not optimum.converged:
        cause = (
            "it ran out of iterations. Raise `max_iterations`"
            if optimum.iterations >= max_iterations
            else "the likelihood still rises where it stopped, as it does near a unit root or a perfect fit. "
            "Bound the parameters"
        )
        message = (
            f"The search for {listing(unknowns.names)} did not converge: {cause}, or start them elsewhere."
        )
        notices.append(Notice(code="not_converged", message=message))
    if on_bound.any():
        message = (
            f"Estimated on a bound: {listing(names[on_bound])}. Such an estimate has no standard error, "
            "and the others' standard errors take it as known."
        )
        notices.append(Notice(code="on_bound", message=message))
    if optimum.converged and (flat := np.isnan(sds) & ~on_bound).any():
        message = (
            f"The likelihood is flat in {listing(names[flat])}, so other values fit as well, and there is no "
            "standard error. Fix some of them, or add data that bear on them."
        )
        notices.append(Notice(code="weakly_identified", message=message))
    return notices
