"""Which members a request gets: the one model that it describes, or the combination of `method: auto`.

No one factor model is best everywhere, and a few dozen quarters cannot tell which is best here, so several
that fail in different ways get equal weights. They differ in their estimator, their number of factors and
the series that they use. Nothing depends on a series' name or on the country.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np

from statecast.arrays import Bools, Floats, Ints
from statecast.data.stationarity import persistence
from statecast.factors.model import Design
from statecast.nowcasting.factor_request import most_factors, named_blocks, requested_factor_model
from statecast.nowcasting.members.factor_model import FactorSpec
from statecast.nowcasting.members.protocol import MemberSpec
from statecast.nowcasting.preparation.recipe import Recipe
from statecast.specs.nowcast import FactorModel, NowcastFields

# The members, and so the numbers here, were chosen on backtests of the US, FRED-MD and Greek panels.
_MOST_FACTORS = 4
# The target is regressed on the factors, so a short one can bear only a few.
_TARGET_VALUES_PER_FACTOR = 6
# A screened member keeps the indicators that correlate this much with the target, or enough for 4 factors.
_CORRELATION_FLOOR = 0.4
_LEAST_SCREENED = 6
# A quick indicator's first autocorrelation is under this, and it takes three of them to identify a factor.
_SLOW_PERSISTENCE = 0.7
_LEAST_QUICK = 3
# The user's blocks carry knowledge that no other member has.
_BLOCK_MODELS_WEIGHT = 2.0
# The last hundredth of a per cent of the likelihood takes most of EM's time, and does nothing for a forecast.
_TOLERANCE = 1e-4
_MOST_ITERATIONS = 50


def choose_members(request: NowcastFields, recipe: Recipe, values: Floats) -> dict[MemberSpec, float]:
    """With their relative weights, for the masked (period, series) `values`. Like members pool theirs."""
    model, choices = request.model, request.series or {}
    if model.method != "auto":
        return {requested_factor_model(model, choices, recipe, values): 1.0}
    tolerance, iterations = max(model.tolerance, _TOLERANCE), min(model.max_iterations, _MOST_ITERATIONS)
    model = model.model_copy(update={"tolerance": tolerance, "max_iterations": iterations})
    alike: dict[tuple[object, ...], list[MemberSpec]] = {}
    for spec in _standard_members(model, recipe, values):
        key = (spec.design.method, *spec.design.factors, spec.moving_mean, spec.columns.tobytes())
        alike.setdefault(key, []).append(spec)
    weights = {specs[0]: float(len(specs)) for specs in alike.values()}
    if named_blocks(choices):
        blocks = requested_factor_model(
            model.model_copy(update={"loadings": "fixed"}), choices, recipe, values
        )
        weights[replace(blocks, name="em_blocks", widened=True)] = _BLOCK_MODELS_WEIGHT
    return weights


def _standard_members(model: FactorModel, recipe: Recipe, values: Floats) -> Iterator[FactorSpec]:
    target = recipe.target_column
    indicators = np.arange(values.shape[1]) != target
    # Surveys and spreads move slowly and alike, so they can crowd the hard data out of the factors.
    quick = indicators & np.array([persistence(column) < _SLOW_PERSISTENCE for column in values.T])
    pools = {"": indicators, "_quick": quick if quick.sum() >= _LEAST_QUICK else indicators}
    for (pool, used), screened in product(pools.items(), (False, True)):
        columns = np.flatnonzero(~indicators | (_screened(recipe, used) if screened else used))
        many = _factors_for(len(columns) - 1, values, target)
        kinds = [("em", many)] if pool else [("two_step", many), ("em", (many + 1) // 2), ("em", many)]
        for method, factors in kinds:
            yield FactorSpec(
                name=f"{method}_{factors}{pool}{'_screened' if screened else ''}",
                design=_design(model, recipe, columns, method, factors),
                columns=columns,
                moving_mean=screened,
                widened=True,
            )


def _screened(recipe: Recipe, used: Bools) -> Bools:
    """Those that pass the customary floor, or the best few."""
    strength = np.where(used, np.nan_to_num(np.abs(recipe.correlations)), -1)
    ranks = np.argsort(np.argsort(-strength, kind="stable"))
    return used & ((strength >= _CORRELATION_FLOOR) | (ranks < _LEAST_SCREENED))


def _factors_for(indicators: int, values: Floats, target: int) -> int:
    """As many as the indicators can pin down, and the target's history can be regressed on."""
    known = int(np.count_nonzero(~np.isnan(values[:, target])))
    bounds = (_MOST_FACTORS, 2 * indicators // 3, known // _TARGET_VALUES_PER_FACTOR, most_factors(1, values))
    return max(1, min(bounds))


def _design(model: FactorModel, recipe: Recipe, columns: Ints, method: str, factors: int) -> Design:
    return Design(
        weights=[recipe.weights[column] for column in columns],
        factors=(factors,),
        method="em" if method == "em" else "two_step",
        rotation=model.rotation,
        tolerance=model.tolerance,
        max_iterations=model.max_iterations,
    )
