"""Tables on their way out: CSV for spreadsheets, and a dataset as the API shows it."""

import csv
import io
import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from statecast.data.dataset import Dataset, Series
from statecast.data.periods import Frequency, label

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
    table: dict[str, list[Any]] = {"period": [], "name": [], "value": []}
    written: dict[Frequency, dict[int, str]] = {}
    for series in dataset.series:
        ordinals = series.present.tolist()
        known = written.setdefault(series.frequency, {})
        known.update({new: label(series.frequency, new) for new in ordinals if new not in known})
        table["period"] += map(known.__getitem__, ordinals)
        table["name"] += [series.name] * len(ordinals)
        table["value"] += series.values[~np.isnan(series.values)].tolist()
    return table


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
