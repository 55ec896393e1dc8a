"""Which rows hold data, and what the others are. A row of numbers is never passed over in silence."""

import re
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from statecast.arrays import Ints
from statecast.data.readers.calendar.stamps import parse_stamp
from statecast.data.readers.calendar.timeline import NO_PERIOD, Timeline
from statecast.data.readers.carrying import centred, encode, nested
from statecast.data.readers.grid import Cell, Grid, text_of
from statecast.data.readers.layout.axis import Axis
from statecast.data.readers.numbers import is_number, is_text, is_word
from statecast.data.readers.reading import Reading
from statecast.data.readers.vocabulary import names_aggregate, names_span, time_unit
from statecast.errors import InvalidInput, quote

NOT_A_PERIOD = (
    "which is not a period, yet it has numbers beside it. Write it as 2020, 2020Q1, 2020-01 or 2020-01-31."
)


@dataclass(frozen=True, eq=False)
class Body:
    """The data rows of a table."""

    rows: Ints
    timeline: Timeline
    """With one entry for each of those rows."""
    sections: list[list[Cell]]
    """For each level of headings, the one that each row stands under."""
    is_undated: bool
    """Whether the file has no periods, not even counted ones."""


def find_body(axis: Axis, reading: Reading) -> Body | None:
    timeline = _repeated_downwards(axis)
    rows = _trimmed(axis, timeline)
    if not len(rows):
        return None
    grid = axis.grid
    if timeline.doubt:
        raise grid.refusal(timeline.doubt[0], axis.columns[0], timeline.doubt[1])
    reading.warn_all(timeline.guesses)
    _check_above(axis, int(rows[0]), reading)
    between = (gap for gap in timeline.gaps if rows[0] < gap.start < rows[-1])
    headings = {gap.start: run for gap in between if (run := _read_gap(axis, gap, reading))}
    _check_below(axis, int(rows[-1]), reading)
    if headings:
        # Those of the first section are the last lines of the header, or stand just above it.
        depth = max(map(len, headings.values()))
        above = [lone_text(grid.row(row)) for row in filled_rows(grid, 0, rows[0])[-depth - 1 :]]
        headings = {0: list[Cell](filter(None, above))[-depth:]} | headings
    periods = Timeline(timeline.codes[rows], timeline.ordinals[rows])
    return Body(rows, periods, nested(headings, rows), is_undated=not axis.columns)


def filled_rows(grid: Grid, start: int, stop: int) -> list[int]:
    return (start + np.flatnonzero((grid.cells[start:stop] != "").any(axis=1))).tolist()


def lone_text(cells: list[Cell]) -> str:
    filled = [cell for cell in cells if cell != ""]
    return text_of(filled[0]) if len(filled) == 1 else ""


def has_numbers(axis: Axis, row: int) -> bool:
    return not _stub(axis, row).startswith("#") and any(map(is_number, _beside(axis, row)))


def is_header(axis: Axis, row: int) -> bool:
    """Whether a row amid the data names columns, as against a note that happens to have a separator in it."""
    stub, cells = _stub(axis, row), _beside(axis, row)
    texts = [str(cell) for cell in cells if is_word(cell)]
    if not texts or (any(map(is_number, cells)) and not time_unit(stub)):
        return False
    if time_unit(stub):
        return True
    if len(texts) == 1 and sum(map(is_number, axis.grid.cells[row + 1 : row + 2].ravel())) > 3:
        return False  # One word over many columns heads a section.
    follows_blank = not any(cell != "" for cell in axis.grid.cells[row - 1, 1:])
    are_flags = all(len(text.strip("()")) <= 1 or (len(text) <= 3 and text.islower()) for text in texts)
    return follows_blank or (not stub and not are_flags and not axis.grid.transposed)


def _beside(axis: Axis, row: int) -> list[Cell]:
    cells = axis.grid.row(row)
    for column in axis.columns:
        cells[column] = ""
    return cells


def _stub(axis: Axis, row: int) -> str:
    """What a row has in place of a period."""
    return " ".join(text_of(axis.grid.cells[row, column]) for column in axis.columns).strip()


def _repeated_downwards(axis: Axis) -> Timeline:
    """Where a period is written once for several rows, as in a pivot table, give it to each of them."""
    timeline, rows = axis.timeline, axis.timeline.rows
    spans = np.diff(rows)
    if len(axis.columns) != 1 or not len(spans) or np.median(spans) < 2:
        return timeline
    sources, has_period = np.arange(axis.grid.height), timeline.codes != NO_PERIOD
    open_rows = (row for row in range(axis.grid.height) if has_period[row] or not _stub(axis, row))
    data = [row for row in open_rows if has_numbers(axis, row)]
    worded = [column for column, cell in enumerate(_beside(axis, rows[0])) if is_word(cell)][:3]
    labels = axis.grid.cells[data][:, worded].T.tolist()
    if inside := centred(has_period[data].tolist(), data, *map(encode, labels)):
        sources[data] = list(inside.values())
    else:
        is_data, longest = set(data), spans.max()
        for start, stop in pairwise([*rows.tolist(), axis.grid.height]):
            for row in range(start + 1, stop):
                # Past the length of the other blocks, a blank row ends the last one.
                if _stub(axis, row) or (row not in is_data and row - start >= longest - 1):
                    break
                sources[row] = start if row in is_data else row
    return replace(timeline, codes=timeline.codes[sources], ordinals=timeline.ordinals[sources])


def _trimmed(axis: Axis, timeline: Timeline) -> Ints:
    """Dates in the titles or the notes are set aside. Empty rows that adjoin the data are kept."""
    rows = timeline.rows
    first = next((row for row in rows.tolist() if has_numbers(axis, row)), None)
    if first is None:
        _refuse_text(axis, rows)
        return rows[:0]
    last = next(row for row in reversed(rows.tolist()) if has_numbers(axis, row))
    has_period = timeline.codes != NO_PERIOD
    step = 2 if len(rows) > 2 and np.diff(rows).min() == 2 else 1
    while first >= step and has_period[first - step] and (first > step or not holds_words(axis, 0)):
        first -= step
    while last + step < len(has_period) and has_period[last + step]:
        last += step
    return rows[(rows >= first) & (rows <= last)]


def holds_words(axis: Axis, row: int) -> bool:
    return any(map(is_word, _beside(axis, row)))


def _refuse_text(axis: Axis, rows: Ints) -> None:
    if axis.grid.name:
        return  # A sheet with dates and no numbers is a sheet of notes.
    for row in rows[:10].tolist():
        for column, cell in enumerate(_beside(axis, row)):
            if is_text(cell):
                complaint = "which is not a number, and the file has no table of numbers."
                raise axis.grid.refusal(row, column, complaint)


def _refuse_row(axis: Axis, row: int) -> InvalidInput:
    cells = axis.grid.cells[row]
    wrong = axis.columns[0]
    if len(axis.columns) > 1 and (cells[wrong] == "" or parse_stamp(cells[wrong])):
        wrong = axis.columns[-1]
    stamp = parse_stamp(cells[wrong])
    complaint = NOT_A_PERIOD
    if cells[wrong] == "":
        complaint = "yet it has numbers beside it. Give them a period, or delete them."
    elif stamp is not None and stamp.year is None:
        complaint = "but no year is given for it. Write its year before it."
    return axis.grid.refusal(row, wrong, complaint)


def _sums_others(axis: Axis, row: int) -> bool:
    return any(map(names_aggregate, axis.grid.row(row))) or names_span(_stub(axis, row))


def _resembles(axis: Axis, row: int, dated_row: int) -> bool:
    """Whether a row's stub looks like a slip of the pen for a period, and not like a note or a total."""
    stub = _stub(axis, row)
    if not stub or parse_stamp(stub):
        return not names_aggregate(stub) and not time_unit(stub)
    is_like = abs(len(stub) - len(_stub(axis, dated_row))) <= 4 and len(re.findall(r"\d", stub)) >= 2
    return (is_like or is_number(stub)) and not names_aggregate(stub)


def _check_above(axis: Axis, first: int, reading: Reading) -> None:
    row = first - 1
    if row < 1 or not axis.columns or not has_numbers(axis, row) or not _resembles(axis, row, first):
        return
    numbers = [text_of(cell).strip("()") for cell in _beside(axis, row) if cell != ""]
    counts_columns = len(numbers) > 1 and numbers == [str(n) for n in range(1, len(numbers) + 1)]
    is_label = not _stub(axis, row) and (counts_columns or axis.grid.transposed)
    if names_span(_stub(axis, row)):
        _warn_of_numbers(axis, row, reading)
    elif not is_label and any(holds_words(axis, above) for above in range(max(row - 4, 0), row)):
        raise _refuse_row(axis, row)


def _read_gap(axis: Axis, gap: range, reading: Reading) -> list[Cell]:
    """Check the rows between two periods, and give the headings among them."""
    grid, headings = axis.grid, list[Cell]()
    for row in filled_rows(grid, gap.start, gap.stop):
        cells = grid.row(row)
        if has_numbers(axis, row) and not is_header(axis, row):
            if not _sums_others(axis, row):
                raise _refuse_row(axis, row)
            _warn_of_numbers(axis, row, reading)
        elif text := next((str(cell) for cell in cells if is_text(cell)), ""):
            headings += filter(None, [lone_text(cells)])
            if grid.transposed and not _stub(axis, row):
                message = f"Columns of flags between the periods{grid.within} were skipped."
                reading.warn("columns_skipped", message)
            else:
                reading.warn("rows_skipped", f"Skipped {grid.line(row)}, which has no values: {quote(text)}.")
    return headings


def _check_below(axis: Axis, last: int, reading: Reading) -> None:
    grid = axis.grid
    notes = filled_rows(grid, last + 1, grid.height)
    for row in notes:
        if axis.columns and has_numbers(axis, row):
            adjoins = row == last + 1 or (row == last + 2 and _stub(axis, row))
            is_slip = adjoins and _resembles(axis, row, last) and not _sums_others(axis, row)
            if grid.from_json or is_slip:
                raise _refuse_row(axis, row)
            _warn_of_numbers(axis, row, reading)
    if notes := [row for row in notes if not has_numbers(axis, row)]:
        text = next(text_of(cell) for cell in grid.row(notes[0]) if cell != "")
        message = f"Skipped the notes after the table, from {grid.line(notes[0])}: {quote(text)}."
        reading.warn("notes_skipped", message)


def _warn_of_numbers(axis: Axis, row: int, reading: Reading) -> None:
    message = f"Skipped the numbers in {axis.grid.line(row)}, as {quote(_stub(axis, row))} is no period."
    reading.warn("numbers_skipped", message)
