"""A recipe as JSON. The keys are a stored format: add to them, never rename them."""

import numpy as np

from statecast.data.periods import Frequency
from statecast.data.seasonal import Seasonality
from statecast.jobs.contract import Json
from statecast.nowcasting.preparation.comovement import Comovement
from statecast.nowcasting.preparation.definition import Definition
from statecast.nowcasting.preparation.outliers import Yardstick
from statecast.nowcasting.preparation.recipe import Recipe


def recipe_to_json(recipe: Recipe) -> Json:
    """Warnings are left behind, as they are about the learning."""
    return {
        "frequency": recipe.frequency.value,
        "start": recipe.start,
        "definitions": [definition_to_json(definition) for definition in recipe.definitions],
        "target": recipe.target_name,
        "aggregations": list(recipe.aggregations),
        "excluded": [list(spell) for spell in recipe.excluded],
        "upheavals": [list(spell) for spell in recipe.upheavals],
        "masks_outliers": recipe.masks_outliers,
        "median": recipe.yardstick.median.tolist(),
        "spread": recipe.yardstick.spread.tolist(),
        "mean": recipe.mean.tolist(),
        "sd": recipe.sd.tolist(),
        "correlations": [None if np.isnan(found) else found for found in recipe.correlations.tolist()],
        "report": list(recipe.report),
        "comovement": recipe.comovement
        and [recipe.comovement.loadings.tolist(), recipe.comovement.precisions.tolist()],
    }


def recipe_from_json(stored: Json) -> Recipe:
    return Recipe(
        frequency=Frequency(stored["frequency"]),
        start=stored["start"],
        definitions=tuple(definition_from_json(definition) for definition in stored["definitions"]),
        target_name=stored["target"],
        aggregations=tuple(stored["aggregations"]),
        excluded=tuple((first, last) for first, last in stored["excluded"]),
        upheavals=tuple((first, last) for first, last in stored["upheavals"]),
        masks_outliers=stored["masks_outliers"],
        yardstick=Yardstick(np.array(stored["median"]), np.array(stored["spread"])),
        mean=np.array(stored["mean"]),
        sd=np.array(stored["sd"]),
        correlations=np.array(stored["correlations"], dtype=float),
        report=tuple({"label": None, "category": None} | row for row in stored["report"]),
        comovement=Comovement(*map(np.array, stored["comovement"])) if stored.get("comovement") else None,
    )


def definition_to_json(definition: Definition) -> Json:
    seasonal = definition.seasonal
    return {
        "name": definition.name,
        "column": definition.column,
        "frequency": definition.frequency.value,
        "transform": definition.transform,
        "chosen_by": definition.chosen_by,
        "scale": definition.scale,
        "blocks": list(definition.blocks),
        "measured": definition.measured,
        "literal": definition.literal,
        "label": definition.label,
        "category": definition.category,
        "seasonal": seasonal
        and {
            "first_year": seasonal.first_year,
            "pattern": seasonal.pattern.tolist(),
            "multiplicative": seasonal.multiplicative,
        },
    }


def definition_from_json(stored: Json) -> Definition:
    seasonal = stored["seasonal"]
    return Definition(
        name=stored["name"],
        column=stored["column"],
        frequency=Frequency(stored["frequency"]),
        transform=stored["transform"],
        chosen_by=stored["chosen_by"],
        scale=stored["scale"],
        blocks=tuple(stored["blocks"]),
        measured=stored.get("measured", "average"),
        literal=stored.get("literal", True),
        label=stored.get("label"),
        category=stored.get("category"),
        seasonal=seasonal
        and Seasonality(seasonal["first_year"], np.array(seasonal["pattern"]), seasonal["multiplicative"]),
    )
