"""A line of cells read as periods, each ambiguity settled by the line as a whole."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import repeat

import numpy as np

from statecast.arrays import Ints
from statecast.data.periods import Frequency
from statecast.data.readers.calendar import ambiguities
from statecast.data.readers.calendar.fiscal import first_month, settle_fiscal
from statecast.data.readers.calendar.frequencies import convert, frequency_of_dates
from statecast.data.readers.calendar.numerals import numeral, numeral_stamps
from statecast.data.readers.calendar.ordinals import FREQUENCY_OF, periods_of
from statecast.data.readers.calendar.stamps import PER_YEAR, Kind, Stamp, parse_stamp
from statecast.data.readers.grid import Cell
from statecast.specs.reading import ReadOptions

FREQUENCIES = tuple(Frequency)
NO_PERIOD = -1
_CODE = {frequency: code for code, frequency in enumerate(FREQUENCIES)}
_CODE_OF_KIND = np.array([_CODE[frequency] for frequency in FREQUENCY_OF.values()])
_NO_OPTIONS = ReadOptions()
WHOLE_YEAR = Stamp(Kind.YEAR, None)
_EITHER_ORDER = (
    "which could have its day or its month first, and the other dates do not settle it. "
    "Set `day_first` to true or false."
)
_DAY_OR_YEAR = "which could be a day with no year, or a month with a short one. Write the years in full."
_WARNINGS = {
    "serial": "The periods are counts of days or seconds, read as dates from {year} on.",
    "late": "The times are late evening in UTC, and were dropped. If they stand for midnight further east, "
    "each period is one too early: write the dates in local time.",
}

Stamps = list[Stamp | None]


@dataclass
class Timeline:
    """The period of each row."""

    codes: Ints
    """A position in `FREQUENCIES`, or `NO_PERIOD`."""
    ordinals: Ints
    guesses: ambiguities.Guesses = field(default_factory=list)
    """To give as warnings if this turns out to be the table's timeline."""
    doubt: tuple[int, str] | None = None
    """A row whose period cannot be settled, and the complaint to refuse it with."""
    fiscal: str = ""
    """As a stamp's, for the years that it holds."""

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
    def gaps(self) -> list[range]:
        """The runs of other rows that lie between those with periods."""
        rows = self.rows
        return [range(rows[index] + 1, rows[index + 1]) for index in np.flatnonzero(np.diff(rows) > 1)]

    @property
    def keys(self) -> Ints:
        """One number for each period, distinct across frequencies."""
        return self.ordinals * len(FREQUENCIES) + self.codes


def read_stamps(cells: Sequence[Cell], unit: str) -> tuple[Stamps, bool]:
    """Each cell's stamp, and whether most are plain numbers. `unit` is what the line's header calls them."""
    stamps = {cell: parse_stamp(cell) for cell in dict.fromkeys(cells)}
    # In a line of its own, the word "Year" is a header and not the whole of the year above it.
    stamps |= {cell: None for cell, stamp in stamps.items() if stamp == WHOLE_YEAR}
    stamps |= _as_a_line_shows({cell: stamp for cell, stamp in stamps.items() if stamp}, unit)
    spelt = sum(stamp is not None and stamp.style != "bare" for stamp in stamps.values())
    if 2 * spelt > len(stamps):
        return [stamps[cell] for cell in cells], False
    numerals = {cell: text for cell in stamps if (text := numeral(cell))}
    unread = sum(stamps[cell] is None for cell in numerals)
    if len(numerals) > spelt and unread:
        found = numeral_stamps(list(dict.fromkeys(numerals.values())), unit)
        if found:
            stamps |= {cell: found[text] for cell, text in numerals.items() if text in found}
        elif 2 * unread > len(numerals):
            stamps |= dict.fromkeys(numerals)  # Among other numbers, 1984 is no year.
    # One period that is spelt out may be the header over values that look like years.
    return [stamps[cell] for cell in cells], spelt < (2 if numerals else 1)


def _as_a_line_shows(stamps: dict[Cell, Stamp], unit: str) -> Mapping[Cell, Stamp | None]:
    """Beside 2012-13 or a bare Apr, 2011-12 is a year. Beside only T102 and T103, T101 is a code."""
    has_years = unit == "year" or any(stamp.year is None for stamp in stamps.values())
    stamps = {cell: stamp for cell, stamp in stamps.items() if stamp.year is not None}
    packed = {cell: stamp.number for cell, stamp in stamps.items() if stamp.style == "packed"}
    if packed and len(set(packed.values())) < (1 if unit else 3):
        return dict.fromkeys(packed)
    numbered = {cell: stamp for cell, stamp in stamps.items() if stamp.kind is Kind.NUMBERED}
    follow_on = all(stamp.number == ((stamp.year or 0) + 1) % 100 for stamp in numbered.values())
    numbers = {stamp.number for stamp in numbered.values()}
    if follow_on and (len(numbers) > 1 or has_years or max(numbers, default=0) > 12):
        return {cell: Stamp(Kind.YEAR, stamp.year, fiscal="span") for cell, stamp in numbered.items()}
    return {}


def carry_years(stamps: Stamps) -> Stamps:
    """Give each part of a year, such as "Feb" under "2020 Jan", the year last written before it.

    January starts the next year, unless the years are fiscal and go on through it.
    """
    if all(stamp is None or stamp.year is not None for stamp in stamps):
        return stamps
    held = _carried(stamps, turning=False)
    dated = [stamp for stamp in held if stamp]
    is_fiscal = len({stamp.year for stamp in dated}) > 1 and first_month(dated)
    return held if is_fiscal else _carried(stamps, turning=True)


def _carried(stamps: Stamps, *, turning: bool) -> Stamps:
    carried: Stamps = []
    previous = None
    for stamp in stamps:
        if stamp is not None and stamp.year is None:
            if previous is None or previous.year is None or previous.day:
                carried.append(None)
                continue
            turns = _years_turned(previous, stamp) if turning and previous.fiscal in ("", "apart") else 0
            fiscal = previous.fiscal or "apart" * (previous.kind is Kind.YEAR)
            stamp = stamp._replace(year=previous.year + turns, fiscal=fiscal)
        previous = stamp or previous
        carried.append(stamp)
    return carried


def _years_turned(previous: Stamp, stamp: Stamp) -> int:
    if previous.kind is not stamp.kind:
        return 0
    last = PER_YEAR.get(stamp.kind, 4 if stamp.style == "roman" else 12)
    if (previous.number, stamp.number) == (last, 1):
        return 1
    return -1 if last > 2 and (previous.number, stamp.number) == (1, last) else 0


def resolve(
    stamps: Stamps, unit: str = "", options: ReadOptions = _NO_OPTIONS, titles: Iterable[Cell] = ()
) -> Timeline:
    """Turn stamps into periods. Dates become months or quarters where that is what they keep to."""
    timeline = Timeline(np.full(len(stamps), NO_PERIOD), np.zeros(len(stamps), np.int64))
    written = [stamp for stamp in dict.fromkeys(stamps) if stamp is not None and stamp.year is not None]
    day_first, timeline.fiscal = options.day_first, next((s.fiscal for s in written if s.fiscal), "")
    ordered = written if day_first is not None else ambiguities.settle_year_first(written)
    settled = ambiguities.settle_centuries(ordered, timeline.guesses)
    settled = ambiguities.settle_numbered(settled, unit, timeline.guesses)
    settled = ambiguities.settle_rolling(settled, timeline.guesses)
    if timeline.fiscal:
        settled = settle_fiscal(settled, options.fiscal_year_start or 0, titles, timeline.guesses)
    for style, message in _WARNINGS.items():
        if example := next((stamp for stamp in written if stamp.style == style), None):
            timeline.guesses.append(("periods_guessed", message.format(year=example.year)))
    if ambiguities.could_be_days(written):
        timeline.doubt = stamps.index(written[0]), _DAY_OR_YEAR
    undecided = [stamp for stamp in settled if stamp.kind is Kind.EITHER_ORDER]
    if undecided and day_first is None:
        day_first = ambiguities.choose_day_first(undecided, timeline.guesses)
        if day_first is None:
            first = next(w for w, s in zip(written, settled, strict=True) if s.day and s.day != s.number)
            timeline.doubt = stamps.index(first), _EITHER_ORDER
    kinds, ordinals, exist = periods_of(settled, bool(day_first))
    positions: dict[Stamp | None, int] = dict(zip(written, range(len(written)), strict=True))
    # A stamp that has no position takes the entry added at the end.
    entries = np.fromiter(map(positions.get, stamps, repeat(-1)), np.int64, len(stamps))
    timeline.codes = np.append(np.where(exist, _CODE_OF_KIND[kinds], NO_PERIOD), NO_PERIOD)[entries]
    timeline.ordinals = np.append(ordinals, 0)[entries]
    _settle_dates(timeline)
    return timeline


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
