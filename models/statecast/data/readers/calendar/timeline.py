"""A line of cells read as periods, each ambiguity settled by the line as a whole."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date

import numpy as np

from statecast.arrays import Ints
from statecast.data.periods import Frequency
from statecast.data.readers.calendar.frequencies import convert, coverage, frequency_of_dates
from statecast.data.readers.calendar.numerals import numeral, numeral_stamps
from statecast.data.readers.calendar.stamps import PER_YEAR, Kind, Stamp, parse_stamp
from statecast.data.readers.grid import Cell

FREQUENCIES = tuple(Frequency)
NO_PERIOD = -1
_CODE = {frequency: code for code, frequency in enumerate(FREQUENCIES)}
_FREQUENCY_OF = {
    Kind.YEAR: Frequency.ANNUAL,
    Kind.HALF: Frequency.SEMIANNUAL,
    Kind.QUARTER: Frequency.QUARTERLY,
    Kind.MONTH: Frequency.MONTHLY,
}
_KIND_OF_UNIT = {"half": Kind.HALF, "quarter": Kind.QUARTER, "month": Kind.MONTH, "week": Kind.WEEK}
_LAST_SHORT_YEAR = 2049

Stamps = list[Stamp | None]


@dataclass
class Timeline:
    """The period of each row."""

    codes: Ints
    """A position in `FREQUENCIES`, or `NO_PERIOD`."""
    ordinals: Ints
    guesses: list[tuple[str, str]] = field(default_factory=list)
    """Warnings, as a code and a message, to give if this turns out to be the table's timeline."""
    doubt: tuple[int, str] | None = None
    """A row whose period cannot be settled, and the complaint to refuse it with."""

    @classmethod
    def undated(cls, numbers: Sequence[int | None]) -> "Timeline":
        codes = [NO_PERIOD if number is None else _CODE[Frequency.UNDATED] for number in numbers]
        return cls(np.array(codes, np.int64), np.array([number or 0 for number in numbers], np.int64))

    @classmethod
    def numbered(cls, rows: int) -> "Timeline":
        return cls(np.full(rows, _CODE[Frequency.UNDATED]), np.arange(1, rows + 1))

    @property
    def rows(self) -> Ints:
        return np.flatnonzero(self.codes != NO_PERIOD)

    @property
    def keys(self) -> Ints:
        """One number for each period, distinct across frequencies."""
        return self.ordinals * len(FREQUENCIES) + self.codes


def read_stamps(cells: Sequence[Cell], unit: str) -> tuple[Stamps, bool]:
    """Each cell's stamp, and whether most are plain numbers. `unit` is what the line's header calls them."""
    stamps = {cell: parse_stamp(cell) for cell in dict.fromkeys(cells)}
    # In a line of its own, the word "Year" is a header and not the whole of the year above it.
    stamps |= {cell: None for cell, stamp in stamps.items() if stamp == Stamp(Kind.YEAR, None)}
    spelt = sum(stamp is not None and stamp.style != "bare" for stamp in stamps.values())
    if 2 * spelt > len(stamps):
        return [stamps[cell] for cell in cells], False
    numerals = {cell: text for cell in stamps if (text := numeral(cell))}
    if len(numerals) > spelt and any(stamps[cell] is None for cell in numerals):
        found = numeral_stamps(list(dict.fromkeys(numerals.values())), unit)
        if found or 2 * sum(stamps[cell] is None for cell in numerals) > len(numerals):
            stamps |= {cell: found.get(text) for cell, text in numerals.items()}
    return [stamps[cell] for cell in cells], not spelt


def carry_years(stamps: Stamps) -> Stamps:
    """Give each part of a year, such as "Feb" under "2020 Jan", the year last written before it."""
    carried: Stamps = []
    year, previous = None, None
    for stamp in stamps:
        if stamp is not None and stamp.year is None:
            if year is None:
                carried.append(None)
                continue
            year += _years_turned(previous, stamp)
            stamp = stamp._replace(year=year)
        if stamp is not None:
            year, previous = (stamp.year if stamp.day == 0 else None), stamp
        carried.append(stamp)
    return carried


def _years_turned(previous: Stamp | None, stamp: Stamp) -> int:
    if previous is None or previous.kind is not stamp.kind:
        return 0
    last = PER_YEAR.get(stamp.kind, 4 if stamp.style == "roman" else 12)
    if (previous.number, stamp.number) == (last, 1):
        return 1
    return -1 if last > 2 and (previous.number, stamp.number) == (1, last) else 0


def resolve(stamps: Stamps, unit: str = "", day_first: bool | None = None) -> Timeline:
    """Turn stamps into periods. Dates become months or quarters where that is what they keep to."""
    timeline = Timeline(np.full(len(stamps), NO_PERIOD), np.zeros(len(stamps), np.int64))
    written = [stamp for stamp in dict.fromkeys(stamps) if stamp is not None and stamp.year is not None]
    settled = _settle_numbered(_settle_centuries(written, timeline), unit, timeline)
    if serial := next((stamp for stamp in written if stamp.style == "serial"), None):
        message = f"The periods are counts of days or seconds, read as dates from {serial.year} on."
        timeline.guesses.append(("periods_guessed", message))
    undecided = [stamp for stamp in settled if stamp.kind is Kind.EITHER_ORDER]
    if undecided and day_first is None:
        day_first = _choose_day_first(undecided, timeline)
        if day_first is None:
            first = next(w for w, s in zip(written, settled, strict=True) if s.day and s.day != s.number)
            timeline.doubt = stamps.index(first), _EITHER_ORDER
    periods = dict(zip(written, (_period(stamp, bool(day_first)) for stamp in settled), strict=True))
    if stamps:
        nothing = NO_PERIOD, 0
        pairs = np.array([nothing if stamp is None else periods.get(stamp, nothing) for stamp in stamps])
        timeline.codes, timeline.ordinals = pairs.T.copy()
    _settle_dates(timeline)
    return timeline


_EITHER_ORDER = (
    "which could have its day or its month first, and the other dates do not settle it. "
    "Set `day_first` to true or false."
)


def _period(stamp: Stamp, day_first: bool) -> tuple[int, int]:
    kind, year, number, day, _ = stamp
    assert year is not None
    try:
        if kind is Kind.WEEK:
            return _CODE[Frequency.WEEKLY], date.fromisocalendar(year, number, 1).toordinal()
        if kind is Kind.EITHER_ORDER and day_first:
            number, day = day, number
        if kind not in _FREQUENCY_OF:
            return _CODE[Frequency.DAILY], date(year, number, day).toordinal()
    except ValueError:
        return NO_PERIOD, 0
    if not 1 <= number <= PER_YEAR[kind]:
        return NO_PERIOD, 0
    return _CODE[_FREQUENCY_OF[kind]], year * PER_YEAR[kind] + number - 1


def _settle_centuries(stamps: list[Stamp], timeline: Timeline) -> list[Stamp]:
    """Two-digit years end where the widest gap between them begins, so that 59 to 25 is 1959 to 2025."""
    short = sorted({stamp.year for stamp in stamps if stamp.year is not None and stamp.year < 100})
    if not short:
        return stamps
    ending = short[int(np.argmax(np.diff([*short, short[0] + 100])))]
    last = _LAST_SHORT_YEAR - (_LAST_SHORT_YEAR - ending) % 100
    full: dict[int | None, int] = {year: last - (last - year) % 100 for year in short}
    message = f"Two-digit years were read as {min(full.values())} to {last}."
    timeline.guesses.append(("century_guessed", message))
    return [stamp._replace(year=full.get(stamp.year, stamp.year)) for stamp in stamps]


def _settle_numbered(stamps: list[Stamp], unit: str, timeline: Timeline) -> list[Stamp]:
    numbered = [stamp for stamp in stamps if stamp.kind is Kind.NUMBERED]
    follow_on = all(stamp.number == ((stamp.year or 0) + 1) % 100 for stamp in numbered)
    is_fiscal = bool(numbered) and follow_on and (len(numbered) > 1 or numbered[0].number > 12)
    if is_fiscal or any(stamp.style == "fiscal" for stamp in stamps):
        timeline.guesses.append(
            ("periods_guessed", "Years such as 2019/20 are labelled by their first year.")
        )
    if not numbered:
        return stamps
    if is_fiscal:
        return [Stamp(Kind.YEAR, s.year) if s.kind is Kind.NUMBERED else s for s in stamps]
    kind = _KIND_OF_UNIT.get(unit) or _numbered_kind(numbered, timeline)
    return [stamp._replace(kind=kind) if stamp.kind is Kind.NUMBERED else stamp for stamp in stamps]


def _numbered_kind(stamps: list[Stamp], timeline: Timeline) -> Kind:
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
            f"{_FREQUENCY_OF[kind]}. If they are months, write them as 2020M01."
        )
        timeline.guesses.append(("periods_guessed", message))
    return kind


def _choose_day_first(stamps: list[Stamp], timeline: Timeline) -> bool | None:
    """The order under which more dates exist, or else the one that gives the more regular calendar."""
    periods = {order: [_period(stamp, order) for stamp in stamps] for order in (True, False)}
    days = {
        order: np.unique([day for code, day in found if code != NO_PERIOD])
        for order, found in periods.items()
    }
    if len(days[True]) != len(days[False]) or periods[True] == periods[False]:
        return len(days[True]) >= len(days[False])
    if any(code == NO_PERIOD for code, _ in periods[True]):
        return True  # The date that does not exist is then refused by its place.
    filled = {order: coverage(found) for order, found in days.items()}
    if abs(filled[True] - filled[False]) > 0.25 and max(filled.values()) >= 0.5:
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
        timeline.guesses.append(("day_order_guessed", message))
    return day_first


def _settle_dates(timeline: Timeline) -> None:
    is_date = timeline.codes == _CODE[Frequency.DAILY]
    if not is_date.any():
        return
    days = np.unique(timeline.ordinals[is_date])
    frequency = _frequency_of_neighbours(timeline, days) or frequency_of_dates(days)
    timeline.codes[is_date] = _CODE[frequency]
    timeline.ordinals[is_date] = convert(timeline.ordinals[is_date], Frequency.DAILY, frequency)


def _frequency_of_neighbours(timeline: Timeline, days: Ints) -> Frequency | None:
    """Where a spreadsheet turned a few months or quarters into dates, the frequency of the others."""
    for frequency in (Frequency.MONTHLY, Frequency.QUARTERLY):
        others = timeline.ordinals[timeline.codes == _CODE[frequency]]
        if len(others) >= len(days):
            periods = convert(days, Frequency.DAILY, frequency)
            return frequency if len(np.setdiff1d(periods, others)) == len(days) else None
    return None
