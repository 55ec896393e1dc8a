"""The members of `method: auto`."""

import numpy as np

from statecast.arrays import Floats
from statecast.factors.dynamic.model import Design
from statecast.factors.nowcasting.blueprint import Blueprint, most_factors
from statecast.factors.preparation.recipe import Recipe
from statecast.specs.data import SeriesChoice
from statecast.specs.nowcast import FactorModel


def combination(
    model: FactorModel, choices: dict[str, SeriesChoice], recipe: Recipe, values: Floats
) -> list[Blueprint]:
    """Models with one to three factors."""
    most = max(1, min(3, values.shape[1] - 1, most_factors(1, values)))
    return [
        Blueprint(
            name=f"em_{factors}",
            design=Design(weights=recipe.weights, factors=(factors,), tolerance=1e-4),
            columns=np.arange(values.shape[1]),
        )
        for factors in range(1, most + 1)
    ]
