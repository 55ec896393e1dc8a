"""Several tables in one grid, side by side or one under another."""

from itertools import pairwise

from statecast.data.readers.calendar.stamps import parse_stamp
from statecast.data.readers.grid import Grid
from statecast.data.readers.layout.axis import Axis, find_axis, read_axis
from statecast.data.readers.layout.names import clean_name
from statecast.data.readers.layout.rows import filled_rows, has_numbers, holds_words, is_header, lone_text
from statecast.data.readers.layout.time_columns import SAMPLE, header_unit
from statecast.data.readers.numbers import is_number
from statecast.data.readers.reading import Reading
from statecast.data.readers.vocabulary import names_attribute, names_values
from statecast.errors import TooLarge

_MOST_BLOCKS = 2_000
_DEEPEST = 2


def split_blocks(axis: Axis, reading: Reading, depth: int = 0) -> list[Axis]:
    """The axis of each table. Without this, a second table's values would land on the first one's periods."""
    grid = axis.grid
    if depth == _DEEPEST or not axis.columns or grid.from_json:
        return [axis]
    if cuts := _cuts_beside(axis, reading):
        pieces = [grid.columns_between(start, stop) for start, stop in pairwise([0, *cuts, grid.width])]
    elif cuts := _cuts_below(axis):
        pieces = [grid.rows_between(start, stop) for start, stop in pairwise([0, *cuts, grid.height])]
    else:
        return [axis]
    if len(pieces) > _MOST_BLOCKS:
        raise TooLarge(f"There are over {_MOST_BLOCKS:,} separate tables in the file. Send fewer at a time.")
    blocks = []
    for piece in pieces:
        inner = find_axis(piece.transpose() if piece.transposed else piece, reading.options)
        if inner is None:
            reading.warn("rows_skipped", f"No table was found in the block at {piece.place(0, 0)}.")
        else:
            blocks += split_blocks(inner, reading, depth + 1)
    if len(blocks) > 1:
        reading.warn("several_tables", f"{len(blocks)} separate tables were read{grid.within}.")
    return blocks


def title_of(axis: Axis) -> str:
    """The last line above a table that has a single piece of text."""
    if axis.grid.transposed:
        grid, header = axis.grid.transpose(), min(axis.columns)
    else:
        grid, header = axis.grid, int(axis.timeline.rows[0])
    titles = (lone_text(grid.row(row)) for row in reversed(range(max(header - 10, 0), header)))
    return clean_name(next(filter(None, titles), ""))


def _cuts_beside(axis: Axis, reading: Reading) -> list[int]:
    """After the last numbers before each further column of periods that has numbers of its own."""
    grid, cuts = axis.grid.rows_between(0, SAMPLE), []
    rows = axis.timeline.rows[axis.timeline.rows < SAMPLE]
    searched = max(axis.columns) + 1

    def last_numeric(stop: int) -> int | None:
        columns = reversed(range(searched, stop))
        return next((c for c in columns if any(map(is_number, grid.cells[rows[0] :, c]))), None)

    for column, cells in enumerate(grid.cells[rows[:4]].T.tolist()):
        could_be_axis = column > searched and any(map(parse_stamp, cells))
        if could_be_axis and (other := _second_axis(axis, grid, column, reading)):
            if (numeric := last_numeric(column)) is not None:
                cuts.append(numeric + 1)
            searched = max(other.columns) + 1
    return cuts if not cuts or last_numeric(grid.width) is not None else cuts[:-1]


def _second_axis(first: Axis, sample: Grid, column: int, reading: Reading) -> Axis | None:
    start = int(first.timeline.rows[0])
    above, top = sample.cells[:start, column].tolist(), sample.cells[start : start + 4, column].tolist()
    is_set_apart = all(cell == "" for cell in sample.cells[start:, column - 1])
    is_repeated = top == sample.cells[start : start + 4, first.columns[0]].tolist()
    is_spelt = any(stamp.style != "bare" for stamp in map(parse_stamp, top) if stamp)
    if not (is_set_apart or is_repeated or is_spelt or header_unit(above + top)):
        return None
    if any(map(names_attribute, above)) or any(map(names_values, above)):
        return None
    other = read_axis(sample, column, reading.options)
    if other is None or other.periods < 0.9 * len(other.timeline.rows):
        return None
    return other if other.is_regular or (other.is_spelt and (other.is_named or is_set_apart)) else None


def _cuts_below(axis: Axis) -> list[int]:
    """Before each new header. One that only repeats the last, as on a printed page, starts no new table."""
    grid, cuts = axis.grid, []
    above = (row for row in reversed(range(axis.timeline.rows[0])) if holds_words(axis, row))
    header = next(map(grid.row, above), None)
    start = int(axis.timeline.rows[0])
    for gap in axis.timeline.gaps:
        headers = [grid.row(row) for row in filled_rows(grid, gap.start, gap.stop) if is_header(axis, row)]
        if headers and header not in headers:
            if any(has_numbers(axis, row) for row in range(start, gap.start)):
                cuts.append(gap.start)
            header, start = headers[-1], gap.stop
    return cuts
