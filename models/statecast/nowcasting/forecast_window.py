"""A vintage as a nowcast sees it: what is known of the target, and which periods are to be forecast."""

from dataclasses import dataclass

import numpy as np

from statecast.arrays import Ints
from statecast.data.dataset import Dataset, Series
from statecast.data.periods import label
from statecast.data.vintages import last_month
from statecast.errors import InvalidInput, quote
from statecast.limits import Limits
from statecast.nowcasting.preparation.candidates import require_bounded
from statecast.nowcasting.preparation.grid import last_rows
from statecast.nowcasting.preparation.recipe import Panel, Recipe

# Fifty years of months. Their joint covariance takes a pass of the smoother for each.
_MOST_FORECASTS = 600
# Far past any real value, and yet its square, and the products of squares, do not overflow.
_MOST_SDS = 1e30


@dataclass(frozen=True, eq=False)
class ForecastWindow:
    """The panel runs through the last period forecast."""

    panel: Panel
    history: Series
    """The target as in the data, up to its last published period."""
    periods: Ints
    rows: list[int]
    """The panel's row for each of `periods`."""


def forecast_window(recipe: Recipe, dataset: Dataset, horizon: int, limits: Limits) -> ForecastWindow:
    """Refuses a vintage that the recipe cannot be applied to."""
    target = recipe.target
    if target.column not in dataset.by_name:
        dataset.column(target.column, "target")
    columns = [dataset.by_name[d.column] for d in recipe.definitions if d.column in dataset.by_name]
    require_bounded(columns, limits)
    history, grid = target.levels(dataset), recipe.frequency
    if not len(history.ordinals) or last_rows(target.frequency, history.ordinals, grid)[-1] < recipe.start:
        raise InvalidInput(
            f"The target {quote(target.name)} has no values from {label(grid, recipe.start)} on."
        )
    target.require_defined(dataset, label(grid, recipe.start))
    _require_bounded_panel(recipe, columns, limits)
    panel = recipe.panel(dataset)
    _require_computable(recipe, panel)
    latest = recipe.start + panel.last_row
    first = int(history.ordinals[-1]) + 1
    last = max(first, latest // target.frequency.periods_of(grid) + horizon)
    if last - first >= _MOST_FORECASTS:
        raise InvalidInput(
            f"The target {quote(target.name)} ends in {label(target.frequency, first - 1)}, too long "
            f"before the panel does, in {label(grid, latest)}. Set `end` nearer to the target's last period."
        )
    periods = np.arange(first, last + 1)
    ends = last_rows(target.frequency, periods, grid)
    return ForecastWindow(
        panel.through(max(int(ends[-1]), latest)), history, periods, (ends - recipe.start).tolist()
    )


def _require_computable(recipe: Recipe, panel: Panel) -> None:
    """Masking spares the fit such a value, but the forecast conditions on it and would overflow."""
    for row, column in np.argwhere(np.abs(panel.values) > np.abs(recipe.mean) + _MOST_SDS * recipe.sd)[:1]:
        definition = recipe.definitions[column]
        raise InvalidInput(
            f"{quote(definition.name)} is {panel.values[row, column]:.3g} in "
            f"{panel.own_label(row, definition.frequency)} under the transform {definition.transform}, "
            "too far from its other values to compute with. Correct that value, or leave it empty."
        )


def _require_bounded_panel(recipe: Recipe, columns: list[Series], limits: Limits) -> None:
    months = max(last_month(series) or 0 for series in columns)
    rows = months // max(recipe.frequency.months, 1) - recipe.start + 1
    limits.check("max_periods", rows, "The number of periods in the sample")
    limits.check("max_cells", rows * len(recipe.definitions), "The number of cells in the sample")
