"""What the text around a file's tables says of them: the meaning of a dash, and of each code."""

import re
from collections.abc import Iterator

from statecast.data.readers.grid import Grid, text_of
from statecast.data.readers.numbers import is_number
from statecast.data.readers.reading import Reading
from statecast.data.readers.vocabulary import fold, names_title, time_unit, words_of

_MARGIN = 60
_COLUMNS = 6
_DASH_IS_ZERO = re.compile(
    r"(?:^|[.,;:(\"'“„«]|dash|symbol| (?=. ?=)) ?[-–—−][\"'”“») =:;]+(?:[^\W\d]+ ){0,4}?"
    r"(?:zero|nil|nul|nulo|noll|cero|neant|nihil|genau null|nichts vorhanden|sıfır|sifir)\b(?!-| coupon)"
    r"(?![^.;]{0,12}(?:not a|unav|missing|unknown|no data|n/a))"
)


def read_notes(grids: list[Grid], reading: Reading) -> None:
    """A line such as `GDPC1, Real gross domestic product` describes a series, wherever it stands."""
    for cells in (cells for grid in grids if not grid.from_json for cells in _lines_of_text(grid)):
        if reading.options.dash is None and _DASH_IS_ZERO.search(fold("; ".join(cells))):
            reading.dash_legend = " ".join(cells).strip()
        if len(cells) > 1 and names_title(cells[0]) and cells[0].endswith(":"):
            reading.glossary.setdefault((), " ".join(cells[1:]))
        elif len(cells) > 1 and " " in cells[1] and words_of(cells[0]) and not any(map(time_unit, cells)):
            reading.glossary.setdefault(words_of(cells[0]), cells[1])


def _lines_of_text(grid: Grid) -> Iterator[list[str]]:
    """The first cells of each row near the top or the bottom that is neither data nor right above data."""
    rows = sorted({*range(grid.height)[:_MARGIN], *range(grid.height)[-_MARGIN:]})
    has_numbers = {row: any(map(is_number, grid.cells[row, 1:_COLUMNS])) for row in rows}
    for row in rows:
        if not (has_numbers[row] or has_numbers.get(row + 1)):
            yield [
                text_of(cell)[:500] for at, cell in enumerate(grid.cells[row, :_COLUMNS]) if cell or not at
            ]
