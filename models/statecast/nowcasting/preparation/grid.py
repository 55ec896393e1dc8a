"""The calendar that a panel's series share. A coarser series sits in the last row of each of its periods."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from statecast.arrays import Bools, Ints
from statecast.data.dataset import Dataset, Series
from statecast.data.periods import Frequency, span
from statecast.errors import InvalidInput, quote
from statecast.specs.nowcast import Exclusion, PeriodRange

Ranges = tuple[tuple[int, int], ...]
"""The first and last ordinals of some spells on the grid."""

# Set by judgement. A quarter of the indicators is enough to show the factors, and is not swayed by a few long
# series. Forty periods are ten years of quarters, which as a rule hold a whole business cycle.
_SHARE_BEGUN = 0.25
_TARGET_PERIODS_WANTED = 40


def finest(frequencies: Iterable[Frequency]) -> Frequency:
    """The grid for series of these frequencies."""
    dated = [
        frequency if frequency.months else Frequency.MONTHLY
        for frequency in frequencies
        if frequency is not Frequency.UNDATED
    ]
    return min(dated, key=lambda frequency: frequency.months, default=Frequency.UNDATED)


def last_rows(own: Frequency, ordinals: Ints, grid: Frequency) -> Ints:
    """The grid's ordinal in which each period ends."""
    return (ordinals + 1) * own.periods_of(grid) - 1


def until(dataset: Dataset, end: str | None) -> Dataset:
    """The data without the periods that finish after a request's `end`."""
    if end is None:
        return dataset
    grid = finest(series.frequency for series in dataset.series)
    last_row = span(end, grid, "end")[1]

    def cut(series: Series) -> Series:
        if series.frequency in (Frequency.DAILY, Frequency.WEEKLY):
            kept = series.ordinals <= span(end, series.frequency, "end")[1]
        else:
            kept = last_rows(series.frequency, series.ordinals, grid) <= last_row
        return replace(series, ordinals=series.ordinals[kept], values=series.values[kept])

    return replace(dataset, series=tuple(cut(series) for series in dataset.series))


def covered_start(indicators: Sequence[Series], target: Series | None, grid: Frequency) -> int:
    """The row by which a fair share of the indicators have begun.

    Decades in which little but the target exists would set its mean and say nothing of the factors. The
    sample starts earlier than that only to give the target enough periods.
    """
    openings = sorted(
        int(series.present[0]) * series.frequency.periods_of(grid)
        for series in indicators or ([target] if target else [])
    )
    start = openings[int(np.ceil(_SHARE_BEGUN * len(openings))) - 1]
    if target is None:
        return start
    wanted = int(target.present[-_TARGET_PERIODS_WANTED:][0]) * target.frequency.periods_of(grid)
    return max(openings[0], min(start, wanted))


def excluded_ranges(exclude: Sequence[Exclusion], grid: Frequency) -> Ranges:
    """The first and last grid ordinal of each of a request's exclusions."""
    ranges = []
    for index, entry in enumerate(exclude):
        if isinstance(entry, PeriodRange):
            start, end = entry.start, entry.end
        else:
            start, end = (entry, entry) if isinstance(entry, str) else entry
        first, last = span(start, grid, f"exclude[{index}]")[0], span(end, grid, f"exclude[{index}]")[1]
        if first > last:
            raise InvalidInput(f"`exclude[{index}]` runs backwards, from {quote(start)} to {quote(end)}.")
        ranges.append((first, last))
    return tuple(ranges)


def touching(ranges: Ranges, rows: Ints, length: int) -> Bools:
    """Which of the periods that end in `rows`, each `length` rows long, overlap a range."""
    touched = np.zeros(len(rows), dtype=bool)
    for first, last in ranges:
        touched |= (rows >= first) & (rows - length < last)
    return touched
