"""Finding the row or column that holds a table's periods.

Every line near the top and the left is tried, and scored on four things that a timeline tends to have: a
header that names time, no numbers before it, periods spelt out and not plain numbers, and even steps. A line
loses points if it looks like a note on each row, such as the date of its last update.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice

import numpy as np

from statecast.data.periods import Frequency
from statecast.data.readers.calendar.numerals import numeral
from statecast.data.readers.calendar.stamps import Kind, is_dated, parse_stamp
from statecast.data.readers.calendar.timeline import FREQUENCIES, Timeline, carry_years, read_stamps, resolve
from statecast.data.readers.grid import Cell, Grid
from statecast.data.readers.layout import time_columns
from statecast.data.readers.layout.time_columns import HEADER_DEPTH, SAMPLE
from statecast.data.readers.numbers import is_number
from statecast.data.readers.vocabulary import names_attribute, names_fiscal
from statecast.specs.reading import ReadOptions

_BEST_SCORE = 7
_LINES_TRIED = 100
_LIKE_A_PERIOD = re.compile(r"(?:1[6-9]|2[01])\d\d(?:\d{1,2}|\d{4})?(?:\.\d+)?|\d\d\.(?:19|20)\d\d")
_GROUPED_YEAR = re.compile(r"(?<=^[12])\W(?=\d{3}$)")
_DECIMAL_COMMA = re.compile(r"(?<=^\d{4}),(?=\d+$)")
_LIKELY_YEARS = range(1500, 2201)
_USUAL_YEARS = range(1900, 2101)


@dataclass(frozen=True, eq=False)
class Axis:
    """A table's timeline, in a grid turned so that it runs down."""

    grid: Grid
    columns: tuple[int, ...]
    """Where its periods are written: one column, or the year's and then the others', or none."""
    timeline: Timeline
    is_named: bool = False
    is_spelt: bool = False
    is_regular: bool = False
    is_leading: bool = False
    is_aside: bool = False

    @cached_property
    def periods(self) -> int:
        return len(np.unique(self.timeline.keys[self.timeline.rows]))

    @property
    def score(self) -> int:
        regularity = min(self.periods, 3) if self.is_regular else -(self.periods == 1)
        return 2 * self.is_named + self.is_spelt + self.is_leading + regularity - 2 * self.is_aside

    @property
    def has_repeats(self) -> bool:
        return self.periods < len(self.timeline.rows)

    @property
    def is_clear(self) -> bool:
        return self.is_regular or (self.is_named and self.is_leading)


def find_axis(grid: Grid, options: ReadOptions) -> Axis | None:
    """The likeliest timeline. On a tie, periods run down."""
    is_headed = time_columns.header_unit(grid.cells[:HEADER_DEPTH, 0].tolist())
    if is_headed and (first := read_axis(grid, 0, options)) and first.score == _BEST_SCORE:
        return first
    candidates = _candidates(grid, grid.width, options)
    # A row of periods that could beat those columns would have to lie above their data.
    starts = (axis.timeline.rows[1] for axis in candidates if axis.is_regular and axis.score > 4)
    candidates += _candidates(grid.transpose(), min(starts, default=grid.height), options)
    if not candidates:
        return None
    best = max(candidates, key=lambda axis: (axis.score, not axis.grid.transposed, axis.periods))
    best = next((axis for axis in candidates if _refines(axis, best)), best)
    best = next((axis for axis in candidates if _has_own_table_before(axis, best)), best)
    return read_axis(grid.transpose() if best.grid.transposed else grid, best.columns[0], options)


def _candidates(grid: Grid, width: int, options: ReadOptions) -> list[Axis]:
    sample, found = grid.rows_between(0, SAMPLE), []
    for column in _lines(grid.columns_between(0, width)):
        if (axis := read_axis(sample, column, options)) and _is_plausible(axis):
            found.append(axis)
            if axis.score == _BEST_SCORE:
                break
    return found


def _lines(grid: Grid) -> Iterator[int]:
    if grid.from_json and grid.transposed:
        yield from range(min(grid.width, 1))
        return
    yield from range(min(grid.width, _LINES_TRIED))
    if grid.width > _LINES_TRIED and not grid.transposed:
        named = (c for c in range(_LINES_TRIED, grid.width) if time_columns.could_name_time(grid.cells[0, c]))
        yield from islice(named, _LINES_TRIED)


def read_axis(grid: Grid, column: int, options: ReadOptions) -> Axis | None:
    """A column read as a timeline, joined by the columns of quarters or months that go with it."""
    cells = grid.column(column)
    unit = time_columns.header_unit(cells)
    if column and not unit and not _could_be_periods(set(cells[:SAMPLE])):
        return None
    stamps, is_plain = read_stamps(_unformatted(cells, unit), unit)
    if unit and any(map(names_fiscal, filter(time_columns.could_name_time, cells[:HEADER_DEPTH]))):
        # Under "Fiscal quarter" 2020Q1 is fiscal, and the date on which it ends is not.
        stamps = [s and s._replace(fiscal=s.fiscal or "named" * (s.kind <= Kind.QUARTER)) for s in stamps]
    columns: tuple[int, ...] = (column,)
    timeline = count_rows(cells) if is_plain and unit not in ("", "year") else None
    if timeline is None:
        if joined := time_columns.join_parts(grid, column, stamps):
            columns, stamps, part_unit = joined
            timeline, is_plain = resolve(stamps, part_unit, options, time_columns.titles_of(grid)), False
        else:
            timeline = resolve(carry_years(stamps), unit, options, time_columns.titles_of(grid))
    if not len(rows := timeline.rows):
        return None
    before = grid.cells[rows[[0, -1]], : min(*columns, _LINES_TRIED)]
    is_leading = any(not any(map(is_number, row)) for row in before)
    axis = Axis(grid, columns, timeline, bool(unit), not is_plain, _is_regular(timeline), is_leading)
    return axis if unit else replace(axis, is_aside=_is_aside(axis))


def _is_aside(axis: Axis) -> bool:
    """Whether a column is a note on each row of a table whose header holds the real periods."""
    first, column = axis.timeline.rows[0], axis.columns[0]
    if axis.grid.transposed or not (first and column):
        return False
    header = axis.grid.row(first - 1)
    if not (axis.has_repeats or names_attribute(header[column])):
        return False
    stamps = set(map(parse_stamp, header[column : column + HEADER_DEPTH] + header[-HEADER_DEPTH:]))
    return sum(bool(stamp and stamp.year and not stamp.day) for stamp in stamps) >= 2


def _could_be_periods(cells: set[Cell]) -> bool:
    """A quick way past the many columns of ordinary numbers, a few of which look like years."""
    others = [cell for cell in cells if not (_LIKE_A_PERIOD.fullmatch(str(cell)) or parse_stamp(cell))]
    periods = len(cells) - len(others)
    return periods > 0 and 3 * periods >= sum(map(is_number, others))


def _unformatted(cells: list[Cell], unit: str) -> list[Cell]:
    """A spreadsheet that formats every number writes the year as 2,020, and its second quarter as 2020,25."""
    if unit == "year":
        cells = [_GROUPED_YEAR.sub("", cell) if isinstance(cell, str) else cell for cell in cells]
    if unit and any(_DECIMAL_COMMA.search(str(cell)) for cell in cells[:HEADER_DEPTH]):
        cells = [_DECIMAL_COMMA.sub(".", cell) if isinstance(cell, str) else cell for cell in cells]
    return cells


def count_rows(cells: Sequence[Cell]) -> Timeline | None:
    """The periods of undated data: whole numbers that start too low to be years."""
    texts = [numeral(cell) for cell in cells]
    numbers = [int(text) if text and "." not in text and len(text) < 10 else None for text in texts]
    found = [number for number in numbers if number is not None]
    if not found or len(found) < 0.9 * sum(text is not None for text in texts):
        return None
    consecutive = len(found) > 1 and bool((np.abs(np.diff(found)) <= 1).all())
    is_count = 2 * sum(number < 1000 for number in found) > len(found)
    return Timeline.undated(numbers) if is_count or (consecutive and min(found) < 1000) else None


def _is_regular(timeline: Timeline) -> bool:
    rows = timeline.rows
    code = np.bincount(timeline.codes[rows]).argmax()
    steps = np.abs(np.diff(timeline.ordinals[timeline.codes == code]))
    steps = steps[steps > 0]
    if not len(steps):
        return False
    usual = int(np.median(steps))
    if FREQUENCIES[code] in (Frequency.DAILY, Frequency.WEEKLY):
        return bool(np.mean(steps <= 8) >= 0.6)
    is_even = len(steps) > 1 and usual <= 12 and np.mean(steps == usual) >= 0.9
    return bool(is_even or np.mean(steps == 1) >= 0.6)


def _is_plausible(axis: Axis) -> bool:
    """Plain numbers with no header must look very like years, and a lone period needs a table around it."""
    rows, grid = axis.timeline.rows, axis.grid
    if grid.width <= len(axis.columns):
        return False
    if axis.is_named and axis.is_leading and not grid.transposed:
        return True
    if axis.is_spelt or axis.is_named:
        if axis.periods == 1 and not axis.is_named and not (rows[0] > 0 and axis.columns == (0,)):
            return False
        after = max(axis.columns) + 1
        beside = grid.cells[rows[:HEADER_DEPTH], after : after + HEADER_DEPTH]
        # The headers of tables one under another line up too, but as periods among periods.
        heads_tables = sum(map(is_dated, grid.cells[rows[0], :HEADER_DEPTH])) > 3
        return (axis.is_regular and not heads_tables) or any(map(is_number, beside.ravel().tolist()))
    numbers = sum(map(is_number, grid.column(axis.columns[0])[rows[0] :]))
    years = axis.timeline.ordinals[rows] // max(FREQUENCIES[axis.timeline.codes[rows[0]]].per_year, 1)
    is_likely = int(np.median(years)) in _LIKELY_YEARS and len(rows) >= 0.75 * numbers
    if axis.is_regular:
        return is_likely and (axis.is_leading or axis.periods > 3)
    return axis.is_leading and len(rows) == numbers and _are_chosen_years(axis)


def _are_chosen_years(axis: Axis) -> bool:
    """Years with uneven gaps, as of censuses, or a single one that heads the only column of numbers."""
    rows = axis.timeline.rows
    years = axis.timeline.ordinals[rows]
    if len(years) == 1:
        is_orderly = axis.grid.transposed and axis.columns == (0,) and 0 < rows[0] == axis.grid.height - 1
    else:
        is_orderly = len(years) > 2 and abs(np.sign(np.diff(years)).sum()) == len(years) - 1
    return bool(is_orderly) and all(year in _USUAL_YEARS for year in years.tolist())


def _has_own_table_before(axis: Axis, other: Axis) -> bool:
    """Of tables side by side the first is wanted, however short it is, as the others are found from it."""
    if axis.grid.transposed or other.grid.transposed or axis.has_repeats or axis.is_aside:
        return False
    between = axis.grid.cells[axis.timeline.rows[:HEADER_DEPTH], max(axis.columns) + 1 : min(other.columns)]
    is_timeline = axis.is_regular and axis.is_leading and (axis.is_named or axis.is_spelt)
    return is_timeline and not other.has_repeats and any(map(is_number, between.ravel().tolist()))


def _refines(axis: Axis, other: Axis) -> bool:
    """Whether a line spells out the periods of which another, such as a column of years, gives only part."""
    if axis.grid.transposed != other.grid.transposed or not (axis.is_spelt and axis.is_regular):
        return False
    rows = other.timeline.rows
    if axis.periods <= other.periods or not np.array_equal(axis.timeline.rows, rows):
        return False
    pairs = set(zip(axis.timeline.keys[rows].tolist(), other.timeline.keys[rows].tolist(), strict=True))
    return len(pairs) == axis.periods and not names_attribute(axis.grid.cells[rows[0] - 1, axis.columns[0]])
