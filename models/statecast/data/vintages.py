"""When values are published: the data as they stood at a date, and the delays that a ragged edge shows."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from math import inf
from statistics import median_high
from typing import NamedTuple

import numpy as np

from statecast.arrays import Ints
from statecast.data.dataset import Dataset, Series
from statecast.data.periods import Frequency, last_months

# Set by judgement. Monthly statistics are out within about three months, so twice that means an end.
_LONGEST_DELAY_IN_MONTHS = 6
# Also by judgement. The present is where a fifth of the series reach, as fewer than that are projections. A
# survey or a price can be a year ahead of an annual series, so only a lead of well over a year marks one.
_SHARE_UP_TO_DATE = 0.2
_LONGEST_LEAD_IN_MONTHS = 18


class Date(NamedTuple):
    """A month's ordinal, and a day of it: by default, its end. Unlike `date`, it serves undated rows."""

    month: int
    day: float = inf


def as_of(vintages: Sequence[Dataset], date: Date, delays: Mapping[str, int] | None = None) -> Dataset | None:
    """The data as they stood at a date.

    In real time, that is the latest vintage that was out by then, or None if none was. Of several with one
    date, the last listed counts. With `delays` it is pseudo real time: the latest vintage of all, with each
    value hidden until so many whole months after its period's end. A column that they omit has no delay.
    """
    if delays is None:
        return max((v for v in reversed(vintages) if date_of(v) <= date), key=date_of, default=None)
    latest = vintages[0] if len(vintages) == 1 else max(reversed(vintages), key=date_of)
    ended = date.month if date.day == inf else date.month - 1
    return Dataset(tuple(_through(series, ended - delays.get(series.name, 0)) for series in latest.series))


def _through(series: Series, month: int) -> Series:
    rows = int(np.searchsorted(closing_months(series.frequency, series.ordinals), month, side="right"))
    return replace(series, ordinals=series.ordinals[:rows], values=series.values[:rows])


def date_of(vintage: Dataset) -> Date:
    """One with no date is of its last value's month, within which the count of its values orders it."""
    if (day := vintage.vintage) is not None:
        return Date(12 * day.year + day.month - 1, day.day)
    month = max(last_month(series) or 0 for series in vintage.series)
    return Date(month, sum(len(series.present) for series in vintage.series))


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


def present_end(ends: Collection[int], target_end: int | None, months_per_step: int = 1) -> int:
    """The last of the series' ends, leaving aside a few projections that run years past the rest."""
    reached = sorted(ends, reverse=True)[int(_SHARE_UP_TO_DATE * len(ends))]
    reached = reached if target_end is None else max(reached, target_end)
    lead = max(_LONGEST_LEAD_IN_MONTHS // months_per_step, 1)
    return max(end for end in ends if end <= reached + lead)


def is_discontinued(frequency: Frequency, months_behind: int) -> bool:
    """Whether a series that ends so long before the panel has stopped, rather than being published late."""
    return months_behind > _LONGEST_DELAY_IN_MONTHS + 2 * max(frequency.months - 1, 0)
