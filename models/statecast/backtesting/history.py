"""What was known at each origin: replayed from the latest data, or taken from real vintages."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from statistics import median_high
from typing import NamedTuple

import numpy as np

from statecast.arrays import Ints
from statecast.data.dataset import Dataset, Series
from statecast.data.periods import Frequency, last_months
from statecast.nowcasting.preparation.edge import is_discontinued, present_end

_STALEST_VINTAGE_IN_MONTHS = 3


class Moment(NamedTuple):
    """A prediction to make. Both of the first two are months' ordinals."""

    month: int
    """When it is made: at that month's end."""
    period_end: int
    period: int
    """The ordinal of the target's period."""

    @property
    def origin(self) -> int:
        return self.month - self.period_end


def closing_months(frequency: Frequency, ordinals: Ints) -> Ints:
    """The month in which each period ends. An undated row counts as a month."""
    return ordinals if frequency is Frequency.UNDATED else last_months(frequency, ordinals)


def last_month(series: Series) -> int | None:
    """The month of its last value."""
    return int(closing_months(series.frequency, series.present[-1:])[0]) if len(series.present) else None


def ragged_edge(columns: Sequence[Series], target: Series | None = None) -> dict[str, int]:
    """The months by which each series ends before the panel does.

    One that stopped long ago was not that late while it lived, so it gets the others' usual delay.
    """
    ends = {series: end for series in columns if (end := last_month(series)) is not None}
    edge = present_end(ends.values() or [0], None if target is None else last_month(target))
    behind = {series: max(edge - end, 0) for series, end in ends.items()}
    living = {s.name: months for s, months in behind.items() if not is_discontinued(s.frequency, months)}
    usual = max(median_high(living.values()), 1) if living else 1
    return {series.name: living.get(series.name, usual) for series in columns}


@dataclass(frozen=True)
class Replay:
    """Pseudo real time: the latest values, each hidden until its delay has passed."""

    dataset: Dataset
    target: str
    delays: Mapping[str, int]
    """By column. The target has one only if the request gives it one."""

    def covers(self, moment: Moment) -> bool:
        return True

    def known(self, moment: Moment) -> Dataset:
        return Dataset(tuple(self._published(series, moment) for series in self.dataset.series))

    def _published(self, series: Series, moment: Moment) -> Series:
        limit = moment.month - self.delays.get(series.name, 0)
        if series.name == self.target:
            limit = min(limit, moment.period_end - max(series.frequency.months, 1))
        rows = int(np.searchsorted(closing_months(series.frequency, series.ordinals), limit, side="right"))
        return replace(series, ordinals=series.ordinals[:rows], values=series.values[:rows])


class Vintages:
    """Real time: the latest vintage of an origin's month, or shortly before, that lacks the period."""

    def __init__(self, datasets: Sequence[Dataset], target: str) -> None:
        self._target = target
        self._dated = [
            (_date_of(dataset)[0], _shelf_life(dataset), dataset) for dataset in in_order(datasets)
        ]

    def covers(self, moment: Moment) -> bool:
        return bool(self._usable(moment))

    def known(self, moment: Moment) -> Dataset:
        return self._usable(moment)[-1]

    def _usable(self, moment: Moment) -> list[Dataset]:
        return [
            dataset
            for month, life, dataset in self._dated
            if 0 <= moment.month - month < life and self._lacks(dataset, moment)
        ]

    def _lacks(self, dataset: Dataset, moment: Moment) -> bool:
        published = last_month(dataset.column(self._target, "vintages"))
        return published is not None and published < moment.period_end


def in_order(vintages: Sequence[Dataset]) -> list[Dataset]:
    """The earliest first. Those that cannot be told apart stay as they were listed."""
    return sorted(vintages, key=_date_of)


def _shelf_life(dataset: Dataset) -> int:
    """The months for which it is current. Undated quarters may have come out at any time in the next one."""
    period = min(series.frequency.months for series in dataset.series)
    return _STALEST_VINTAGE_IN_MONTHS + (period if dataset.vintage is None and period > 1 else 0)


def _date_of(dataset: Dataset) -> tuple[int, int]:
    """Its month, and what orders it within the month: its day, or else how many values it has."""
    if (day := dataset.vintage) is not None:
        return 12 * day.year + day.month - 1, day.day
    month = max(last_month(series) or 0 for series in dataset.series)
    return month, sum(len(series.present) for series in dataset.series)
