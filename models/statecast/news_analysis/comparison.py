"""Two vintages side by side, as a job's model reads them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from statecast.arrays import Bools, Floats, Ints
from statecast.data.dataset import Dataset
from statecast.data.periods import Frequency, label, span
from statecast.errors import InvalidInput, listing, quote
from statecast.nowcasting.preparation.definition import Definition
from statecast.nowcasting.preparation.recipe import Panel, Recipe
from statecast.specs.base import Notice
from statecast.specs.data import SeriesChoice


@dataclass(frozen=True)
class Subject:
    """The prediction to explain."""

    name: str
    period: str
    series: Definition | SeriesChoice


@dataclass(frozen=True, kw_only=True)
class Comparison:
    """The transformed data before and after, as (period, series)."""

    calendar: Frequency
    ordinals: Ints
    names: list[str]
    frequencies: list[Frequency]
    series: Sequence[Definition | SeriesChoice]
    """For each one's label, category, transform and scale."""
    old: Floats
    new: Floats

    @cached_property
    def released(self) -> Bools:
        return np.isnan(self.old) & ~np.isnan(self.new)

    @cached_property
    def changed(self) -> Ints:
        """By series, how many values."""
        return differs(self.old, self.new).sum(axis=0)

    @cached_property
    def withdrawn(self) -> Ints:
        """By series, how many values."""
        return (~np.isnan(self.old) & np.isnan(self.new)).sum(axis=0)

    def describe(self, vintage: Dataset | None, values: Floats) -> str:
        """What to call the vintage that `old` or `new` came of."""
        if vintage and (known := vintage.vintage or vintage.name):
            return str(known)
        last = np.flatnonzero(~np.isnan(values).all(axis=1)).max(initial=0)
        return (
            f"{np.count_nonzero(~np.isnan(values)):,} values to {label(self.calendar, self.ordinals[last])}"
        )

    def period_of(self, row: int, column: int) -> str:
        """A cell's period, at its series' own frequency."""
        own = self.frequencies[column]
        return label(own, self.ordinals[row] // own.periods_of(self.calendar))


def compare_panels(recipe: Recipe, old: Panel, new: Panel, through: int) -> Comparison:
    """Two vintages as a nowcast's recipe reads them, up to this ordinal."""
    old, new = old.through(through), new.through(through)
    return Comparison(
        calendar=recipe.frequency,
        ordinals=old.ordinals,
        names=recipe.names,
        frequencies=[definition.frequency for definition in recipe.definitions],
        series=recipe.definitions,
        old=old.values,
        new=new.values,
    )


def vintage_warnings(sides: Comparison) -> Iterator[Notice]:
    """Signs that the later vintage is not what it was taken for."""
    had, has = ~np.isnan(sides.old), ~np.isnan(sides.new)
    if lost := np.compress(had.any(axis=0) & ~has.any(axis=0), sides.names).tolist():
        message = f"The later vintage lacks {listing(lost)}. The loss of those values counts as a revision."
        yield Notice(code="series_missing", message=message)
    elif (had & ~has).sum() > (has & ~had).sum():
        message = (
            "The later vintage withdraws more values than it adds. Is it later, and is its history whole?"
        )
        yield Notice(code="values_withdrawn", message=message)
    if np.array_equal(sides.old, sides.new, equal_nan=True):
        yield Notice(
            code="no_news",
            message="The two vintages hold the same values of every series that the model uses.",
        )


def target_cell(
    period: str | None, own: Frequency, calendar: Frequency, published: Ints, start: int
) -> tuple[str, int]:
    """The period to explain, and its ordinal on the calendar. `published` are the earlier vintage's there."""
    rows = own.periods_of(calendar)
    if period is None:
        first = last = int(published[-1]) // rows + own.step if len(published) else start // rows
    else:
        first, last = span(period, own, "period")
    if first != last:
        raise InvalidInput(f"`period` is {quote(period)}, but the target is {own}. Name one of its periods.")
    ordinal = (last + 1) * rows - 1
    if ordinal < start:
        raise InvalidInput(
            f"`period` is {quote(period)}, before the job's sample began in {label(calendar, start)}."
        )
    return label(own, last), ordinal


def differs(old: Floats, new: Floats) -> Bools:
    """The cells that have a value in both vintages, and not the same one to within rounding."""
    return np.abs(new - old) > 1e-13 * np.fmax.reduce(np.abs(old), axis=0, initial=0)
