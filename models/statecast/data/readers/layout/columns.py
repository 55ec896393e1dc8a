"""Which columns hold values and which hold labels, and what the values are."""

from dataclasses import dataclass

import numpy as np

from statecast.arrays import Floats, Ints
from statecast.data.readers.calendar.parts import HIGHEST_PART
from statecast.data.readers.calendar.timeline import read_stamps
from statecast.data.readers.grid import Cell, Grid, text_of
from statecast.data.readers.numbers import MARKS, Scan, is_number
from statecast.data.readers.reading import Reading
from statecast.data.readers.vocabulary import names_attribute, names_identifier, names_values, time_unit
from statecast.errors import quote

_MARK_NAMES = {".": "point", ",": "comma"}
_DRESSES = {
    "gap": ("marks_missing", "Letters and spreadsheet errors were read as missing values, as in {}."),
    "flag": ("flags_dropped", "Flags beside numbers were dropped, as in {}."),
    "unit": ("units_dropped", "Per cent and currency signs were dropped and nothing was rescaled, as in {}."),
    "brackets": ("brackets_negative", "Numbers in brackets were read as negative, as in {}."),
}


@dataclass(frozen=True, eq=False)
class Column:
    """A column's cells in the data rows."""

    index: int
    header: Cell
    cells: list[Cell]
    scan: Scan

    @property
    def is_empty(self) -> bool:
        return not self.scan.numbers and not self.scan.texts

    @property
    def is_whole(self) -> bool:
        """Whether every cell is a whole number, as codes and counters are."""
        values = next(iter(self.scan.values.values()), None)
        return values is not None and bool((values == np.round(values)).all())


def sort_columns(columns: list[Column]) -> tuple[list[Column], list[Column], list[Column]]:
    """The columns of values (empty ones too), those of labels, and those that only count rows or restate time."""
    has_measure = any(names_values(column.header) and column.scan.numbers for column in columns)
    values, labels, restated = [], [], []
    for column in columns:
        if _restates_time(column):
            restated.append(column)
        elif _holds_values(column, has_measure):
            values.append(column)
        else:
            labels.append(column)
    return values, labels, restated


def _restates_time(column: Column) -> bool:
    """A header is not enough: a series may well be called `month` or `time`."""
    unit, values = time_unit(column.header), column.scan.values.get(".")
    if unit and not column.scan.numbers:
        return True
    if values is None or not (unit or (column.header == "" and column.index == 0)):
        return False
    if column.is_whole and len(values) > 1 and (np.abs(np.diff(values)) == 1).all():
        return True
    if unit in HIGHEST_PART and column.is_whole and values.min() >= 1 and values.max() <= HIGHEST_PART[unit]:
        return bool(unit)
    return bool(unit) and None not in read_stamps(column.cells, unit)[0]


def _holds_values(column: Column, has_measure: bool) -> bool:
    """With text in it, a column is one of values gone wrong, unless it is mostly text or is headed as labels."""
    found = column.scan
    if not found.texts or (found.numbers and names_values(column.header)):
        return True
    if not found.numbers or names_attribute(column.header) or names_identifier(column.header):
        return False
    is_codes = has_measure and 2 * len(set(column.cells)) <= len(column.cells)
    return not is_codes and (found.numbers >= found.texts or not _reads_as_words(column))


def _reads_as_words(column: Column) -> bool:
    return any(letter.isalpha() for letter in text_of(column.cells[column.scan.first_text]))


def read_values(grid: Grid, rows: Ints, columns: list[Column], reading: Reading) -> list[Floats]:
    """Each column's numbers. A column that does not show its decimal mark follows those that do."""
    for column in columns:
        if column.scan.texts:
            complaint = "which is not a number. Correct it, or leave it empty if the value is missing."
            raise grid.refusal(rows[column.scan.first_text], column.index, complaint)
    shown = {mark for column in columns if len(column.scan.values) == 1 for mark in column.scan.values}
    values = [column.scan.values[_decimal_mark(grid, rows, column, shown, reading)] for column in columns]
    for dress, (code, message) in _DRESSES.items():
        if column := next((column for column in columns if dress in column.scan.dressed), None):
            reading.warn(code, message.format(_example(grid, rows, column, column.scan.dressed[dress])))
    return values


def _example(grid: Grid, rows: Ints, column: Column, position: int) -> str:
    return f"{quote(text_of(column.cells[position]))} at {grid.place(rows[position], column.index)}"


def _decimal_mark(grid: Grid, rows: Ints, column: Column, shown: set[str], reading: Reading) -> str:
    found, asked = column.scan, reading.options.decimal
    if asked in found.misfits:
        complaint = f"which is not a number with a decimal {_MARK_NAMES[asked]}, as `decimal` asks."
        raise grid.refusal(rows[found.misfits[asked]], column.index, complaint)
    if not found.values:
        earlier, later = sorted(found.misfits.values())
        complaint = f"but {_example(grid, rows, column, earlier)} has the other decimal mark. Use only one."
        raise grid.refusal(rows[later], column.index, complaint)
    if asked or found.ambiguous is None:
        return asked or next(iter(found.values))
    written = "." if "." in str(column.cells[found.ambiguous]) else ","
    evidence = set(found.values) if len(found.values) == 1 else shown
    mark = min(evidence) if len(evidence) == 1 else _usual_mark(grid, written)
    if mark is None:
        complaint = (
            f"in which the {_MARK_NAMES[written]} could mark decimals or thousands, and no other number "
            "settles it. Set `decimal` to point or comma."
        )
        raise grid.refusal(rows[found.ambiguous], column.index, complaint)
    is_certain = mark == written and (len(evidence) == 1 or (grid.from_json or grid.separator == ","))
    if not is_certain and len(found.values) > 1:
        role = "decimals" if mark == written else "thousands"
        reading.warn(
            "decimal_guessed",
            f"The {_MARK_NAMES[written]} in {_example(grid, rows, column, found.ambiguous)} was taken to mark "
            f"{role}. Set `decimal` if that is wrong.",
        )
    return mark


def _usual_mark(grid: Grid, written: str) -> str | None:
    """Files take semicolons because their commas mark decimals. Elsewhere a lone 1,234 could be either."""
    if grid.separator == ";":
        return "," if written == "," else None
    return MARKS[0] if written == "." or grid.separator == "," or grid.from_json else None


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
        message = (
            f"Row {grid.row_number(short[0])} has fewer cells than the others. Its last were read as missing."
        )
        reading.warn("short_rows", message)
