"""Excel's file format, written as a stream.

The libraries that write it build the whole file before they give its first byte. A result can have tens of
millions of cells, and a client would give up waiting, so the little of the format that tables need is here.
"""

import io
import math
import re
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from html import escape
from itertools import chain, count, islice
from typing import Any

MEDIA_TYPE = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
MOST_ROWS = 2**20
"""Excel's limit for a sheet, with the heading."""

_MOST_BYTES = 2**30
"""Of one sheet. At twice this, a zip needs an extension that Excel may refuse in a streamed file."""
_LONGEST_TEXT = 32_767
_LONGEST_NAME = 31
_ROWS_MEASURED = 200
_ROWS_AT_ONCE = 500
_DAY_ZERO = date(1899, 12, 30)
_FIRST_DAY = date(1900, 3, 1)
"""Excel has no days before 1900, and counts a 29 February in that year."""
_NOT_XML = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4})")

_PROLOG = '<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n'
_SCHEMAS = "http://schemas.openxmlformats.org"
_MAIN = f'xmlns="{_SCHEMAS}/spreadsheetml/2006/main"'
_RELATIONS = f"{_SCHEMAS}/officeDocument/2006/relationships"
_PLAIN, _HEADING, _RIGHT_HEADING, _DAY, _MONTH, _QUOTED = range(6)
"""The places of the styles in `cellXfs`."""
_STYLES = f"""<styleSheet {_MAIN}>
<numFmts count="2">
<numFmt numFmtId="164" formatCode="yyyy\\-mm\\-dd"/><numFmt numFmtId="165" formatCode="yyyy\\-mm"/>
</numFmts>
<fonts count="2">
<font><sz val="11"/><name val="Calibri"/></font><font><b/><sz val="11"/><name val="Calibri"/></font>
</fonts>
<fills count="2">
<fill><patternFill patternType="none"/></fill><fill><patternFill patternType="gray125"/></fill>
</fills>
<borders count="1"><border><left/><right/><top/><bottom/><diagonal/></border></borders>
<cellStyleXfs count="1"><xf numFmtId="0" fontId="0" fillId="0" borderId="0"/></cellStyleXfs>
<cellXfs count="6">
<xf numFmtId="0" fontId="0" xfId="0"/>
<xf numFmtId="0" fontId="1" xfId="0" applyFont="1"/>
<xf numFmtId="0" fontId="1" xfId="0" applyFont="1" applyAlignment="1"><alignment horizontal="right"/></xf>
<xf numFmtId="164" fontId="0" xfId="0" applyNumberFormat="1" applyAlignment="1">
<alignment horizontal="left"/></xf>
<xf numFmtId="165" fontId="0" xfId="0" applyNumberFormat="1" applyAlignment="1">
<alignment horizontal="left"/></xf>
<xf numFmtId="0" fontId="0" xfId="0" quotePrefix="1"/>
</cellXfs>
<cellStyles count="1"><cellStyle name="Normal" xfId="0" builtinId="0"/></cellStyles>
</styleSheet>"""


class Month(date):
    """A date that is shown without its day."""


@dataclass(frozen=True)
class Sheet:
    """A cell is a number, text, a date, a truth value or None. No cell is ever a formula."""

    name: str
    headings: Sequence[str]
    rows: Iterable[Sequence[Any]]


def write(sheets: Iterable[Sheet]) -> Iterator[bytes]:
    """The file, in chunks. Rows that one sheet cannot hold go on in "NAME (2)", under the same headings."""
    pipe, names = _Pipe(), list[str]()
    with zipfile.ZipFile(pipe, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for sheet in sheets:
            rows = iter(sheet.rows)
            first = list(islice(rows, _ROWS_MEASURED))
            while True:
                names.append(_unused(sheet.name, names))
                with archive.open(f"xl/worksheets/sheet{len(names)}.xml", "w") as part:
                    for text in _worksheet(sheet.headings, first, rows):
                        part.write(text)
                        yield pipe.drain()
                if not (first := list(islice(rows, _ROWS_MEASURED))):
                    break
        for path, xml in _index(names).items():
            with archive.open(path, "w") as part:
                part.write((_PROLOG + xml).encode())
    yield pipe.drain()


class _Pipe(io.RawIOBase):
    """It cannot seek, so `zipfile` never goes back over what it has written."""

    def __init__(self) -> None:
        self._written: list[bytes] = []

    def write(self, content: Any) -> int:
        self._written.append(bytes(content))
        return len(content)

    def drain(self) -> bytes:
        written, self._written = self._written, []
        return b"".join(written)


def _worksheet(
    headings: Sequence[str], first: list[Sequence[Any]], rest: Iterator[Sequence[Any]]
) -> Iterator[bytes]:
    """The `first` rows, which set the widths, and as many of the `rest` as fit."""
    columns = [[row[place] for row in first] for place in range(len(headings))]
    letters = [_letters(place) for place in range(len(headings))]
    widths = "".join(
        f'<col min="{place}" max="{place}" width="{_width([heading, *cells])}" customWidth="1"/>'
        for place, (heading, cells) in enumerate(zip(headings, columns, strict=True), 1)
    )
    top = "".join(
        f'<c r="{letter}1"{_text(heading, _RIGHT_HEADING if _are_numbers(cells) else _HEADING)}'
        for letter, heading, cells in zip(letters, headings, columns, strict=True)
    )
    yield (
        f'{_PROLOG}<worksheet {_MAIN}><sheetViews><sheetView workbookViewId="0">'
        '<pane ySplit="1" topLeftCell="A2" activePane="bottomLeft" state="frozen"/></sheetView></sheetViews>'
        f'<cols>{widths}</cols><sheetData><row r="1">{top}</row>'
    ).encode(errors="replace")
    numbered, size = zip(range(2, MOST_ROWS + 1), chain(first, rest), strict=False), 0
    while size < _MOST_BYTES and (some := list(islice(numbered, _ROWS_AT_ONCE))):
        text = "".join(_row(str(number), letters, row) for number, row in some).encode(errors="replace")
        size += len(text)
        yield text
    yield b"</sheetData></worksheet>"


def _row(number: str, letters: Sequence[str], row: Sequence[Any]) -> str:
    cells = [
        f'<c r="{letter}{number}"{_cell(cell)}'
        for letter, cell in zip(letters, row, strict=True)
        if cell is not None
    ]
    return f'<row r="{number}">{"".join(cells)}</row>'


def _cell(cell: Any) -> str:
    """What follows a cell's address."""
    if isinstance(cell, float):
        return f"><v>{cell}</v></c>" if math.isfinite(cell) else "/>"
    if isinstance(cell, bool):
        return f' t="b"><v>{cell:d}</v></c>'
    if isinstance(cell, int) and abs(cell) < 10**15:  # Excel would round a longer one, such as a seed.
        return f"><v>{cell}</v></c>"
    if isinstance(cell, date) and cell >= _FIRST_DAY:
        return f' s="{_MONTH if isinstance(cell, Month) else _DAY}"><v>{(cell - _DAY_ZERO).days}</v></c>'
    return _text(str(cell)[:7] if isinstance(cell, Month) else str(cell)[:_LONGEST_TEXT])


@lru_cache(maxsize=512)
def _text(text: str, style: int = _PLAIN) -> str:
    if style == _PLAIN and text.lstrip().startswith(("=", "+", "-", "@")):
        style = _QUOTED  # Otherwise it would become a formula once somebody edited the cell.
    spelt = _NOT_XML.sub(lambda found: f"_x{ord(found[0]):04X}_", escape(text, quote=False))
    return f' s="{style}" t="inlineStr"><is><t xml:space="preserve">{spelt}</t></is></c>'


def _are_numbers(cells: Sequence[Any]) -> bool:
    return {type(cell) for cell in cells if cell is not None} in ({int}, {float}, {int, float})


def _width(cells: Sequence[Any]) -> int:
    """In characters. Excel rounds a number to fit its column."""
    return min(max(10 if isinstance(cell, float) else len(str(cell)) for cell in cells) + 3, 100)


def _letters(place: int) -> str:
    return (_letters(place // 26 - 1) if place >= 26 else "") + chr(ord("A") + place % 26)


def _unused(name: str, names: Sequence[str]) -> str:
    """A name that Excel accepts for a sheet, and that differs from the others in more than case."""
    allowed, taken = re.sub(r"[^\w ]", "_", name), {each.casefold() for each in names}
    endings = chain([""], (f" ({number})" for number in count(2)))
    choices = (allowed[: _LONGEST_NAME - len(ending)] + ending for ending in endings)
    return next(choice for choice in choices if choice.casefold() not in taken)


def _index(names: Sequence[str]) -> dict[str, str]:
    """The files that say what the sheets are."""
    parts = {f"worksheets/sheet{number}.xml": "worksheet" for number in range(1, len(names) + 1)}
    parts["styles.xml"] = "styles"
    types = "".join(
        f'<Override PartName="/xl/{path}" ContentType="{MEDIA_TYPE.removesuffix("sheet")}{kind}+xml"/>'
        for path, kind in (parts | {"workbook.xml": "sheet.main"}).items()
    )
    sheets = "".join(
        f'<sheet name="{name}" sheetId="{number}" r:id="rId{number}"/>'
        for number, name in enumerate(names, 1)
    )
    return {
        "xl/styles.xml": _STYLES,
        "xl/workbook.xml": f'<workbook {_MAIN} xmlns:r="{_RELATIONS}">'
        f"<bookViews><workbookView/></bookViews><sheets>{sheets}</sheets></workbook>",
        "xl/_rels/workbook.xml.rels": _relationships(parts),
        "_rels/.rels": _relationships({"xl/workbook.xml": "officeDocument"}),
        "[Content_Types].xml": f'<Types xmlns="{_SCHEMAS}/package/2006/content-types">'
        '<Default Extension="rels" ContentType="application/vnd.openxmlformats-package.relationships+xml"/>'
        f'<Default Extension="xml" ContentType="application/xml"/>{types}</Types>',
    }


def _relationships(kinds: dict[str, str]) -> str:
    listed = "".join(
        f'<Relationship Id="rId{number}" Type="{_RELATIONS}/{kind}" Target="{path}"/>'
        for number, (path, kind) in enumerate(kinds.items(), 1)
    )
    return f'<Relationships xmlns="{_SCHEMAS}/package/2006/relationships">{listed}</Relationships>'
