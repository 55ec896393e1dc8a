"""A fitted nowcast, and the form in which it is stored. Stored keys are added to, never renamed."""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from statecast.arrays import Floats, Ints
from statecast.data.dataset import Dataset, Series
from statecast.data.periods import Frequency
from statecast.factors.model import Parameters
from statecast.jobs.contract import Fit, Json
from statecast.nowcasting.preparation.definition import Definition
from statecast.nowcasting.preparation.recipe import Panel, Recipe
from statecast.nowcasting.preparation.stored import recipe_from_json, recipe_to_json
from statecast.specs.base import Notice
from statecast.specs.nowcast import NowcastFields

_MEMBER_FACTS = (
    "name",
    "weight",
    "method",
    "target",
    "factor_names",
    "drifts",
    "widening",
    "slope_error",
    "converged",
)
_MEMBER_ARRAYS = ("columns", "centre", "scale", "loglikelihoods")


@dataclass(frozen=True, eq=False, kw_only=True)
class Member:
    """One factor model of some of the panel's series."""

    name: str
    weight: float
    method: str
    columns: Ints
    """Its series, as columns of the panel."""
    target: int
    """The target's position among `columns`."""
    centre: Floats
    scale: Floats
    model: Parameters
    factor_names: list[str]
    drifts: bool
    """Whether its last factor is the target's own long-run mean."""
    widening: float
    """Multiplies the variance of its forecasts."""
    slope_error: float = 0.0
    """The sd that its forecasts gain for each unit by which they depart from the target's mean."""
    loglikelihoods: Floats
    converged: bool

    @property
    def factors(self) -> int:
        """The common ones, which the target's drift is not."""
        return self.model.factors - self.drifts

    def standardise(self, panel: Panel) -> Floats:
        """The (period, series) values that `model` describes."""
        return np.ascontiguousarray((panel.values[:, self.columns] - self.centre) / self.scale)

    def in_target_units(self, standardised: Floats) -> Floats:
        return self.centre[self.target] + self.scale[self.target] * standardised


@dataclass(frozen=True, eq=False)
class FittedNowcast:
    """A recipe and the models fitted to its panel. It predicts the weighted sum of what they predict."""

    recipe: Recipe
    members: tuple[Member, ...]
    settings: NowcastFields
    """The request that it was fitted by, less its `data` and `end`."""
    warnings: tuple[Notice, ...] = ()
    """About the fitting. They are not stored."""

    @property
    def target(self) -> Definition:
        return self.recipe.definitions[self.target_column]

    @property
    def target_column(self) -> int:
        return self.recipe.names.index(self.settings.target)

    @property
    def rows_per_period(self) -> int:
        """The panel's rows in one of the target's periods."""
        return self.target.frequency.periods_of(self.recipe.frequency)

    def last_row_ordinal(self, period: int) -> int:
        """The grid's ordinal in which one of the target's periods ends."""
        return (int(period) + 1) * self.rows_per_period - 1

    def row(self, period: int) -> int:
        """The panel's row for one of the target's periods."""
        return self.last_row_ordinal(period) - self.recipe.start

    def to_fit(self, dataset: Dataset) -> Fit:
        """With the used columns of the vintage that it was last applied to."""
        arrays: dict[str, np.ndarray] = {}
        for index, member in enumerate(self.members):
            own = {key: getattr(member, key) for key in _MEMBER_ARRAYS} | member.model.to_arrays()
            arrays |= {f"member{index}_{key}": array for key, array in own.items()}
        columns = dict.fromkeys(definition.column for definition in self.recipe.definitions)
        vintage = [dataset.by_name[column] for column in columns if column in dataset.by_name]
        arrays["vintage_ordinals"] = np.concatenate([series.ordinals for series in vintage])
        arrays["vintage_values"] = np.concatenate([series.values for series in vintage])
        facts = {
            "settings": self.settings.model_dump(mode="json"),
            "recipe": recipe_to_json(self.recipe),
            "members": [{key: getattr(member, key) for key in _MEMBER_FACTS} for member in self.members],
            "vintage": [_describe(series) for series in vintage],
        }
        return Fit(facts, arrays)

    @classmethod
    def from_fit(cls, fit: Fit) -> Self:
        members = tuple(_stored_member(fit, index) for index in range(len(fit.facts["members"])))
        settings = NowcastFields.model_validate(fit.facts["settings"])
        return cls(recipe_from_json(fit.facts["recipe"]), members, settings)


def stored_vintage(fit: Fit) -> Dataset:
    """The data that a stored nowcast was made from."""
    described = fit.facts["vintage"]
    bounds = np.cumsum([series["rows"] for series in described])[:-1]
    ordinals, values = (np.split(fit.arrays[f"vintage_{key}"], bounds) for key in ("ordinals", "values"))
    return Dataset(
        tuple(
            Series(series["name"], Frequency(series["frequency"]), rows, own, series["transform"])
            for series, rows, own in zip(described, ordinals, values, strict=True)
        )
    )


def _describe(series: Series) -> Json:
    return {
        "name": series.name,
        "frequency": series.frequency.value,
        "transform": series.transform,
        "rows": len(series.ordinals),
    }


def _stored_member(fit: Fit, index: int) -> Member:
    keys = (*_MEMBER_ARRAYS, *(field.name for field in fields(Parameters)))
    arrays: Json = {key: fit.arrays[f"member{index}_{key}"] for key in keys}
    return Member(
        model=Parameters.from_arrays(arrays),
        **{key: arrays[key] for key in _MEMBER_ARRAYS},
        **{key: fit.facts["members"][index][key] for key in _MEMBER_FACTS},
    )
