"""What one stamp leaves open and its neighbours settle: the century, the unit, and the order of a date."""

from itertools import pairwise

import numpy as np

from statecast.data.readers.calendar.frequencies import coverage
from statecast.data.readers.calendar.ordinals import FREQUENCY_OF, Periods, periods_of
from statecast.data.readers.calendar.stamps import Kind, Stamp

_KIND_OF_UNIT = {"half": Kind.HALF, "quarter": Kind.QUARTER, "month": Kind.MONTH, "week": Kind.WEEK}
_CLEAR_LEAD = 0.25
_LAST_SHORT_YEAR = 2049

Guesses = list[tuple[str, str]]
"""Warnings, each a code and a message."""


def _coverage(dates: Periods) -> float:
    """How regular a calendar these dates make, or 0 if one of them does not exist."""
    return coverage(np.unique(dates.ordinals)) if dates.exist.all() else 0.0


def settle_year_first(stamps: list[Stamp]) -> list[Stamp]:
    """Dates such as 20-01-31 start with their year if that makes the clearly better calendar."""
    if not stamps or any(stamp.kind is not Kind.EITHER_ORDER or (stamp.year or 0) > 31 for stamp in stamps):
        return stamps
    turned = [Stamp(Kind.DAY, stamp.number, stamp.day, stamp.year or 0) for stamp in stamps]
    usual = max(_coverage(periods_of(settle_centuries(stamps, []), order)) for order in (True, False))
    lead = _coverage(periods_of(settle_centuries(turned, []), False)) - usual
    firsts_of_months = all(stamp.day == 1 and (stamp.year or 0) > 12 for stamp in turned)
    return turned if lead > _CLEAR_LEAD or (lead >= 0 and firsts_of_months) else stamps


def settle_centuries(stamps: list[Stamp], guesses: Guesses) -> list[Stamp]:
    """Two-digit years end where the widest gap between them begins, so that 59 to 25 is 1959 to 2025."""
    short = sorted({stamp.year for stamp in stamps if stamp.year is not None and stamp.year < 100})
    if not short:
        return stamps
    ending = short[int(np.argmax(np.diff([*short, short[0] + 100])))]
    last = _LAST_SHORT_YEAR - (_LAST_SHORT_YEAR - ending) % 100
    full: dict[int | None, int] = {year: last - (last - year) % 100 for year in short}
    message = f"Two-digit years were read as {min(full.values())} to {last}."
    guesses.append(("century_guessed", message))
    return [stamp._replace(year=full.get(stamp.year, stamp.year)) for stamp in stamps]


def could_be_days(stamps: list[Stamp]) -> bool:
    """Whether stamps such as 28-Jan and 29-Jan run like days that have no year, and not like months."""
    if len(stamps) < 2 or any(stamp.style != "dayish" for stamp in stamps):
        return False
    return 2 * sum(a.number == b.number for a, b in pairwise(stamps)) >= len(stamps)


def settle_rolling(stamps: list[Stamp], guesses: Guesses) -> list[Stamp]:
    """Between Dec-Feb and Feb-Apr, Jan-Mar is one more moving span and no quarter."""
    if not any(stamp.style == "rolling" for stamp in stamps):
        return stamps
    guesses.append(("periods_guessed", "Moving spans of three months are labelled by their last month."))
    return [
        Stamp(Kind.MONTH, s.year, 3 * s.number) if s.kind is Kind.QUARTER and s.style == "name" else s
        for s in stamps
    ]


def settle_numbered(stamps: list[Stamp], unit: str, guesses: Guesses) -> list[Stamp]:
    numbered = [stamp for stamp in stamps if stamp.kind is Kind.NUMBERED]
    if not numbered:
        return stamps
    kind = _KIND_OF_UNIT.get(unit) or _numbered_kind(numbered, guesses)
    return [stamp._replace(kind=kind) if stamp.kind is Kind.NUMBERED else stamp for stamp in stamps]


def _numbered_kind(stamps: list[Stamp], guesses: Guesses) -> Kind:
    """Whether the numbers after the years count months, quarters or halves."""
    highest, styles = max(stamp.number for stamp in stamps), {stamp.style for stamp in stamps}
    pairs = {(stamp.year or 0, stamp.number) for stamp in stamps}
    turns = any((year + 1, 1) in pairs for year, number in pairs if number == highest)
    if highest > 4 or ("iso" in styles and not (turns and highest == 4 and len(pairs) > 8)):
        return Kind.MONTH
    if turns and highest in (2, 4):
        kind = Kind.QUARTER if highest == 4 else Kind.HALF
    elif "padded" in styles:
        return Kind.MONTH
    else:
        kind = Kind.QUARTER
    if styles != {"roman"}:
        message = (
            f"The periods are numbered up to {highest} within each year, and were read as "
            f"{FREQUENCY_OF[kind]}. If they are months, write them as 2020M01."
        )
        guesses.append(("periods_guessed", message))
    return kind


def choose_day_first(stamps: list[Stamp], guesses: Guesses) -> bool | None:
    """The order under which more dates exist, or else the one that gives the more regular calendar."""
    dates = {order: periods_of(stamps, order) for order in (True, False)}
    lost = {order: int((~found.exist).sum()) for order, found in dates.items()}
    if any(lost.values()) or np.array_equal(dates[True].ordinals, dates[False].ordinals):
        return lost[True] <= lost[False]  # A date that does not exist is then refused by its place.
    filled = {order: _coverage(found) for order, found in dates.items()}
    if abs(filled[True] - filled[False]) > _CLEAR_LEAD and max(filled.values()) >= 0.5:
        day_first = filled[True] > filled[False]
    elif all(stamp.number == 1 for stamp in stamps) or all(stamp.day == 1 for stamp in stamps):
        day_first = all(stamp.number == 1 for stamp in stamps)
    elif stamps[0].style == "dotted":
        day_first = True
    else:
        return None
    if filled[not day_first] >= 0.25 or filled[day_first] < 0.5:
        message = (
            f"Dates were read with the {'day' if day_first else 'month'} first. "
            f"Set `day_first` to {'false' if day_first else 'true'} if that is wrong."
        )
        guesses.append(("day_order_guessed", message))
    return day_first
