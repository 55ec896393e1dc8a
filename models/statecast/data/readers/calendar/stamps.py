"""One cell read as a period, as far as it can be without its neighbours.

The text is cut into numbers and words, and each gets a symbol: `n` for a small number, `R` for a Roman one,
`N` for a month's name, and `Q`, `H`, `M`, `W` or `A` for a word meaning quarter, half, month, week or year.
With the year set aside, "Q1 2020", "2020-T1" and "2020年第1季度" are then all `Qn` or `nQ`.
"""

import re
from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

from statecast.data.readers import vocabulary as vocab
from statecast.data.readers.grid import Cell

YEARS = range(1000, 3000)
_LONGEST = 48


class Kind(IntEnum):
    """What a stamp is known to be."""

    YEAR = 0
    HALF = 1
    QUARTER = 2
    MONTH = 3
    WEEK = 4
    DAY = 5
    NUMBERED = 6
    """Like 2020:1, which may be a half, a quarter or a month."""
    EITHER_ORDER = 7
    """Like 01/02/2020, with the first number in `number` and the second in `day`."""


PER_YEAR = {Kind.YEAR: 1, Kind.HALF: 2, Kind.QUARTER: 4, Kind.MONTH: 12, Kind.WEEK: 53}


class Stamp(NamedTuple):
    """A period as written."""

    kind: Kind
    year: int | None
    """Below 100 if it had two digits. None for a part of a year, such as "Q1"."""
    number: int = 1
    day: int = 0
    style: str = ""
    """How it was written: `bare`, `packed`, `iso`, `padded`, `roman`, `name`, `dotted`, `serial`, `rolling`
    for Nov-Jan 2020, `dayish` for 20-Jan, or `late` for a date with an hour late in the evening in UTC."""
    fiscal: str = ""
    """Why its year may not be the calendar's: `span` for 2019/20, which `year` starts, `named` for FY2020,
    or `apart` for a plain year that stands in another cell than its month or quarter."""


_DATE = re.compile(r"(\d{4}|\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d?)\.?", re.ASCII)
_DECIMAL = re.compile(r"[-+]?\d*[.,]?\d*(?:[eE][-+]?\d+)?", re.ASCII)
_CLOCK = re.compile(r"[t ,]+\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[ap]m)? ?(?:z|utc|gmt|[-+]\d\d:?\d\d)?$")
_LATE = re.compile(r"[T ]2[123]:00:00(?:\.0+)? ?(?:Z|UTC|\+00:?00)$", re.IGNORECASE)
_FOOTNOTE = re.compile(
    r"[*†‡¹²³⁰⁴-⁹⁽⁾ᵖʳ]+|\[[^\]]*\]|\(\d\)$|\((?P<words>[^\d()]{1,24})\)"
    r"|(?<=\d) (?:\d[)/]|/\w{1,3})$|^=?['\"]|['\"]$"
)
_TOKEN = re.compile(r"[0-9]+|[^\W\d_]+|[^-\s/.,:_'’()°‐–—−~]")
_ERAS = {"令和": 2018, "平成": 1988, "昭和": 1925, "r": 2018, "h": 1988, "s": 1925}
_ERA_YEAR = re.compile(r"(令和|平成|昭和|^[rhs](?=\d\d?\.\d\d?\.\d\d?$)) ?([0-9]{1,2}|元)")
_RESPELLINGS = (
    (re.compile(r"^[xy](?=(?:19|20)\d\d)"), ""),  # as R and Stata name a column
    (re.compile(r"^\d{4}-\d\d-\d\d ?(?:/|to|-) ?(?=\d{4}-\d\d-\d\d$)"), ""),  # a range, by its end
    (re.compile(r"(?<=\d)[年년]度?|第"), " "),
    (re.compile(r"([一二三四])(?=季|四半期)"), r"\1 "),
    (re.compile(r"月期"), "月"),
    (re.compile(r"(?<![a-z])([qt])(iv|i{1,3})(?![a-z])"), r"\1 \2"),
    (re.compile(r"^(\d{4})[ .]+([1-4])/4$"), r"\1 q\2"),
    (re.compile(r"^(\d{4}/)? ?(1- 3|4- 6|7- 9|10-12)\.$"), r"\1 \2 m"),
)
_PACKED = re.compile(r"([qt][1-4]|m[01]\d)((?:19|20)?\d\d)")
_FISCAL = re.compile(r"(?<![a-z])fy|年度")
_TWO_YEARS = re.compile(r"(?<!\d)((?:19|20)\d\d) ?[-/–] ?((?:19|20)?\d\d)(?![-/.]?\d)")
_UNITS = {"H": Kind.HALF, "Q": Kind.QUARTER, "M": Kind.MONTH, "W": Kind.WEEK}
_SPANS = {1: Kind.MONTH, 3: Kind.QUARTER, 6: Kind.HALF, 12: Kind.YEAR}


class _Token(NamedTuple):
    symbol: str
    value: int = 0
    digits: int = 0


def parse_stamp(cell: Cell) -> Stamp | None:
    """The period in a cell. Of plain numbers only years count: the others need the whole line to judge."""
    if isinstance(cell, str):
        return _parse(cell) if 0 < len(cell) <= _LONGEST else None
    is_year = YEARS.start <= cell < YEARS.stop and cell == int(cell)
    return Stamp(Kind.YEAR, int(cell), style="bare") if is_year else None


def is_dated(cell: Cell) -> bool:
    """Whether a cell is a period with its year."""
    stamp = parse_stamp(cell)
    return stamp is not None and stamp.year is not None


@lru_cache(maxsize=8192)
def _parse(text: str) -> Stamp | None:
    if found := _DATE.fullmatch(text):
        return _numeric_date(*found.groups())
    if _DECIMAL.fullmatch(text):
        whole = re.sub(r"[.,]0+$", "", text)
        return parse_stamp(float(whole)) if len(whole) == 4 and whole.isdigit() else None
    plain = _CLOCK.sub("", vocab.fold(_FOOTNOTE.sub(_unless_month, text))).strip()
    plain = _ERA_YEAR.sub(lambda era: str(_ERAS[era[1]] + int(era[2].replace("元", "1"))), plain)
    if packed := _PACKED.fullmatch(plain):
        stamp = _parse(" ".join(packed.groups()))
        return stamp and stamp._replace(style="packed")
    if (span := _TWO_YEARS.search(plain)) and (int(span[2]) - int(span[1])) % 100 == 1:
        part = parse_stamp(_TWO_YEARS.sub(" ", plain).strip())
        if part and part.year is None and (part.kind, part.number) != (Kind.MONTH, int(span[2])):
            return part._replace(year=int(span[1]), fiscal="span")
    is_fiscal = _FISCAL.search(plain)
    for pattern, replacement in _RESPELLINGS:
        plain = pattern.sub(replacement, plain)
    if found := _DATE.fullmatch(plain):
        stamp = _numeric_date(*found.groups())
        return stamp._replace(style="late") if stamp and _LATE.search(text) else stamp
    tokens = [_token(word) for word in _TOKEN.findall(plain) if word not in vocab.FILLERS]
    if is_fiscal and [token.digits for token in tokens] == [2]:
        return Stamp(Kind.YEAR, tokens[0].value, fiscal="named")
    stamp = _from_tokens(tokens, plain)
    return stamp._replace(fiscal=stamp.fiscal or "named") if stamp and is_fiscal else stamp


def _unless_month(footnote: re.Match[str]) -> str:
    words = footnote["words"] or ""
    says_which = vocab.names_span(words) and re.search(r"(?i)[qt][1-4]", footnote.string)
    return footnote[0] if vocab.fold(words) in vocab.MONTHS or says_which else ""


def _numeric_date(first: str, mark: str, second: str, third: str) -> Stamp | None:
    if len(first) == 4:
        is_date = int(first) in YEARS and len(third) <= 2
        return Stamp(Kind.DAY, int(first), int(second), int(third)) if is_date else None
    if len(third) == 2 or int(third) in YEARS:
        return Stamp(Kind.EITHER_ORDER, int(third), int(first), int(second), "dotted" * (mark == "."))
    return None


def _token(word: str) -> _Token:
    if word.isascii() and word.isdigit():
        symbol = "n" if len(word) <= 2 else "Y" if len(word) == 4 and int(word) in YEARS else "?"
        return _Token(symbol, int(word), len(word))
    if word in vocab.PERIOD_LETTERS:
        return _Token(vocab.PERIOD_LETTERS[word])
    for symbol, numbers in (("R", vocab.ROMAN_NUMERALS), ("N", vocab.MONTHS), ("n", vocab.ORDINALS)):
        if word in numbers:
            return _Token(symbol, numbers[word])
    return _Token("?")


def _from_tokens(tokens: list[_Token], text: str) -> Stamp | None:
    years = [token.value for token in tokens if token.symbol == "Y"]
    rest = [token for token in tokens if token.symbol != "Y"]
    if len(years) > 1:
        is_fiscal = not rest and years[1:] == [years[0] + 1]
        return Stamp(Kind.YEAR, years[0], fiscal="span") if is_fiscal else None
    if years and not rest:
        return Stamp(Kind.YEAR, years[0], style="bare" * bool(re.fullmatch(r"\W*\d+\W*[a-z]?", text)))
    if years:
        return _day(years[0], rest, tokens[0].symbol == "Y") or _within_year(years[0], rest, text)
    if part := _within_year(None, rest, text):
        return part
    return _with_short_year(rest, text)


def _shape(tokens: list[_Token]) -> str:
    return "".join(token.symbol for token in tokens)


def _day(year: int, tokens: list[_Token], year_first: bool) -> Stamp | None:
    shape = _shape(tokens)
    if shape in ("nN", "nR"):
        return Stamp(Kind.DAY, year, tokens[1].value, tokens[0].value)
    if shape in ("Nn", "nMn") or (shape == "nn" and year_first):
        return Stamp(Kind.DAY, year, tokens[0].value, tokens[-1].value)
    return Stamp(Kind.EITHER_ORDER, year, tokens[0].value, tokens[1].value) if shape == "nn" else None


def _within_year(year: int | None, tokens: list[_Token], text: str) -> Stamp | None:
    shape = _shape(tokens)
    if shape == "A" or (shape == "An" and tokens[1].value <= 1):
        return Stamp(Kind.YEAR, year)
    if shape == "N":
        return Stamp(Kind.MONTH, year, tokens[0].value, style="name")
    if shape == "R":
        return Stamp(Kind.NUMBERED, year, tokens[0].value, style="roman")
    if shape == "n" and year is not None:
        style = "iso" if re.fullmatch(r"\d{4}-\d\d", text) else "padded" * (tokens[0].digits == 2)
        return Stamp(Kind.NUMBERED, year, tokens[0].value, style=style)
    if shape in ("QnNN", "nQNN"):  # Q1 (Apr-Jun)
        return _months_between(year, tokens[2].value, tokens[3].value)
    if shape in ("NN", "NNN", "nnM", "nMnM"):
        first, *_, last = (token.value for token in tokens if token.symbol != "M")
        return _months_between(year, first, last)
    if re.fullmatch("[HQMW][nR]|[nR][HQMW]", shape):
        unit, number = tokens if shape[0] in _UNITS else tokens[::-1]
        return _counted(_UNITS[unit.symbol], year, number)
    return None


def _months_between(year: int | None, first: int, last: int) -> Stamp | None:
    months = last - first + 1
    if not 0 < last <= 12:
        return None
    if months in _SPANS and last % months == 0:
        return Stamp(_SPANS[months], year, last // months, style="name")
    return Stamp(Kind.MONTH, year, last, style="rolling") if months % 12 == 3 and year is not None else None


def _counted(kind: Kind, year: int | None, number: _Token) -> Stamp | None:
    if 1 <= number.value <= PER_YEAR[kind]:
        return Stamp(kind, year, number.value)
    # M13, Q05 and S03 are how some statistical offices label the average of the year.
    is_average = number.value == PER_YEAR[kind] + 1 and number.digits == 2 and kind is not Kind.WEEK
    return Stamp(Kind.YEAR, year) if is_average and year is None else None


def _with_short_year(tokens: list[_Token], text: str) -> Stamp | None:
    if re.fullmatch(r"\d\d/\d\d", text):
        return Stamp(Kind.NUMBERED, tokens[1].value, tokens[0].value, style="padded")
    if len(tokens) < 2 or _shape(tokens) in ("nn", "nnn"):
        return None
    if re.fullmatch(r"\d\d?[- ]\w+|\w+ \d\d", text) and _shape(tokens) in ("nN", "Nn"):
        month, number = sorted(tokens)
        # A spreadsheet takes Jan-01 for a day of this year, and saves it as 1-Jan.
        return Stamp(Kind.MONTH, number.value, month.value, style="dayish" if number.value <= 31 else "name")
    leading, trailing = (tokens[0], tokens[1:]), (tokens[-1], tokens[:-1])
    for year, rest in (leading, trailing) if _shape(tokens) == "nMn" else (trailing, leading):
        if year.digits == 2 and _shape(rest) not in ("A", "An"):
            stamp = _day(year.value, rest, False) if "N" in _shape(rest) else None
            if stamp := stamp or _within_year(year.value, rest, text):
                return stamp
    return None
