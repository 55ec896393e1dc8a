"""A stored table that looks like a dict of lists, but reads only the columns and rows that are used."""

from collections.abc import Iterator, Mapping
from copy import copy
from functools import cache
from typing import Any, Protocol, Self

import numpy as np
from cachetools import LRUCache

_CELLS_AT_ONCE = 2**16
_MOST_CELLS_KEPT_AS_LISTS = 2**18


class Blocks(Protocol):
    """A table that is kept in blocks of rows."""

    columns: list[str]
    edges: list[int]
    """The first row of each block, and then the number of rows."""

    def cells(self, column: str, block: int) -> list[Any]: ...


class LazyColumns(Mapping[str, list[Any]]):
    """Some rows of a stored table, at first all of them."""

    def __init__(self, table: Blocks) -> None:
        self._names = table.columns
        self._edges = np.array(table.edges)
        self._block = cache(lambda name, block: _compact(table.cells(name, block)))
        self._rows = np.arange(table.edges[-1], dtype=np.uint32)
        self._choice = object()
        """Stands for this choice of rows in `_lists`, which all choices share."""
        self._lists: LRUCache[tuple[object, str], list[Any]] = LRUCache(_MOST_CELLS_KEPT_AS_LISTS, len)

    def __len__(self) -> int:
        return len(self._names)

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __getitem__(self, name: str) -> list[Any]:
        if name not in self:
            raise KeyError(name)
        if (column := self._lists.get((self._choice, name))) is None:
            column = list(self.cells(name))
            if 0 < len(column) <= _MOST_CELLS_KEPT_AS_LISTS:
                self._lists[self._choice, name] = column
        return column

    @property
    def length(self) -> int:
        return len(self._rows)

    def cells(self, name: str) -> Iterator[Any]:
        """A column, without ever holding it all as a list."""
        for start in range(0, self.length, _CELLS_AT_ONCE):
            yield from self._gather(name, self._rows[start : start + _CELLS_AT_ONCE])

    def take(self, indices: np.ndarray) -> Self:
        """These rows, still unread. Blocks that have been read are shared."""
        taken = copy(self)
        taken._rows, taken._choice = self._rows[indices], object()
        return taken

    def _gather(self, name: str, rows: np.ndarray) -> list[Any]:
        blocks = np.searchsorted(self._edges, rows, side="right") - 1
        cells = np.empty(len(rows), object)
        order = blocks.argsort(kind="stable")
        for places in np.split(order, np.flatnonzero(np.diff(blocks[order])) + 1):
            block = int(blocks[places[0]])
            found = self._block(name, block)[rows[places] - self._edges[block]]
            cells[places] = found
            if found.dtype != object:
                cells[places[np.isnan(found)]] = None
        return cells.tolist()


def _compact(cells: list[Any]) -> np.ndarray:
    """Eight bytes a cell, a quarter of a list's or less. JSON has no NaN, so here it can mean null."""
    types = set(map(type, cells)) - {type(None)}
    if types == {float}:
        return np.array(cells, float)
    if types <= {str, int}:
        distinct: dict[Any, Any] = {}
        cells = list(map(distinct.setdefault, cells, cells))
    return np.fromiter(cells, object, len(cells))
