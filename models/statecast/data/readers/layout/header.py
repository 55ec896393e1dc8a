"""The rows above the data: which of them name the series, and which give their transform codes."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

from statecast.arrays import Ints
from statecast.data.readers.grid import Cell, text_of
from statecast.data.readers.layout.axis import Axis
from statecast.data.readers.layout.names import Labels, clean_name, filled_forward, names_from
from statecast.data.readers.layout.rows import filled_rows
from statecast.data.readers.numbers import is_number
from statecast.data.readers.reading import Reading
from statecast.data.readers.vocabulary import (
    names_attribute,
    names_identifier,
    names_metadata,
    names_values,
    time_unit,
    words_of,
)
from statecast.errors import listing, quote
from statecast.specs.data import FRED_MD_CODES, FRED_UNITS

_DEEPEST = 60
_TRANSFORM_WORDS = {"transform", "transforms", "transformation", "transformations", "tcode", "tcodes"}
_TRANSFORMS = FRED_UNITS | {str(code): name for code, name in FRED_MD_CODES.items()}
_TRANSFORMS |= {name: name for name in _TRANSFORMS.values()}


@dataclass(frozen=True, eq=False)
class Header:
    """Each line is titled by its cell above the periods."""

    axis: Axis
    lines: dict[int, Labels]
    """By row, without the blank rows and the row of transform codes."""
    codes: Labels | None

    @classmethod
    def of(cls, axis: Axis, data_rows: Ints) -> Self:
        """Where periods run across, the labels may also stand to the right of them."""
        lines, codes = {}, None
        rows = filled_rows(axis.grid, 0, data_rows[0])[-_DEEPEST:]
        if not rows and axis.grid.transposed:
            rows = filled_rows(axis.grid, data_rows[-1] + 1, axis.grid.height)[:_DEEPEST]
        if axis.grid.separator == " ":
            rows = rows[-1:]  # The words of a title would pass for names.
        for row in rows:
            line = axis.grid.row(row)
            title = next((line[column] for column in axis.columns if line[column] != ""), "")
            if _TRANSFORM_WORDS.intersection(words_of(title)) and any(_code(c) in _TRANSFORMS for c in line):
                codes = Labels(title, line)
            else:
                lines[row] = Labels(title, line)
        return cls(axis, lines, codes)

    @cached_property
    def main_row(self) -> int | None:
        """The row that heads the periods as such, or else the fullest one, preferring words to numbers."""
        words = {row: self._count(line, False) for row, line in self.lines.items()}
        filled = {row: self._count(line, True) for row, line in self.lines.items()}
        candidates = [row for row in self.lines if filled[row]]
        timed = [row for row in candidates if time_unit(self.lines[row].title)]
        if timed and 2 * filled[timed[-1]] >= max(filled.values()):
            return timed[-1]
        return max(candidates, key=lambda row: (words[row], filled[row], row), default=None)

    def _count(self, line: Labels, numbers_too: bool) -> int:
        cells = (cell for column, cell in enumerate(line.cells) if column not in self.axis.columns)
        return sum(cell != "" and (numbers_too or not is_number(cell)) for cell in cells)

    def names(
        self, columns: Sequence[int], headings: Sequence[int], skip_row: int | None = None
    ) -> list[str]:
        """A name for each column, blank if it has none. `headings` are the columns with no values."""
        lines = {row: line for row, line in self.lines.items() if row != skip_row}
        if self.axis.grid.transposed:
            titled = (_titled(line, max(self.axis.columns) + 1, headings) for line in lines.values())
            dimensions = [part for line in titled for part in _split_key(line)]
        else:
            if line := self._naming_line(lines, columns):
                return [clean_name(line.cells[column]) for column in columns]
            dimensions = [line for row, line in lines.items() if row >= self._block_start(lines)]
        if skip_row is not None:
            dimensions = [Labels(line.title, filled_forward(line.cells)) for line in dimensions]
        dimensions = _under_merged_cells(dimensions, columns, self.axis.columns)
        names = names_from(_at(dimensions, columns), len(columns))
        if len(set(names)) < len(names) and headings and self.axis.grid.transposed:
            sections = _sections(dimensions, headings, self.axis.grid.width)
            names = names_from(_at([sections, *dimensions], columns), len(columns))
        return names

    def _block_start(self, lines: dict[int, Labels]) -> int:
        """The top of the rows that adjoin the main one. Titles are set off by a blank row."""
        start = self.main_row or 0
        while start - 1 in lines:
            start -= 1
        return start

    def _naming_line(self, lines: dict[int, Labels], columns: Sequence[int]) -> Labels | None:
        """A single row that names every column differently."""
        whole = {
            row: line
            for row, line in lines.items()
            if len({line.cells[column] for column in columns} - {""}) == len(columns)
        }
        timed = [line for line in whole.values() if time_unit(line.title)]
        if timed and not names_values(timed[-1].cells[columns[0]]):
            return timed[-1]
        coded = [line for line in whole.values() if names_identifier(line.title)]
        start = self._block_start(lines)
        plain = [
            line
            for row, line in whole.items()
            if row >= start and not names_metadata(line.title) and not is_number(line.cells[columns[0]])
        ]
        return next(
            iter([line for line in coded if "source" not in words_of(line.title)] + timed + plain), None
        )

    def transforms(self, columns: Sequence[int], reading: Reading) -> list[str | None]:
        if self.codes is None:
            return [None] * len(columns)
        codes = [_code(self.codes.cells[column]) for column in columns]
        if unknown := [code for code in dict.fromkeys(codes) if code and code not in _TRANSFORMS]:
            reading.warn("codes_ignored", f"Transform codes run from 1 to 7. Ignored: {listing(unknown)}.")
        return [_TRANSFORMS.get(code) for code in codes]

    def warn_of_metadata(self, reading: Reading) -> None:
        grid, main = self.axis.grid, self.main_row
        others = [row for row in self.lines if row != main]
        if grid.transposed:
            has_titles = bool((grid.cells[:, : min(self.axis.columns)] != "").any())
            if has_titles:
                where = f"row {grid.column_number(min(self.axis.columns))}{grid.within}"
                reading.warn("metadata_skipped", f"The rows above the periods in {where} hold no data.")
            self._warn_of_numbers(reading)
        elif others:
            text = next(text_of(cell) for cell in self.lines[others[0]].cells if cell != "")
            last = grid.row_number(max(self.lines))
            message = (
                f"Rows up to {last}{grid.within} were read as titles and headers, such as {quote(text)}."
            )
            reading.warn("metadata_skipped", message)

    def _warn_of_numbers(self, reading: Reading) -> None:
        """Before periods that run across there may be weights, or an average of earlier years."""
        grid = self.axis.grid
        if places := [
            text_of(line.title) or f"column {grid.row_number(row)}"
            for row, line in self.lines.items()
            if 2 * self._count(line, False) < self._count(line, True)
        ]:
            message = f"Numbers under no period{grid.within} were not read as values: {listing(places)}."
            reading.warn("numbers_skipped", message)


def _code(cell: Cell) -> str:
    return text_of(cell).lower().removesuffix(".0").removesuffix(",0")


def _at(dimensions: list[Labels], columns: Sequence[int]) -> list[Labels]:
    chosen = [Labels(line.title, [line.cells[column] for column in columns]) for line in dimensions]
    return [line for line in chosen if any(cell != "" for cell in line.cells)]


def _titled(line: Labels, below_periods: int, headings: Sequence[int]) -> Labels:
    """Columns of labels may have their titles in a row of their own, under that of the periods."""
    return Labels(line.cells[below_periods] or line.title, line.cells) if below_periods in headings else line


def _split_key(line: Labels) -> list[Labels]:
    """Several dimensions in one cell, as in `M,MCBY,AT` under `freq,int_rt,geo\\TIME_PERIOD`."""
    titles = str(line.title).partition("\\")[0].split(",")
    keys = [str(cell).split(",") for cell in line.cells]
    if "\\" not in str(line.title) or any(len(key) != len(titles) and key != [""] for key in keys):
        return [line]
    return [Labels(title, [key[i % len(key)] for key in keys]) for i, title in enumerate(titles)]


def _under_merged_cells(
    dimensions: list[Labels], columns: Sequence[int], stubs: Sequence[int]
) -> list[Labels]:
    """A label with blanks after it spans them, if a later line goes on to tell those columns apart."""
    is_whole = [all(line.cells[column] != "" for column in columns) for line in dimensions]
    return [
        Labels(line.title, filled_forward(["" if c in stubs else cell for c, cell in enumerate(line.cells)]))
        if not is_whole[index] and any(is_whole[index:]) and not names_attribute(line.title)
        else line
        for index, line in enumerate(dimensions)
    ]


def _sections(dimensions: list[Labels], headings: Sequence[int], width: int) -> Labels:
    cells: list[Cell] = [""] * width
    for column in headings:
        cells[column] = next(
            (line.cells[column] for line in reversed(dimensions) if line.cells[column] != ""), ""
        )
    return Labels("", filled_forward(cells))
