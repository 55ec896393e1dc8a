"""The tables that requests carry within them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from statecast.arrays import Floats
from statecast.data.dataset import Dataset
from statecast.data.readers.calendar.timeline import NO_PERIOD, Timeline, read_stamps, resolve
from statecast.data.readers.files import read_grids
from statecast.data.readers.formats.json_tables import as_cell, check_lengths, columns_grid
from statecast.data.readers.layout.axis import count_rows
from statecast.data.readers.numbers import is_text, scan
from statecast.data.readers.reading import Reading
from statecast.data.readers.series import Observations, build_series
from statecast.errors import InvalidInput, quote
from statecast.limits import Limits
from statecast.specs.reading import ReadOptions

_PERIOD = "period"
_NUMBER_TYPES = {int, float, bool, type(None)}


def read_table(columns: Mapping[str, Sequence[Any]], limits: Limits | None = None) -> Dataset:
    """Read columns of equal length, with None for a missing value. A dummy may be True and False.

    Each column is a series under its own name, on the periods in `period`, or else on rows numbered from 1.
    A table with a column of text, such as the long `period, name, value`, is read as a file would be.
    """
    reading = Reading(ReadOptions(), limits or Limits())
    names = [name for name in columns if name != _PERIOD]
    if not names or not any(map(len, columns.values())):
        raise InvalidInput('The table has no values. Give it a column of numbers, as in {"gdp": [1.5, 1.7]}.')
    check_lengths(columns)
    rows = len(columns[names[0]])
    reading.expect_cells(rows * len(columns))
    if any(_is_labels(columns[name]) for name in names):
        return read_grids([columns_grid(columns, reading)], reading)
    reading.add_series(len(names))
    timeline = _timeline(columns[_PERIOD], reading) if _PERIOD in columns else Timeline.numbered(rows)
    periods = timeline.codes, timeline.ordinals
    observations = [Observations(name, *periods, _values(name, columns[name]), _place) for name in names]
    return Dataset(tuple(build_series(observations, reading)), reading.warnings())


def _place(row: int) -> str:
    return f"row {row + 1}"


def _refusal(name: str, column: Sequence[Any], row: int, complaint: str) -> InvalidInput:
    shown = "null" if column[row] is None else quote(column[row])
    return InvalidInput(f"Row {row + 1} of the table's column {quote(name)} holds {shown}, {complaint}")


def _is_labels(column: Sequence[Any]) -> bool:
    is_strings = all(isinstance(cell, str) for cell in column)
    return is_strings and 2 * sum(is_text(cell.strip()) for cell in column) > len(column)


def _values(name: str, column: Sequence[Any]) -> Floats:
    if set(map(type, column)) <= _NUMBER_TYPES:
        try:
            values = np.array(column, np.float64)
            if not np.isinf(values).any():
                return values
        except OverflowError:
            pass
    found = scan(list(map(as_cell, column)))
    wrong = found.first_text if found.texts else found.misfits.get(".", found.ambiguous)
    if wrong is not None and (found.texts or "." in found.misfits or "," in column[wrong]):
        raise _refusal(name, column, wrong, "which is not a finite number. Write null for a missing value.")
    return found.values["."]


def _timeline(column: Sequence[Any], reading: Reading) -> Timeline:
    cells = list(map(as_cell, column))
    stamps, is_plain = read_stamps(cells, _PERIOD)
    timeline = (count_rows(cells) if is_plain and None in stamps else None) or resolve(stamps)
    if len(unread := np.flatnonzero(timeline.codes == NO_PERIOD)):
        complaint = "which is not a period. Write it as 2016, 2016Q4, 2016-12 or 2016-12-23, or as 1, 2, 3."
        raise _refusal(_PERIOD, column, int(unread[0]), complaint)
    if timeline.doubt:
        complaint = "which could be read in two ways. Write dates as 2016-12-23."
        raise _refusal(_PERIOD, column, timeline.doubt[0], complaint)
    reading.warn_all(timeline.guesses)
    return timeline
