"""The tables in a JSON document, however deep in its envelope they lie."""

import json
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import islice
from typing import Any

from statecast.data.readers.calendar.stamps import is_dated
from statecast.data.readers.formats.json_cubes import Rows, unfold_cube
from statecast.data.readers.grid import Cell, Grid, rectangle, text_of
from statecast.data.readers.reading import Reading
from statecast.data.readers.vocabulary import names_identifier, names_subject, names_values, time_unit
from statecast.errors import InvalidInput, LimitExceeded, quote
from statecast.specs.json_faults import distinct_members, json_fault

_START = re.compile(
    r"\s*+(?:(?:```|//|/\*).*+\s*+)*+"  # a Markdown fence or a comment, to be refused as such
    r'(?:\{\s*["}/]|\[\s*(?:[\[\]{"]|(?:null|-?[0-9][0-9.eE+-]*)\s*(?:,|\]\s*$)))'
)
_UNIX_TIME = re.compile(r"-?[0-9]{7,11}00")
_ENVELOPES = {"data", "values", "observations", "series", "results", "result", "docs", "datos", "rows"}
_HEADER_KEYS = ("columns", "column_names", "fields", "header")

Path = tuple[str, ...]


def looks_like_json(text: str) -> bool:
    return bool(_START.match(text))


def read_json(text: str, reading: Reading) -> list[Grid]:
    reading.expect_cells(text.count(",") + text.count("[") + text.count("{"))
    document = _load(text)
    if cube := unfold_cube(document, reading):
        return [_grid(cube, "", reading)]
    if found := _dated_tables(document, (), 1, reading):
        shared = _shared_start([path for path, _ in found])
        return [_grid(rows, ".".join(path[shared:] or path[-1:]), reading) for path, rows in found]
    while not (rows := _as_rows(document, reading)) and isinstance(document, dict):
        inner = [value for value in document.values() if isinstance(value, dict | list)]
        document = inner[0] if len(inner) == 1 else None
    if not rows:
        raise InvalidInput(
            'The JSON holds no table. Send columns of equal length, as in {"period": ["2020Q1", "2020Q2"], '
            '"gdp": [1.5, 1.7]}, or a list of records.'
        )
    return [_grid(rows, "", reading)]


def columns_grid(columns: Mapping[str, Sequence[Any]], reading: Reading) -> Grid:
    return _grid(_from_columns(columns), "", reading)


def check_lengths(columns: Mapping[str, Sequence[Any]]) -> None:
    first = next(iter(columns))
    for name, column in columns.items():
        if len(column) != len(columns[first]):
            raise InvalidInput(
                f"The columns of a table must be of equal length, but {quote(first)} has "
                f"{len(columns[first])} values and {quote(name)} has {len(column)}. "
                "Write null for a missing one."
            )


def as_cell(value: Any) -> Cell:
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, bool):
        return str(value).lower()
    try:
        return "" if value is None or math.isnan(value) else float(value)
    except OverflowError:
        return math.inf
    except TypeError:
        return "[...]" if isinstance(value, list | dict) else str(value)


def _load(text: str) -> Any:
    """One document, or one on each line."""
    decoder = json.JSONDecoder(parse_int=float, object_pairs_hook=distinct_members)
    space, documents, position = re.compile(r"\s*"), [], 0
    try:
        while (gap := space.match(text, position)) and gap.end() < len(text):
            document, position = decoder.raw_decode(text, gap.end())
            documents.append(document)
    except json.JSONDecodeError as error:
        raise InvalidInput(f"The file is not valid JSON {json_fault(error)}") from None
    except RecursionError:
        raise LimitExceeded("The JSON is nested far past the limit max_json_depth. Flatten it.") from None
    return documents[0] if len(documents) == 1 else documents


def _grid(rows: Rows, name: str, reading: Reading) -> Grid:
    reading.add_cells(len(rows) * max(map(len, rows)))
    return Grid(rectangle([list(map(as_cell, row)) for row in rows]), name=name, from_json=True, top=-1)


def _dated_tables(node: Any, path: Path, depth: int, reading: Reading) -> list[tuple[Path, Rows]]:
    """The innermost tables that have periods, each with the keys and identifiers that lead to it."""
    reading.limits.check("max_json_depth", depth, "The nesting of the JSON")
    if isinstance(node, dict):
        path += _identifier(node)
        if "data" in node and any(key in node for key in _HEADER_KEYS) and (rows := _from_split(node)):
            return [(path, rows)] if _has_periods(rows) else []
    found = []
    for key, child in node.items() if isinstance(node, dict) else (("data", child) for child in node):
        if isinstance(child, dict | list) and child:
            step = () if key.lower() in _ENVELOPES else (key,)
            found += _dated_tables(child, path + step, depth + 1, reading)
    if found:
        return found
    rows = _as_rows(node, reading)
    return [(path, rows)] if rows and _has_periods(rows) else []


def _identifier(node: dict[str, Any]) -> Path:
    texts = {key: value for key, value in node.items() if isinstance(value, str) and value}
    ranked = [key for key in texts if names_identifier(key) or names_subject(key)]
    ranked.sort(key=lambda key: (not names_subject(key), not names_identifier(key)))
    return (texts[ranked[0]],) if ranked else ()


def _shared_start(paths: list[Path]) -> int:
    columns = zip(*paths, strict=False)
    return next((i for i, steps in enumerate(columns) if len(set(steps)) > 1), min(map(len, paths)))


def _has_periods(rows: Rows) -> bool:
    if len(rows) < 2 or len(rows[0]) < 2:
        return False
    named = any(isinstance(name, str) and time_unit(name) for name in rows[0])
    return named or any(map(_is_period, [*rows[0], *rows[-1]]))


def _is_period(value: Any) -> bool:
    return isinstance(value, str) and is_dated(value)


def _are_periods(keys: Iterable[Any]) -> bool:
    first = [text_of(as_cell(key)) for key in islice(keys, 3)]
    return any(map(_UNIX_TIME.fullmatch, first)) or (bool(first) and all(map(_is_period, first)))


def _as_rows(node: Any, reading: Reading) -> Rows | None:
    """A header and rows, if the node has any of the shapes that a table takes in JSON."""
    if isinstance(node, list) and node:
        if all(isinstance(item, dict) for item in node):
            return _from_records(node, reading)
        return _from_split({"data": node})
    if not isinstance(node, dict) or not node:
        return None
    if "data" in node and "columns" in node and (rows := _from_split(node)):
        return rows
    if _are_periods(node):
        records = (item if isinstance(item, dict) else {"value": item} for item in node.values())
        return _from_records([{"date": k} | record for k, record in zip(node, records, strict=True)], reading)
    if all(isinstance(column, dict) and "0" in column for column in node.values()):
        return _from_indexed_columns(node, reading)
    if "0" in node and all(isinstance(record, dict) for record in node.values()):
        return _from_records(list(node.values()), reading)
    columns = {name: column for name, column in node.items() if _is_column(column)}
    is_whole = len(columns) == len(node) and len(node) > 0
    if is_whole or (any(map(time_unit, columns)) and any(map(names_values, columns))):
        return _from_columns(columns) if is_whole or len(set(map(len, columns.values()))) == 1 else None
    return None


def _is_column(value: Any) -> bool:
    return isinstance(value, list) and not (value and isinstance(value[0], dict | list))


def _from_columns(columns: Mapping[str, Sequence[Any]]) -> Rows:
    check_lengths(columns)
    return [list(columns), *map(list, zip(*columns.values(), strict=True))]


def _from_indexed_columns(columns: dict[str, dict[str, Any]], reading: Reading) -> Rows:
    index = list(dict.fromkeys(key for column in columns.values() for key in column))
    reading.expect_cells(len(index) * len(columns))
    return [list(columns), *([column.get(key) for column in columns.values()] for key in index)]


def _from_split(node: dict[str, Any]) -> Rows | None:
    """Rows as lists, with the header and the index beside them or else in the first row and column."""
    rows, index = node["data"], node.get("index")
    if not isinstance(rows, list) or not rows or not all(isinstance(row, list) for row in rows):
        return None
    header = next((node[key] for key in _HEADER_KEYS if _is_column(node.get(key))), None)
    if header is None:
        has_header = all(isinstance(cell, str) for cell in rows[0]) and not _are_periods(rows[0][:1])
        is_pair = len(rows[0]) == 2 and _are_periods(row[0] for row in rows if row)
        return rows if has_header else [["date", "value"] if is_pair else [""] * len(rows[0]), *rows]
    if isinstance(index, list) and len(index) == len(rows) and _are_periods(index):
        return [["date", *header], *([key, *row] for key, row in zip(index, rows, strict=True))]
    return [header, *rows]


def _from_records(records: list[dict[str, Any]], reading: Reading) -> Rows:
    flat = [_flatten(record) for record in records]
    names = list(dict.fromkeys(name for record in flat for name in record))
    reading.expect_cells(len(flat) * len(names))
    return [names, *([record.get(name) for name in names] for record in flat)]


def _flatten(record: dict[str, Any]) -> dict[str, Any]:
    """One level of nesting becomes dotted names. An object with a single member stands for that member."""
    flat: dict[str, Any] = {}
    for name, value in record.items():
        if isinstance(value, dict):
            flat |= {name if len(value) == 1 else f"{name}.{key}": inner for key, inner in value.items()}
        else:
            flat[name] = value
    return flat
