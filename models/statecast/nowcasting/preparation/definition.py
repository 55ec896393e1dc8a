"""What is done to one series, from the data's column to stationary values."""

from dataclasses import dataclass, replace

import numpy as np

from statecast.arrays import Bools
from statecast.data.dataset import Dataset, Series
from statecast.data.periods import Frequency
from statecast.data.reshaping import monthly_means, transformed
from statecast.data.seasonal import Seasonality, learn_seasonality
from statecast.data.stationarity import choose_transform
from statecast.data.transforms import TRANSFORMS
from statecast.errors import InvalidInput, quote
from statecast.specs.data import SeriesChoice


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

    def levels(self, dataset: Dataset) -> Series:
        """Its column at consecutive periods, before any adjustment."""
        series = consecutive(dataset.column(self.column, f"series.{self.name}"))
        if series.frequency is not self.frequency and len(series.present):
            raise InvalidInput(
                f"{quote(self.column)} is {series.frequency} in `data`, "
                f"but was {self.frequency} when the model was fitted."
            )
        return replace(series, name=self.name, frequency=self.frequency)

    def adjusted(self, levels: Series) -> Series:
        if self.seasonal is None:
            return levels
        return replace(levels, values=self.seasonal.remove(levels.values, levels.ordinals))

    def apply(self, dataset: Dataset) -> Series:
        """The transformed series over its whole history, NaN where the transform gives no number."""
        series = self.adjusted(self.levels(dataset))
        with np.errstate(over="ignore"):
            values = TRANSFORMS[self.transform].apply(series.values, self.frequency.per_year) * self.scale
        return replace(series, values=np.where(np.isfinite(values), values, np.nan))

    def require_defined(self, dataset: Dataset, start: str | None) -> None:
        """Refuse, by name and period, such things as the log of a negative value."""
        transformed(self.adjusted(self.levels(dataset)), TRANSFORMS[self.transform], self.scale, start)


def consecutive(series: Series) -> Series:
    """Averaged to months if need be, with a row for every period from its first value to its last."""
    series = monthly_means(series)
    present = series.present
    if len(present) == len(series.ordinals) and (not len(present) or np.ptp(present) < len(present)):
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
    definition = Definition(
        name, levels.name, levels.frequency, transform, chosen_by, choice.scale or 1.0, seasonal, blocks
    )
    if transform != "auto":
        return definition
    return replace(definition, transform=choose_transform(definition.adjusted(evidence), target=target))
