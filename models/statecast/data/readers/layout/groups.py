"""Long tables, in which labels say which series each row belongs to."""

import re
from dataclasses import dataclass

import numpy as np

from statecast.arrays import Ints
from statecast.data.readers import vocabulary as vocab
from statecast.data.readers.calendar.stamps import parse_stamp
from statecast.data.readers.carrying import centred, encode, filled_forward
from statecast.data.readers.layout.columns import Column, Columns
from statecast.data.readers.layout.names import Labels, clean_name, cross, labels_from, names_from
from statecast.data.readers.layout.rows import Body
from statecast.data.readers.reading import Reading
from statecast.errors import listing

_STATUS = re.compile(r"prov\w*|prel\w*|final\w*|defin\w*|revis\w*|estim\w*|forecast|actual|true|false")


@dataclass(frozen=True, eq=False)
class Groups:
    """The data rows sorted into series. A wide table has one group, with a blank name."""

    names: list[str]
    labels: list[str]
    positions: list[Ints]
    """Of each group's rows, among the data rows."""
    values: list[Column]
    unused: list[Column]
    """The columns that hold neither values nor any part of a name."""


class _Partition:
    """Rows split by the dimensions accepted so far."""

    def __init__(self, periods: Ints) -> None:
        self._periods = np.unique(periods, return_inverse=True)[1]
        self._deepest = np.bincount(self._periods).max()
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

    def could_number_series(self, column: Column) -> bool:
        """Numbers that label series are about as many as the rows that share a period. Values are more."""
        return column.recurs and "" not in column.cells and len(set(column.cells)) < 2 * self._deepest - 1

    @property
    def repeats_throughout(self) -> bool:
        """Too many for slips: some dimension is still missing."""
        return self.repeats >= max(2, len(self.codes) / 4)


def group_rows(body: Body, values: Columns, labels: Columns, spare: Columns, reading: Reading) -> Groups:
    """Split by the labels that vary. Flags, `spare` columns and numeric codes serve only as a last resort."""
    partition = _Partition(body.timeline.keys)
    measures = {column for column in values if vocab.names_values(column.header) and not column.is_empty}
    overlaps = bool(partition.repeats)
    dimensions = dict.fromkeys(filter(_is_dimension, labels))
    for column in dimensions:
        is_trusted = _could_name_series(column, bool(measures), overlaps) and not body.is_undated
        partition.offer(column.index, _labels(column, body), needed_only=not is_trusted)
    others = [column for column in values if column not in measures]
    if partition.repeats_throughout:
        for level, cells in enumerate(body.sections, -len(body.sections)):
            partition.offer(level, Labels("", cells), needed_only=True)
        codes = [c for c in others if _is_code(c) or (measures and c.is_empty)]
        leading = [c for c in others if c is others[0] or not c.grid.transposed]
        numbers = [c for c in leading if c is not values[-1] and partition.could_number_series(c)]
        for column in (*codes, *(c for c in labels if c not in dimensions), *spare, *numbers):
            if partition.repeats_throughout:
                partition.offer(column.index, _labels(column, body), needed_only=True)
    if partition.codes.any():
        doubtful = [c for c in others if not (measures or _is_code(c))] if overlaps else [*dimensions]
        if headers := [clean_name(c.header) for c in doubtful if c.index in partition.dimensions]:
            message = "The rows were taken to be of different series where they differ in"
            reading.warn("labels_guessed", f"{message} {listing(headers)}.")
    kept = [column for column in values if column.index not in partition.dimensions]
    if overlaps or (measures and labels):
        varied = [c for c in kept if c in measures or not _describes(c, partition.codes, bool(measures))]
        kept = varied or kept
    else:
        kept = [c for c in kept if c is kept[-1] or not _is_fixed_identifier(c)]
    used = {column.index for column in kept}.union(partition.dimensions)
    unused = [column for column in labels + values if column.index not in used]
    order = np.argsort(encode(partition.codes.tolist()), kind="stable")
    positions = np.split(order, np.flatnonzero(np.diff(partition.codes[order])) + 1)
    names = _names(partition, positions, bool(measures))
    firsts, lasts = ([[c.cells[group[end]] for group in positions] for c in labels] for end in (0, -1))
    wordings = [Labels(c.header, a) for c, a, b in zip(labels, firsts, lasts, strict=True) if a == b]
    return Groups(names, labels_from(wordings, names), positions, kept, unused)


def _names(partition: _Partition, positions: list[Ints], has_measure: bool) -> list[str]:
    lines = [line for _, line in sorted(partition.dimensions.items())]
    if len(positions) == 1:
        lines = [line for line in lines if has_measure and vocab.names_series(line.title)]
    dimensions = [Labels(title, [cells[group[0]] for group in positions]) for title, cells in lines]
    return names_from(dimensions, len(positions))


def _labels(column: Column, body: Body) -> Labels:
    """A label that is written once, above a run of blanks or amid one, holds for them."""
    cells = column.cells
    if inside := centred([cell != "" for cell in cells], body.rows.tolist(), body.timeline.ordinals):
        return Labels(column.header, column.grid.cells[list(inside.values()), column.index].tolist())
    filled = [cell for cell in cells if cell != ""]
    spans = cells[0] != "" and 2 * len(filled) <= len(cells) and not vocab.names_attribute(column.header)
    return Labels(column.header, filled_forward(cells) if spans else cells)


def _is_dimension(column: Column) -> bool:
    distinct = [str(cell) for cell in dict.fromkeys(column.cells) if cell != ""]
    if vocab.names_attribute(column.header):
        return False
    if vocab.names_series(column.header):
        return True
    is_status = all(_STATUS.fullmatch(vocab.fold(text)) for text in distinct)
    is_flag = column.cells[0] == "" or ("" in column.cells and all(len(text) == 1 for text in distinct))
    is_time = all((stamp := parse_stamp(text)) and (stamp.year or stamp.style) for text in distinct[:20])
    return not (is_status or is_flag or is_time)


def _could_name_series(column: Column, has_measure: bool, overlaps: bool) -> bool:
    """Whether to split by it even where the series would not overlap in time.

    Where no period repeats, a label that comes and goes, such as the weekday, describes a single series.
    """
    codes = encode(column.cells)
    in_runs = bool((np.diff(codes) >= 0).all())
    if vocab.names_subject(column.header):
        return has_measure or (in_runs and column.recurs and codes.max() > 0 and "" not in column.cells)
    return has_measure and (column.recurs or not codes.any()) and (overlaps or in_runs)


def _is_code(column: Column) -> bool:
    return vocab.names_identifier(column.header) or vocab.names_attribute(column.header)


def _is_fixed_identifier(column: Column) -> bool:
    return vocab.names_identifier(column.header) and len(set(column.cells)) == 1 < len(column.cells)


def _describes(column: Column, groups: Ints, has_measure: bool) -> bool:
    """Whether a column of a long table only describes the series, as a country's number does.

    Beside a column of "values" either sign is enough: its header, or one whole number for each series.
    """
    if has_measure and (_is_code(column) or column.is_empty):
        return True
    is_whole = column.is_whole or (vocab.names_identifier(column.header) and not column.has_fractions)
    if not (has_measure or _is_code(column)) or not is_whole:
        return False
    return bool(cross(groups, encode(column.cells)).max() == groups.max() < len(groups) - 1)
