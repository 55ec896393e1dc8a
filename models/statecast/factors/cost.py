"""A rough price for a fit, from its dimensions alone."""

from dataclasses import dataclass

import numpy as np

from statecast.factors.model import Design

# Rough figures. They decide whether a job is within its limits and how it is scheduled, never its result.
_USUAL_PASSES = 50
_SECONDS_PER_PASS = 5e-4
_SECONDS_PER_OPERATION = 4e-10
_PANEL_COPIES = 16


@dataclass(frozen=True)
class Cost:
    seconds: float
    bytes: int
    states: int


def estimate_cost(design: Design, periods: int) -> Cost:
    """The time and memory of `fit` and one `Posterior`, to within a small factor, and the state's size."""
    series, factors, latent = len(design.weights), sum(design.factors), design.latent
    lengths = np.array([len(weights) for weights in design.weights])
    # A quasi-difference of an aggregate reaches back to the start of the aggregate before it.
    differenced = ~latent & (design.idiosyncratic == "ar1")
    depth = max(design.lags + 1, 2, int(np.where(differenced, 2 * lengths, lengths).max()))
    width = factors + int(latent.sum())
    states = depth * width

    per_period = states**2 * (4 * factors + 3 * width) + 20 * series * factors
    one_pass = _SECONDS_PER_PASS + _SECONDS_PER_OPERATION * (periods * per_period + 30 * states**3)
    components = _SECONDS_PER_OPERATION * periods * series * (min(periods, series) + 200)
    passes = 2 + (min(design.max_iterations, _USUAL_PASSES) if design.method == "em" else 0)
    cells = periods * (states * (states + 6 * width) + _PANEL_COPIES * series) + 32 * series * factors**2
    return Cost(seconds=components + passes * one_pass, bytes=8 * cells, states=states)
