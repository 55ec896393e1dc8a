"""The members of `method: auto`.

No one factor model is best everywhere, and a few dozen quarters cannot tell which is best here, so several
that fail in different ways get equal weights. They differ in their estimator, their number of factors and
the series that they hear. Nothing depends on a series' name or on the country.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np

from statecast.arrays import Bools, Floats, Ints
from statecast.data.stationarity import persistence
from statecast.factors.model import Design
from statecast.nowcasting.blueprint import Blueprint, most_factors, named_blocks, single_model
from statecast.nowcasting.preparation.recipe import Recipe
from statecast.specs.data import SeriesChoice
from statecast.specs.nowcast import FactorModel

_MOST_FACTORS = 4
_TARGET_VALUES_PER_FACTOR = 6
_CORRELATION_FLOOR = 0.4
_LEAST_SCREENED = 6
_SLOW_PERSISTENCE = 0.7
_LEAST_QUICK = 3
_BLOCK_MODELS_WEIGHT = 2.0
# The last hundredth of a per cent of the likelihood takes most of EM's time, and does nothing for a forecast.
_TOLERANCE = 1e-4
_MOST_ITERATIONS = 50


def combination(
    model: FactorModel, choices: dict[str, SeriesChoice], recipe: Recipe, values: Floats
) -> list[Blueprint]:
    """For the masked (period, series) `values`. Members that come out alike pool their weights."""
    model = model.model_copy(
        update={
            "tolerance": max(model.tolerance, _TOLERANCE),
            "max_iterations": min(model.max_iterations, _MOST_ITERATIONS),
        }
    )
    members: dict[tuple[object, ...], Blueprint] = {}
    for member in _standard_members(model, recipe, values):
        key = (member.design.method, *member.design.factors, member.drifts, member.columns.tobytes())
        members[key] = replace(members[key], weight=members[key].weight + 1) if key in members else member
    if not named_blocks(choices):
        return list(members.values())
    blocks = single_model(model.model_copy(update={"loadings": "fixed"}), choices, recipe, values)
    return [*members.values(), replace(blocks, name="em_blocks", weight=_BLOCK_MODELS_WEIGHT, widened=True)]


def _standard_members(model: FactorModel, recipe: Recipe, values: Floats) -> Iterator[Blueprint]:
    target = recipe.names.index(str(recipe.target_name))
    indicators = np.arange(values.shape[1]) != target
    # Surveys and spreads move slowly and alike, so they can crowd the hard data out of the factors.
    quick = indicators & np.array([persistence(column) < _SLOW_PERSISTENCE for column in values.T])
    pools = {"": indicators, "_quick": quick if quick.sum() >= _LEAST_QUICK else indicators}
    for (pool, heard), screened in product(pools.items(), (False, True)):
        columns = np.flatnonzero(~indicators | (_screened(recipe, heard) if screened else heard))
        many = _factors_for(len(columns) - 1, values, target)
        kinds = [("em", many)] if pool else [("two_step", many), ("em", (many + 1) // 2), ("em", many)]
        for method, factors in kinds:
            yield Blueprint(
                name=f"{method}_{factors}{pool}{'_screened' if screened else ''}",
                design=_design(model, recipe, columns, method, factors),
                columns=columns,
                drifts=screened,
                widened=True,
            )


def _screened(recipe: Recipe, heard: Bools) -> Bools:
    """Those that pass the customary floor, or the best few."""
    strength = np.where(heard, np.nan_to_num(np.abs(recipe.correlations)), -1)
    ranks = np.argsort(np.argsort(-strength, kind="stable"))
    return heard & ((strength >= _CORRELATION_FLOOR) | (ranks < _LEAST_SCREENED))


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
