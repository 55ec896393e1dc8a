"""A job as one Excel workbook: its summary, its warnings, and a sheet for each table."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import date
from typing import Any

from statecast.data import xlsx

Columns = Mapping[str, Sequence[Any]]

_HOLDS_PERIODS = re.compile(r"(.*_)?(period|vintage)|start|end|first|last|predicted|fitted_on")
"""Going by the column, and not by the cell, keeps a series that is named 2020-01 as text."""


def workbook(
    job: Mapping[str, Any], blocks: Callable[[str], Iterable[Columns]] | None = None
) -> Iterator[bytes]:
    """The file for the document of a job that succeeded, in chunks.

    With `blocks`, which gives the table of some name a few rows at a time, no table is ever held whole.
    """
    result = job["result"]
    facts = {key: job[key] for key in ("id", "kind", "label", "version") if job.get(key)}
    warnings = [(warning["code"], warning["message"]) for warning in result["warnings"]]
    tables = [
        xlsx.Sheet(name, list(table), _rows(blocks(name) if blocks else [table]))
        for name, table in result["tables"].items()
        if table
    ]
    summary = xlsx.Sheet("summary", ["field", "value"], _fields(facts | result["summary"]))
    return xlsx.write([summary, xlsx.Sheet("warnings", ["code", "message"], warnings), *tables])


def _fields(fields: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in fields.items():
        if isinstance(value, Mapping):
            yield from _fields(value, f"{prefix}{name}.")
        else:
            for each in value if isinstance(value, list) else [value]:
                yield prefix + name, _typed(name, [each])[0]


def _rows(blocks: Iterable[Columns]) -> Iterator[Sequence[Any]]:
    for block in blocks:
        yield from zip(*(_typed(name, cells) for name, cells in block.items()), strict=True)


def _typed(name: str, cells: Sequence[Any]) -> Sequence[Any]:
    if not _HOLDS_PERIODS.fullmatch(name):
        return cells
    periods = {cell: _period(cell) for cell in set(cells) if isinstance(cell, str)}
    return [periods.get(cell, cell) for cell in cells]


def _period(label: str) -> date | int | str:
    """Days and months are dates, and years are numbers. Excel cannot show a date as a quarter."""
    if re.fullmatch(r"0|-?[1-9][0-9]{0,8}", label):
        return int(label)
    with suppress(ValueError):
        if re.fullmatch(r"[0-9]{4}-[0-9]{2}", label):
            return xlsx.Month.fromisoformat(f"{label}-01")
        if re.fullmatch(r"[0-9]{4}-[0-9]{2}-[0-9]{2}", label):
            return date.fromisoformat(label)
    return label
