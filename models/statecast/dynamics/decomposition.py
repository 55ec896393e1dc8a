"""Each shock's part in what happened, and in the variance of what will."""

from dataclasses import replace

import numpy as np

from statecast.arrays import Floats
from statecast.dynamics.linearisation import slopes_in
from statecast.dynamics.simulator import Simulator
from statecast.errors import ComputationFailed
from statecast.filtering.kalman import KalmanFilter
from statecast.filtering.protocol import Smoothed
from statecast.language.binding import Problem
from statecast.system.form import System

# No declared name can look like these.
START, CONSTANTS, INPUTS, REST = "(start)", "(constants)", "(constants and inputs)", "(rest)"
# As a share of a path's size: far above its rounding, and far below any effect.
_ROUNDING = 1e-10


def historical_decomposition(
    problem: Problem, system: System, smoothed: Smoothed, loadings: Floats | None
) -> dict[str, Floats]:
    """(period, name) parts that sum to the smoothed values of `Model.shown`: the shocks', then the rest.

    A nonlinear model's shocks act through its slopes along the filter's path. `loadings` turn the
    system's independent shocks into the correlated ones that the model declares.
    """
    simulator = Simulator(problem, system)
    matrices = KalmanFilter(problem.fading).filter(system, problem).matrices
    shocks, states = smoothed.shocks.mean, np.zeros((len(system.slots), len(system.shocks)))
    of_shocks = []
    for period, now in enumerate(shocks):
        transition, selection, design, noise = slopes_in(matrices, period)
        sizes = (
            np.diag(now) if loadings is None else np.linalg.inv(loadings[period]) * (loadings[period] @ now)
        )
        states = transition @ states + selection @ sizes
        of_shocks.append(simulator.shown(states.T, (design @ states + noise @ sizes).T))
    parts = dict(zip(system.shocks, np.swapaxes(of_shocks, 0, 1), strict=True))
    # Fading and bounds move the states too, and a nonlinear model's parts interact.
    is_additive = problem.model.linear and problem.fading == 1 and not len(system.bounds.slots)
    if is_additive:
        parts |= _deterministic_parts(problem, system)
    known = [np.where(np.isinf(m.variance), np.nan, m.mean) for m in (smoothed.states, smoothed.observations)]
    return parts | {START if is_additive else REST: simulator.shown(*known) - sum(parts.values())}


def _deterministic_parts(problem: Problem, system: System) -> dict[str, Floats]:
    """The path with no shocks. It starts stationary states at their means, so that constants give a level."""

    def path(inputs: Floats) -> Floats:
        simulator = Simulator(replace(problem, inputs=inputs), system)
        start = simulator.start.copy()
        start[list(problem.model.listed)] = 0
        return simulator.without_shocks(start)

    whole, terms = path(problem.inputs), [term.name for term in problem.model.assembly.input_terms]
    if not terms:
        return {CONSTANTS: whole}
    try:
        constants = path(np.zeros_like(problem.inputs))
        parts = {CONSTANTS: constants} | {
            f"input({name})": path(problem.inputs * np.equal(terms, name)) - constants for name in terms
        }
    except ComputationFailed:  # As for the log of an input.
        return {INPUTS: whole}
    add_up = np.abs(sum(parts.values()) - whole).max(axis=0) <= _ROUNDING * np.abs(list(parts.values())).max()
    return parts if add_up.all() else {INPUTS: whole}


def variance_shares(responses: Floats) -> Floats:
    """From (shock, horizon, name) responses, each shock's share of the variance of a forecast's error.

    It is NaN until some shock has reached the name.
    """
    variances = np.cumsum(responses**2, axis=1)
    totals = variances.sum(axis=0)
    return variances / np.where(totals > _ROUNDING**2 * totals[-1], totals, np.nan)
