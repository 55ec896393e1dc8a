"""Tables with no periods, whose rows are simply numbered."""

import re

import numpy as np

from statecast.data.readers.calendar.stamps import parse_stamp
from statecast.data.readers.calendar.timeline import NO_PERIOD, Timeline
from statecast.data.readers.grid import Grid
from statecast.data.readers.layout.axis import Axis
from statecast.data.readers.layout.rows import NOT_A_PERIOD
from statecast.data.readers.layout.time_columns import SAMPLE
from statecast.data.readers.numbers import is_number, is_text, is_word
from statecast.data.readers.reading import Reading
from statecast.data.readers.vocabulary import time_unit

_LIKE_A_PERIOD = re.compile(r"(?<!\d)(?:19|20)\d\d(?!\d)|\d[-/.:]\d+[-/.:]\d")


def undated_axis(grid: Grid, reading: Reading) -> Axis | None:
    """The rows of numbers, if there are any and nothing suggests that their periods went unread."""
    if grid.width == 1 and time_unit(grid.cells[0, 0]):
        return None
    is_data = _data_rows(grid)
    _refuse_unread_periods(grid, is_data)
    if is_data.sum() < (1 if grid.from_json else 2):
        return None
    timeline = Timeline.numbered(grid.height)
    timeline.codes[~is_data] = NO_PERIOD
    timeline.ordinals[:] = np.cumsum(is_data)
    reading.warn("undated", f"No periods were found{grid.within}, so the rows are numbered from 1.")
    return Axis(grid, (), timeline)


def _data_rows(grid: Grid) -> np.ndarray:
    """From the header to the last number. In a single column an empty line is a missing value."""
    is_data = np.zeros(grid.height, bool)
    numeric = [row for row in range(grid.height) if any(map(is_number, grid.cells[row]))]
    if grid.from_json or not numeric:
        is_data[1:] = bool(numeric)
        return is_data
    first, last = numeric[0], numeric[-1]
    headers = [row for row in numeric[:5] if _is_header(grid, row, numeric[-1])]
    first = headers[-1] + 1 if headers else first
    while first > 0 and _is_all_missing(grid, first - 1):
        first -= 1
    while last + 1 < grid.height and _is_all_missing(grid, last + 1):
        last += 1
    is_data[first : last + 1] = True
    if grid.lengths is not None and grid.width > 1:
        is_data &= grid.lengths > 0
    return is_data


def _is_header(grid: Grid, row: int, last: int) -> bool:
    """A header such as `,0,1` is made of numbers, but leaves blank the corner over the rows' own numbers."""
    return row == 0 < last and grid.width > 1 and grid.cells[0, 0] == "" and grid.cells[1, 0] in ("0", "1")


def _is_all_missing(grid: Grid, row: int) -> bool:
    cells = grid.row(row)
    return any(cell != "" for cell in cells) and not any(map(is_word, cells))


def _refuse_unread_periods(grid: Grid, is_data: np.ndarray) -> None:
    rows = np.flatnonzero(is_data)[:SAMPLE].tolist()
    for column in range(min(grid.width, SAMPLE) if rows else 0):
        cells = {row: str(cell) for row in rows if (cell := grid.cells[row, column]) != ""}
        texts = {row: cell for row, cell in cells.items() if is_text(cell)}
        suspects = [row for row, cell in texts.items() if _LIKE_A_PERIOD.search(cell) or parse_stamp(cell)]
        is_named = rows[0] > 0 and time_unit(grid.cells[rows[0] - 1, column])
        if cells and (is_named or (len(cells) > 1 and 2 * len(suspects) > len(cells))):
            raise grid.refusal((suspects or list(cells))[0], column, NOT_A_PERIOD)
