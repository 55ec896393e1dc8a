"""From a blueprint to a member."""

from collections.abc import Callable

import numpy as np

from statecast.arrays import Floats
from statecast.factors.fitting import fit
from statecast.nowcasting.blueprint import Blueprint
from statecast.nowcasting.drift import with_drift
from statecast.nowcasting.fitted import Member
from statecast.nowcasting.preparation.recipe import Recipe

# Besides its loadings, the target has a mean and an AR(1) coefficient.
_OTHER_COEFFICIENTS = 2
# The target's response to the factors is uncertain and shifts in a crisis, so bold forecasts err the most.
_SLOPE_ERROR = 0.3


def estimate_member(
    blueprint: Blueprint,
    recipe: Recipe,
    values: Floats,
    weight: float,
    progress: Callable[[int, float], None],
) -> Member:
    """Fit the member to its columns of the masked (period, series) `values`."""
    columns, design = blueprint.columns, blueprint.design
    target = columns.tolist().index(recipe.names.index(str(recipe.target_name)))
    own = np.ascontiguousarray(recipe.standardise(values)[:, columns])
    fitted = fit(own, design, progress=progress)
    model, factor_names = fitted.parameters, blueprint.factor_names
    if blueprint.drifts:
        model, factor_names = with_drift(model, target, recipe.frequency), [*factor_names, "drift"]
    coefficients = int(design.loads_on[target].sum()) + _OTHER_COEFFICIENTS
    return Member(
        name=blueprint.name,
        weight=weight,
        method=design.method,
        columns=columns,
        target=target,
        centre=recipe.mean[columns],
        scale=recipe.sd[columns],
        model=model,
        factor_names=factor_names,
        drifts=blueprint.drifts,
        widening=_final_prediction_error(own[:, target], coefficients) if blueprint.widened else 1.0,
        slope_error=_SLOPE_ERROR if blueprint.widened else 0.0,
        loglikelihoods=fitted.loglikelihoods,
        converged=bool(fitted.converged),
    )


def _final_prediction_error(target: Floats, coefficients: int) -> float:
    """Akaike's ratio of a regression's error variance out of sample to that within it."""
    count = int(np.count_nonzero(~np.isnan(target)))
    return (count + coefficients) / max(count - coefficients, 1)
