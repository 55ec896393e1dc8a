"""A fitted nowcast: what it predicts from any vintage, and the form in which it is stored."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from typing import Self

import numpy as np

from statecast.arrays import Floats, Ints
from statecast.data.dataset import Dataset, Series
from statecast.data.periods import Frequency
from statecast.errors import InvalidInput
from statecast.jobs.contract import Fit, Json
from statecast.nowcasting.members import MEMBER_KINDS
from statecast.nowcasting.members.protocol import Conditional, Member
from statecast.nowcasting.mixture import Mixture
from statecast.nowcasting.preparation.definition import Definition
from statecast.nowcasting.preparation.recipe import Panel, Recipe
from statecast.nowcasting.preparation.stored import recipe_from_json, recipe_to_json
from statecast.specs.base import Notice
from statecast.specs.nowcast import NowcastFields

FORMAT_VERSION = 2
"""Of a stored fit. Raise it, and add a step to `_upgraded`, when a key changes its name or its meaning."""


@dataclass(frozen=True, eq=False)
class FittedNowcast:
    """A recipe and the models fitted to its panel. It predicts the weighted sum of what they predict."""

    recipe: Recipe
    members: tuple[Member, ...]
    weights: tuple[float, ...]
    """By member, summing to 1."""
    settings: NowcastFields
    """The request that it was fitted by, less its `data` and `end`."""
    warnings: tuple[Notice, ...] = ()
    """About the fitting. They are not stored."""

    @property
    def target(self) -> Definition:
        return self.recipe.target

    @property
    def rows_per_period(self) -> int:
        """The panel's rows in one of the target's periods."""
        return self.target.frequency.periods_of(self.recipe.frequency)

    def row(self, period: int) -> int:
        """The panel's row in which one of the target's periods ends."""
        return (int(period) + 1) * self.rows_per_period - 1 - self.recipe.start

    def members_with(self, column: int) -> list[tuple[float, Member, int]]:
        """Those that model a column of the panel: each one's share of the weight, and its place there."""
        having = [(w, m) for w, m in zip(self.weights, self.members, strict=True) if column in m.columns]
        total = sum(weight for weight, _ in having)
        return [(weight / total, member, member.columns.tolist().index(column)) for weight, member in having]

    def given(self, values: Floats, column: int) -> Iterator[tuple[float, Conditional, int]]:
        """The same, conditioned on a panel's values. One at a time, to hold one smoother's memory."""
        for weight, member, series in self.members_with(column):
            yield weight, member.given(values[:, member.columns]), series

    def expected(self, values: Floats, column: int, row: int) -> float:
        """The combination's mean of one cell."""
        return sum(w * float(own.expected()[row, series]) for w, own, series in self.given(values, column))

    def predict(self, dataset: Dataset, periods: Ints) -> Mixture:
        """The joint distribution of the transformed target in these periods, given all the data."""
        return self.predict_from(self.recipe.panel(dataset), periods)

    def predict_from(self, panel: Panel, periods: Ints) -> Mixture:
        """The same, from data that the recipe has prepared."""
        rows = [self.row(period) for period in periods]
        values = panel.through(max(self.recipe.start + max(rows), panel.ordinals[-1])).values
        members = self.given(values, self.recipe.target_column)
        return Mixture.of([(weight, *own.moments(series, rows)) for weight, own, series in members])

    def to_fit(self, dataset: Dataset) -> Fit:
        """With the used columns of the vintage that it was last applied to."""
        arrays: dict[str, np.ndarray] = {}
        members = []
        for index, (weight, member) in enumerate(zip(self.weights, self.members, strict=True)):
            own = member.store()
            members.append({"kind": member.kind, "weight": weight, "facts": own.facts})
            arrays |= {f"member{index}_{key}": array for key, array in own.arrays.items()}
        columns = dict.fromkeys(definition.column for definition in self.recipe.definitions)
        vintage = [dataset.by_name[column] for column in columns if column in dataset.by_name]
        arrays["vintage_ordinals"] = np.concatenate([series.ordinals for series in vintage])
        arrays["vintage_values"] = np.concatenate([series.values for series in vintage])
        facts = {
            "version": FORMAT_VERSION,
            "settings": self.settings.model_dump(mode="json"),
            "recipe": recipe_to_json(self.recipe),
            "members": members,
            "vintage": [
                {
                    "name": s.name,
                    "frequency": s.frequency.value,
                    "transform": s.transform,
                    "rows": len(s.values),
                }
                for s in vintage
            ],
            "vintage_date": dataset.vintage and dataset.vintage.isoformat(),
            "vintage_name": dataset.name,
        }
        return Fit(facts, arrays)

    @classmethod
    def from_fit(cls, fit: Fit) -> Self:
        facts, members = _upgraded(fit.facts), []
        for index, stored in enumerate(facts["members"]):
            prefix = f"member{index}_"
            arrays = {
                key.removeprefix(prefix): fit.arrays[key] for key in fit.arrays if key.startswith(prefix)
            }
            members.append(MEMBER_KINDS[stored["kind"]].restore(Fit(stored["facts"], arrays)))
        weights = tuple(stored["weight"] for stored in facts["members"])
        settings = NowcastFields.model_validate(facts["settings"])
        return cls(recipe_from_json(facts["recipe"]), tuple(members), weights, settings)


def _upgraded(facts: Json) -> Json:
    """A stored fit's facts in today's format. Version 1 is that of release 0.1.0, which wrote no number."""
    version = facts.get("version", 1)
    if version > FORMAT_VERSION or (
        version > 1 and any(m["kind"] not in MEMBER_KINDS for m in facts["members"])
    ):
        raise InvalidInput("The job was fitted by a later release of statecast. Upgrade, or fit afresh.")
    if version == 1:
        members = []
        for own in map(dict, facts["members"]):
            own["moving_mean"] = own.pop("drifts")
            members.append({"kind": "factor_model", "weight": own.pop("weight"), "facts": own})
        facts = facts | {"members": members}
    return facts


def stored_vintage(fit: Fit) -> Dataset:
    """The data that a stored nowcast was made from."""
    described = fit.facts["vintage"]
    bounds = np.cumsum([series["rows"] for series in described])[:-1]
    ordinals, values = (np.split(fit.arrays[f"vintage_{key}"], bounds) for key in ("ordinals", "values"))
    day = fit.facts.get("vintage_date")
    return Dataset(
        tuple(
            Series(series["name"], Frequency(series["frequency"]), rows, own, series["transform"])
            for series, rows, own in zip(described, ordinals, values, strict=True)
        ),
        vintage=date.fromisoformat(day) if day else None,
        name=fit.facts.get("vintage_name"),
    )
