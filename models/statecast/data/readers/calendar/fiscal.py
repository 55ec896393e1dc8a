"""Months and quarters of years that do not start in January, moved onto the calendar."""

import re
from collections import Counter
from collections.abc import Iterable
from itertools import pairwise

from statecast.data.readers.calendar.ambiguities import Guesses
from statecast.data.readers.calendar.stamps import PER_YEAR, Kind, Stamp
from statecast.data.readers.grid import Cell
from statecast.data.readers.vocabulary import MONTH_NAMES, MONTHS, fold

_USUAL_START = 4
"""As in India, Japan, Britain, Canada and South Africa."""
_STATED = re.compile(r"(?=\b(?:(\w+)\.?(?: ?[-–/] ?| to | bis | a )|years? end\w+ (?:in )?)(?:\d\d? )?(\w+))")


def first_month(stamps: list[Stamp]) -> int | None:
    """The month other than January at which each year's months, or else its quarters, start their round."""
    apart = [stamp for stamp in stamps if stamp.fiscal]
    is_monthly = any(stamp.number > 4 or stamp.kind is Kind.MONTH for stamp in apart)
    kinds = (Kind.MONTH if is_monthly else Kind.QUARTER, Kind.NUMBERED, Kind.DAY)
    written = [(s.year or 0, s.number if is_monthly else 3 * s.number - 2) for s in apart if s.kind in kinds]
    years: dict[int, list[int]] = {}
    for year, month in dict.fromkeys(written):
        years.setdefault(year, []).append(month)
    if sum(1 if (b - a) % 12 <= 6 else -1 for run in years.values() for a, b in pairwise(run)) < 0:
        years = {year: run[::-1] for year, run in years.items()}
    # The first year may have been joined part of the way through.
    runs = [run for year, run in years.items() if year - 1 in years] or list(years.values())
    if not runs or (start := Counter(run[0] for run in runs).most_common(1)[0][0]) == 1:
        return None
    if any(run != sorted(run, key=lambda month: (month - start) % 12) for run in runs):
        return None
    if all(stamp.fiscal == "apart" for stamp in apart):
        # Years with no mark of being fiscal must show it, by running on from December into January.
        goes_round = any(run != sorted(run) for run in years.values())
        return start if goes_round and all(run[0] == start for run in runs) else None
    return start


def settle_fiscal(stamps: list[Stamp], asked: int, titles: Iterable[Cell], guesses: Guesses) -> list[Stamp]:
    """The year's first month is as `asked`, or as its months run, or as `titles` say, or else assumed."""
    if any(stamp.fiscal == "span" and stamp.kind is Kind.YEAR for stamp in stamps):
        guesses.append(("periods_guessed", "A whole year such as 2019/20 is labelled by its first year."))
    parts = [s for s in stamps if s.fiscal and s.kind not in (Kind.YEAR, Kind.WEEK)]
    shown = first_month(parts)
    has_months = any(stamp.kind in (Kind.MONTH, Kind.DAY) for stamp in parts)
    if not (shown or any(s.fiscal != "apart" for s in parts) or (asked and parts and not has_months)):
        return stamps
    sources = {
        "as `fiscal_year_start` asks": asked,
        "by the order of their months or quarters": shown,
        "as the text around the table says": _stated_start(titles),
        "which the file does not say": _USUAL_START,
    }
    source, start = next((source, month) for source, month in sources.items() if month)
    # Quarters that run Q2, Q3, Q4, Q1 are the calendar's own.
    moved = {stamp: _on_calendar(stamp, start, bool(shown) and not has_months) for stamp in parts}
    year, month, is_span = parts[0].year or 0, MONTH_NAMES[start - 1], parts[0].fiscal == "span"
    message = (
        f"Years were taken to start in {month}, {source}. So {year}{f'/{year + 1}' * is_span} starts in "
        f"{month} {_first_year(parts[0], start)}, and its parts have their calendar dates. If that is wrong, "
        f"set `fiscal_year_start` to the month's number{'' if is_span else ', or write years as 2019/20'}."
    )
    guesses.append(("fiscal_year_guessed" if not asked else "fiscal_year_read", message))
    return [moved.get(stamp, stamp) for stamp in stamps]


def _stated_start(titles: Iterable[Cell]) -> int | None:
    """From words such as "July-June" or "year ended 30 June"."""
    for title in titles:
        for first, last in _STATED.findall(fold(title[:300])) if isinstance(title, str) else ():
            if last in MONTHS and (not first or MONTHS.get(first) == MONTHS[last] % 12 + 1):
                return MONTHS[last] % 12 + 1
    return None


def _first_year(stamp: Stamp, start: int) -> int:
    """One number names a year after its greater part, as in Japan, or its end, as in Australia and the US."""
    return (stamp.year or 0) - (stamp.fiscal != "span" and start > 6)


def _on_calendar(stamp: Stamp, start: int, calendar_quarters: bool) -> Stamp:
    year, per_year = _first_year(stamp, start), PER_YEAR.get(stamp.kind, 12)
    months = 12 // per_year
    if months == 1 or stamp.style == "name" or calendar_quarters or stamp.number > per_year:
        return stamp._replace(year=year + (stamp.number * months < start))
    # Counted from the year's start, and labelled by the calendar period that holds its middle.
    years, number = divmod((start - 1 + months // 2) // months + stamp.number - 1, per_year)
    return stamp._replace(year=year + years, number=number + 1)
