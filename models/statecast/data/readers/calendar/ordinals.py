"""From stamps with nothing left open to the ordinals of their periods."""

from itertools import chain
from typing import NamedTuple

import numpy as np

from statecast.arrays import Bools, Ints
from statecast.data.periods import UNIX_EPOCH, Frequency
from statecast.data.readers.calendar.stamps import PER_YEAR, Kind, Stamp

FREQUENCY_OF = {
    Kind.YEAR: Frequency.ANNUAL,
    Kind.HALF: Frequency.SEMIANNUAL,
    Kind.QUARTER: Frequency.QUARTERLY,
    Kind.MONTH: Frequency.MONTHLY,
    Kind.WEEK: Frequency.WEEKLY,
    Kind.DAY: Frequency.DAILY,
}
_PER_YEAR = np.array([PER_YEAR.get(kind, 0) for kind in Kind])


class Periods(NamedTuple):
    """One entry for each stamp."""

    kinds: Ints
    ordinals: Ints
    exist: Bools


def periods_of(stamps: list[Stamp], day_first: bool) -> Periods:
    """The periods of stamps that have their full years. Dates of either order become `Kind.DAY`."""
    fields = chain.from_iterable(stamp[:4] for stamp in stamps)
    kinds, years, numbers, days = np.fromiter(fields, np.int64, 4 * len(stamps)).reshape(-1, 4).T
    per_year = _PER_YEAR[kinds]
    ordinals, exist = years * per_year + numbers - 1, (numbers >= 1) & (numbers <= per_year)
    if (is_week := kinds == Kind.WEEK).any():
        fourths = _first_days(years * 12) + 3
        mondays = fourths - (fourths - 1) % 7 + 7 * (numbers - 1)
        ordinals = np.where(is_week, mondays, ordinals)
        exist &= ~is_week | (mondays + 3 < _first_days(years * 12 + 12))
    if (is_date := (kinds == Kind.DAY) | (kinds == Kind.EITHER_ORDER)).any():
        swapped = (kinds == Kind.EITHER_ORDER) & day_first
        numbers, days = np.where(swapped, days, numbers), np.where(swapped, numbers, days)
        months = years * 12 + numbers - 1
        dates = _first_days(months) + days - 1
        in_month = (numbers >= 1) & (numbers <= 12) & (days >= 1) & (dates < _first_days(months + 1))
        ordinals, exist = np.where(is_date, dates, ordinals), np.where(is_date, in_month, exist)
    return Periods(np.where(is_date, Kind.DAY, kinds), ordinals, exist)


def _first_days(months: Ints) -> Ints:
    return (months - 1970 * 12).astype("datetime64[M]").astype("datetime64[D]").astype(np.int64) + UNIX_EPOCH
