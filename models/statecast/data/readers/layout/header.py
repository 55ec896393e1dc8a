"""The rows above the data: which of them name the series, and which give their transform codes."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from statecast.arrays import Ints
from statecast.data.readers import vocabulary as vocab
from statecast.data.readers.calendar.parts import read_parts, speak_for_themselves
from statecast.data.readers.calendar.stamps import Stamp
from statecast.data.readers.carrying import centred, encode, filled_forward, nested
from statecast.data.readers.grid import Cell, text_of
from statecast.data.readers.layout.axis import Axis
from statecast.data.readers.layout.names import Labels, clean_name, labels_from, names_from
from statecast.data.readers.layout.rows import filled_rows
from statecast.data.readers.numbers import is_number, is_word
from statecast.data.readers.reading import Reading
from statecast.data.readers.vocabulary import time_unit, words_of
from statecast.errors import listing, quote
from statecast.specs.data import FRED_MD_CODES, FRED_UNITS

_DEEPEST = 60
_TWELVE = {tuple(str((first + step) % 12 + 1) for step in range(12)) for first in range(12)}
_TITLE_AND_KEY = re.compile(r"(.+) \(\w+(?:\.\w+){2,}\)")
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

    def parts_of_year(self, columns: list[int], reading: Reading) -> tuple[int, dict[int, Stamp]] | None:
        """The row that heads these columns with months or quarters, and each column's.

        1 to 12 may as well count the table's lines. They do if titled so, or if those lines have names.
        """
        names = ({line.cells[column] for column in columns[:12]} for line in self.lines.values())
        are_named = any(sum(map(is_word, cells)) > 6 for cells in names)
        for row, (title, line) in reversed(self.lines.items()):
            cells = [line[column] for column in columns]
            counts_lines = (are_named and time_unit(title) != "month") or vocab.names_line(title)
            numbers = not counts_lines and len(cells) < 15 and tuple(map(text_of, cells[:12])) in _TWELVE
            found = read_parts(cells, "", numbers=numbers)
            parts = {column: part for column, part in zip(columns, found, strict=True) if part}
            if 2 * len(parts) > len(columns) and speak_for_themselves(found):
                message = "Years on one side and parts of the year on the other were read as one timeline."
                guess = " The numbers 1 to 12 were taken for months." if numbers else ""
                reading.warn("calendar_read", message + guess)
                return row, parts
        return None

    def names(self, columns: list[int], headings: list[int], skip_row: int | None = None) -> list[str]:
        """A name for each column, blank if it has none. `headings` are the columns with no values."""
        lines = {row: line for row, line in self.lines.items() if row != skip_row}
        if self.axis.grid.transposed:
            titled = (_titled(line, max(self.axis.columns) + 1, headings) for line in lines.values())
            dimensions = [part for line in titled for part in _split_key(line)]
        else:
            if line := self._naming_line(lines, columns):
                return [clean_name(line.cells[column]) for column in columns]
            dimensions = list(self._block(lines).values())
            if _is_wrapped(_at(dimensions, columns)):
                return _stacked(dimensions, columns)
        parts = [] if skip_row is None else [self.lines[skip_row]]
        dimensions = _under_merged_cells(dimensions, parts, columns, self.axis.columns)
        names = names_from(_at(dimensions, columns), len(columns))
        if len(set(names)) < len(names) and headings and self.axis.grid.transposed:
            sections = _sections(list(lines.values()), headings, columns)
            names = names_from([*sections, *_at(dimensions, columns)], len(columns))
        return names

    def labels(self, columns: Sequence[int], names: list[str]) -> list[str]:
        """What the other lines of the header say that each series is, or a blank."""
        lines = _at(self.lines.values(), columns)
        if self.axis.grid.transposed or any(vocab.names_title(line.title) for line in lines):
            return labels_from(lines, names)
        block = _at(self._block(self.lines).values(), columns)
        for line in block:
            texts = list(map(clean_name, line.cells))
            is_own = len(set(texts) - set(names)) == len(names) and not any(map(vocab.names_measure, texts))
            if is_own and line.title == "" and not any(" " in name for name in names):
                return texts
        if _is_wrapped(block):
            return _stacked(block, range(len(columns)))
        return [found[1] if (found := _TITLE_AND_KEY.fullmatch(name)) else "" for name in names]

    def _block(self, lines: dict[int, Labels]) -> dict[int, Labels]:
        """From the top of the rows that adjoin the main one. Titles are set off by a blank row."""
        start = self.main_row or 0
        while start - 1 in lines:
            start -= 1
        return {row: line for row, line in lines.items() if row >= start}

    def _naming_line(self, lines: dict[int, Labels], columns: Sequence[int]) -> Labels | None:
        """A single row that names every column differently."""
        whole = {r: x for r, x in lines.items() if len({x.cells[c] for c in columns} - {""}) == len(columns)}
        timed = [line for line in whole.values() if time_unit(line.title)]
        if timed and not vocab.names_values(timed[-1].cells[columns[0]]):
            return timed[-1]
        coded = [x for x in whole.values() if vocab.names_identifier(x.title)]
        coded = [line for line in coded if "source" not in words_of(line.title)]
        near = (whole[row] for row in self._block(lines) if row in whole)
        plain = [x for x in near if not vocab.names_metadata(x.title) and not is_number(x.cells[columns[0]])]
        return next(iter(coded + timed + plain), None)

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
            if (grid.cells[:, : min(self.axis.columns)] != "").any():
                where = f"row {grid.column_number(min(self.axis.columns))}{grid.within}"
                reading.warn("metadata_skipped", f"The rows above the periods in {where} hold no data.")
            self._warn_of_numbers(reading)
        elif others:
            text = next(text_of(cell) for cell in self.lines[others[0]].cells if cell != "")
            message = f"Rows up to {grid.line(max(self.lines)).removeprefix('row ')} were read as titles"
            reading.warn("metadata_skipped", f"{message} and headers, such as {quote(text)}.")

    def _warn_of_numbers(self, reading: Reading) -> None:
        """Before periods that run across there may be weights, or an average of earlier years."""
        grid = self.axis.grid
        rows = [row for row, x in self.lines.items() if 2 * self._count(x, False) < self._count(x, True)]
        if places := [text_of(self.lines[row].title) or f"column {grid.row_number(row)}" for row in rows]:
            message = f"Numbers under no period{grid.within} were not read as values: {listing(places)}."
            reading.warn("numbers_skipped", message)


def _code(cell: Cell) -> str:
    return text_of(cell).lower().removesuffix(".0").removesuffix(",0")


def _at(dimensions: Iterable[Labels], columns: Sequence[int]) -> list[Labels]:
    chosen = [Labels(line.title, [line.cells[column] for column in columns]) for line in dimensions]
    return [line for line in chosen if any(cell != "" for cell in line.cells)]


def _titled(line: Labels, below_periods: int, headings: Sequence[int]) -> Labels:
    """Columns of labels may have their titles in a row of their own, under that of the periods."""
    return Labels(line.cells[below_periods] or line.title, line.cells) if below_periods in headings else line


def _split_key(line: Labels) -> list[Labels]:
    """Several dimensions in one cell, as in `M,MCBY,AT` under `freq,int_rt,geo\\TIME_PERIOD`."""
    titles = str(line.title).partition("\\")[0].split(",")
    keys = [str(cell).split(",") for cell in line.cells]
    is_packed = "\\" in str(line.title) and len(titles) <= _DEEPEST
    if not is_packed or any(len(key) != len(titles) and key != [""] for key in keys):
        return [line]
    return [Labels(title, [key[i % len(key)] for key in keys]) for i, title in enumerate(titles)]


def _under_merged_cells(
    lines: list[Labels], parts: list[Labels], columns: list[int], stubs: Sequence[int]
) -> list[Labels]:
    """A label spans the blanks after or around it, if a later line or `parts` tells those columns apart."""
    spanned = list(lines)
    for index, (title, own) in enumerate(lines):
        blanks, later = [column for column in columns if own[column] == ""], parts + lines[index + 1 :]
        is_parted = all(any(line.cells[column] != "" for line in later) for column in blanks)
        if blanks and is_parted and not vocab.names_attribute(title):
            cells = filled_forward(["" if column in stubs else cell for column, cell in enumerate(own)])
            rounds = (encode(line.cells) for line in _at(later[:2], columns))
            for column, at in centred([own[c] != "" for c in columns], columns, *rounds).items():
                cells[column] = own[at]
            spanned[index] = Labels(title, cells)
    return spanned


def _is_wrapped(lines: list[Labels]) -> bool:
    """Whether each column's name runs down the header on its own, and no label spans its neighbours.

    Spans are the better reading if columns are otherwise alike, or if wide ones cover labels that recur.
    """
    stacks = list(zip(*(line.cells for line in lines), strict=True))
    # Spans leave about half of the columns alike, and a wrapped header hardly any.
    if not lines or len(set(stacks)) < 0.85 * len(stacks) or ("" in lines[0].cells and "" in lines[-1].cells):
        return False
    is_ragged = False
    for index, line in enumerate(lines):
        starts = [column for column, cell in enumerate(line.cells) if cell != ""]
        if len(starts) < len(stacks):
            recurs = len({stack[index + 1 :] for stack in stacks}) < len(stacks)
            if recurs and np.diff([*starts, len(stacks)]).min() > 1:
                return False
            is_ragged |= starts != [0]
    return is_ragged


def _stacked(lines: list[Labels], columns: Sequence[int]) -> list[str]:
    return [clean_name(" ".join(text_of(line.cells[column]) for line in lines)) for column in columns]


def _sections(lines: list[Labels], headings: Sequence[int], columns: Sequence[int]) -> list[Labels]:
    """Headings with no series between them are nested."""
    runs: dict[int, list[Cell]] = {}
    for heading, following in zip(headings, np.searchsorted(columns, headings).tolist(), strict=True):
        if text := next((line.cells[heading] for line in reversed(lines) if line.cells[heading] != ""), ""):
            runs.setdefault(following, []).append(text)
    return [Labels("", level) for level in nested(runs, range(len(columns)))]
