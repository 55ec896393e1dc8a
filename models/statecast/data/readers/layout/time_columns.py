"""Columns that say they hold time, and those that complete a column of years."""

from collections.abc import Sequence

from statecast.data.readers.calendar.parts import add_days, combine, read_parts, speak_for_themselves
from statecast.data.readers.calendar.stamps import Kind, parse_stamp
from statecast.data.readers.calendar.timeline import Stamps
from statecast.data.readers.grid import Cell, Grid
from statecast.data.readers.numbers import is_number, is_text
from statecast.data.readers.vocabulary import time_unit

SAMPLE = 300
"""The cells of a line that it is judged by."""
HEADER_DEPTH = 60
_INITIALS = {"q": "quarter", "qq": "quarter", "m": "month", "mm": "month", "mo": "month", "mth": "month"}


def header_unit(cells: Sequence[Cell]) -> str:
    """What the header of a line calls its periods, if it names time at all."""
    unit, confirmed = "", ""
    for cell in cells[:HEADER_DEPTH]:
        if could_name_time(cell):
            unit = time_unit(cell)
        elif unit != confirmed and (parse_stamp(cell) or is_number(cell)):
            confirmed = unit
    return confirmed


def titles_of(grid: Grid) -> list[Cell]:
    return grid.cells[:HEADER_DEPTH, :HEADER_DEPTH].ravel().tolist()


def could_name_time(cell: Cell) -> bool:
    return isinstance(cell, str) and cell[:1] not in "0123456789-" and bool(time_unit(cell))


def join_parts(grid: Grid, column: int, years: Stamps) -> tuple[tuple[int, ...], Stamps, str] | None:
    """For a column of years that others complete: all their indices, the stamps, and the parts' unit."""
    written = [row for row, stamp in enumerate(years) if stamp is not None and stamp.year is not None]
    annual = [year for row in written if (year := years[row]) and year.kind is Kind.YEAR]
    if not annual or len(annual) < 0.9 * len(written):
        return None
    repeats = len(set(annual)) < written[-1] - written[0] + 1
    near = range(min(grid.width, HEADER_DEPTH)) if repeats else (column - 1, column + 1)
    sample = grid.rows_between(0, written[0] + SAMPLE)
    others = [other for other in near if other != column and 0 <= other < grid.width]
    others = [other for other in others if _part_line(sample, other, column, written[0], repeats)]
    lines = {other: x for other in others if (x := _part_line(grid, other, column, written[0], repeats))}
    finest = [other for other, (unit, _) in lines.items() if unit != "day"]
    if not finest:
        return None
    chosen = max(finest, key=lambda other: (lines[other][0] != "week", len(set(lines[other][1]))))
    unit, parts = lines[chosen]
    if chosen < column and not any(parts[row] for row in written):
        return None  # A year that heads a block under a header of months is no part of that header.
    stamps = combine(grid.column(column), years, grid.column(chosen), parts)
    for other, (other_unit, days) in lines.items():
        if other_unit == "day" and unit not in ("half", "quarter", "week"):
            return (column, chosen, other), add_days(stamps, days), ""
    return (column, chosen), stamps, unit


def _numbers_labels(grid: Grid, column: int, first_row: int) -> bool:
    """Whether each number has a name of its own after it, as a table's lines have and its months have not."""
    pairs = set(map(tuple, grid.cells[first_row : first_row + 12, column : column + 2].tolist()))
    names = {pair[-1] for pair in pairs if is_text(pair[-1]) and not parse_stamp(pair[-1])}
    return len(names) == len(pairs) == len({pair[0] for pair in pairs}) > 1


def _is_named_part(cell: Cell) -> bool:
    stamp = parse_stamp(cell)
    return stamp is not None and stamp.year is None and stamp.kind is not Kind.YEAR


def _part_line(
    grid: Grid, column: int, year_column: int, first_row: int, years_repeat: bool
) -> tuple[str, Stamps] | None:
    """A column's unit and its parts of the year, if that is what it holds."""
    cells = grid.column(column)
    # The first year may stand in the middle of its parts.
    while first_row and grid.cells[first_row - 1, year_column] == "" and _is_named_part(cells[first_row - 1]):
        first_row -= 1
    header = str(cells[first_row - 1]).lower() if first_row else ""
    unit = header_unit(cells) or (_INITIALS.get(header, "") if years_repeat else "")
    is_unheaded_neighbour = header == "" and abs(column - year_column) == 1
    could_count = years_repeat and is_unheaded_neighbour and not _numbers_labels(grid, column, first_row)
    parts = read_parts(cells, unit, numbers=bool(unit) or could_count)
    found = [row for row, part in enumerate(parts) if part is not None and row >= first_row]
    if not found or not (unit or speak_for_themselves(parts[first_row:])):
        return None
    # A few rows past the last part count too, so that a stray part among other labels is outvoted.
    filled = sum(cell != "" for cell in cells[first_row : max(found[-1] + 1, first_row + 4)])
    is_enough = len(found) >= (0.6 if unit or is_unheaded_neighbour else 0.95) * filled
    return (unit, [None] * first_row + parts[first_row:]) if is_enough else None
