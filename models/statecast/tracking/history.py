"""What a tracker has said so far. Rows are only added, so extending it leaves its past as it was."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from statecast.jobs.contract import Fit, Json

_PREFIX = "history_"


class History:
    """Tables by name, as lists by column. Those names are a stored format."""

    def __init__(self) -> None:
        self.tables: dict[str, dict[str, list[Any]]] = defaultdict(lambda: defaultdict(list))

    def add(self, table: str, **columns: Any) -> None:
        """Append rows. A column that is one value, and no list or array, has it in every row."""
        lists = {
            name: column.tolist() if isinstance(column, np.ndarray) else column
            for name, column in columns.items()
            if isinstance(column, list | np.ndarray)
        }
        rows = min(map(len, lists.values()), default=1)
        for name, column in columns.items():
            self.tables[table][name] += lists[name] if name in lists else [column] * rows

    def store(self) -> Fit:
        """A column is an array of its numbers, or of positions among the few other values that it repeats."""
        facts: Json = {table: {} for table in self.tables}
        arrays = {}
        for table, columns in self.tables.items():
            for name, column in columns.items():
                facts[table][name], arrays[f"{_PREFIX}{table}_{name}"] = _encoded(column)
        return Fit(facts, arrays)

    @classmethod
    def restore(cls, stored: Fit) -> Self:
        history = cls()
        for table, columns in stored.facts.items():
            for name, distinct in columns.items():
                array = stored.arrays[f"{_PREFIX}{table}_{name}"]
                column = array if distinct is None else np.array(distinct, dtype=object)[array]
                history.tables[table][name] = column.tolist()
        return history


def _encoded(column: Sequence[Any]) -> tuple[list[Any] | None, np.ndarray]:
    if column and isinstance(column[0], float):
        return None, np.array(column)
    positions = {value: position for position, value in enumerate(dict.fromkeys(column))}
    return list(positions), np.fromiter(map(positions.__getitem__, column), np.int32, len(column))
