"""Warnings about what a recipe made of a vintage: its gaps, unfinished months, placeholders and units."""

from collections.abc import Iterator

import numpy as np

from statecast.arrays import Floats, Ints
from statecast.data.dataset import Dataset
from statecast.data.days import days_to_come
from statecast.data.periods import Frequency, label, last_months
from statecast.data.transforms import TRANSFORMS
from statecast.errors import listing, quote
from statecast.nowcasting.preparation.gaps import LONGEST_GAP_IN_MONTHS
from statecast.nowcasting.preparation.grid import last_rows
from statecast.nowcasting.preparation.outliers import Yardstick
from statecast.nowcasting.preparation.recipe import Panel, Recipe
from statecast.specs.base import Notice

# By judgement: revisions leave a whole history's spread within this factor, and its median within a spread.
_MOST_RESCALING = 1.5
# A history that is much shorter than the fitted one has a spread of its own.
_LEAST_SHARE_KEPT = 0.9
# By judgement: a last value is suspect if the series' own record of repeats gives it less of a chance.
_CHANCE_OF_REPEAT = 0.002
_LEAST_RECORD = 20


def recent_gaps(recipe: Recipe, dataset: Dataset, first_row: int) -> Iterator[Notice]:
    """Periods that series skip before a value from the panel's `first_row` on, where that costs a change."""
    gaps: dict[tuple[bool, str], list[str]] = {}
    for definition in recipe.definitions:
        transform = TRANSFORMS[definition.transform]
        if definition.column not in dataset.by_name or not transform.differences or transform.over_year:
            continue
        levels = definition.levels(dataset)
        missing = np.isnan(levels.values)
        if not missing.any():
            continue
        recent = last_rows(levels.frequency, levels.ordinals, recipe.frequency) >= recipe.start + first_row
        for row in np.flatnonzero(missing[:-1] & ~missing[1:] & recent[1:]):
            is_bridged = not np.isnan(definition.continuous(levels).values[row])
            gaps.setdefault((is_bridged, label(levels.frequency, levels.ordinals[row])), []).append(
                definition.name
            )
    for (is_bridged, period), names in gaps.items():
        opening = f"There is no value for {period} in {listing(names)}. The change across the gap"
        if is_bridged:
            yield Notice(code="gap_bridged", message=f"{opening} was shared among its periods.")
        elif recipe.target.literal:
            message = f"{opening} was not used, as the fit is from release 0.1.0. A fresh fit would use it."
            yield Notice(code="gap_ignored", message=message)
        else:
            message = f"{opening} was not used: it is over {LONGEST_GAP_IN_MONTHS} months, or has no rate."
            yield Notice(code="gap_ignored", message=message)


def months_under_way(recipe: Recipe, dataset: Dataset, panel: Panel) -> Iterator[Notice]:
    """What became of the first days of a daily or weekly series' month."""
    fates: dict[tuple[str, str], list[str]] = {}
    for column, definition in enumerate(recipe.definitions):
        series = dataset.by_name.get(definition.column)
        if series is None or not len(days_to_come(series)):
            continue
        month = int(last_months(series.frequency, series.present[-1:])[0])
        if month - recipe.start < panel.last_row - 1:
            continue
        if definition.literal:
            fate = "They stand for the whole month, as the fit is from release 0.1.0. Fit afresh."
        elif definition is recipe.target:
            fate = "The month is predicted from the indicators, without those days."
        elif panel.estimated[month - recipe.start :, column].any():
            fate = "The month's mean was estimated from them, by the same days of earlier months."
        else:
            fate = "They were left out, as such days have not yet been seen to say much of a month."
        fates.setdefault((label(Frequency.MONTHLY, month), fate), []).append(definition.name)
    for (period, fate), names in fates.items():
        message = f"Only the first days of {period} are known of {listing(names)}. {fate}"
        yield Notice(code="partial_month", message=message)


def placeholders(recipe: Recipe, dataset: Dataset) -> Iterator[Notice]:
    """Values that look like a spreadsheet's stand-ins for what was not published, and running totals."""
    found: dict[tuple[str, str], list[str]] = {}
    for definition in recipe.definitions:
        if definition.column in dataset.by_name:
            levels = definition.levels(dataset)
            inside = last_rows(levels.frequency, levels.present, recipe.frequency) >= recipe.start
            ordinals, values = levels.present[inside], levels.values[~np.isnan(levels.values)][inside]
            if len(values) < _LEAST_RECORD:
                continue
            if doubt := _doubt(ordinals, values, levels.frequency, definition is recipe.target):
                found.setdefault(doubt, []).append(definition.name)
    for (code, message), names in found.items():
        yield Notice(code=code, message=message.format(listing(names)))


def _doubt(ordinals: Ints, values: Floats, frequency: Frequency, target: bool) -> tuple[str, str] | None:
    """A warning's code, and its message with a place for the names."""
    if values[0] == 0 or values[-1] == 0:
        real = np.trim_zeros(values)
        # A count of rare events reaches zero by small steps, and a level that is padded jumps there.
        if len(real) > 1 and real.min() > np.abs(np.diff(real)).max():
            return "placeholder_values", (
                "Zeros far from the other values open or close {}, and were taken as published. "
                "If they stand for no value, leave those cells empty."
            )
    changes = np.diff(values)
    record = np.trim_zeros(changes, "b") if changes[-1] == 0 else changes
    repeats = len(changes) - len(record)
    # One of a hundred indicators ties by chance, at little cost. A target's tie moves the period to predict.
    if (
        repeats >= (1 if target else 2)
        and len(record)
        and np.mean(record == 0) ** repeats < _CHANCE_OF_REPEAT
    ):
        return "placeholder_values", (
            "The last value of {} repeats the one before, which is unlike its past, and was taken as "
            "published. If it was only carried forward, leave those cells empty."
        )
    if frequency.per_year > 2 and np.array_equal(changes < 0, np.diff(ordinals // frequency.per_year) > 0):
        return "year_to_date", (
            "The values of {} rise through every year and then drop, as totals for the year to date do. "
            "If they are such, give each period's own amount, which says more."
        )
    return None


def changed_units(recipe: Recipe, panel: Panel) -> Iterator[Notice]:
    """Series whose fitted history has moved as a whole, as that of a rebased index does."""
    ends, counts = recipe.fitted_extents
    values = np.where(panel.ordinals[:, None] <= ends, panel.published, np.nan)
    whole = np.count_nonzero(~np.isnan(values), axis=0) >= _LEAST_SHARE_KEPT * counts
    values[panel.touching(recipe.excluded, recipe.definitions)] = np.nan
    then, now = recipe.yardstick, Yardstick.of(values)
    rescaled = np.maximum(now.spread, then.spread) > _MOST_RESCALING * np.minimum(now.spread, then.spread)
    for column in np.flatnonzero(whole & (rescaled | (then.distances(now.median) > 1))):
        message = (
            f"The history of {quote(recipe.names[column])} has other units than it was fitted in: under its "
            f"transform, the median has gone from {then.median[column]:.4g} to {now.median[column]:.4g} and "
            f"the spread from {then.spread[column]:.4g} to {now.spread[column]:.4g}. The fit misreads it. "
            "If it was rebased, fit afresh."
        )
        yield Notice(code="units_changed", message=message)
