"""The numbers in a table's columns of values, once their decimal mark is settled."""

import re
from functools import cached_property

import numpy as np

from statecast.arrays import Floats
from statecast.data.readers.grid import Grid, text_of
from statecast.data.readers.layout.columns import Column
from statecast.data.readers.numbers import DASHES
from statecast.data.readers.reading import Reading
from statecast.errors import InvalidInput, quote

_UNGROUPED_THOUSANDS = re.compile(r"-?[0-9]{4}")
_STAND_INS = (-99.99, -999.0, -999.9, -999.99, -9999.0, -99999.0, -999999.0)
_MARK_NAMES = {".": "point", ",": "comma"}
_DRESSES = {
    "gap": ("marks_missing", "Letters and spreadsheet errors were read as missing values, as in {}."),
    "flag": ("flags_dropped", "Flags beside numbers were dropped, as in {}."),
    "unit": ("units_dropped", "Per cent and currency signs were dropped and nothing was rescaled, as in {}."),
    "brackets": ("brackets_negative", "Numbers in brackets were read as negative, as in {}."),
}


def read_values(grid: Grid, columns: list[Column], reading: Reading) -> list[Floats]:
    """Each column's numbers. A column that does not show its decimal mark follows those that do."""
    table = _Values(grid, columns, reading)
    for column in columns:
        table.check(column)
    values = [column.scan.values[table.decimal_mark(column)] for column in columns]
    for dress, (code, message) in _DRESSES.items():
        if first := next((column for column in columns if dress in column.scan.dressed), None):
            reading.warn(code, message.format(table.example(first, first.scan.dressed[dress])))
    table.warn_of_dashes(values)
    every = np.concatenate(values)
    low = np.flatnonzero(every <= max(_STAND_INS))
    if len(stand_ins := low[np.isin(every[low], _STAND_INS)]):
        index, position = divmod(int(stand_ins[0]), len(values[0]))
        message = "was kept as a number. If it stands for a missing value, leave such cells empty."
        reading.warn("stand_ins_kept", f"{table.example(columns[index], position)} {message}")
    return values


class _Values:
    """The evidence that a table's columns give on its decimal mark."""

    def __init__(self, grid: Grid, columns: list[Column], reading: Reading) -> None:
        self._grid, self._columns, self._reading = grid, columns, reading
        self._shown = {mark for c in columns if len(c.scan.values) == 1 for mark in c.scan.values}

    def example(self, column: Column, position: int) -> str:
        place = self._grid.place(column.rows[position], column.index)
        return f"{quote(text_of(column.cells[position]))} at {place}"

    def _refusal(self, column: Column, position: int, complaint: str) -> InvalidInput:
        return self._grid.refusal(column.rows[position], column.index, complaint)

    def check(self, column: Column) -> None:
        found, asked = column.scan, self._reading.options.decimal
        if found.texts:
            complaint = "which is not a number. Correct it, or leave it empty if the value is missing."
            raise self._refusal(column, found.first_text, complaint)
        if asked is not None and asked in found.misfits:
            complaint = f"which is not a number with a decimal {_MARK_NAMES[asked]}, as `decimal` asks."
            raise self._refusal(column, found.misfits[asked], complaint)
        if not found.values:
            earlier, later = sorted(found.misfits.values())
            complaint = f"but {self.example(column, earlier)} has the other decimal mark. Use only one."
            raise self._refusal(column, later, complaint)

    def warn_of_dashes(self, values: list[Floats]) -> None:
        """Offices that write dots for a missing value, or a plus before a rise, keep the dash for zero."""
        legend, columns = self._reading.dash_legend, self._columns
        if self._reading.options.dash or self._grid.numbers is not None:
            return
        rows = (columns[0].rows[own == 0 if legend else np.isnan(own)] for own in values)
        marks = [set(self._grid.cells[at, column.index]) for column, at in zip(columns, rows, strict=True)]
        dashed = [column for column, own in zip(columns, marks, strict=True) if own & DASHES]
        if not dashed:
            return
        first = self.example(dashed[0], next(at for at, cell in enumerate(dashed[0].cells) if cell in DASHES))
        if legend:
            message = f"Dashes such as {first} were read as zero, as the file says {quote(legend)}."
            self._reading.warn("dash_read_as_zero", f"{message} Set `dash` to missing if that is wrong.")
        elif set().union(*marks) - DASHES - {""} or any(str(c)[:1] == "+" for d in dashed for c in d.cells):
            message = f"Dashes such as {first} were read as missing, but some offices mean zero by them."
            self._reading.warn("dash_read_as_missing", f"{message} Set `dash` to zero or missing.")

    def decimal_mark(self, column: Column) -> str:
        found, asked = column.scan, self._reading.options.decimal
        if asked or found.ambiguous is None or len(found.values) == 1:
            return asked or next(iter(found.values))
        written = "." if "." in str(column.cells[found.ambiguous]) else ","
        has_decimal_points = self._grid.from_json or self._grid.separator == ","
        if self._shown == {written} or (written == "." and has_decimal_points and self._shown != {","}):
            return written
        mark = self._guess(column, written, has_decimal_points)
        if mark is None:
            complaint = (
                f"in which the {_MARK_NAMES[written]} could mark decimals or thousands, and no other number "
                "settles it. Set `decimal` to point or comma."
            )
            raise self._refusal(column, found.ambiguous, complaint)
        self._reading.warn(
            "decimal_guessed",
            f"The {_MARK_NAMES[written]} in {self.example(column, found.ambiguous)} was taken to mark "
            f"{'decimals' if mark == written else 'thousands'}. Set `decimal` if that is wrong.",
        )
        return mark

    def _guess(self, column: Column, written: str, has_decimal_points: bool) -> str | None:
        """Files take semicolons because their commas mark decimals. Elsewhere 1,234 could be either."""
        if len(self._shown) == 1:
            return next(iter(self._shown))
        if has_decimal_points:
            return "."
        is_customary = written == ("," if self._grid.separator == ";" else ".")
        return written if (is_customary or self._never_groups) and not _dwarfed(column, written) else None

    @cached_property
    def _never_groups(self) -> bool:
        """Whether some other column runs into thousands with no separator."""
        others = (column for column in self._columns if column.scan.ambiguous is None)
        texts = (cell for column in others for cell in column.cells if isinstance(cell, str))
        return any(map(_UNGROUPED_THOUSANDS.match, texts))


def _dwarfed(column: Column, mark: str) -> bool:
    """Beside 963, the number 1.120 hardly looks like a little over one."""
    values = np.abs(column.scan.values[mark])
    is_twofold = (column.scan.values["."] != column.scan.values[","]) & ~np.isnan(values)
    return bool(np.nanmax(values) > 20 * values[is_twofold].max())
