"""Reading a job's JSON document. What is absent reads as empty, so a report shows what there is."""

from array import array
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np

from statecast_service.reports.blocks import Json
from statecast_service.reports.lazy_columns import LazyColumns

_BLOCK_CELLS = 100_000


@dataclass(frozen=True)
class Table:
    """Columns of equal length. Choosing rows of a stored one reads only the column that decides."""

    columns: Mapping[str, Sequence[Any]]

    def __len__(self) -> int:
        if isinstance(self.columns, LazyColumns):
            return self.columns.length
        return len(next(iter(self.columns.values()), ()))

    def __getitem__(self, name: str) -> Sequence[Any]:
        return self.columns[name] if name in self.columns else [None] * len(self)

    def has(self, name: str) -> bool:
        """Whether the column holds any value."""
        return any(value is not None for value in self._cells(name))

    def row(self, index: int) -> Json:
        return self.take([index]).rows()[0]

    def rows(self) -> list[Json]:
        cells = zip(*self.columns.values(), strict=True)
        return [defaultdict(lambda: None, zip(self.columns, row, strict=True)) for row in cells]

    def blocks(self) -> Iterator[Mapping[str, Sequence[Any]]]:
        """The whole table, as one small table after another. An empty table has none."""
        step = max(1, _BLOCK_CELLS // max(1, len(self.columns)))
        for start in range(0, len(self), step):
            yield self.take(range(len(self))[start : start + step]).columns

    def take(self, indices: Iterable[int]) -> "Table":
        if isinstance(self.columns, LazyColumns):
            return Table(self.columns.take(np.fromiter(indices, np.int64)))
        kept = list(indices)
        return Table({name: [column[index] for index in kept] for name, column in self.columns.items()})

    def head(self, count: int) -> "Table":
        return self.take(range(len(self))[:count])

    def tail(self, count: int) -> "Table":
        return self.take(range(len(self))[-count:])

    def where(self, name: str, test: Callable[[Any], object]) -> "Table":
        return self.take(index for index, value in enumerate(self._cells(name)) if test(value))

    def only(self, name: str, wanted: object) -> "Table":
        return self.take(index for index, value in enumerate(self._cells(name)) if value == wanted)

    def present(self, name: str) -> "Table":
        """The rows that have a value in this column."""
        return self.where(name, lambda value: value is not None)

    def sorted_by(self, name: str, key: Callable[[Any], Any]) -> "Table":
        keys = np.fromiter(map(key, self._cells(name)), object, len(self))
        return self.take(keys.argsort(kind="stable"))

    def split(self, name: str, most: int | None = None) -> defaultdict[Any, "Table"]:
        """One table for each value of a column, in order of first appearance, or for the first `most`."""
        indices: defaultdict[Any, array[int]] = defaultdict(lambda: array("L"))
        for index, value in enumerate(self._cells(name)):
            indices[value].append(index)
        kept = islice(indices.items(), most)
        return defaultdict(lambda: Table({}), {value: self.take(rows) for value, rows in kept})

    def _cells(self, name: str) -> Iterable[Any]:
        if isinstance(self.columns, LazyColumns) and name in self.columns:
            return self.columns.cells(name)
        return self[name]


def labels_in(*tables: Table) -> dict[str, str]:
    """What to call each series. Publishers give several one description, so those keep their names too."""
    labels = {name: label or name for t in tables for name, label in zip(t["name"], t["label"], strict=True)}
    uses = Counter(labels.values())
    return {name: f"{own} ({name})" if uses[own] > 1 and own != name else own for name, own in labels.items()}


@dataclass(frozen=True)
class Job:
    """A job that succeeded."""

    document: Mapping[str, Any]
    _selections: dict[tuple[object, ...], Table] = field(default_factory=dict, init=False)

    @property
    def request(self) -> Json:
        return self.document.get("request") or {}

    @property
    def resolved(self) -> Json:
        return self.document.get("resolved") or {}

    @property
    def summary(self) -> Json:
        return defaultdict(lambda: None, self.document["result"]["summary"])

    @property
    def warnings(self) -> list[Json]:
        return self.document["result"]["warnings"]

    @property
    def tables(self) -> dict[str, Table]:
        return {name: Table(table) for name, table in self.document["result"]["tables"].items() if table}

    def table(self, name: str) -> Table:
        return self.tables.get(name, Table({}))

    def selection(self, table: str, **wanted: object) -> Table:
        """The rows with these values. It is kept, as finding it reads a whole column of a stored table."""
        key = (table, *wanted.items())
        if key not in self._selections:
            rows = self.table(table)
            for name, value in wanted.items():
                rows = rows.only(name, value)
            self._selections[key] = rows
        return self._selections[key]

    def called(self, name: str) -> str:
        """A series' name for people."""
        return self._labels.get(name, name)

    @property
    def target(self) -> str:
        """The target's name for people."""
        return self.called(self.summary["target"])

    @cached_property
    def _labels(self) -> dict[str, str]:
        """The results of backtests and factor analyses hold no labels, so the request is read too."""
        named = self.request.get("series") or {}
        asked = Table({"name": list(named), "label": [(own or {}).get("label") for own in named.values()]})
        return labels_in(self.table("series"), asked.present("label"))

    @property
    def level(self) -> float:
        """The probability that each interval holds."""
        return float(self.request.get("level") or 0.95)

    @property
    def interval(self) -> str:
        """As in "95% interval"."""
        return f"{100 * self.level:g}% interval"
