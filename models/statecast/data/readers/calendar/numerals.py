"""Periods written as plain numbers, which only a whole line of them can identify."""

import re
from collections.abc import Callable, Sequence
from datetime import date, timedelta

from statecast.data.periods import UNIX_EPOCH
from statecast.data.readers.calendar.stamps import YEARS, Kind, Stamp, is_dated
from statecast.data.readers.grid import Cell, text_of

_NUMERAL = re.compile(r"-?[0-9]{1,19}(?:\.[0-9]{1,17})?")
_DAY_COUNTS = {range(3_000, 80_000): date(1899, 12, 30).toordinal(), range(657_000, 770_000): -366}
"""Excel's serials and MATLAB's datenums, each with the ordinal of its day 0."""
_ONE_DAY = timedelta(1)
_SECONDS_A_DAY = 86_400
_LIKELY_YEARS = range(1600, 2200)

Scheme = Callable[[str], Stamp | None]


def numeral(cell: Cell) -> str | None:
    """The cell's text, if it is a plain number."""
    text = text_of(cell)
    if not _NUMERAL.fullmatch(text):
        return None
    whole, _, fraction = text.partition(".")
    return text if fraction.strip("0") else whole


def numeral_stamps(numerals: Sequence[str], unit: str) -> dict[str, Stamp]:
    """The stamps that one way of writing periods gives to most of these numbers, if there is one.

    `unit` is what the line's header calls them. Counts of days or seconds look like any other data, so
    they need a header that names time, or else must fall on a calendar.
    """
    schemes: list[Scheme] = [_compact_date, _compact_month, _compact_quarter]
    if any("." in text for text in numerals):
        schemes = [_fraction_scheme(numerals), _month_dot_year]
    if unit == "year" and all(len(text) == 2 and text.isdigit() for text in numerals):
        return {text: Stamp(Kind.YEAR, int(text), style="bare") for text in numerals}
    if unit == "date" or (unit == "period" and all(len(text) > 4 or text == "0" for text in numerals)):
        in_seconds = all(abs(float(text)) < 1e10 for text in numerals)
        schemes += [_day_count, lambda text: _unix_time(float(text) / (1 if in_seconds else 1000))]
    elif _fall_on_calendar(numerals, 2 if unit else 3):
        schemes.append(_day_count)
    not_years = sum(not is_dated(text) for text in numerals)
    for scheme in schemes:
        stamps = {text: stamp for text in numerals if (stamp := scheme(text))}
        if len(stamps) >= 0.75 * not_years and any(len(text) > 4 for text in stamps):
            return stamps
    return {}


def _year_and_rest(text: str, length: int) -> tuple[int, int] | None:
    fits = len(text) == length and text.isdigit() and int(text[:4]) in _LIKELY_YEARS
    return (int(text[:4]), int(text[4:])) if fits else None


def _compact_date(text: str) -> Stamp | None:
    found = _year_and_rest(text, 8)
    if found and 1 <= found[1] // 100 <= 12 and 1 <= found[1] % 100 <= 31:
        return Stamp(Kind.DAY, found[0], *divmod(found[1], 100))
    return None


def _compact_month(text: str) -> Stamp | None:
    found = _year_and_rest(text, 6)
    if found and found[1] == 13:  # the whole year, after its twelve months
        return Stamp(Kind.YEAR, found[0])
    return Stamp(Kind.NUMBERED, *found, style="padded") if found and 1 <= found[1] <= 12 else None


def _compact_quarter(text: str) -> Stamp | None:
    found = _year_and_rest(text, 5)
    return Stamp(Kind.QUARTER, *found) if found and 1 <= found[1] <= 4 else None


def _fraction_scheme(numerals: Sequence[str]) -> Scheme:
    """Either 2020.25, a quarter of the way through the year, or 2020.2 and 2020.02, its second period."""
    decimals = [text.partition(".")[2] for text in numerals]
    twelfths = [float(f"0.{digits}0") * 12 for digits in decimals]
    on_months = all(abs(part - round(part)) < 0.07 and round(part) < 12 for part in twelfths)
    if on_months and any(round(part) % 3 == 0 for part in twelfths):
        months = 3 if all(round(part) % 3 == 0 for part in twelfths) else 1
        return lambda text: _decimal_year(float(text), months)
    # A spreadsheet drops the last zero of 2020.10, which the padding of its neighbours gives back.
    padded = any(digits.startswith("0") for digits in decimals)
    return lambda text: _year_dot_number(text, padded)


def _decimal_year(value: float, months: int) -> Stamp | None:
    if int(value) not in _LIKELY_YEARS:
        return None
    return Stamp(Kind.MONTH if months == 1 else Kind.QUARTER, int(value), round(value % 1 * 12) // months + 1)


def _year_dot_number(text: str, padded: bool) -> Stamp | None:
    year, _, digits = text.partition(".")
    number = int(digits.ljust(2, "0") if padded else digits or "0")
    if int(year) in _LIKELY_YEARS and 1 <= number <= 12:
        return Stamp(Kind.NUMBERED, int(year), number, style="padded" * padded)
    return None


def _month_dot_year(text: str) -> Stamp | None:
    found = re.fullmatch(r"(0?[1-9]|1[0-2])\.((?:19|20)[0-9]{1,2})", text)
    return Stamp(Kind.NUMBERED, int(found[2].ljust(4, "0")), int(found[1]), style="padded") if found else None


def _day_count(text: str) -> Stamp | None:
    days = 0 if text.startswith("0") else int(float(text))
    return next((_day(epoch + days) for counts, epoch in _DAY_COUNTS.items() if days in counts), None)


def _fall_on_calendar(numerals: Sequence[str], fewest: int) -> bool:
    """Whether as counts of days these all start months, all end them, or fill weeks but not weekends."""
    if len(numerals) < fewest or not all(text.isdigit() and _day_count(text) for text in numerals):
        return False
    days = sorted(date(s.year or 1, s.number, s.day) for s in map(_day_count, numerals) if s)
    if all(day.day == 1 for day in days) or all((day + _ONE_DAY).day == 1 for day in days):
        return True
    return 14 <= (days[-1] - days[0]).days < 2 * len(days) and all(day.weekday() < 5 for day in days)


def _unix_time(seconds: float) -> Stamp | None:
    """Midnight anywhere in the world is rounded to the day that starts then."""
    if seconds % 900 or abs(seconds) > 1e10 or 0 < abs(seconds) < _SECONDS_A_DAY / 2:
        return None
    return _day(UNIX_EPOCH + round(seconds / _SECONDS_A_DAY))


def _day(ordinal: int) -> Stamp | None:
    day = date.fromordinal(ordinal)
    return Stamp(Kind.DAY, day.year, day.month, day.day, "serial") if day.year in YEARS else None
