"""The standardised panel that a factor analysis works on.

A static model has no way to tie a quarter to its months. So the factors are extracted at the frequency that
most series have. Finer series are averaged to it, and coarser ones are related to the factors afterwards.
"""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from statecast.arrays import Bools, Floats
from statecast.data.dataset import Dataset, Series
from statecast.data.periods import Frequency, labels
from statecast.data.reshaping import monthly_means
from statecast.errors import InvalidInput, listing
from statecast.limits import Limits
from statecast.nowcasting.preparation.choices import chosen_series
from statecast.nowcasting.preparation.grid import until
from statecast.nowcasting.preparation.learning import learn_recipe
from statecast.nowcasting.preparation.recipe import Recipe
from statecast.specs.base import Notice
from statecast.specs.factor_analysis import FactorAnalysisRequest


@dataclass(frozen=True, eq=False)
class StaticPanel:
    """Arrays are (period, series), standardised, and NaN where missing."""

    recipe: Recipe
    periods: list[str]
    values: Floats
    fitted: Floats
    """The same, less the outliers."""
    is_core: Bools
    """The series at the panel's own frequency, from which the factors are extracted."""
    warnings: list[Notice]

    @property
    def filled_periods(self) -> int:
        return int(np.isfinite(self.fitted[:, self.is_core]).any(axis=1).sum())


def prepare(request: FactorAnalysisRequest, dataset: Dataset, limits: Limits) -> StaticPanel:
    dataset, warnings = _at_usual_frequency(request, until(dataset, request.end))
    recipe = learn_recipe(request, dataset, limits, outliers=_masks_outliers(request, dataset))
    panel = recipe.panel(dataset)
    is_core = np.array([definition.frequency is recipe.frequency for definition in recipe.definitions])
    if is_core.sum() < 2:
        why = " ".join(warning.message for warning in recipe.warnings)
        raise InvalidInput(
            f"A factor analysis needs at least 2 usable {recipe.frequency} series, and there is "
            f"{'only one' if is_core.any() else 'none'}. {why or 'Add more to `data`, or to `series`.'}"
        )
    warnings += recipe.warnings
    if not is_core.all():
        coarser = listing(name for name, core in zip(recipe.names, is_core, strict=True) if not core)
        message = f"The factors are {recipe.frequency}. Regressed on them, and no part of them: {coarser}."
        warnings.append(Notice(code="coarser_series_regressed", message=message))
    if masked := [row["name"] for row in recipe.report if row["used"] and row["outliers"]]:
        message = (
            f"Extreme values were left out of the loadings, though not of the scores, in {listing(masked)}. "
            "Set `outliers` to false to keep them."
        )
        warnings.append(Notice(code="outliers_masked", message=message))
    values, fitted = recipe.standardise(panel.values), recipe.standardise(recipe.masked(panel))
    return StaticPanel(recipe, labels(panel.frequency, panel.ordinals), values, fitted, is_core, warnings)


def _masks_outliers(request: FactorAnalysisRequest, dataset: Dataset) -> bool:
    if request.outliers is not None:
        return request.outliers
    return any(choice.transform in (None, "auto") for choice in chosen_series(request, dataset).values())


def _at_usual_frequency(request: FactorAnalysisRequest, dataset: Dataset) -> tuple[Dataset, list[Notice]]:
    wanted = {choice.column or name for name, choice in chosen_series(request, dataset).items()}
    months = {
        series.name: max(series.frequency.months, 1)
        for series in dataset.series
        if series.name in wanted and series.frequency is not Frequency.UNDATED and len(series.present)
    }
    counts = Counter(months.values())
    usual = min(counts, key=lambda length: (-counts[length], length), default=0)
    if not (finer := {name: None for name, length in months.items() if length < usual}):
        return dataset, []
    frequency = next(frequency for frequency in Frequency if frequency.months == usual)
    averaged = tuple(_averaged(one, frequency) if one.name in finer else one for one in dataset.series)
    message = f"Most series are {frequency}, so these were averaged to that frequency: {listing(finer)}."
    return replace(dataset, series=averaged), [Notice(code="finer_series_averaged", message=message)]


def _averaged(series: Series, frequency: Frequency) -> Series:
    """The mean of each period's levels. A period with one of them missing is missing."""
    series = monthly_means(series)
    parts = frequency.months // series.frequency.months
    periods, rows = np.unique(series.ordinals // parts, return_inverse=True)
    means = np.bincount(rows, series.values / parts)
    return replace(
        series,
        frequency=frequency,
        ordinals=periods,
        values=np.where(np.bincount(rows) == parts, means, np.nan),
    )
