"""Reading a job's JSON document. What is absent reads as empty, so a report shows what there is."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from statecast_service.reports.blocks import Json


@dataclass(frozen=True)
class Table:
    """Columns of equal length."""

    columns: Mapping[str, Sequence[Any]]

    def __len__(self) -> int:
        return len(next(iter(self.columns.values()), ()))

    def __getitem__(self, name: str) -> Sequence[Any]:
        return self.columns[name] if name in self.columns else [None] * len(self)

    def has(self, name: str) -> bool:
        """Whether the column holds any value."""
        return any(value is not None for value in self.columns.get(name, ()))

    def row(self, index: int) -> Json:
        return defaultdict(lambda: None, {name: column[index] for name, column in self.columns.items()})

    def rows(self) -> list[Json]:
        return [self.row(index) for index in range(len(self))]

    def take(self, indices: Iterable[int]) -> "Table":
        kept = list(indices)
        return Table({name: [column[index] for index in kept] for name, column in self.columns.items()})

    def head(self, count: int) -> "Table":
        return Table({name: column[:count] for name, column in self.columns.items()})

    def tail(self, count: int) -> "Table":
        return Table({name: column[-count:] for name, column in self.columns.items()})

    def where(self, name: str, test: Callable[[Any], object]) -> "Table":
        return self.take(index for index, value in enumerate(self[name]) if test(value))

    def only(self, name: str, wanted: object) -> "Table":
        return self.take(index for index, value in enumerate(self[name]) if value == wanted)

    def present(self, name: str) -> "Table":
        """The rows that have a value in this column."""
        return self.where(name, lambda value: value is not None)

    def sorted_by(self, name: str, key: Callable[[Any], Any]) -> "Table":
        column = self[name]
        return self.take(sorted(range(len(self)), key=lambda index: key(column[index])))

    def split(self, name: str, most: int | None = None) -> defaultdict[Any, "Table"]:
        """One table for each value of a column, in order of first appearance, or for the first `most`."""
        indices = defaultdict(list)
        for index, value in enumerate(self[name]):
            indices[value].append(index)
        kept = list(indices.items())[:most]
        return defaultdict(lambda: Table({}), {value: self.take(rows) for value, rows in kept})


@dataclass(frozen=True)
class Job:
    """A job that succeeded."""

    document: Mapping[str, Any]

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

    @property
    def level(self) -> float:
        """The probability that each interval holds."""
        return float(self.request.get("level") or 0.95)

    @property
    def interval(self) -> str:
        """As in "95% interval"."""
        return f"{100 * self.level:g}% interval"
