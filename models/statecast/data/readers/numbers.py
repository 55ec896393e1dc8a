"""Cells read as numbers, under either decimal mark until the table shows which it uses."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from statecast.arrays import Floats
from statecast.data.readers.grid import Cell
from statecast.data.readers.vocabulary import MONTHS, fold

MARKS = (".", ",")
DASHES = frozenset("-–—−")
_LONGEST = 64
_COMMON_GAPS = dict.fromkeys(("", ".", "..", "...", ":", "-", "NA", "#N/A", "NaN", "n/a", "ND"), "nan")
_FOOTNOTE = (
    r"\s*[*†‡¹²³⁰⁴-⁹ᵖʳ]++|\s*[(\[](?:[a-z]{1,4}\.?|[a-z](?:, ?[a-z])+|(?:note )?\d\d?)[)\]]"
    r"|\s+(?:\d[)/]|prov\.?|est\.?|rev\.?)"
)
# A letter that could be a multiplier (2k, 3m, 1.5b, 4 bn) or a slip for a digit (1O, 2l) is no flag.
_LETTERS = r"[acdefpru]|\s+(?!bn|bp|pc|eur|usd|nzd)[@abcdefinprsuvz]{1,3}"
_GRADED = re.compile(r"\d[ACD]$")
_GAP = re.compile(
    r"[-–—−.:_/*?]*|:\s*[a-z@]{1,4}|[.]{2,3}\s*[a-z]|[(\[](?:[a-z]|na|n/a|nm|\.+|-)[)\]]"
    r"|#?n[./]? ?[adec]\.?|#n/a .*|nan|<na>|nat|null|none|nil|missing|s/d|k\.a\.|н/д"
    r"|no data|not (?:available|applicable)|(?:bank )?holiday"
)
_DOUBTFUL_GAP = re.compile(r"[xcf]|#[¡¿]?[\w/]{2,12}[!?]|#(?:nv|yok|н/д)|err:5\d\d")
"""Letters that statistical offices put for a withheld value, and a spreadsheet's errors."""
_DRESSED = re.compile(
    r"(?:\([pr]\)\s*|[pr]\s+)?(?P<open>\()?(?P<sign>[-+−–—‐‑▲△])?\s*(?P<currency>[$€£¥₺₹]\s*)?(?P<inner>[-−])?"
    r"(?P<digits>[.,]?[0-9](?:[0-9.,'’\s]*?[0-9])??[.,]?)(?P<power>e[-+−]?[0-9]{1,3})?(?P<after>-)?"
    r"(?P<unit>\s*[%$€£¥₺₹])?(?(open)\))"
    rf"(?P<flag>(?:{_LETTERS})?(?:{_FOOTNOTE}){{0,3}})",
    re.IGNORECASE,
)
_GROUPED = {
    mark: re.compile(
        rf"(?:[0-9]*|[1-9][0-9]{{0,2}}(?P<by>[{other}'’\s])(?:[0-9]{{3}}(?P=by))*[0-9]{{3}}"
        rf"|[1-9][0-9]?(?:,[0-9]{{2}})+,[0-9]{{3}}(?!,))(?:[{mark}][0-9]*)?"
    )
    for mark, other in (MARKS, MARKS[::-1])
}
_SHOWS_MARK = {
    mark: re.compile(rf"^(?![-+]?[1-9][0-9]{{0,2}}[{mark}][0-9]{{3}}$)[^\n{mark}]*[{mark}]", re.MULTILINE)
    for mark in MARKS
}
_FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}
_DIGIT = re.compile(r"\d")
_PLAIN = re.compile(r"-?[0-9]{1,20}(?:[.,][0-9]{1,30})?")


class Number(NamedTuple):
    """A cell's value under each decimal mark: NaN if it is missing, None if it cannot be read that way."""

    with_point: float | None
    with_comma: float | None
    dress: str = ""
    """What was taken off it: `flag`, `unit`, `brackets`, or `gap` for a doubtful mark for missing."""


_MISSING = Number(math.nan, math.nan)
_WITHHELD = Number(math.nan, math.nan, "gap")
_TEXT = Number(None, None)


@dataclass
class Scan:
    """What a column's cells are as numbers. Positions count along those cells."""

    values: dict[str, Floats]
    """For each decimal mark that fits every number. NaN also stands for text."""
    numbers: int
    texts: int = 0
    first_text: int = 0
    ambiguous: int | None = None
    """The first cell that has two values, as 1,234 does."""
    misfits: dict[str, int] = field(default_factory=dict)
    """For each mark that does not fit, a cell that shows it."""
    dressed: dict[str, int] = field(default_factory=dict)

    @classmethod
    def of(cls, values: Floats, marks: Sequence[str] = MARKS) -> "Scan":
        return cls(dict.fromkeys(marks, values), len(values) - int(np.count_nonzero(np.isnan(values))))


def is_number(cell: Cell) -> bool:
    if not isinstance(cell, str):
        return math.isfinite(cell)
    if _PLAIN.fullmatch(cell):
        return True
    return bool(_DIGIT.search(cell)) and parse_number(cell) not in (_TEXT, _MISSING, _WITHHELD)


def is_text(cell: Cell) -> bool:
    """Whether a cell is neither a number nor a mark for a missing one."""
    return parse_number(cell) is _TEXT


def is_word(cell: Cell) -> bool:
    """Whether a cell could be a name. Among numbers x is a missing one, but above them it is a name."""
    return parse_number(cell) in (_TEXT, _WITHHELD)


def parse_number(cell: Cell) -> Number:
    if not isinstance(cell, str):
        return _TEXT if math.isinf(cell) else Number(cell, cell)
    if cell in _COMMON_GAPS:
        return _MISSING
    if _PLAIN.fullmatch(cell) and cell[-4:-3] not in MARKS:
        value = float(cell.replace(",", "."))
        return Number(None if "," in cell else value, None if "." in cell else value)
    if len(cell) > _LONGEST:
        return _TEXT
    cell = cell.translate(_FULL_WIDTH)
    if found := _DRESSED.fullmatch(cell.lstrip("'=").strip('"') if cell.endswith('"') else cell.strip("'")):
        return _undress(found)
    folded = fold(cell)
    return _MISSING if _GAP.fullmatch(folded) else _WITHHELD if _DOUBTFUL_GAP.fullmatch(folded) else _TEXT


def _undress(found: re.Match[str]) -> Number:
    signs = [sign for sign in found.group("open", "sign", "inner", "after") if sign]
    power = (found["power"] or "").replace("−", "-")
    point, comma = (_value(found["digits"], power, mark, signs not in ([], ["+"])) for mark in MARKS)
    is_month = re.fullmatch(r"\d{4}", found["digits"]) and fold(found["flag"]).strip() in MONTHS
    if len(signs) > 1 or is_month or (point is None and comma is None):
        return _TEXT
    dress = "unit" if found["unit"] or found["currency"] else "flag" * bool(found["flag"])
    return Number(point, comma, "brackets" if found["open"] else dress)


def _value(digits: str, power: str, mark: str, negative: bool) -> float | None:
    grouped = _GROUPED[mark].fullmatch(digits)
    if not grouped or digits.count(mark) > 1 or (power and grouped["by"]):
        return None
    whole, _, fraction = digits.partition(mark)
    value = float(f"0{''.join(filter(str.isdigit, whole))}.{fraction}{power}")
    return None if math.isinf(value) else -value if negative else value


def scan(cells: Sequence[Cell]) -> Scan:
    """Read a column. Plain numbers, which nearly every column holds, take a path with no loop in Python."""
    return _scan_plain(cells) or _scan_each(cells)


def _scan_plain(cells: Sequence[Cell]) -> Scan | None:
    filled: list = list(map(_COMMON_GAPS.get, cells, cells))  # type: ignore[arg-type]
    try:
        text = "\n".join(filled)
    except TypeError:
        text = "\n".join(cell for cell in filled if isinstance(cell, str))
    if not text.isascii() or text.encode().translate(None, b"0123456789.,+-eE\nna"):
        return None
    plain, used = filled, [mark for mark in MARKS if mark in text]
    shown = _SHOWS_MARK[used[0]].search(text) if len(used) == 1 else None
    if used and not shown:
        return None
    if "," in used:
        plain = [cell.replace(",", ".") if isinstance(cell, str) else cell for cell in plain]
    try:
        values = np.fromiter(map(float, plain), np.float64, len(plain))
    except ValueError:
        return None
    if np.isinf(values).any():
        return None
    found = Scan.of(values, used or MARKS)
    if shown:
        other = MARKS[used[0] == "."]
        found.misfits[other] = next(row for row, cell in enumerate(filled) if _shows(cell, used[0]))
    return found


def _shows(cell: Cell, mark: str) -> bool:
    return isinstance(cell, str) and bool(_SHOWS_MARK[mark].search(cell))


def _scan_each(cells: Sequence[Cell]) -> Scan:
    known = {cell: parse_number(cell) for cell in dict.fromkeys(cells)}
    if _TEXT in known.values() and any(_GRADED.search(str(cell)) for cell in known):
        # Among the grades A, C and D, a B is no billion.
        known |= {c: parse_number(re.sub(r"(?<=\d)B$", " b", c)) for c in known if isinstance(c, str)}
    parsed = [known[cell] for cell in cells]
    both = np.array([number[:2] for number in parsed], np.float64).reshape(-1, 2)
    has_value = ~np.isnan(both)
    is_numeric = has_value.any(axis=1)
    texts = [position for position, number in enumerate(parsed) if number is _TEXT]
    found = Scan({}, int(is_numeric.sum()), len(texts), texts[0] if texts else 0)
    for side, mark in enumerate(MARKS):
        if len(misfits := np.flatnonzero(is_numeric & ~has_value[:, side])):
            found.misfits[mark] = int(misfits[0])
        else:
            found.values[mark] = both[:, side].copy()
    if len(twofold := np.flatnonzero(has_value.all(axis=1) & (both[:, 0] != both[:, 1]))):
        found.ambiguous = int(twofold[0])
    dresses = [number.dress for number in parsed]
    found.dressed = {dress: dresses.index(dress) for dress in dict.fromkeys(dresses) if dress}
    return found
