"""One table, from its axis to its series."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from statecast.arrays import Floats
from statecast.data.dataset import Series
from statecast.data.periods import Frequency
from statecast.data.readers.calendar.stamps import Stamp
from statecast.data.readers.calendar.timeline import FREQUENCIES, WHOLE_YEAR, Stamps, Timeline, resolve
from statecast.data.readers.layout.axis import Axis
from statecast.data.readers.layout.columns import Column, check_lengths, sort_columns
from statecast.data.readers.layout.groups import group_rows
from statecast.data.readers.layout.header import Header
from statecast.data.readers.layout.names import clean_name, warn_of_lookalikes
from statecast.data.readers.layout.rows import Body, find_body
from statecast.data.readers.layout.time_columns import titles_of
from statecast.data.readers.layout.values import read_values
from statecast.data.readers.numbers import is_word
from statecast.data.readers.reading import Reading
from statecast.data.readers.series import Observations, build_series
from statecast.data.readers.vocabulary import names_attribute, names_total
from statecast.errors import listing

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
    label: str | None = None


def read_block(axis: Axis, reading: Reading) -> list[Series]:
    if body := find_body(axis, reading):
        return _Table(axis, body, reading).series()
    place = axis.grid.place(axis.timeline.rows[0], 0)
    reading.warn("sheets_skipped", f"The periods from {place} have no values.")
    return []


class _Table:
    """The header and the data rows, which are sorted into groups of rows and measures of columns."""

    def __init__(self, axis: Axis, body: Body, reading: Reading) -> None:
        self._axis, self._grid, self._body, self._reading = axis, axis.grid, body, reading
        self._header = Header.of(axis, body.rows)
        self._header.warn_of_metadata(reading)
        check_lengths(axis.grid, body.rows, list(self._header.lines), reading)
        periods = [Column(axis.grid, body.rows, index, "") for index in axis.columns]
        values, labels, self._restated = sort_columns(self._columns(), periods)
        self._groups = group_rows(body, values, labels, self._restated, reading)
        self._headings = [c.index for c in self._groups.values if c.is_empty and set(c.cells) == {""}]

    def series(self) -> list[Series]:
        groups, reading = self._groups, self._reading
        kept = [column for column in groups.values if not column.is_empty or self._is_empty_series(column)]
        self._warn_of_skipped(kept)
        if not kept:
            return []
        reading.add_series(len(groups.names) * len(kept) - len(kept))
        measures = self._measures(kept)
        found = [self._cut(m, at, len(measures) == 1) for at in range(len(groups.names)) for m in measures]
        if len(groups.names) > 1:
            if empty := {one.name: None for one in found if np.isnan(one.values).all()}:
                reading.warn("empty_series", f"Skipped, as having no values: {listing(empty)}.")
            found = [one for one in found if not np.isnan(one.values).all()]
            warn_of_lookalikes(groups.names, reading)
        return build_series(found, reading)

    def _columns(self) -> list[Column]:
        """Where periods run across, what stands above them is a title, unless it heads each run of them."""
        axis, grid, rows, main = self._axis, self._grid, self._body.rows, self._header.main_row
        first = min(axis.columns) if grid.transposed else 0
        while first and axis.has_repeats and len(set(filter(is_word, grid.cells[rows, first - 1]))) > 1:
            first -= 1
        headers = [""] * grid.width if main is None else grid.row(main)
        others = (index for index in range(first, grid.width) if index not in axis.columns)
        indices = [index for index in others if headers[index] != "" or set(grid.column(index)) != {""}]
        self._reading.add_series(len(indices))
        dash_is_zero = self._reading.options.dash == "zero" or bool(self._reading.dash_legend)
        return [Column(grid, rows, index, headers[index], dash_is_zero) for index in indices]

    def _is_empty_series(self, column: Column) -> bool:
        """A named column with no values yet is still a series. A row with none is a heading or a note."""
        return not self._grid.transposed and column.header != "" and not names_attribute(column.header)

    def _warn_of_skipped(self, kept: list[Column]) -> None:
        grid, groups, warn = self._grid, self._groups, self._reading.warn
        reasons = {
            "as holding text, flags or codes": [column for column in groups.unused if not column.is_empty],
            "as restating the period or counting the rows": [c for c in self._restated if not c.is_empty],
            "as having no values": [c for c in groups.values if grid.transposed and c.is_empty and c.header],
        }
        for reason, columns in reasons.items():
            if columns:
                warn("columns_skipped", f"Skipped{grid.within}, {reason}: {listing(map(str, columns))}.")
        if empty := [str(column) for column in kept if column.is_empty]:
            warn("empty_series", f"These series have no values: {listing(empty)}.")

    def _measures(self, columns: list[Column]) -> list[_Measure]:
        grid, header, reading = self._grid, self._header, self._reading
        values = dict(zip([c.index for c in columns], read_values(grid, columns, reading), strict=True))
        measures = self._calendar_measures(values)
        if not (indices := sorted(set(values).difference(*(measure.columns for measure in measures)))):
            return measures
        timeline = Timeline(self._body.timeline.codes[None], self._body.timeline.ordinals[None])
        names, transforms = header.names(indices, self._headings), header.transforms(indices, reading)
        if "" in names:
            reading.warn("names_missing", "Series with no name are called by their place, as in column_2.")
        labels = header.labels(indices, names)
        for index, name, *facts in zip(indices, names, transforms, labels, strict=True):
            name = name or f"{grid.column_word}_{grid.column_number(index)}"
            measures.append(_Measure(name, [index], values[index][None], timeline, *facts))
        return measures

    def _calendar_measures(self, values: dict[int, Floats]) -> list[_Measure]:
        """With years down the side and months or quarters along the top, those columns are one series."""
        is_annual = (self._body.timeline.codes == FREQUENCIES.index(Frequency.ANNUAL)).all()
        if not is_annual or not (found := self._header.parts_of_year(list(values), self._reading)):
            return []
        row, parts = found
        totals = [index for index in values if names_total(self._header.lines[row].cells[index])]
        if len(self._groups.names) > 1 and len(totals) == 1 and WHOLE_YEAR not in parts.values():
            parts[totals[0]] = WHOLE_YEAR
        indices, by_name = sorted(parts), defaultdict(list)
        is_repeated = len(set(parts.values())) < len(parts)
        names = self._header.names(indices, self._headings, row) if is_repeated else [""] * len(parts)
        for index, name in zip(indices, names, strict=True):
            by_name[name or _UNNAMED].append(index)
        return [
            _Measure(name, own, np.array([values[i] for i in own]), self._crossed([parts[i] for i in own]))
            for name, own in by_name.items()
        ]

    def _crossed(self, parts: list[Stamp]) -> Timeline:
        years, fiscal = self._body.timeline.ordinals.tolist(), self._axis.timeline.fiscal or "apart"
        stamps: Stamps = [part._replace(year=year, fiscal=fiscal) for part in parts for year in years]
        timeline = resolve(stamps, "", self._reading.options, titles_of(self._grid))
        self._reading.warn_all(timeline.guesses)
        return Timeline(timeline.codes.reshape(len(parts), -1), timeline.ordinals.reshape(len(parts), -1))

    def _cut(self, measure: _Measure, group: int, is_sole: bool) -> Observations:
        """One series. Its label is from the table if that has one, or else from the file's notes."""
        key, positions, rows = self._groups.names[group], self._groups.positions[group], self._body.rows

        def place(entry: int) -> str:
            column, position = divmod(entry, len(positions))
            return self._grid.place(rows[positions[position]], measure.columns[column])

        name = measure.name if not key else key if is_sole else f"{key}.{measure.name}"
        label = self._groups.labels[group] or self._reading.describe(key)
        own = measure.label or self._reading.describe(measure.name)
        own = own or (measure.name if label and not is_sole else "")
        label = clean_name(", ".join(filter(None, (label, own))))
        chosen = slice(None) if len(positions) == len(rows) else positions
        codes, ordinals = (a[:, chosen].ravel() for a in (measure.timeline.codes, measure.timeline.ordinals))
        values = measure.values[:, chosen].ravel()
        return Observations(name, codes, ordinals, values, place, measure.transform, label or None)
