"""Estimate a dynamic factor model, in two steps or by EM from there."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice

import numpy as np

from statecast.arrays import Floats
from statecast.errors import InvalidInput
from statecast.factors.autoregression import stationary_covariance
from statecast.factors.em import EmMap, accelerated, plain
from statecast.factors.filter_pass import FilterPass
from statecast.factors.model import Design, Parameters
from statecast.factors.posterior import Posterior
from statecast.factors.rotation import rotated
from statecast.factors.two_step import two_step

Progress = Callable[[int, float], None]


@dataclass(frozen=True, eq=False)
class Fitted:
    """`loglikelihoods` has the start's, then one for each iteration. `passes` counts runs of the filter."""

    parameters: Parameters
    loglikelihoods: Floats
    converged: bool
    passes: int

    @property
    def loglikelihood(self) -> float:
        return float(self.loglikelihoods[-1])

    @property
    def iterations(self) -> int:
        return len(self.loglikelihoods) - 1


def fit(panel: Floats, design: Design, *, progress: Progress | None = None) -> Fitted:
    """Fit `design` to a standardised panel. `progress` hears each iteration of EM and its likelihood."""
    panel = _trimmed(np.asarray(panel, dtype=float), design)
    if design.method == "two_step":
        parameters = _rotated(two_step(panel, design), design)
        return Fitted(parameters, np.array([Posterior(parameters, panel).loglikelihood]), True, passes=1)
    # The order in which overlapping blocks take their components decides which maximum EM reaches.
    overlapping = design.loadings == "free" and design.in_block.sum(axis=1).max() > 1
    orders = [True, False] if overlapping else [True]
    starts = [two_step(panel, design, widest_first=order) for order in orders]
    em = EmMap(panel, design, starts[0])
    best = max((em.filter(start).checked() for start in starts), key=lambda trial: trial.loglikelihood)
    return _iterate(em, best, design, progress)


def _iterate(em: EmMap, best: FilterPass, design: Design, progress: Progress | None) -> Fitted:
    # One leap may gain little because it overshot, so it takes two small gains in a row to stop.
    ascent, patience = (accelerated, 2) if design.accelerate else (plain, 1)
    path, small_gains = [best.loglikelihood], 0
    for latest in islice(ascent(em, best), design.max_iterations):
        gain = latest.checked().loglikelihood - best.loglikelihood
        if gain >= 0:  # At the maximum, rounding may lose a little.
            best = latest
            path.append(best.loglikelihood)
            if progress is not None:
                progress(len(path) - 1, best.loglikelihood)
        small_gains = small_gains + 1 if gain < design.tolerance * max(abs(best.loglikelihood), 1.0) else 0
        if small_gains == patience:
            break
    return Fitted(_rotated(best.parameters, design), np.array(path), small_gains == patience, em.passes)


def _rotated(parameters: Parameters, design: Design) -> Parameters:
    covariance = stationary_covariance(parameters.transition, parameters.shock_covariance)
    return rotated(parameters, design, covariance)


def _trimmed(panel: Floats, design: Design) -> Floats:
    """Without empty rows at either end, which add nothing to the likelihood and would only slow EM."""
    if panel.ndim != 2 or panel.shape[1] != len(design.weights):
        raise InvalidInput(f"The panel has shape {panel.shape}, but there are {len(design.weights)} series.")
    observed = ~np.isnan(panel)
    if len(empty := np.flatnonzero(~observed.any(axis=0))):
        raise InvalidInput(f"Column {empty[0] + 1} of the panel has no values. Leave it out.")
    rows = np.flatnonzero(observed.any(axis=1))
    panel = panel[rows[0] : rows[-1] + 1]
    if len(panel) < design.lags + 2:
        raise InvalidInput(f"`lags` is {design.lags}, too many for {len(panel)} periods. Ask for fewer.")
    return panel
