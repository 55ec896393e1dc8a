"""What is done to one series, from the data's column to stationary values."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from statecast.arrays import Bools
from statecast.data.dataset import Dataset, Series
from statecast.data.days import month_ends, whole_months
from statecast.data.periods import Frequency
from statecast.data.repeats import without_repeats
from statecast.data.reshaping import monthly_means, transformed
from statecast.data.seasonal import Seasonality, learn_seasonality
from statecast.data.stationarity import choose_transform
from statecast.data.transforms import TRANSFORMS
from statecast.errors import InvalidInput, quote
from statecast.nowcasting.preparation.gaps import bridged
from statecast.nowcasting.preparation.month_under_way import with_month_under_way
from statecast.specs.data import SeriesChoice

OF_STOCK = {
    "mean": "end",
    "change": "end_change",
    "yearly_change": "end_yearly_change",
    "second_change": "end_second_change",
    "change_of_change": "end_change_of_change",
}
"""The aggregation of an end-of-period stock, for each of a flow's."""


@dataclass(frozen=True, eq=False)
class Definition:
    """A series' preparation, with nothing left to choose."""

    name: str
    column: str
    frequency: Frequency
    """After daily and weekly values have been averaged to months."""
    transform: str
    chosen_by: str
    scale: float = 1.0
    seasonal: Seasonality | None = None
    blocks: tuple[str, ...] = ()
    measured: str = "average"
    literal: bool = False
    """Fits of release 0.1.0 take any days of a month for the whole of it, and no change across a gap."""
    label: str | None = None
    category: str | None = None
    _latest: dict[str, tuple[Series, Series]] = field(default_factory=dict, init=False, repr=False)

    def _once(self, what: str, dataset: Dataset, work: Callable[[Series], Series]) -> Series:
        """A job reads each column many times, so what came of the latest one is kept."""
        column = dataset.column(self.column, f"series.{self.name}")
        kept = self._latest.get(what)
        if kept is None or kept[0] is not column:
            kept = self._latest[what] = column, work(column)
        return kept[1]

    def aggregation(self, of_flow: str) -> str:
        """A flow's aggregation, or its counterpart if this is a stock."""
        return OF_STOCK[of_flow] if self.measured == "end" else of_flow

    def levels(self, dataset: Dataset) -> Series:
        """Its column at consecutive periods, before any adjustment."""
        return self._once("levels", dataset, self._levels)

    def _levels(self, series: Series) -> Series:
        if series.frequency.months < self.frequency.months:
            series = without_repeats(series)
        series = consecutive(monthly_means(series) if self.literal else series, self.measured)
        if series.frequency is not self.frequency and len(series.present):
            raise InvalidInput(
                f"{quote(self.column)} is {series.frequency} in `data`, "
                f"but was {self.frequency} when the model was fitted."
            )
        is_same = series.name == self.name and series.frequency is self.frequency
        return series if is_same else replace(series, name=self.name, frequency=self.frequency)

    def adjusted(self, levels: Series) -> Series:
        if self.seasonal is None:
            return levels
        return replace(levels, values=self.seasonal.remove(levels.values, levels.ordinals))

    def apply(self, dataset: Dataset) -> Series:
        """The transformed series over its whole history, NaN where the transform gives no number."""
        return self._once("apply", dataset, lambda _: self._transformed(self.adjusted(self.levels(dataset))))

    def continuous(self, levels: Series) -> Series:
        """Adjusted levels, with the short gaps bridged that would otherwise cost a change."""
        series, transform = self.adjusted(levels), TRANSFORMS[self.transform]
        if self.literal or not transform.differences:
            return series
        return replace(series, values=bridged(series, geometric=transform.multiplicative))

    def read(self, dataset: Dataset, target: str | None) -> tuple[Series, Bools]:
        """As `apply`, and which of the values are estimated.

        To predict a `target`, it gains values across its gaps and, as an indicator, for a month under way.
        """
        levels, published = self.levels(dataset), self.apply(dataset)
        if target is not None and not self.literal:
            if self.name != target:
                levels = with_month_under_way(levels, dataset.by_name[self.column], self.seasonal)
            if not len(levels.present) == len(levels.values) == len(published.values):
                series = self._transformed(self.continuous(levels))
                if TRANSFORMS[self.transform].over_year:
                    # The next yearly change reaches across a gap by itself. Only next year's lacks a base.
                    series = replace(series, values=np.where(np.isnan(levels.values), np.nan, series.values))
                return series, np.isnan(published.at(series.ordinals)) & ~np.isnan(series.values)
        return published, np.zeros(len(published.values), dtype=bool)

    def _transformed(self, series: Series) -> Series:
        values = TRANSFORMS[self.transform].apply(series.values, self.frequency.per_year)
        if self.scale != 1:
            with np.errstate(over="ignore"):
                values = values * self.scale
            values[np.isinf(values)] = np.nan
        return replace(series, values=values)

    def require_defined(self, dataset: Dataset, start: str | None) -> None:
        """Refuse, by name and period, such things as the log of a negative value."""
        transform = TRANSFORMS[self.transform]
        lost = transform.lost(self.frequency.per_year)
        if transform.needs_calendar or np.isnan(self.apply(dataset).values[lost:]).any():
            transformed(self.adjusted(self.levels(dataset)), transform, self.scale, start)


def consecutive(series: Series, measured: str | None = None) -> Series:
    """In whole months if it is finer, with a row for every period from its first value to its last."""
    series = whole_months(series)
    series = monthly_means(month_ends(series) if measured == "end" else series)
    present = series.present
    if len(present) == len(series.ordinals) and (not len(present) or present[-1] - present[0] < len(present)):
        return series
    ordinals = np.arange(present[0], present[-1] + 1) if len(present) else present
    return replace(series, ordinals=ordinals, values=series.at(ordinals))


def define(name: str, levels: Series, choice: SeriesChoice, usable: Bools, *, target: bool) -> Definition:
    """Settle whatever `choice` leaves open, from the `usable` rows of a `consecutive` series."""
    transform = choice.transform or levels.transform or "auto"
    chosen_by = "test" if transform == "auto" else "request" if choice.transform else "file"
    evidence = consecutive(replace(levels, name=name, values=np.where(usable, levels.values, np.nan)))
    seasonal = learn_seasonality(evidence, choice.seasonal or ("auto" if transform == "auto" else "none"))
    blocks = tuple(dict.fromkeys(choice.blocks or ()))
    scale, measured = choice.scale or 1.0, choice.measured or "average"
    definition = Definition(
        name, levels.name, levels.frequency, transform, chosen_by, scale, seasonal, blocks, measured
    )
    definition = replace(definition, label=choice.label or levels.label, category=choice.category)
    if transform != "auto":
        return definition
    return replace(definition, transform=choose_transform(definition.adjusted(evidence), target=target))
