"""Tables on their way out: CSV for spreadsheets, and a dataset as the API shows it."""

import csv
import io
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from statecast.data.dataset import Dataset, Series
from statecast.data.periods import label

LONG_COLUMNS = ("period", "name", "value")

_BLOCK_ROWS = 2**12
_KEPT_LABELS = 2**15
"""Series mostly share their periods, and this many are ninety years of days."""
_FORMULA_START = re.compile(r'^(?=[\t\r])|(?:^|(?<=[;\t\r\n]))(?=[ "]{0,80}[-=+@＝＋－＠])')


def to_csv(table: Mapping[str, Sequence[Any]]) -> bytes:
    """A table as RFC 4180 CSV that a spreadsheet opens without running anything.

    The byte-order mark is what makes Excel read it as UTF-8. Missing values are empty cells.
    """
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(_inert, table))
    writer.writerows(zip(*map(_cells, table.values()), strict=True))
    return text.getvalue().encode("utf-8-sig", "replace")


def describe_series(dataset: Dataset) -> list[dict[str, Any]]:
    """Each series' name, frequency, first and last period with a value, count, transform and any label."""
    return [_describe(series) for series in dataset.series]


def long_table(dataset: Dataset) -> dict[str, list[Any]]:
    """The values present, series by series, as the table `period, name, value`."""
    table: dict[str, list[Any]] = {column: [] for column in LONG_COLUMNS}
    for block in long_blocks(dataset):
        for column, cells in block.items():
            table[column] += cells
    return table


def long_blocks(dataset: Dataset) -> Iterator[dict[str, list[Any]]]:
    """The same table, as one small table after another. None is empty."""
    labelled = lru_cache(_KEPT_LABELS)(label)
    for series in dataset.series:
        present = np.flatnonzero(~np.isnan(series.values))
        for start in range(0, len(present), _BLOCK_ROWS):
            rows = present[start : start + _BLOCK_ROWS]
            yield {
                "period": [labelled(series.frequency, ordinal) for ordinal in series.ordinals[rows].tolist()],
                "name": [series.name] * len(rows),
                "value": series.values[rows].tolist(),
            }


def _describe(series: Series) -> dict[str, Any]:
    present = series.present
    return {
        "name": series.name,
        "frequency": series.frequency.value,
        "start": label(series.frequency, int(present[0])) if len(present) else None,
        "end": label(series.frequency, int(present[-1])) if len(present) else None,
        "count": len(present),
        "transform": series.transform,
    } | ({"label": series.label} if series.label else {})


def _cells(column: Sequence[Any]) -> list[Any]:
    texts = {cell: _inert(cell) for cell in column if isinstance(cell, str)}
    return [texts[cell] if isinstance(cell, str) else _plain(cell) for cell in column]


def _plain(cell: Any) -> Any:
    if isinstance(cell, float):
        return float(cell) if math.isfinite(cell) else None
    if isinstance(cell, bool):
        return "true" if cell else "false"
    return cell if cell is None or isinstance(cell, int) else _inert(str(cell))


def _inert(text: str) -> str:
    """Text with an apostrophe before whatever a spreadsheet could take for a formula.

    Where the list separator is a semicolon, Excel starts a new cell after one, whatever the quotes say.
    """
    return _FORMULA_START.sub("'", text)
