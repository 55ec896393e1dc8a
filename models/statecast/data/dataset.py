"""Named series, each at its own frequency."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np

from statecast.arrays import Floats, Ints
from statecast.data.periods import Frequency
from statecast.errors import InvalidInput, quote, suggest
from statecast.specs.base import Notice


@dataclass(frozen=True, eq=False)
class Series:
    """One column of a file. Its arrays may be shared, so nothing writes to them."""

    name: str
    frequency: Frequency
    ordinals: Ints
    """Every row that the file has for it, empty ones too, rising strictly. Rows may be skipped."""
    values: Floats
    """NaN where missing."""
    transform: str | None = None
    """The file's own transform code, by its canonical name."""
    label: str | None = None
    """The file's own description of it, such as the title beside a code."""
    listed_as: Frequency | None = None
    """The frequency of the file's rows, where its values alone showed it to be coarser."""

    @cached_property
    def present(self) -> Ints:
        """The ordinals that have a value."""
        return self.ordinals[~np.isnan(self.values)]

    def at(self, ordinals: Ints) -> Floats:
        """The values at these ordinals, NaN where there is none."""
        if not len(self.ordinals):
            return np.full(len(ordinals), np.nan)
        rows = np.searchsorted(self.ordinals, ordinals).clip(max=len(self.ordinals) - 1)
        return np.where(self.ordinals[rows] == ordinals, self.values[rows], np.nan)


@dataclass(frozen=True, eq=False)
class Dataset:
    """Series with distinct names, and what there is to say of how they were read."""

    series: tuple[Series, ...]
    warnings: tuple[Notice, ...] = ()
    vintage: date | None = None
    """The day on which the data were as they are here, where the user has said."""
    name: str | None = None
    """Its file's name, or the one that the user gave it."""

    @cached_property
    def by_name(self) -> dict[str, Series]:
        return {series.name: series for series in self.series}

    def column(self, name: str, field: str) -> Series:
        """The series that a request names in `field`."""
        if name not in self.by_name:
            raise InvalidInput(
                f"`{field}` needs the column {quote(name)}, which the data lack.{suggest(name, self.by_name)}"
            )
        return self.by_name[name]
