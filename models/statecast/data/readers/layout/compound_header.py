"""Headers that put a period and a label in one cell, such as "Index 2020M01"."""

from dataclasses import replace

import numpy as np

from statecast.data.readers.calendar.stamps import is_dated
from statecast.data.readers.grid import Cell, Grid
from statecast.data.readers.layout.time_columns import HEADER_DEPTH


def with_header_split(grid: Grid) -> Grid | None:
    """The table under such a header, with the periods in one row and the labels in another."""
    for row in range(min(grid.height - 1, HEADER_DEPTH)):
        if not all(_split(cell)[1] for cell in grid.cells[row, -2:]) or grid.width < 3:
            continue
        header = np.array([_split(cell) for cell in grid.row(row)], object).T
        # The rows below keep the numbers that they have in the file.
        return replace(
            grid,
            cells=np.vstack([header, grid.cells[row + 1 :]]),
            lengths=None,
            numbers=None,
            top=grid.top + row - 1,
        )
    return None


def _split(cell: Cell) -> tuple[Cell, Cell]:
    """The period and the label, or else the cell and a blank."""
    first, _, after = str(cell).partition(" ")
    before, _, last = str(cell).rpartition(" ")
    if after and is_dated(first):
        return first, after
    return (last, before) if before and is_dated(last) else (cell, "")
