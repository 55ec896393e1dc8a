"""The fixed-interval smoother: states, shocks and missing observations, given all the data."""

import numpy as np

from statecast.arrays import Floats
from statecast.filtering.backward import Backward, Estimates, run_smoother
from statecast.filtering.buffers import EXPECTED, NOISE
from statecast.filtering.results import Filtered, Moments, Smoothed
from statecast.filtering.vague import early_covariances, has_cancelled, vague_cells


def smooth(filtered: Filtered) -> Smoothed:
    """A nonlinear model is smoothed about the filter's own predictions and slopes."""
    model, periods = filtered.problem.model, len(filtered.problem.periods)
    slots, shocks, series = len(model.slots), model.state_shocks, len(model.observations)
    state = Backward(
        scores=np.zeros((2, slots)),
        information=np.zeros((3, slots, slots)),
        vectors=np.zeros((4, slots)),
        squares=np.zeros((2, slots, slots)),
        transposed=np.zeros((slots + shocks, slots)),
    )
    out = Estimates(
        states=np.zeros((2, periods, slots)),
        signals=np.zeros((2, periods, series)),
        shocks=np.zeros((2, periods, shocks)),
        errors=np.zeros((2, periods, series)),
        anchor_information=np.zeros((slots, slots)),
    )
    may_be_unknown = filtered.diffuse_count < len(filtered.start.diffuse)
    bounded, bounds = filtered.options.bounded, filtered.options.bounds
    vague = vague_cells(filtered)
    run_smoother(
        filtered.system,
        filtered.trace,
        bounded,
        filtered.diffuse_periods,
        may_be_unknown,
        len(vague),
        state,
        out,
    )
    if len(vague) and not may_be_unknown and has_cancelled(filtered, vague, out.states[1]):
        designs = filtered.by_period(filtered.system.design)
        for t, covariance in early_covariances(filtered, len(vague), out.anchor_information):
            out.states[1, t] = covariance.diagonal().clip(min=0)
            out.signals[1, t] = ((designs[t] @ covariance) * designs[t]).sum(axis=1).clip(min=0)
    mean, variance = out.states
    mean[:, bounded] = mean[:, bounded].clip(bounds[:, 0], bounds[:, 1])
    with np.errstate(over="ignore", invalid="ignore"):
        return Smoothed(Moments(mean, variance), _shocks(filtered, out), _observations(filtered, out.signals))


def _shocks(filtered: Filtered, out: Estimates) -> Moments:
    loadings, variances = filtered.by_period(filtered.system.noise_loadings), filtered.shock_variances
    error, error_variance = out.errors[:, :, filtered.system.noise_owners]
    score = np.hstack([out.shocks[0], loadings * error])
    information = np.hstack([out.shocks[1], loadings**2 * error_variance])
    return Moments(variances * score, (variances * (1 - variances * information)).clip(min=0))


def _observations(filtered: Filtered, signals: Floats) -> Moments:
    trace, observed = filtered.trace, filtered.problem.observed
    predicted = np.einsum("tij,tj->ti", filtered.by_period(filtered.system.design), trace.predicted_mean)
    is_missing = np.isnan(observed)
    return Moments(
        np.where(is_missing, trace.cells[:, EXPECTED] + (signals[0] - predicted), observed),
        np.where(is_missing, signals[1] + trace.cells[:, NOISE], 0.0),
    )
