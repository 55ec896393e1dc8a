"""Whole paths, drawn from their joint distribution given the data."""

import numpy as np

from statecast.arrays import Floats
from statecast.filtering.results import Draws, Filtered
from statecast.filtering.roots import root_of
from statecast.filtering.sampler import Batch, simulate_errors, smooth_errors


def draw_paths(filtered: Filtered, count: int, rng: np.random.Generator, *, shocks: bool = False) -> Draws:
    """A nonlinear model's come from its linearisation. Tracked parameters are clipped to their bounds."""
    model, periods = filtered.problem.model, len(filtered.problem.periods)
    slots, start, options = len(model.slots), filtered.start, filtered.options
    initial = root_of(start.covariance) @ rng.standard_normal((slots, count))
    batch = Batch(
        states=np.empty((periods, slots, count)),
        shocks=np.empty((periods if shocks else 1, len(model.shocks), count)),
        innovations=np.empty((periods, len(model.observations), count)),
        scores=np.zeros((2, slots, count)),
        work=np.zeros((slots + 1, count)),
    )
    simulate_errors(rng, filtered.system, filtered.trace, initial, _fading_roots(filtered), batch)
    smooth_errors(filtered.system, filtered.trace, options.bounded, filtered.diffuse_periods, batch)
    for slot, (lower, upper) in zip(options.bounded, options.bounds, strict=True):
        batch.states[:, slot].clip(lower, upper, out=batch.states[:, slot])
    initial += start.mean[:, None] + start.covariance @ batch.scores[0]
    initial[start.diffuse] += batch.scores[1, start.diffuse]
    return Draws(
        batch.states.transpose(2, 0, 1), batch.shocks.transpose(2, 0, 1) if shocks else None, initial.T
    )


def _fading_roots(filtered: Filtered) -> Floats:
    """Fading acts as a further shock, whose covariance is the part that it adds to the predicted one."""
    options, slots = filtered.options, len(filtered.start.mean)
    if options.fading <= 1:
        return np.zeros((0, 0, 0))
    periods, faded = options.faded_periods, options.faded_slots
    before = np.concatenate([filtered.start.covariance[None], filtered.trace.filtered_covariance])[:periods]
    transition = filtered.by_period(filtered.system.transition)[:periods, :faded]
    slopes, loadings = transition[..., :slots], transition[..., slots:]
    variances = filtered.by_period(filtered.system.shock_variances)[:periods, None]
    predicted = slopes @ before @ slopes.mT + (loadings * variances) @ loadings.mT
    return np.ascontiguousarray(root_of((options.fading - 1) * predicted))
