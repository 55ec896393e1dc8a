"""Which columns hold values and which hold labels."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from statecast.arrays import Ints
from statecast.data.readers import vocabulary as vocab
from statecast.data.readers.calendar.parts import HIGHEST_PART
from statecast.data.readers.calendar.stamps import parse_stamp
from statecast.data.readers.calendar.timeline import read_stamps
from statecast.data.readers.carrying import encode
from statecast.data.readers.grid import Cell, Grid, text_of
from statecast.data.readers.layout.names import clean_name, cross
from statecast.data.readers.numbers import DASHES, Scan, is_number, scan
from statecast.data.readers.reading import Reading


@dataclass(frozen=True, eq=False)
class Column:
    """A column's cells in the data rows."""

    grid: Grid
    rows: Ints
    index: int
    header: Cell
    dash_is_zero: bool = False

    def __str__(self) -> str:
        return clean_name(self.header) or f"{self.grid.column_word} {self.grid.column_number(self.index)}"

    @cached_property
    def cells(self) -> list[Cell]:
        return self.grid.cells[self.rows, self.index].tolist()

    @cached_property
    def scan(self) -> Scan:
        numbers = self.grid.numbers
        if numbers is not None and self.index and self.rows[0] >= (start := self.grid.height - len(numbers)):
            return Scan.of(numbers[self.rows - start, self.index - 1])
        found = scan(self.cells)
        if self.dash_is_zero and not found.texts and not DASHES.isdisjoint(self.cells):
            return scan(["0" if cell in DASHES else cell for cell in self.cells])
        return found

    @property
    def is_empty(self) -> bool:
        return not self.scan.numbers and not self.scan.texts

    @property
    def is_whole(self) -> bool:
        """Whether every cell is a whole number, as codes and counters are."""
        values = next(iter(self.scan.values.values()), None)
        return values is not None and bool((values == np.round(values)).all())

    @property
    def has_fractions(self) -> bool:
        return any((values % 1 > 0).any() for values in self.scan.values.values())

    @property
    def recurs(self) -> bool:
        """Whether each distinct cell comes twice or more on average, as labels do."""
        return 2 * len(set(self.cells)) <= len(self.cells)


Columns = list[Column]


def sort_columns(columns: Columns, periods: Columns) -> tuple[Columns, Columns, Columns]:
    """The columns of values (empty ones too), of labels, and those that count rows or restate `periods`."""
    has_measure = any(vocab.names_values(column.header) and column.scan.numbers for column in columns)
    values, labels, restated = [], [], []
    for column in columns:
        if _counts_rows(column) or _restates_time(column) or _mirrors(column, periods, has_measure):
            restated.append(column)
        elif _holds_values(column, has_measure):
            values.append(column)
        else:
            labels.append(column)
    return values, labels, restated


def _counts_rows(column: Column) -> bool:
    """Whether a column is an index, which may start again where tables were joined."""
    is_first = column.index == 0 and (column.header == "" or vocab.names_identifier(column.header))
    if not (is_first or vocab.time_unit(column.header)) or not column.is_whole or len(column.rows) < 2:
        return False
    values = next(iter(column.scan.values.values()))
    follows_on = np.abs(np.diff(values)) == 1
    return bool(follows_on.any() and (follows_on | (values[1:] == 0)).all())


def _mirrors(column: Column, periods: list[Column], has_measure: bool) -> bool:
    """Whether a column copies the periods, or is a code for their months or quarters, such as MONAT02."""
    if not periods or vocab.names_values(column.header):
        return False
    if len(periods) == 1:
        return has_measure and column.cells == periods[0].cells
    if column.scan.numbers or not all(map(parse_stamp, set(column.cells))):
        return False
    own, parts = encode(column.cells), encode(periods[1].cells)
    return bool(own.max() == parts.max() == cross(own, parts).max())


def _restates_time(column: Column) -> bool:
    """A header is not enough: a series may well be called `month` or `time`."""
    unit, values = vocab.time_unit(column.header), column.scan.values.get(".")
    if unit and not column.scan.numbers:
        return True
    if values is None or not unit:
        return False
    if unit in HIGHEST_PART and column.is_whole and values.min() >= 1 and values.max() <= HIGHEST_PART[unit]:
        return True
    return None not in read_stamps(column.cells, unit)[0]


def _holds_values(column: Column, has_measure: bool) -> bool:
    """Text among numbers is a mistake to refuse, unless the column is plainly one of labels."""
    found = column.scan
    if not found.numbers and "gap" in found.dressed and has_measure:
        return False  # Codes such as C and F, which among numbers would be withheld values.
    if not found.texts or (found.numbers and vocab.names_values(column.header)):
        return True
    if not found.numbers:
        return False
    recurs, is_mostly_text = column.recurs, found.texts > found.numbers
    if vocab.names_attribute(column.header) or vocab.names_identifier(column.header):
        # The header may only sound like one of flags, as "10-year notes" does.
        return column.has_fractions and not (recurs or is_mostly_text or has_measure)
    is_label = recurs or is_mostly_text or vocab.names_subject(column.header)
    if (recurs and is_mostly_text) or (has_measure and is_label):
        return False
    is_words = any(letter.isalpha() for letter in text_of(column.cells[found.first_text]))
    return 4 * found.numbers >= found.texts or not is_words


def check_lengths(grid: Grid, rows: Ints, header_rows: list[int], reading: Reading) -> None:
    """A row longer than its header has had a number cut in two, and a shorter one may have lost a cell."""
    if grid.lengths is None:
        return
    lengths = grid.lengths[rows]
    width = int(grid.lengths[header_rows].max(initial=0))
    width = width if width > 1 or (header_rows and grid.separator in ", ") else int(np.median(lengths))
    for row in rows[lengths > width].tolist():
        for column in range(width, grid.width):
            if is_number(grid.cells[row, column]):
                complaint = (
                    f"past the header's {width} columns. If a number has the separator in it, put it in "
                    "quotes, or set `separator` and `decimal`."
                )
                raise grid.refusal(row, column, complaint)
    short = rows[(lengths < min(width, np.median(lengths))) & (lengths > 0)]
    if len(short) and grid.separator == " ":
        complaint = "and with spaces between cells it is unclear which value is missing. Write NA for it."
        raise grid.refusal(short[0], int(grid.lengths[short[0]]), complaint)
    if len(short):
        message = "has fewer cells than the others. Its last were read as missing."
        reading.warn("short_rows", f"Row {grid.row_number(short[0])} {message}")
