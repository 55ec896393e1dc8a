"""What a reader should know of the data that a nowcast conditions on."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from statecast.arrays import Bools
from statecast.data.dataset import Dataset
from statecast.data.periods import label
from statecast.errors import listing, quote
from statecast.nowcasting.fitted import FittedNowcast
from statecast.nowcasting.mixture import Mixture
from statecast.nowcasting.outlook import Outlook
from statecast.nowcasting.prediction import condition
from statecast.nowcasting.preparation.outliers import EXTREME, UNUSUAL, broad_rows
from statecast.nowcasting.unread import unread
from statecast.specs.base import Notice

_NOTABLE_SWING_IN_SDS = 0.5
_MOST_NAMED = 5


def discontinued(fitted: FittedNowcast, outlook: Outlook) -> Iterator[Notice]:
    """Series that stopped long before the panel did."""
    extents = outlook.panel.extents(fitted.recipe.definitions, fitted.target.name)
    if (target := extents.pop(fitted.target.name))["discontinued"]:
        message = (
            f"The target {quote(fitted.target.name)} ends in {target['end']}, long before the panel does, "
            "so the nowcast is of a period long past. Later periods are in `forecasts`."
        )
        yield Notice(code="stale_target", message=message)
    if ended := [name for name, extent in extents.items() if extent["discontinued"]]:
        message = f"Discontinued, and so of use for the fit but not for the present: {listing(ended)}."
        yield Notice(code="series_discontinued", message=message)


def changed_vintage(fitted: FittedNowcast, dataset: Dataset, outlook: Outlook) -> Iterator[Notice]:
    """How data differ from what an earlier job's recipe expects."""
    recipe = fitted.recipe
    columns = zip(recipe.names, outlook.panel.values.T, strict=True)
    if lost := [name for name, values in columns if np.isnan(values).all()]:
        message = f"The data lack {listing(lost)}, which the model uses. It did without."
        yield Notice(code="series_missing", message=message)
    yield from unread(fitted, dataset)


def extremes(fitted: FittedNowcast, outlook: Outlook, forecast: Mixture) -> Iterator[Notice]:
    """Recent values far from their series' usual range: all together in a crisis, or alone as with a typo."""
    panel = outlook.panel
    distances = fitted.recipe.yardstick.distances(panel.values)
    distances[: max(outlook.rows[0] - 2 * fitted.rows_per_period, 0)] = np.nan
    broad = broad_rows(distances)
    if broad.any():
        periods = ", ".join(
            label(panel.frequency, ordinal) for ordinal in panel.ordinals[broad][-_MOST_NAMED:]
        )
        message = (
            f"Many series are far outside their usual range in {periods}. The forecasts take that in, but "
            "their intervals are those of ordinary times, and too narrow."
        )
        yield Notice(code="broad_shock", message=message)
    alone = (distances > UNUSUAL) & ~broad[:, None]
    if not alone.any():
        return
    without = _nowcast_without(fitted, outlook, alone)
    swings = abs(without - forecast.mean[0]) > _NOTABLE_SWING_IN_SDS * forecast.sds[:, 0].mean()
    if swings or (distances[alone] > EXTREME).any():
        worst = np.argwhere(alone)[np.argsort(-distances[alone], kind="stable")[:_MOST_NAMED]]
        frequencies = [definition.frequency for definition in fitted.recipe.definitions]
        cells = "; ".join(
            f"{quote(panel.names[column])} in {panel.own_label(row, frequencies[column])} is "
            f"{distances[row, column]:.3g} interquartile ranges from its median"
            for row, column in worst
        )
        message = (
            f"Check the data: {cells}, while the rest of the panel is ordinary. The nowcast is "
            f"{forecast.mean[0]:.4g} with such values, and would be {without:.4g} without them."
        )
        yield Notice(code="extreme_value", message=message)


def _nowcast_without(fitted: FittedNowcast, outlook: Outlook, cells: Bools) -> float:
    panel = replace(outlook.panel, values=np.where(cells, np.nan, outlook.panel.values))
    return sum(
        member.weight * float(member.in_target_units(posterior.expected[outlook.rows[0], member.target]))
        for member, posterior in condition(fitted, panel)
    )
