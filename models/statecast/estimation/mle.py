"""Estimates at a peak: of the likelihood (`mle`), or of the posterior (`mode`).

A nonlinear model's likelihood is that of its filter.
"""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy.special import ndtri

from statecast.arrays import Floats
from statecast.estimation.curvature import Peak
from statecast.estimation.densities import normal_densities
from statecast.estimation.estimates import Estimates, Uncertainty
from statecast.estimation.filters import ModelFilter
from statecast.estimation.likelihood import Likelihood
from statecast.estimation.peak import against_stationarity, doubts, find_peak
from statecast.estimation.posterior import Posterior
from statecast.estimation.score import Score
from statecast.estimation.sizes import MOST_DRAWS
from statecast.estimation.survey import Effort
from statecast.estimation.unknowns import Space, Unknowns, default_starts
from statecast.jobs.contract import Progress
from statecast.specs.estimation import EstimationRequest

# With priors one search is the rule, so one that ends against a wall gets a few more tries.
_SPARE_STARTS = 3


@np.errstate(all="ignore")
def maximize_likelihood(
    model_filter: ModelFilter, unknowns: Unknowns, request: EstimationRequest, progress: Progress
) -> Estimates:
    """The best of several searches, with standard errors from the curvature there."""
    likelihood = Likelihood.of(model_filter, unknowns, request.presample or 0)
    starts = request.starts or default_starts(unknowns.parameters, by_priors=False)
    effort = Effort(starts, request.max_iterations, adapts=not request.starts, looks_again=True)
    peak = find_peak(likelihood, Score.of(likelihood), likelihood, effort, progress)
    notices = doubts(peak, unknowns.names, request.max_iterations, "likelihood")
    notices += against_stationarity(peak, likelihood, by_priors=False)
    learned = np.full(len(peak.point), np.nan)
    return replace(_estimates(peak, unknowns, learned, request.level), notices=notices)


@np.errstate(all="ignore")
def maximize_posterior(
    model_filter: ModelFilter, unknowns: Unknowns, request: EstimationRequest, progress: Progress
) -> Estimates:
    """The mode in the parameters as they are written, with Laplace's approximation around it."""
    posterior = Posterior.of(model_filter, unknowns, request.presample or 0)
    peak = find_mode(posterior, request, progress)
    notices = doubts(peak, unknowns.names, request.max_iterations, "posterior")
    return replace(
        _estimates(peak, posterior.unknowns, posterior.learned(peak.sds), request.level),
        notices=notices + against_stationarity(peak, posterior.likelihood, by_priors=True),
        log_posterior=peak.height,
        log_marginal_likelihood=log_marginal_likelihood(posterior, peak),
        densities=normal_densities(posterior.unknowns, peak.point, peak.sds),
    )


def find_mode(posterior: Posterior, request: EstimationRequest, progress: Progress) -> Peak:
    starts = request.starts or default_starts(posterior.unknowns.parameters, by_priors=True)
    effort = Effort(
        starts, request.max_iterations, not request.starts, 0 if request.starts else _SPARE_STARTS
    )
    likelihood = posterior.likelihood
    return find_peak(posterior, Score.of(likelihood, posterior.priors), likelihood, effort, progress)


def log_marginal_likelihood(posterior: Posterior, peak: Peak) -> float | None:
    """Laplace's approximation. It needs a proper prior for every parameter, and a peak inside the bounds."""
    if not all(posterior.priors) or len(peak.axes) < len(peak.point) or not peak.converged:
        return None
    return peak.height + len(peak.point) / 2 * math.log(2 * math.pi) + float(np.linalg.slogdet(peak.axes)[1])


def _estimates(peak: Peak, unknowns: Unknowns, learned: Floats, level: float) -> Estimates:
    space = unknowns.space
    lowers, uppers = space.clip(
        _moved(space, peak.point, np.outer([-1, 1], ndtri((1 + level) / 2) * peak.sds))
    )
    draws = _moved(space, peak.point, _standard_normals(len(peak.axes)) @ peak.axes)
    return Estimates(
        values=unknowns.values_at(peak.point),
        uncertainty=dict(
            zip(unknowns.names, map(Uncertainty, peak.sds, lowers, uppers, learned), strict=True)
        ),
        converged=peak.converged,
        iterations=peak.iterations,
        draws=np.vstack([peak.point, draws[space.holds(draws)]]),
    )


def _moved(space: Space, point: Floats, shifts: Floats) -> Floats:
    """A variance is moved by way of its square root, whose estimate is far nearer to normal."""
    of_roots = point * np.maximum(1 + shifts / (2 * point), 0) ** 2
    return np.where((space.power == 1) & (point > 0), of_roots, point + shifts)


@lru_cache(maxsize=16)
def _standard_normals(size: int) -> Floats:
    """The same every time, with a mean of exactly zero and a covariance of exactly the identity."""
    half = np.random.default_rng(0).standard_normal((max(MOST_DRAWS // 2 - 1, size), size))
    half = np.linalg.qr(half)[0] * math.sqrt(len(half))
    return np.stack([half, -half], axis=1).reshape(2 * len(half), size)
