"""One table, from its axis to its series."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from statecast.arrays import Floats, Ints
from statecast.data.dataset import Series
from statecast.data.periods import Frequency
from statecast.data.readers.calendar.parts import read_parts, speak_for_themselves
from statecast.data.readers.calendar.stamps import Stamp
from statecast.data.readers.calendar.timeline import FREQUENCIES, Stamps, Timeline, resolve
from statecast.data.readers.grid import Grid, text_of
from statecast.data.readers.layout.axis import Axis
from statecast.data.readers.layout.columns import Column, check_lengths, sort_columns
from statecast.data.readers.layout.groups import Groups, group_rows
from statecast.data.readers.layout.header import Header
from statecast.data.readers.layout.names import clean_name, warn_of_lookalikes
from statecast.data.readers.layout.rows import Body, find_body
from statecast.data.readers.layout.values import read_values
from statecast.data.readers.numbers import is_word
from statecast.data.readers.reading import Reading
from statecast.data.readers.series import Observations, build_series
from statecast.data.readers.vocabulary import names_attribute
from statecast.errors import listing

_MONTH_NUMBERS = [str(month) for month in range(1, 13)]
_UNNAMED = "value"


@dataclass(frozen=True, eq=False)
class _Measure:
    """A column of values, or the several that hold the months or quarters of one series."""

    name: str
    columns: list[int]
    values: Floats
    """(column, data row), and the timeline has that shape too."""
    timeline: Timeline
    transform: str | None = None


def read_block(axis: Axis, reading: Reading) -> list[Series]:
    grid, body = axis.grid, find_body(axis, reading)
    if body is None:
        reading.warn(
            "sheets_skipped", f"The periods from {grid.place(axis.timeline.rows[0], 0)} have no values."
        )
        return []
    header = Header.of(axis, body.rows)
    header.warn_of_metadata(reading)
    check_lengths(grid, body.rows, list(header.lines), reading)
    periods = [Column(grid, body.rows, index, "") for index in axis.columns]
    values, labels, restated = sort_columns(_columns(axis, body, header, reading), periods)
    groups = group_rows(body, values, labels, restated, reading)
    kept = [column for column in groups.values if not column.is_empty or _is_empty_series(grid, column)]
    _warn_of_skipped(grid, groups, restated, kept, reading)
    if not kept:
        return []
    reading.add_series(len(groups.names) * len(kept) - len(kept))
    headings = [column.index for column in groups.values if column.is_empty]
    measures = _measures(header, body, kept, headings, reading)
    observations = [
        _observations(grid, body, measure, _series_name(group, measure.name, len(measures)), positions)
        for group, positions in zip(groups.names, groups.positions, strict=True)
        for measure in measures
    ]
    if len(groups.names) > 1:
        observations = _without_empty(observations, reading)
        warn_of_lookalikes(groups.names, reading)
    return build_series(observations, reading)


def _columns(axis: Axis, body: Body, header: Header, reading: Reading) -> list[Column]:
    """Where periods run across, what stands above them is a title, unless it heads each run of them."""
    grid, main = axis.grid, header.main_row
    first = min(axis.columns) if grid.transposed else 0
    while first and axis.has_repeats and len(set(filter(is_word, grid.cells[body.rows, first - 1]))) > 1:
        first -= 1
    indices = [
        index
        for index in range(first, grid.width)
        if index not in axis.columns
        and ((main is not None and grid.cells[main, index] != "") or _is_used(grid, index))
    ]
    reading.add_series(len(indices))
    return [
        Column(grid, body.rows, index, "" if main is None else grid.cells[main, index]) for index in indices
    ]


def _is_used(grid: Grid, column: int) -> bool:
    return any(cell != "" for cell in grid.cells[:, column])


def _is_empty_series(grid: Grid, column: Column) -> bool:
    """A named column with no values yet is still a series. A row with none is a heading or a note."""
    return not grid.transposed and column.header != "" and not names_attribute(column.header)


def _warn_of_skipped(
    grid: Grid, groups: Groups, restated: list[Column], kept: list[Column], reading: Reading
) -> None:
    def called(column: Column) -> str:
        return clean_name(column.header) or f"{grid.column_word} {grid.column_number(column.index)}"

    reasons = {
        "as holding text, flags or codes": [column for column in groups.unused if not column.is_empty],
        "as restating the period or counting the rows": [c for c in restated if not c.is_empty],
        "as having no values": [
            c for c in groups.values if c.is_empty and c.header != "" and grid.transposed
        ],
    }
    for reason, columns in reasons.items():
        if columns:
            reading.warn(
                "columns_skipped", f"Skipped{grid.within}, {reason}: {listing(map(called, columns))}."
            )
    if empty := [called(column) for column in kept if column.is_empty]:
        reading.warn("empty_series", f"These series have no values: {listing(empty)}.")


def _measures(
    header: Header, body: Body, columns: list[Column], headings: list[int], reading: Reading
) -> list[_Measure]:
    grid = header.axis.grid
    indices = [column.index for column in columns]
    values = dict(zip(indices, read_values(grid, columns, reading), strict=True))
    measures = _calendar_measures(header, body, values, reading)
    folded = {index for measure in measures for index in measure.columns}
    if not (indices := [index for index in indices if index not in folded]):
        return measures
    timeline = Timeline(body.timeline.codes[None], body.timeline.ordinals[None])
    names, transforms = header.names(indices, headings), header.transforms(indices, reading)
    for index, name, transform in zip(indices, names, transforms, strict=True):
        if not name:
            name = f"{grid.column_word}_{grid.column_number(index)}"
            reading.warn("names_missing", "Series with no name are called by their place, as in column_2.")
        measures.append(_Measure(name, [index], values[index][None], timeline, transform))
    return measures


def _calendar_measures(
    header: Header, body: Body, values: dict[int, Floats], reading: Reading
) -> list[_Measure]:
    """With years down the side and months or quarters along the top, those columns are one series."""
    if (body.timeline.codes != FREQUENCIES.index(Frequency.ANNUAL)).any():
        return []
    for row in reversed(header.lines):
        cells = [header.lines[row].cells[index] for index in values]
        found = read_parts(
            cells, "", numbers=list(map(text_of, cells[:12])) == _MONTH_NUMBERS and len(cells) < 15
        )
        parts = {index: part for index, part in zip(values, found, strict=True) if part is not None}
        if 2 * len(parts) > len(values) and speak_for_themselves(found):
            break
    else:
        return []
    reading.warn(
        "calendar_read", "Years on one side and parts of the year on the other were read as one timeline."
    )
    is_repeated = len(set(parts.values())) < len(parts)
    names = header.names(list(parts), [], skip_row=row) if is_repeated else [""] * len(parts)
    by_name = defaultdict(list)
    for index, name in zip(parts, names, strict=True):
        by_name[name or _UNNAMED].append(index)
    return [
        _Measure(name, group, np.array([values[i] for i in group]), _crossed([parts[i] for i in group], body))
        for name, group in by_name.items()
    ]


def _crossed(parts: list[Stamp], body: Body) -> Timeline:
    years = body.timeline.ordinals.tolist()
    stamps: Stamps = [part._replace(year=year) for part in parts for year in years]
    timeline = resolve(stamps)
    return Timeline(timeline.codes.reshape(len(parts), -1), timeline.ordinals.reshape(len(parts), -1))


def _series_name(group: str, measure: str, measures: int) -> str:
    if not group:
        return measure
    return group if measures == 1 else f"{group}.{measure}"


def _observations(grid: Grid, body: Body, measure: _Measure, name: str, positions: Ints) -> Observations:
    def place(entry: int) -> str:
        column, position = divmod(entry, len(positions))
        return grid.place(body.rows[positions[position]], measure.columns[column])

    chosen = slice(None) if len(positions) == len(body.rows) else positions
    codes, ordinals = measure.timeline.codes[:, chosen].ravel(), measure.timeline.ordinals[:, chosen].ravel()
    values = measure.values[:, chosen].ravel()
    return Observations(name, codes, ordinals, values, place, measure.transform)


def _without_empty(observations: list[Observations], reading: Reading) -> list[Observations]:
    if empty := {one.name: None for one in observations if np.isnan(one.values).all()}:
        reading.warn("empty_series", f"Skipped, as having no values: {listing(empty)}.")
    return [one for one in observations if not np.isnan(one.values).all()]
