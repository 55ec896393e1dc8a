"""What each series is called."""

import re
from collections import Counter
from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from statecast.arrays import Ints
from statecast.data.readers import vocabulary as vocab
from statecast.data.readers.carrying import encode
from statecast.data.readers.grid import Cell, text_of
from statecast.data.readers.numbers import is_number
from statecast.data.readers.reading import Reading
from statecast.errors import listing, quote

_LONGEST_NAME = 250
_LONGEST_CODE = 24
_MOST_PRUNED = 20
_MOST_WORDED = 40
"""Both are above the dimensions of any real table, and keep the cost in step with its width."""
_UNPRINTABLE = re.compile(r"[\s\x00-\x1f\x7f-\x9f\ud800-\udfff]+")


class Labels(NamedTuple):
    """One way of telling series apart: a header row, or a column such as the country."""

    title: Cell
    cells: Sequence[Cell]


def clean_name(cell: Cell) -> str:
    return _UNPRINTABLE.sub(" ", text_of(cell)[:_LONGEST_NAME]).strip()


def cross(first: Ints, second: Ints) -> Ints:
    """A number for each distinct pair of codes."""
    return np.unique(first * (int(second.max()) + 1) + second, return_inverse=True)[1]


def names_from(dimensions: list[Labels], count: int) -> list[str]:
    """Join the labels that vary, and no more of them than it takes: a code is kept and its wording is not."""
    ranks = [_rank(dimension) for dimension in dimensions]
    ranked = sorted(range(len(dimensions)), key=ranks.__getitem__)
    codes, crossed = {}, np.zeros(count, np.int64)
    for index in ranked:
        own = encode(dimensions[index].cells)
        if (finer := cross(crossed, own)).max() > crossed.max():
            codes[index], crossed = own, finer
    kept = list(codes)
    for index in kept[:_MOST_PRUNED]:
        rest = [i for i in kept if i != index and not any(ranks[i][:2])]
        if rest and reduce(cross, map(codes.__getitem__, rest)).max() == crossed.max():
            kept = rest
    chosen = [dimensions[index].cells for index in sorted(kept) or ranked[:1]]
    return [".".join(filter(None, (clean_name(cells[at]) for cells in chosen))) for at in range(count)]


def labels_from(dimensions: list[Labels], names: list[str]) -> list[str]:
    """What describes each series beyond its name: its title, or else the wording of its codes."""
    titles = [line for line in dimensions if vocab.names_title(line.title)]
    chosen = titles[:1] or list(filter(_is_wording, dimensions[:_MOST_WORDED]))
    texts = (dict.fromkeys(clean_name(line.cells[at]) for line in chosen) for at in range(len(names)))
    pairs = zip(names, texts, strict=True)
    return ["" if all(text in name for text in own) else ", ".join(filter(None, own)) for name, own in pairs]


def _is_aside(line: Labels) -> bool:
    return vocab.names_attribute(line.title) or vocab.names_metadata(line.title)


def _is_wording(line: Labels) -> bool:
    texts = {cell for cell in line.cells if isinstance(cell, str) and cell}
    if vocab.names_identifier(line.title) or _is_aside(line):
        return False
    is_words = any(not vocab.names_measure(text) and (" " in text or text != text.upper()) for text in texts)
    return is_words and (len(texts) > 1 or vocab.names_subject(line.title))


def _rank(labels: Labels) -> tuple[bool, bool, bool, bool, float]:
    """Lower for what makes the better name."""
    filled = [cell for cell in dict.fromkeys(labels.cells) if cell != ""]
    length = sum(len(text_of(cell)) for cell in filled) / max(len(filled), 1)
    is_code = vocab.names_series(labels.title) and length <= _LONGEST_CODE
    return all(map(is_number, filled)), _is_aside(labels), "" in labels.cells, not is_code, length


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
        if (other := first_spelling.setdefault(vocab.fold(name).strip(" .*"), name)) != name:
            reading.warn("names_alike", f"{quote(other)} and {quote(name)} were read as different series.")
