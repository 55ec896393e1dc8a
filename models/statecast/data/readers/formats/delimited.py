"""CSV and its relatives."""

import csv
import io
import re
from collections.abc import Iterable, Iterator

import numpy as np

from statecast.data.readers.calendar.stamps import is_dated
from statecast.data.readers.formats.plain_csv import plain_body
from statecast.data.readers.grid import Grid, rectangle
from statecast.data.readers.numbers import is_number
from statecast.data.readers.reading import Reading
from statecast.data.readers.vocabulary import time_unit
from statecast.errors import InvalidInput

_SEPARATORS = "\t;|,"
"""In order of preference: a comma turns up inside cells more often than the others do."""
_DECLARATION = re.compile(r'"?sep=([^\w\n"])"?[,;\t]*\n', re.IGNORECASE)
_QUOTED_LINE = re.compile(r'^"((?:[^"\n]|"")*+)"$', re.MULTILINE)
_WIDE_GAP = re.compile(r"[ \t]{2,}|\t")
_SAMPLE_LINES = 12
_SAMPLE_CHARACTERS = 2**16
_SAMPLE_WIDTH = 600


def read_delimited(text: str, reading: Reading) -> Grid:
    separator, top = reading.options.separator, 0
    if declared := _DECLARATION.match(text):
        separator, text, top = separator or declared[1], text[declared.end() :], 1
    text = _unwrap_lines(text)
    separator = separator or _find_separator(text)
    if separator == " ":
        text, separator = _without_alignment(text)
    reading.expect_cells(text.count(separator) + text.count("\n"))
    if separator == "," and reading.options.decimal != "," and (body := plain_body(text)):
        head = _split(body.head, separator)
        if all(len(row) == body.cells.shape[1] for row in head):
            cells = np.vstack([rectangle(head), body.cells])
            reading.add_cells(cells.size)
            return Grid(cells, separator=separator, numbers=body.numbers, top=top)
    rows = _split(text, separator)
    if _lacks_corner(rows, separator):
        rows[0].insert(0, "")
        reading.warn("header_shifted", "The header is one cell short, and was taken to start at column 2.")
    lengths = np.fromiter(map(len, rows), np.int64, len(rows))
    reading.add_cells(len(rows) * int(lengths.max(initial=0)))
    return Grid(rectangle(rows), separator=separator, lengths=lengths, top=top)


def _without_alignment(text: str) -> tuple[str, str]:
    """Text lined up with spaces, and its separator. Where wide gaps part the cells, names may hold spaces."""
    lines = [line.strip() for line in text[:_SAMPLE_CHARACTERS].split("\n", _SAMPLE_LINES)[:-1]]
    rows = [_WIDE_GAP.split(line) for line in lines if line]
    is_table = len(rows) > 1 and len({len(row) for row in rows}) == 1 and len(rows[0]) > 1
    if is_table and all(" " not in cell or is_dated(cell) for row in rows[1:] for cell in row):
        cut = [_WIDE_GAP.sub("\t", line.strip()) for line in text.split("\n")]
        if all(line.count("\t") == len(rows[0]) - 1 for line in cut if line):
            return "\n".join(cut), "\t"
    return re.sub(r"(?m)^ | $", "", re.sub(r"[ \t]+", " ", text)), " "


def _rows(lines: Iterable[str], separator: str, *, strict: bool = False) -> Iterator[list[str]]:
    for row in csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict):
        yield list(map(str.strip, row))


def _split(text: str, separator: str) -> list[list[str]]:
    """Stray quotes are forgiven, unless one swallows the lines after it."""
    rows: list[list[str]] = []
    try:
        rows.extend(_rows(io.StringIO(text), separator, strict=True))
        return rows
    except csv.Error:
        sound = len(rows)
    try:
        rows = list(_rows(io.StringIO(text), separator))
        if not any("\n" in cell for row in rows[sound:] for cell in row):
            return rows
    except csv.Error:
        pass
    raise InvalidInput(
        f"From row {sound + 1} on, a quotation mark is never closed or a cell is far too long. "
        "Correct that row, or set `separator`."
    )


def _unwrap_lines(text: str) -> str:
    """A spreadsheet that did not know the separator saves each whole line as one quoted cell."""
    lines = [line for line in text[:_SAMPLE_CHARACTERS].split("\n", _SAMPLE_LINES)[:-1] if line]
    if len(lines) > 1 and all(_QUOTED_LINE.fullmatch(line) and not is_number(line[1:-1]) for line in lines):
        return _QUOTED_LINE.sub(lambda line: line[1].replace('""', '"'), text)
    return text


def _find_separator(text: str) -> str:
    """The one that cuts the most numbers and periods out of a sample of lines."""
    middle = len(text) // 2
    lines = [
        *text[:_SAMPLE_CHARACTERS].split("\n", _SAMPLE_LINES)[:_SAMPLE_LINES],
        *text[middle : middle + _SAMPLE_CHARACTERS].split("\n", _SAMPLE_LINES)[1:_SAMPLE_LINES],
        *text[-_SAMPLE_CHARACTERS:].rsplit("\n", _SAMPLE_LINES)[1:],
    ]
    lines = [line[:_SAMPLE_WIDTH] for line in lines]
    sample = "".join(lines)
    present = [separator for separator in _SEPARATORS if separator in sample]
    if len(present) == 1 and sample.count(present[0]) > 4 * sample.count(" "):
        return present[0]
    scores = {separator: _score(lines, separator) for separator in _SEPARATORS}
    best = max(scores, key=scores.__getitem__)
    is_settled = scores[best] and best != ","
    if not is_settled and _score([" ".join(line.split()) for line in lines], " ") > 2 * scores[best]:
        return " "
    if scores[best]:
        return best
    return max(reversed(_SEPARATORS), key=text[:_SAMPLE_CHARACTERS].count)


def _score(lines: list[str], separator: str) -> int:
    """Lines that are mostly words count for nothing under a space, or any prose with a year in it would."""
    total = 0
    for line in lines:
        cells = next(_rows([line], separator)) if separator in line else []
        ends = cells if len(cells) <= 8 else cells[:4] + cells[-4:]
        readable = sum(is_number(cell) or is_dated(cell) for cell in ends)
        if len(cells) > 1 and (separator != " " or (2 * readable > len(ends) and ", " not in line)):
            total += readable
    return total


def _lacks_corner(rows: list[list[str]], separator: str) -> bool:
    """R writes no header over its row names. Unquoted decimal commas look the same, and must not pass."""
    if len(rows) < 2 or not rows[0] or time_unit(rows[0][0]) or any(map(is_number, rows[0])):
        return False
    if any(len(row) != len(rows[0]) + 1 for row in rows[1:] if row) or not rows[1]:
        return False
    could_be_split_numbers = separator in ", " and not any("." in cell for cell in rows[1][1:])
    return is_number(rows[1][-1]) and not could_be_split_numbers
