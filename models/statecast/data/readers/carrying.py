"""Labels that are written once for a block of rows or columns: at its start, inside it, or as headings."""

from collections.abc import Mapping, Sequence

import numpy as np

from statecast.arrays import Ints
from statecast.data.readers.grid import Cell

_DEEPEST = 8


def encode(cells: Sequence[Cell]) -> Ints:
    """A number for each distinct cell, in order of appearance."""
    codes = {cell: code for code, cell in enumerate(dict.fromkeys(cells))}
    return np.fromiter(map(codes.__getitem__, cells), np.int64, len(cells))


def filled_forward(cells: Sequence[Cell]) -> list[Cell]:
    """Blank cells take the label before them, as under a merged cell."""
    filled: list[Cell] = []
    for cell in cells:
        filled.append(filled[-1] if cell == "" and filled else cell)
    return filled


def centred(is_label: Sequence[bool], places: Sequence[int], *keys: Ints) -> dict[int, int]:
    """Where labels stand inside their blocks and not at their start, the place of each place's label.

    A block may end where `places` skip a line, or where one of the `keys`, such as the periods, starts over.
    The first of these readings that gives every block exactly one label is taken.
    """
    labels = np.flatnonzero(is_label)
    if len(labels) < 2 or labels[0] == 0:
        return {}
    steps = [np.sign(np.diff(key)) for key in keys]
    for ends in (np.diff(places) > 1, *(step == (-1 if step.sum() >= 0 else 1) for step in steps)):
        blocks = np.cumsum(np.append(False, ends))
        if np.array_equal(blocks[labels], np.arange(blocks[-1] + 1)) and ends[labels - 1].mean() < 0.5:
            return dict(zip(places, np.array(places)[labels[blocks]].tolist(), strict=True))
    return {}


def nested(headings: Mapping[int, list[Cell]], places: Sequence[int] | Ints) -> list[list[Cell]]:
    """For each level of headings, outermost first, the one that each of `places` stands under.

    `headings` has each run of them by where it starts. A run of two replaces the two innermost levels.
    """
    depth = min(max(map(len, headings.values()), default=0), _DEEPEST)
    paths: list[list[Cell]] = [[""] * depth]
    for run in headings.values():
        paths.append(paths[-1][: max(depth - len(run), 0)] + run[-depth:])
    under = np.searchsorted(list(headings), places, "right").tolist()
    return [[paths[path][level] for path in under] for level in range(depth)]
