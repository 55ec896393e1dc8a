"""Daily and weekly data: the days on which a series is due, and the months that it covers only in part."""

from dataclasses import replace

import numpy as np

from statecast.arrays import Bools, Ints
from statecast.data.dataset import Series
from statecast.data.periods import Frequency, days_of_month, last_months

# By judgement: holidays and outages never cost one weekday two thirds of what another has.
_OPEN_SHARE = 1 / 3
# The dates of a year of trading days show the present week, should a market have changed its own.
_RECENT_DAYS = 260
# Dates further apart than this as a rule are events, such as auctions, and no day is due.
_LONGEST_USUAL_STEP = 4


def open_weekdays(days: Ints) -> Bools:
    """By ordinal modulo 7, whether these days usually include that weekday."""
    counts = np.bincount(days % 7, minlength=7)
    return counts > _OPEN_SHARE * counts.max()


def is_seven_day(days: Ints) -> bool:
    """Whether these are calendar days with some absent, rather than trading days or the dates of events."""
    return bool(open_weekdays(days).all() and np.median(np.diff(days)) == 1)


def days_to_come(series: Series) -> Ints:
    """The days on which values are still due in the month of its last one. None, unless daily or weekly."""
    days = series.present[-_RECENT_DAYS:]
    if series.frequency not in (Frequency.DAILY, Frequency.WEEKLY) or len(days) < 2:
        return days[:0]
    month = int(last_months(series.frequency, days[-1:])[0])
    step = series.frequency.step
    rest = np.arange(days[-1] + step, days_of_month(month).stop, step)
    if series.frequency is Frequency.WEEKLY:
        return rest
    if np.median(np.diff(days)) > _LONGEST_USUAL_STEP:
        return days[:0]
    weekdays = open_weekdays(days)
    rest = rest[weekdays[rest % 7]]
    # A market's last day of the month may be a holiday, as New Year's Eve is.
    return rest[:0] if len(rest) == 1 and not weekdays.all() else rest


def whole_months(series: Series) -> Series:
    """Without the month under way, and any other that has under half the values of the months beside it."""
    if series.frequency not in (Frequency.DAILY, Frequency.WEEKLY) or not len(series.present):
        return series
    present = ~np.isnan(series.values)
    _, month, counts = np.unique(
        last_months(series.frequency, series.present), return_inverse=True, return_counts=True
    )
    beside = np.pad(counts, 1, mode="reflect")
    whole = 2 * counts >= np.minimum(beside[:-2], beside[2:])
    whole[-1] &= not len(days_to_come(series))
    kept = whole[month]
    return replace(series, ordinals=series.present[kept], values=series.values[present][kept])


def month_ends(series: Series) -> Series:
    """Only the last value of each month, of a daily or weekly series."""
    if series.frequency not in (Frequency.DAILY, Frequency.WEEKLY):
        return series
    days = series.present[np.diff(last_months(series.frequency, series.present), append=-1) != 0]
    return replace(series, ordinals=days, values=series.at(days))
