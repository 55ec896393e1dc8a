"""Frequencies, and periods as whole numbers.

Within a frequency a period is its *ordinal*: the year, or the half-years, quarters or months since the
year 0; `date.toordinal()` for daily and weekly data; the label itself for undated data.
"""

import re
from collections.abc import Iterable
from datetime import date
from enum import StrEnum
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from statecast.arrays import Ints
from statecast.errors import InvalidInput, quote

UNIX_EPOCH = date(1970, 1, 1).toordinal()
"""The ordinal of the day that NumPy's dates count from."""


class Frequency(StrEnum):
    """How often a series is observed."""

    ANNUAL = "annual"
    SEMIANNUAL = "semiannual"
    QUARTERLY = "quarterly"
    MONTHLY = "monthly"
    WEEKLY = "weekly"
    DAILY = "daily"
    UNDATED = "undated"

    @cached_property
    def months(self) -> int:
        """The months in one period, or 0 where a period is not made of months."""
        return {"annual": 12, "semiannual": 6, "quarterly": 3, "monthly": 1}.get(self, 0)

    @cached_property
    def per_year(self) -> int:
        """The periods in a year, or 0 for undated data."""
        return 12 // self.months if self.months else {"weekly": 52, "daily": 365}.get(self, 0)

    @property
    def step(self) -> int:
        """The distance between the ordinals of neighbouring periods."""
        return 7 if self is Frequency.WEEKLY else 1

    def periods_of(self, finer: "Frequency") -> int:
        """How many periods of this or a finer frequency make one of its own."""
        return self.months // finer.months if finer.months else 1


class Period(NamedTuple):
    """One period of one frequency."""

    frequency: Frequency
    ordinal: int

    def __str__(self) -> str:
        return label(self.frequency, self.ordinal)


def label(frequency: Frequency, ordinal: int) -> str:
    """A period as the API writes it."""
    match frequency:
        case Frequency.SEMIANNUAL:
            return f"{ordinal // 2:04d}S{ordinal % 2 + 1}"
        case Frequency.QUARTERLY:
            return f"{ordinal // 4:04d}Q{ordinal % 4 + 1}"
        case Frequency.MONTHLY:
            return f"{ordinal // 12:04d}-{ordinal % 12 + 1:02d}"
        case Frequency.WEEKLY | Frequency.DAILY:
            return str(np.datetime64(int(ordinal) - UNIX_EPOCH, "D"))
    return str(ordinal)


def labels(frequency: Frequency, ordinals: Iterable[int]) -> list[str]:
    """`label` for each ordinal."""
    whole = ordinals.tolist() if isinstance(ordinals, np.ndarray) else map(int, ordinals)
    return [*map(str if frequency is Frequency.UNDATED else partial(label, frequency), whole)]


def last_months(frequency: Frequency, ordinals: Ints) -> Ints:
    """The ordinal of the month in which each dated period ends."""
    if frequency.months:
        return (ordinals + 1) * frequency.months - 1
    days = (ordinals - UNIX_EPOCH).astype("datetime64[D]")
    return days.astype("datetime64[M]").astype(np.int64) + 1970 * 12


_WITHIN_YEAR = {
    Frequency.SEMIANNUAL: re.compile(r"([0-9]{4})-?[SH]([12])", re.IGNORECASE),
    Frequency.QUARTERLY: re.compile(r"([0-9]{4})-?Q([1-4])", re.IGNORECASE),
    Frequency.MONTHLY: re.compile(r"([0-9]{4})(?:-|-?M)(0?[1-9]|1[0-2])", re.IGNORECASE),
}


def parse_period(text: str, field: str, *, undated: bool = False) -> Period:
    """Read the period in a request's `field`. Four digits are a year, unless the data are `undated`."""
    text = text.strip()
    if re.fullmatch(r"-?[0-9]{1,9}", text):
        is_year = len(text) == 4 and int(text) >= 1000 and not undated
        return Period(Frequency.ANNUAL if is_year else Frequency.UNDATED, int(text))
    for frequency, pattern in _WITHIN_YEAR.items():
        if found := pattern.fullmatch(text):
            return Period(frequency, int(found[1]) * frequency.per_year + int(found[2]) - 1)
    try:
        return Period(Frequency.DAILY, date.fromisoformat(text).toordinal())
    except ValueError:
        raise InvalidInput(
            f"`{field}` is {quote(text)}, which is not a period. "
            "Write it as 2016, 2016Q4, 2016-12 or 2016-12-23, or as a row's number for undated data."
        ) from None


def span(text: str, frequency: Frequency, field: str) -> tuple[int, int]:
    """The first and last ordinals, at `frequency`, that the period in `text` touches."""
    period = parse_period(text, field, undated=frequency is Frequency.UNDATED)
    if period.frequency is frequency or (period.frequency is Frequency.DAILY and frequency.step == 7):
        return period.ordinal, period.ordinal
    if Frequency.UNDATED in (period.frequency, frequency):
        raise InvalidInput(f"`{field}` is {quote(text)}, but the data are {frequency}.")
    last = int(last_months(period.frequency, np.array([period.ordinal]))[0])
    first = last - max(period.frequency.months - 1, 0)
    if frequency.months:
        return first // frequency.months, last // frequency.months
    return _first_day(first), _first_day(last + 1) - 1


def days_of_month(month: int) -> range:
    """The ordinals of a month's days."""
    return range(_first_day(month), _first_day(month + 1))


def days_into_month(days: Ints) -> Ints:
    """0 for the first of a month."""
    dates = (days - UNIX_EPOCH).astype("datetime64[D]")
    return (dates - dates.astype("datetime64[M]")).astype(np.int64)


def _first_day(month: int) -> int:
    return int(np.datetime64(month - 1970 * 12, "M").astype("datetime64[D]").astype(np.int64)) + UNIX_EPOCH
