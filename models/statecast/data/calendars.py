"""The calendar that a model runs on, and warnings where it may not be the one that its author meant."""

from collections.abc import Iterator

import numpy as np

from statecast.arrays import Ints
from statecast.data.dataset import Series
from statecast.data.days import whole_months
from statecast.data.periods import Frequency, label, labels, last_months
from statecast.data.repeats import without_repeats
from statecast.data.reshaping import monthly_means
from statecast.errors import InvalidInput, listing, quote
from statecast.specs.base import Notice

# By judgement: a weekend and its holidays, even at Easter, leave no more than five days between two rows.
_LONGEST_CLOSURE_IN_DAYS = 5


def on_one_calendar(columns: list[Series], asked: Frequency | None) -> tuple[list[Series], Frequency]:
    """The series, and their calendar. Days and weeks do not nest in months, so they are averaged."""
    own = {series.frequency for series in columns}
    if asked is Frequency.DAILY and own <= {Frequency.DAILY, Frequency.WEEKLY}:
        return columns, asked
    if len(own) > 1 or not _share_weekday(columns):
        if undated := [series.name for series in columns if series.frequency is Frequency.UNDATED]:
            raise InvalidInput(f"`data` gives no dates for {listing(undated)}, but does for the others.")
        columns = [monthly_means(series) for series in columns]
    finest = min(columns, key=lambda series: series.frequency.months)
    if asked is None or asked is finest.frequency:
        return columns, finest.frequency
    if not 0 < asked.months < finest.frequency.months:
        raise InvalidInput(
            f"`frequency` is {asked}, but {quote(finest.name)} is {finest.frequency}. Each period of the "
            "data has to be a whole number of the model's: months or quarters, or the days of a week."
        )
    return columns, asked


def _share_weekday(columns: list[Series]) -> bool:
    weekly = [series for series in columns if series.frequency is Frequency.WEEKLY and len(series.ordinals)]
    return len({int(series.ordinals[0]) % 7 for series in weekly}) <= 1


def averaged(columns: list[Series], calendar: Frequency) -> Iterator[Notice]:
    """Of daily and weekly series in a calendar of months."""
    finer = [series for series in columns if calendar.months and not series.frequency.months]
    if finer:
        message = f"Averaged to months: {listing(series.name for series in finer)}."
        yield Notice(code="averaged_to_months", message=message)
    for series in finer:
        every, whole = (last_months(one.frequency, one.present) for one in (series, whole_months(series)))
        if len(partial := np.setdiff1d(every, whole)):
            message = (
                f"{quote(series.name)} covers only part of {listing(labels(Frequency.MONTHLY, partial))}, "
                "and the mean of those days stands for the month. Remove them if they are not typical of it."
            )
            yield Notice(code="partial_month", message=message)


def coarser_than_rows(columns: list[Series], calendar: Frequency) -> Iterator[Notice]:
    """Where the file's rows are finer than the calendar, its author may well count lags in those rows."""
    for series in columns:
        if (rows := series.listed_as) is not None and rows.per_year > calendar.per_year:
            message = (
                f"{quote(series.name)} has {rows} rows but {series.frequency} values, so the model is "
                f"{calendar}, and so are its lags."
            )
            if rows.months or calendar is Frequency.WEEKLY:
                message += f" Set `frequency` to {rows} to run it on the rows."
            yield Notice(code="frequency_reduced", message=message)
            return


def repeated(columns: list[Series]) -> Iterator[Notice]:
    for series in columns:
        if (own := without_repeats(series).frequency) is not series.frequency:
            message = (
                f"{quote(series.name)} repeats {own} values in {series.frequency} rows, and the model takes "
                "each row as an observation. If they are not, keep each period's value in its last row only."
            )
            yield Notice(code="repeated_values", message=message)


def long_gaps(calendar: Frequency, ordinals: Ints) -> Iterator[Notice]:
    """Trading days are closed up, which suits a weekend and hardly a lost fortnight."""
    steps = np.diff(ordinals)
    if count := np.count_nonzero(steps > calendar.step + _LONGEST_CLOSURE_IN_DAYS):
        row = int(steps.argmax())
        message = (
            f"The data go from {label(calendar, ordinals[row])} straight to "
            f"{label(calendar, ordinals[row + 1])}, which the model takes as one period"
            f"{f' (the longest of {count} such gaps)' if count > 1 else ''}. "
            "Add empty rows for the dates that are missing."
        )
        yield Notice(code="long_gap", message=message)
