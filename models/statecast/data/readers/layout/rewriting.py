"""Rival readings of a grid, each of which rewrites it so that its periods have a line of their own."""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np

from statecast.data.readers.calendar.parts import read_parts, speak_for_themselves
from statecast.data.readers.calendar.stamps import Kind, is_dated, parse_stamp
from statecast.data.readers.grid import Cell, Grid, text_of
from statecast.data.readers.layout.time_columns import HEADER_DEPTH, titles_of
from statecast.data.readers.numbers import is_number, is_word

_COLUMN_NUMBER = re.compile(r"[-(\[]?(\d{1,3})(?:[.,]0+)?[)\].]?(?: ?[=(].*)?")
_YEAR = re.compile(r"(?i)(?<![\d=])(?<!base )((?:19|20)\d\d)(?:[-/–](?:19|20)?(\d\d))?(?!\d| ?= ?100)")


def without_column_numbers(grid: Grid) -> Grid | None:
    """The table without the row 1, 2, 3 that printed tables have under their header."""
    for row in range(1, min(grid.height - 2, HEADER_DEPTH)):
        if len(columns := _numbered_columns(grid.cells[row, :HEADER_DEPTH].tolist())) < 3:
            continue
        headers = [tuple(cells) for cells in grid.cells[max(row - 6, 0) : row, columns[1:]].T.tolist()]
        if len(set(headers)) > 1 and all(set(header) != {""} for header in headers[1:]):
            is_copy = (grid.cells == grid.cells[row]).all(axis=1, keepdims=True)
            return replace(grid, cells=np.where(is_copy, "", grid.cells))
    return None


def _numbered_columns(cells: list[Cell]) -> list[int]:
    """The columns of labels may have letters in place of numbers."""
    numbers: dict[int, int] = {}
    for column, cell in enumerate(cells):
        found = _COLUMN_NUMBER.fullmatch(text_of(cell))
        expected = [max(numbers.values()) + 1] if numbers else range(4)
        if found and int(found[1]) in expected:
            numbers[column] = int(found[1])
        elif len(numbers) > 4 and is_word(cell):
            break  # a last column of notes
        elif cell != "" and (numbers or text_of(cell).strip("()") not in "ABCАБВ"):
            return []
    return list(numbers)


def with_years_from_titles(grid: Grid) -> Grid | None:
    """Months or quarters with no year, given the one in the title above them or in the sheet's name."""
    if not speak_for_themselves(read_parts(titles_of(grid), "", numbers=False)):
        return None
    cells, year, numbers = grid.cells.copy(), _year_in(grid.name), []
    is_named = bool(year)
    for row, line in enumerate(grid.cells.tolist()):
        filled = [cell for cell in line if cell != ""]
        if not is_named and not any(map(is_number, filled[1:])):
            year = _year_in(" ".join(map(text_of, filled))) or year
        for column, part in enumerate(read_parts(line, "", numbers=False) if year else ()):
            if part and (part.kind is not Kind.YEAR):
                cells[row, column] = f"{line[column]} {year}"
                numbers.append(part.number)
    # A title does not say which side of a new year it means.
    turns = any(a > b == 1 for a, b in pairwise(numbers))
    is_unclear = not numbers or (turns and numbers[0] not in (1, max(numbers)))
    return None if is_unclear and "/" not in year else replace(grid, cells=cells)


def _year_in(text: str) -> str:
    if len(found := set(_YEAR.findall(text))) != 1:
        return ""
    year, end = found.pop()
    return year if not end else f"{year}/{int(year) + 1}" if int(end) == (int(year) + 1) % 100 else ""


def with_headings_apart(grid: Grid) -> Grid | None:
    """Periods that head their blocks in the first column, moved to a column before its labels."""
    if grid.width > 2 and (grid.cells[:, 0] == "").all():
        grid = grid.columns_between(1, grid.width)
    stubs = grid.column(0)
    rows = [row for row, cell in enumerate(stubs[:-1]) if is_dated(cell)]
    if len(rows) < 2 or any((grid.cells[row, 1:] != "").any() for row in rows):
        return None
    if any(parse_stamp(stubs[row + 1]) for row in rows) or not any(map(is_word, stubs[rows[0] : rows[1]])):
        return None
    cells = np.hstack([np.full((grid.height, 1), "", object), grid.cells])
    cells[rows, 0], cells[rows, 1] = grid.cells[rows, 0], ""
    return replace(grid, cells=cells, lengths=None, numbers=None, left=grid.left - 1)


def with_header_split(grid: Grid) -> Grid | None:
    """A header such as "Index 2020M01", with the periods in one row and the labels in another."""
    for row in range(min(grid.height - 1, HEADER_DEPTH)):
        if not all(_split(cell)[1] for cell in grid.cells[row, -2:]) or grid.width < 3:
            continue
        header = np.array([_split(cell) for cell in grid.row(row)], object).T
        cells = np.vstack([header, grid.cells[row + 1 :]])
        # The rows below keep the numbers that they have in the file.
        return replace(grid, cells=cells, lengths=None, numbers=None, top=grid.top + row - 1)
    return None


def _split(cell: Cell) -> tuple[Cell, Cell]:
    """The period and the label, or else the cell and a blank."""
    first, _, after = str(cell).partition(" ")
    before, _, last = str(cell).rpartition(" ")
    if after and is_dated(first):
        return first, after
    return (last, before) if before and is_dated(last) else (cell, "")
