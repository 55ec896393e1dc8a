"""The frequency that a run of periods really keeps, whatever its labels look like."""

import numpy as np

from statecast.arrays import Floats, Ints
from statecast.data.periods import UNIX_EPOCH, Frequency, last_months

_COARSEST_FIRST = (Frequency.ANNUAL, Frequency.SEMIANNUAL, Frequency.QUARTERLY)


def frequency_of_dates(days: Ints) -> Frequency:
    """The frequency of dates that rise strictly. A date stands for the period that holds it."""
    if len(days) < 2:
        return Frequency.DAILY
    if _once_a_month(days):
        step = int(np.gcd.reduce(np.diff(last_months(Frequency.DAILY, days))))
        fitting = (frequency for frequency in _COARSEST_FIRST if step % frequency.months == 0)
        return next((f for f in fitting if f is not Frequency.SEMIANNUAL or len(days) > 2), Frequency.MONTHLY)
    return Frequency.DAILY if (np.diff(days) % 7).any() else Frequency.WEEKLY


def convert(ordinals: Ints, source: Frequency, target: Frequency) -> Ints:
    """The periods at a coarser frequency that hold these. Weeks are dates, so they stay as they are."""
    return last_months(source, ordinals) // target.months if target.months else ordinals


def coverage(days: Ints) -> float:
    """The share of their own calendar that these dates fill, from the first to the last."""
    frequency = frequency_of_dates(days)
    if frequency is not Frequency.DAILY:
        periods = convert(days, Frequency.DAILY, frequency)
        return len(days) / (int(periods[-1] - periods[0]) // frequency.step + 1)
    dates = (days - UNIX_EPOCH).astype("datetime64[D]")
    if np.is_busday(dates).all():
        return len(days) / (int(np.busday_count(dates[0], dates[-1])) + 1)
    return len(days) / (int(days[-1] - days[0]) + 1)


def own_frequency(frequency: Frequency, ordinals: Ints, values: Floats) -> tuple[Frequency, Ints, Floats]:
    """A series at the frequency of its values, such as a quarterly one in a monthly file. Empty rows stay."""
    has_value = ~np.isnan(values)
    present = ordinals[has_value]
    own = _frequency_of_values(frequency, present, len(present) == len(ordinals))
    if own is frequency:
        return frequency, ordinals, values
    if own is Frequency.WEEKLY:
        on_weekday = (ordinals - present[0]) % 7 == 0
        return own, ordinals[on_weekday], values[on_weekday]
    periods = np.unique(convert(ordinals, frequency, own))
    coarse = np.full(len(periods), np.nan)
    coarse[np.searchsorted(periods, convert(present, frequency, own))] = values[has_value]
    return own, periods, coarse


def _frequency_of_values(frequency: Frequency, present: Ints, fills_its_rows: bool) -> Frequency:
    """A few values can fall into a pattern by chance, so each change asks for enough of them."""
    if len(present) < 2 or frequency is Frequency.UNDATED or present[1] - present[0] == 1:
        return frequency
    if not frequency.months:
        found = frequency_of_dates(present) if len(present) > 2 else frequency
        return frequency if found is Frequency.DAILY else found
    step = int(np.gcd.reduce(np.diff(present))) * frequency.months
    ends_quarter = int(last_months(frequency, present[:1])[0]) % 3 == 2
    enough = {
        Frequency.ANNUAL: len(present) >= 3,
        Frequency.SEMIANNUAL: len(present) >= 4 and (fills_its_rows or frequency is Frequency.MONTHLY),
        Frequency.QUARTERLY: len(present) >= 3 or (ends_quarter and step == 3),
    }
    coarser = (own for own in _COARSEST_FIRST if own.months > frequency.months)
    return next((own for own in coarser if step % own.months == 0 and enough[own]), frequency)


def _once_a_month(days: Ints) -> bool:
    if np.diff(days).min() < 14:
        return False
    dates = (days - UNIX_EPOCH).astype("datetime64[D]")
    months = dates.astype("datetime64[M]")
    steps = np.diff(months).astype(np.int64)
    if not steps.all():
        return False
    day_of_month = (dates - months).astype(np.int64)
    same_time_of_month = int(np.ptp(day_of_month)) <= 6
    return same_time_of_month or (len(days) > 3 and bool(np.mean(steps == np.median(steps)) >= 0.9))
