"""Carry the error in the estimates into states and forecasts, by working them out at many draws."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import TypeVar

import numpy as np
from scipy.special import ndtr, ndtri

from statecast.arrays import Floats
from statecast.errors import ComputationFailed
from statecast.estimation.estimates import Estimates, evenly_spaced
from statecast.estimation.filters import ModelFilter
from statecast.estimation.sizes import DRAWS_FOR_STATES, draws_for_bands
from statecast.estimation.tables import Inference
from statecast.filtering.protocol import Moments
from statecast.jobs.contract import Progress
from statecast.language.binding import Problem
from statecast.specs.estimation import PathDistribution

# A quantile is found once its probability is this near, far inside the error of the draws.
_SETTLED = 1e-7
_MOST_STEPS = 60

_Found = TypeVar("_Found")


def at_each_draw(
    work: Callable[[Floats], _Found], problem: Problem, estimates: Estimates, most: int, progress: Progress
) -> Iterator[_Found]:
    """`work` takes every parameter's value. A draw at which the model has no solution is left out."""
    assert estimates.draws is not None
    values, draws, any_worked = estimates.values.copy(), evenly_spaced(estimates.draws, most), False
    positions = [problem.model.parameters.index(name) for name in estimates.uncertainty]
    for done, draw in enumerate(draws, start=1):
        values[positions] = draw
        with suppress(ComputationFailed):
            found = work(values.copy())
            any_worked = True
            yield found
        progress(done, len(draws), "draws")
    if not any_worked:
        yield work(estimates.values)


def widen_states(
    inference: Inference, model_filter: ModelFilter, estimates: Estimates, progress: Progress
) -> Inference:
    """Smoothed values stay those at the estimates, and their variances become mean squared errors."""
    centres, count = (inference.smoothed.states.mean, inference.smoothed.observations.mean), 0
    totals = [np.zeros_like(centre) for centre in centres]
    for smoothed in at_each_draw(
        model_filter.smooth, inference.problem, estimates, DRAWS_FOR_STATES, progress
    ):
        count += 1
        for total, centre, own in zip(totals, centres, (smoothed.states, smoothed.observations), strict=True):
            total += own.variance + (own.mean - centre) ** 2
    states, observations = map(Moments, centres, (total / count for total in totals))
    return replace(inference, smoothed=replace(inference.smoothed, states=states, observations=observations))


def averaged_forecasts(
    inference: Inference, model_filter: ModelFilter, estimates: Estimates, horizon: int, progress: Progress
) -> PathDistribution:
    """A mixture of one normal forecast for each draw. Only a sampled posterior moves the mean."""

    def forecast_at(values: Floats) -> tuple[Floats, Floats]:
        return replace(inference, smoothed=model_filter.smooth(values)).forecast_moments(horizon)

    mean, _ = inference.forecast_moments(horizon)
    drawn = at_each_draw(forecast_at, inference.problem, estimates, draws_for_bands(2 * mean.size), progress)
    means, sds = np.swapaxes(list(drawn), 0, 1)
    # Measured from one of them, a value that all the draws agree on stays exact.
    centre = means[0] + (means - means[0]).mean(axis=0) if estimates.is_sampled else mean
    errors, tail = means - centre, (1 - inference.level) / 2
    sd = np.sqrt((sds**2 + errors**2).mean(axis=0))
    lower, upper = centre + _quantile(errors, sds, tail), centre - _quantile(-errors, sds, tail)
    return inference.forecast_table(centre, sd, lower, upper)


def _quantile(means: Floats, sds: Floats, probability: float) -> Floats:
    """Of an even mixture of normals along the first axis: Newton's steps, or halving where they overshoot."""
    own, sds = means + ndtri(probability) * sds, np.maximum(sds, np.finfo(float).tiny)
    low, high, at = own.min(axis=0), own.max(axis=0), np.median(own, axis=0)
    for _ in range(_MOST_STEPS):
        scores = (at - means) / sds
        excess = ndtr(scores).mean(axis=0) - probability
        if not (unsettled := (np.abs(excess) > _SETTLED) & (high - low > _SETTLED * np.abs(at))).any():
            break
        low, high = np.where(excess < 0, at, low), np.where(excess < 0, high, at)
        ahead = at - excess * np.sqrt(2 * np.pi) / (np.exp(-(scores**2) / 2) / sds).mean(axis=0)
        at = np.where(unsettled, np.where((low < ahead) & (ahead < high), ahead, (low + high) / 2), at)
    return at
