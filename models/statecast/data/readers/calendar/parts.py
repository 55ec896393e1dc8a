"""Periods spread over several lines: a year in one, and a quarter or month, and maybe a day, in others."""

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from statecast.data.readers.calendar.stamps import Kind, Stamp, parse_stamp
from statecast.data.readers.calendar.timeline import Stamps, carry_years
from statecast.data.readers.carrying import centred, encode
from statecast.data.readers.grid import Cell, text_of
from statecast.data.readers.vocabulary import names_aggregate

HIGHEST_PART = {"half": 2, "quarter": 4, "month": 12, "week": 53, "day": 31, "period": 12, "": 12}
_NUMBER_ENDING = re.compile(r"(?:\.0*|st|nd|rd|th|er|[eº°])$", re.IGNORECASE)


def read_parts(cells: Sequence[Cell], unit: str, *, numbers: bool) -> Stamps:
    """Each cell as a part of a year. Plain `numbers` count only where they are expected."""
    parts = {cell: _part(cell, HIGHEST_PART.get(unit, 0) if numbers else 0) for cell in dict.fromkeys(cells)}
    return [parts[cell] for cell in cells]


def _part(cell: Cell, highest: int) -> Stamp | None:
    text = _NUMBER_ENDING.sub("", text_of(cell))
    if len(text) <= 2 and text.isascii() and text.isdigit():
        padded = "padded" * text.startswith("0")
        return Stamp(Kind.NUMBERED, None, int(text), style=padded) if 1 <= int(text) <= highest else None
    stamp = parse_stamp(cell)
    return stamp if stamp is not None and stamp.year is None else None


def speak_for_themselves(parts: Stamps) -> bool:
    """Whether these are parts of a year with no header to say so.

    M1 to M3 are money, S1 is a sector, and MAR and AGO are Morocco and Angola.
    """
    found = [part for part in parts if part is not None and part.kind is not Kind.YEAR]
    named = {part.number for part in found if part.style == "name"}
    if any((number + step - 1) % 12 + 1 in named for number in named for step in (1, 2, 3, 6)):
        return True
    numbers = {kind: {part.number for part in found if part.kind is kind} for kind in Kind}
    return len(numbers[Kind.QUARTER]) >= 2 or len(numbers[Kind.MONTH]) >= 6 or _cycle(found)


def _cycle(parts: list[Stamp]) -> bool:
    steps = [abs(b.number - a.number) for a, b in pairwise(parts) if a.number != b.number]
    highest = max((part.number for part in parts), default=0)
    if parts and parts[0].kind is Kind.HALF:
        return len(steps) > 2
    is_orderly = all(step in (1, highest - 1) for step in steps)
    return highest in (4, 12) and len(steps) >= 3 and is_orderly and parts[0].kind is Kind.NUMBERED


def combine(year_cells: Sequence[Cell], years: Stamps, part_cells: Sequence[Cell], parts: Stamps) -> Stamps:
    """A year holds for the blanks after or around it, as a merged cell does. With no part, it is annual."""
    numbers = {row: part.number for row, part in enumerate(parts) if part and part.kind is not Kind.YEAR}
    order, has_year = list(numbers.values()), [years[row] is not None for row in numbers]
    inside = centred(has_year, list(numbers), np.array(order), encode(order))
    stamps: Stamps = []
    for row, (year_cell, part) in enumerate(zip(year_cells, parts, strict=True)):
        year = years[inside.get(row, row)]
        if part is None or year is None:
            stamps.append(part if year_cell == "" else year)
        else:
            stamps.append(part._replace(year=year.year, fiscal=year.fiscal or "apart"))
    return [
        stamp if part is not None or cell == "" or names_aggregate(cell) else None
        for stamp, part, cell in zip(carry_years(stamps), parts, part_cells, strict=True)
    ]


def add_days(months: Stamps, days: Stamps) -> Stamps:
    return [
        Stamp(Kind.DAY, month.year, month.number, day.number, fiscal=month.fiscal) if month and day else None
        for month, day in zip(months, days, strict=True)
    ]
