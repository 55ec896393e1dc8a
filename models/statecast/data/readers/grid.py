"""A rectangle of cells that remembers where in the file each came from."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import Self

import numpy as np
from numpy.typing import NDArray

from statecast.arrays import Floats, Ints
from statecast.errors import InvalidInput, quote

Cell = str | float
"""Text without surrounding space, empty for a blank cell, or a number that the file stored as one."""


@dataclass(frozen=True, eq=False)
class Grid:
    """A sheet, a text file or a JSON table, or a block of one."""

    cells: NDArray[np.object_]
    name: str = ""
    separator: str = ""
    """For delimited text only."""
    lengths: Ints | None = None
    """For delimited text that has not been cut or turned: the cells that each row had before padding."""
    numbers: Floats | None = None
    """Where the format gave them at no cost: the last rows as numbers, from the second column on."""
    from_json: bool = False
    """Then the first row is the header, every other row is data, and the decimal mark is a point."""
    top: int = 0
    left: int = 0
    transposed: bool = False

    @property
    def height(self) -> int:
        return self.cells.shape[0]

    @property
    def width(self) -> int:
        return self.cells.shape[1]

    @property
    def column_word(self) -> str:
        """What the file's author would call one of this grid's columns."""
        return "row" if self.transposed else "column"

    @property
    def within(self) -> str:
        """The end of a phrase that gives a place."""
        return f" of {quote(self.name)}" if self.name else ""

    def row(self, index: int) -> list[Cell]:
        return self.cells[index].tolist()

    def column(self, index: int) -> list[Cell]:
        return self.cells[:, index].tolist()

    def transpose(self) -> Self:
        turned = self._holding(self.cells.T)
        return replace(turned, top=self.left, left=self.top, transposed=not self.transposed)

    def rows_between(self, start: int, stop: int) -> Self:
        lengths = None if self.lengths is None else self.lengths[start:stop]
        return replace(self._holding(self.cells[start:stop]), lengths=lengths, top=self.top + start)

    def columns_between(self, start: int, stop: int) -> Self:
        return replace(self._holding(self.cells[:, start:stop]), left=self.left + start)

    def _holding(self, cells: NDArray[np.object_]) -> Self:
        return replace(self, cells=cells, lengths=None, numbers=None)

    def row_number(self, row: int) -> int:
        return self.top + row + 1

    def column_number(self, column: int) -> int:
        return self.left + column + 1

    def line(self, row: int) -> str:
        return f"{'column' if self.transposed else 'row'} {self.row_number(row)}{self.within}"

    def place(self, row: int, column: int) -> str:
        """A cell's row and column as a spreadsheet counts them."""
        down, across = self.row_number(row), self.column_number(column)
        if self.transposed:
            down, across = across, down
        return f"row {down}, column {across}{self.within}"

    def refusal(self, row: int, column: int, complaint: str) -> InvalidInput:
        """An error that gives a cell's place and text. `complaint` continues "The cell ... holds 'x', "."""
        cell = self.cells[row, column]
        holds = "is empty" if cell == "" else f"holds {quote(text_of(cell))}"
        return InvalidInput(f"The cell at {self.place(row, column)} {holds}, {complaint}")


def rectangle(rows: Sequence[Sequence[Cell]]) -> NDArray[np.object_]:
    """The rows as one array, the short ones padded with blanks."""
    width = max(map(len, rows), default=0)
    padded = (row if len(row) == width else [*row, *[""] * (width - len(row))] for row in rows)
    return np.fromiter(chain.from_iterable(padded), object, len(rows) * width).reshape(len(rows), width)


def text_of(cell: Cell) -> str:
    """A cell as its author would have typed it."""
    return cell if isinstance(cell, str) else repr(cell).removesuffix(".0")
