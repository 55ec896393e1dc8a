"""A specification sheet: a row for each series, with its name for people, category, transform and blocks."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from statecast.data.readers.formats.containers import Unpacker
from statecast.data.readers.grid import Grid, text_of
from statecast.data.readers.reading import Reading
from statecast.errors import InvalidInput, TooLarge, listing, quote
from statecast.limits import Limits
from statecast.specs.base import LONGEST_LABEL
from statecast.specs.data import SeriesChoice, Specification, canonical_transform
from statecast.specs.reading import ReadOptions

# In lower case and without punctuation. Where a sheet has several for one role, the earliest here is taken.
_HEADINGS = {
    "name": "seriesid fred mnemonic ticker seriescode code series variable id name",
    "label": "label seriesname description title fullname longname name",
    "category": "category group groupname",
    "transform": "transformation transform tcode transformationcode",
    "used": "model use used include included",
    "blocks": "blocks block",
    "frequency": "frequency freq",
}
_BLOCK = re.compile(r"block[\W_]*(\d*)[\W_]*(.*)", re.IGNORECASE)
_FLAGS = dict.fromkeys(("1", "true", "yes", "y", "x"), True) | dict.fromkeys(
    ("", "0", "false", "no", "n"), False
)
# Room for a title and some notes.
_LAST_HEADER_ROW = 20


def read_specification(
    content: bytes, options: ReadOptions | None = None, limits: Limits | None = None
) -> Specification:
    """From a file in any of the formats that data come in. A workbook's first such sheet is read."""
    reading = Reading(options or ReadOptions(), limits or Limits())
    reading.limits.check("max_body_bytes", len(content), "The number of bytes in the file", TooLarge)
    grids = Unpacker(reading).grids(content) if content.strip() else []
    sheet = next((sheet for grid in grids for sheet in _sheets(grid)), None)
    if sheet is None:
        raise InvalidInput(
            "The file is not a specification sheet. That has a row for each series, under the heading "
            "SeriesID and at least one of SeriesName, Category, Transformation and Block1-NAME."
        )
    rows = [row for row in range(sheet.header + 1, sheet.grid.height) if any(sheet.grid.row(row))]
    reading.limits.check("max_series", len(rows), "The number of rows in the specification sheet")
    series: dict[str, SeriesChoice] = {}
    categories: dict[str, str] = {}
    off = []
    for row in rows:
        name = sheet.text(row, "name")
        if not name and not sheet.text(row, "transform"):
            continue  # A heading or a note between the series.
        if "used" in sheet.columns and not sheet.flag(row, sheet.columns["used"]):
            off.append(name)
        elif not name or name in series:
            fault = "which an earlier row has too" if name else "but has to name the series"
            raise sheet.grid.refusal(row, sheet.columns["name"], f"{fault}.")
        else:
            series[name] = sheet.choice(row, categories)
    if not series:
        raise InvalidInput("The specification sheet has no series in the model.")
    if off:
        reading.warn(
            "rows_skipped",
            f"The sheet switches these off, so they count as series that it does not name: {listing(off)}.",
        )
    if unread := sheet.unread:
        reading.warn("columns_skipped", f"These columns of the sheet were not used: {listing(unread)}.")
    return Specification(series=series, warnings=list(reading.warnings()))


@dataclass(frozen=True)
class _Sheet:
    grid: Grid
    header: int
    columns: dict[str, int]
    """By role."""
    blocks: dict[int, str]
    """The columns that each mark the series of one block."""

    @property
    def unread(self) -> list[str]:
        read = {*self.columns.values(), *self.blocks}
        return [
            text_of(cell) for at, cell in enumerate(self.grid.row(self.header)) if cell and at not in read
        ]

    def text(self, row: int, role: str) -> str:
        cell = self.grid.cells[row, self.columns[role]] if role in self.columns else ""
        return " ".join(re.sub(r"[\x00-\x1f\x7f]", " ", text_of(cell)).split())

    def flag(self, row: int, column: int) -> bool:
        text = text_of(self.grid.cells[row, column]).lower().removesuffix(".0")
        if text not in _FLAGS:
            raise self.grid.refusal(row, column, "where 1 or 0 is expected.")
        return _FLAGS[text]

    def choice(self, row: int, categories: dict[str, str]) -> SeriesChoice:
        """`categories` gathers the first spelling of each, so that a stray capital makes no new one."""
        category = self.text(row, "category")[:LONGEST_LABEL]
        blocks = [name for column, name in self.blocks.items() if self.flag(row, column)]
        blocks += filter(None, re.split(r"\s*[,;]\s*", self.text(row, "blocks").lower()))
        given = {
            "label": self.text(row, "label")[:LONGEST_LABEL],
            "category": categories.setdefault(category.casefold(), category),
            "transform": self._transform(row),
            "blocks": blocks,
        }
        try:
            return SeriesChoice.model_validate({key: value for key, value in given.items() if value})
        except ValueError:
            raise InvalidInput(f"There are too many blocks, or too long, in {self.grid.line(row)}.") from None

    def _transform(self, row: int) -> str | None:
        text = self.text(row, "transform").removesuffix(".0")
        try:
            return canonical_transform(text) if text else None
        except ValueError as error:
            place = self.grid.place(row, self.columns["transform"])
            raise InvalidInput(f"For {quote(self.text(row, 'name'))}, at {place}: {error}") from None


def _sheets(grid: Grid) -> Iterator[_Sheet]:
    """The grid under each of its first rows that is such a sheet's header."""
    for row in range(min(grid.height, _LAST_HEADER_ROW)):
        headings = [text_of(cell) for cell in grid.row(row)]
        bare = [re.sub(r"[\W_]", "", heading.lower()) for heading in headings]
        columns: dict[str, int] = {}
        for role, spellings in _HEADINGS.items():
            found = (bare.index(spelling) for spelling in spellings.split() if spelling in bare)
            if (column := next((at for at in found if at not in columns.values()), None)) is not None:
                columns[role] = column
        blocks = {
            column: (block[2] or f"block{block[1]}").lower()
            for column, heading in enumerate(headings)
            if column not in columns.values() and (block := _BLOCK.fullmatch(heading))
        }
        if "name" in columns and (blocks or columns.keys() - {"name", "used", "frequency"}):
            yield _Sheet(grid, row, columns, blocks)
