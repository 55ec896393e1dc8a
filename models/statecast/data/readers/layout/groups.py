"""Long tables, in which labels say which series each row belongs to."""

import re
from dataclasses import dataclass

import numpy as np

from statecast.arrays import Ints
from statecast.data.readers.calendar.stamps import parse_stamp
from statecast.data.readers.layout.columns import Column
from statecast.data.readers.layout.names import Labels, cross, encode, filled_forward, names_from
from statecast.data.readers.layout.rows import Body
from statecast.data.readers.vocabulary import (
    fold,
    names_attribute,
    names_identifier,
    names_subject,
    names_values,
)

_STATUS = re.compile(r"prov\w*|prel\w*|final\w*|defin\w*|revis\w*|estim\w*|forecast|actual|true|false")


@dataclass(frozen=True, eq=False)
class Groups:
    """The data rows sorted into series. A wide table has one group, with a blank name."""

    names: list[str]
    positions: list[Ints]
    """Of each group's rows, among the data rows."""
    values: list[Column]
    unused: list[Column]
    """The columns that hold neither values nor any part of a name."""


class _Partition:
    """Rows split by the dimensions accepted so far."""

    def __init__(self, periods: Ints) -> None:
        self._periods = np.unique(periods, return_inverse=True)[1]
        self.codes = np.zeros(len(periods), np.int64)
        self.dimensions: dict[int, Labels] = {}
        self.repeats = self._repeats(self.codes)

    def _repeats(self, codes: Ints) -> int:
        return len(codes) - 1 - int(cross(codes, self._periods).max())

    def offer(self, index: int, labels: Labels, *, needed_only: bool) -> None:
        """With `needed_only`, a dimension is accepted only if it parts rows that share a period."""
        codes = cross(self.codes, encode(labels.cells))
        repeats = self._repeats(codes)
        if repeats < self.repeats or not needed_only:
            self.codes, self.repeats, self.dimensions[index] = codes, repeats, labels

    @property
    def repeats_throughout(self) -> bool:
        """Too many for slips: some dimension is still missing."""
        return self.repeats >= max(2, len(self.codes) / 4)


def group_rows(body: Body, values: list[Column], labels: list[Column], spare: list[Column]) -> Groups:
    """Split by the labels that vary. Flags, `spare` columns and numeric codes serve only as a last resort."""
    partition = _Partition(body.timeline.keys)
    measures = [column for column in values if names_values(column.header) and not column.is_empty]
    if not partition.repeats and not (measures and labels):
        fixed = [
            c for c in values[:-1] if names_identifier(c.header) and len(set(c.cells)) == 1 < len(c.cells)
        ]
        return Groups(
            [""], [np.arange(len(body.rows))], [c for c in values if c not in fixed], labels + fixed
        )
    codes = [c for c in values if c not in measures and (_is_code(c) or (measures and c.is_empty))]
    codes = codes if len(codes) < len(values) else []
    dimensions = [column for column in labels if _is_dimension(column)]
    for column in dimensions:
        is_trusted = bool(measures) and _could_name_series(column)
        partition.offer(column.index, _labels(column), needed_only=not is_trusted)
    if partition.repeats_throughout:
        partition.offer(-1, Labels("", body.sections), needed_only=True)
    reserves = [*codes, *(c for c in labels if c not in dimensions), *spare, *filter(_recurs, values[:-1])]
    for column in reserves:
        if partition.repeats_throughout and column not in measures:
            partition.offer(column.index, _labels(column), needed_only=True)
    order = np.argsort(encode(partition.codes.tolist()), kind="stable")
    positions = np.split(order, np.flatnonzero(np.diff(partition.codes[order])) + 1)
    kept = [c for c in values if c not in codes and c.index not in partition.dimensions]
    if measures:
        kept = [c for c in kept if c in measures or not _describes_series(c, partition.codes)]
    unused = [c for c in labels + values if c not in kept and c.index not in partition.dimensions]
    return Groups(_names(partition, positions, bool(measures)), positions, kept, unused)


def _names(partition: _Partition, positions: list[Ints], has_measure: bool) -> list[str]:
    dimensions = [
        Labels(title, [cells[group[0]] for group in positions])
        for _, (title, cells) in sorted(partition.dimensions.items())
    ]
    if len(positions) == 1:
        dimensions = [
            d for d in dimensions if has_measure and (names_subject(d.title) or names_identifier(d.title))
        ]
    return names_from(dimensions, len(positions))


def _labels(column: Column) -> Labels:
    """A label that is written once, above a run of blanks, holds for them."""
    cells = column.cells
    filled = [cell for cell in cells if cell != ""]
    spans = cells[0] != "" and 2 * len(filled) <= len(cells) and not names_attribute(column.header)
    return Labels(column.header, filled_forward(cells) if spans else cells)


def _is_dimension(column: Column) -> bool:
    distinct = [str(cell) for cell in dict.fromkeys(column.cells) if cell != ""]
    if names_attribute(column.header):
        return False
    if names_subject(column.header) or names_identifier(column.header):
        return True
    is_status = all(_STATUS.fullmatch(fold(text)) for text in distinct)
    is_flag = column.cells[0] == "" or ("" in column.cells and all(len(text) == 1 for text in distinct))
    is_time = all((stamp := parse_stamp(text)) and (stamp.year or stamp.style) for text in distinct[:20])
    return not (is_status or is_flag or is_time)


def _could_name_series(column: Column) -> bool:
    """Whether to split by it even where the series would not overlap in time."""
    return names_subject(column.header) or 2 * len(set(column.cells)) <= max(len(column.cells), 2)


def _is_code(column: Column) -> bool:
    return names_identifier(column.header) or names_attribute(column.header)


def _recurs(column: Column) -> bool:
    return column.is_whole and 2 * len(set(column.cells)) <= len(column.cells)


def _describes_series(column: Column, codes: Ints) -> bool:
    """Whether a whole number is the same throughout each series, as a country's code is."""
    is_constant = cross(codes, encode(column.cells)).max() == codes.max()
    return column.is_whole and is_constant and codes.max() + 1 < len(codes)
