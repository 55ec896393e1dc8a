"""Which members a request gets: the one model that it describes, or the combination of `method: auto`.

A factor model explains the panel, in which prices and surveys outnumber the few series that a target like GDP
is built from. The bridge weighs each series by what it says of the target, and does better in ordinary times.
The factor model helps a little after a crisis, and describes the panel. The weights are fixed, as a few dozen
quarters cannot tell which is best here. Nothing depends on a series' name or on the country.
"""

from dataclasses import replace

import numpy as np

from statecast.arrays import Floats, Ints
from statecast.factors.model import Design
from statecast.nowcasting.factor_request import most_factors, named_blocks, requested_factor_model
from statecast.nowcasting.members.bridge.fitting import BridgeSpec
from statecast.nowcasting.members.factor_model import FactorSpec
from statecast.nowcasting.members.protocol import MemberSpec
from statecast.nowcasting.preparation.recipe import Recipe
from statecast.specs.nowcast import FactorModel, NowcastFields

# The members and their weights were chosen on backtests: docs/accuracy.md says on which.
_BRIDGE_WEIGHT = 0.95
_FACTOR_WEIGHT = 0.05
# By judgement: the user's blocks carry knowledge that no other member has.
_BLOCK_MODELS_WEIGHT = 0.25
_MOST_FACTORS = 4
# The target is regressed on the factors, so a short one can bear only a few.
_TARGET_VALUES_PER_FACTOR = 6
# The bridge's size is quadratic in its indicators, and its prior gives the weak ones next to nothing.
_MOST_BRIDGED = 150
# The last hundredth of a per cent of the likelihood takes most of EM's time, and does nothing for a forecast.
_TOLERANCE = 1e-4
_MOST_ITERATIONS = 50


def choose_members(request: NowcastFields, recipe: Recipe, values: Floats) -> dict[MemberSpec, float]:
    """With their relative weights, for the masked (period, series) `values`."""
    model, choices = request.model, request.series or {}
    if model.method == "bridge":
        return {BridgeSpec(columns=np.arange(values.shape[1])): 1.0}
    if model.method != "auto":
        return {requested_factor_model(model, choices, recipe, values): 1.0}
    weights: dict[MemberSpec, float] = {
        BridgeSpec(columns=_most_correlated(recipe, _MOST_BRIDGED)): _BRIDGE_WEIGHT,
        _factor_model(model, recipe, values): _FACTOR_WEIGHT,
    }
    if named_blocks(choices):
        tolerance, iterations = max(model.tolerance, _TOLERANCE), min(model.max_iterations, _MOST_ITERATIONS)
        quick = {"loadings": "fixed", "tolerance": tolerance, "max_iterations": iterations}
        blocks = requested_factor_model(model.model_copy(update=quick), choices, recipe, values)
        weights[replace(blocks, name="em_blocks", widened=True)] = _BLOCK_MODELS_WEIGHT
    return weights


def _most_correlated(recipe: Recipe, indicators: int) -> Ints:
    """The columns of the target and of so many indicators."""
    strength = np.nan_to_num(np.abs(recipe.correlations))
    strength[recipe.target_column] = np.inf
    return np.sort(np.argsort(-strength, kind="stable")[: indicators + 1])


def _factor_model(model: FactorModel, recipe: Recipe, values: Floats) -> FactorSpec:
    """With as many factors as the indicators can pin down, and the target's history can be regressed on."""
    count, known = values.shape[1], int(np.count_nonzero(~np.isnan(values[:, recipe.target_column])))
    bounds = (2 * (count - 1) // 3, known // _TARGET_VALUES_PER_FACTOR, most_factors(1, values))
    factors = max(1, min(_MOST_FACTORS, *bounds))
    return FactorSpec(
        name="two_step",
        design=Design(weights=recipe.weights, factors=(factors,), method="two_step", rotation=model.rotation),
        columns=np.arange(count),
        moving_mean=True,
        widened=True,
    )
