"""What each series is called."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from statecast.arrays import Ints
from statecast.data.readers.grid import Cell, text_of
from statecast.data.readers.numbers import is_number
from statecast.data.readers.reading import Reading
from statecast.data.readers.vocabulary import (
    fold,
    names_attribute,
    names_identifier,
    names_metadata,
    names_subject,
)
from statecast.errors import listing, quote

_LONGEST_NAME = 250
_LONGEST_CODE = 24
_UNPRINTABLE = re.compile(r"[\s\x00-\x1f\x7f-\x9f\ud800-\udfff]+")


class Labels(NamedTuple):
    """One way of telling series apart: a header row, or a column such as the country."""

    title: Cell
    cells: Sequence[Cell]


def clean_name(cell: Cell) -> str:
    return _UNPRINTABLE.sub(" ", text_of(cell)[:_LONGEST_NAME]).strip()


def encode(cells: Sequence[Cell]) -> Ints:
    """A number for each distinct cell, in order of appearance."""
    codes = {cell: code for code, cell in enumerate(dict.fromkeys(cells))}
    return np.fromiter(map(codes.__getitem__, cells), np.int64, len(cells))


def cross(first: Ints, second: Ints) -> Ints:
    """A number for each distinct pair of codes."""
    return np.unique(first * (int(second.max()) + 1) + second, return_inverse=True)[1]


def filled_forward(cells: Sequence[Cell]) -> list[Cell]:
    """Blank cells take the label before them, as under a merged cell."""
    filled: list[Cell] = []
    for cell in cells:
        filled.append(filled[-1] if cell == "" and filled else cell)
    return filled


def names_from(dimensions: list[Labels], count: int) -> list[str]:
    """Join the labels that vary, and no more of them than it takes: a code is kept and its wording is not."""
    ranked = sorted(range(len(dimensions)), key=lambda index: _rank(dimensions[index]))
    codes = {index: encode(dimensions[index].cells) for index in ranked}
    kept: list[int] = []
    for index in ranked:
        if _groups([codes[i] for i in (*kept, index)], count) > _groups([codes[i] for i in kept], count):
            kept.append(index)
    for index in list(kept):
        rest = [i for i in kept if i != index and not any(_rank(dimensions[i])[:2])]
        if rest and _groups([codes[i] for i in rest], count) == _groups([codes[i] for i in kept], count):
            kept = rest
    chosen = [dimensions[index].cells for index in sorted(kept) or ranked[:1]]
    return [".".join(filter(None, (clean_name(cells[at]) for cells in chosen))) for at in range(count)]


def _groups(codes: list[Ints], count: int) -> int:
    crossed = np.zeros(count, np.int64)
    for more in codes:
        crossed = cross(crossed, more)
    return int(crossed.max()) + 1


def _rank(labels: Labels) -> tuple[bool, bool, bool, bool, float]:
    """Lower for what makes the better name."""
    filled = [cell for cell in dict.fromkeys(labels.cells) if cell != ""]
    length = sum(len(text_of(cell)) for cell in filled) / max(len(filled), 1)
    is_subject = names_subject(labels.title) or names_identifier(labels.title)
    return (
        all(map(is_number, filled)),
        names_attribute(labels.title) or names_metadata(labels.title),
        "" in labels.cells,
        not (is_subject and length <= _LONGEST_CODE),
        length,
    )


def made_distinct(names: list[str], reading: Reading) -> list[str]:
    """Number the second and later uses of a name."""
    taken, uses = set(names), Counter[str]()
    distinct = []
    for name in names:
        uses[name] += 1
        while uses[name] > 1 and f"{name}_{uses[name]}" in taken:
            uses[name] += 1
        distinct.append(f"{name}_{uses[name]}" if uses[name] > 1 else name)
        taken.add(distinct[-1])
    if renamed := [new for new, old in zip(distinct, names, strict=True) if new != old]:
        reading.warn("names_repeated", f"Series that repeat a name were numbered: {listing(renamed)}.")
    return distinct


def warn_of_lookalikes(names: list[str], reading: Reading) -> None:
    """In a long table, a label typed in two ways cuts one series in two."""
    first_spelling: dict[str, str] = {}
    for name in names:
        if (other := first_spelling.setdefault(fold(name).strip(" .*"), name)) != name:
            reading.warn("names_alike", f"{quote(other)} and {quote(name)} were read as different series.")
