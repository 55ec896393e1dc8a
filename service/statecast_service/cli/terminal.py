"""Printing. Users' text is never read as markup, and its control characters never reach the terminal."""

import json
import sys
from collections.abc import Mapping, Sequence
from typing import Any

_UNBOUNDED_WIDTH = 10_000


def printable(text: object) -> str:
    """The text with each control character spelt out."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(text))


def show(line: str = "") -> None:
    """A line of the answer."""
    print(
        printable(line)
        .encode(sys.stdout.encoding or "utf-8", "replace")
        .decode(sys.stdout.encoding or "utf-8")
    )


def say(line: str) -> None:
    """A line about the work, kept apart from the answer."""
    print(printable(line), file=sys.stderr, flush=True)


def show_json(document: Any) -> None:
    """One JSON document."""
    print(json.dumps(document))


def show_table(title: str, table: Mapping[str, Sequence[Any]]) -> None:
    """Columns, less those that are empty. No figure is cut to fit the window."""
    from rich import box
    from rich.console import Console
    from rich.table import Table

    columns = {name: cells for name, cells in table.items() if any(cell is not None for cell in cells)}
    if not columns:
        return
    drawn = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for name, cells in columns.items():
        drawn.add_column(name, justify="left" if any(isinstance(cell, str) for cell in cells) else "right")
    for row in zip(*columns.values(), strict=True):
        drawn.add_row(*map(_cell, row))
    show()
    if title:
        show(title)
    Console(markup=False, emoji=False, highlight=False, width=_UNBOUNDED_WIDTH).print(drawn)


def show_rows(title: str, rows: Sequence[Mapping[str, Any]], columns: Sequence[str]) -> None:
    """`show_table` for one mapping a row."""
    show_table(title, {column: [row.get(column) for row in rows] for column in columns})


def _cell(value: Any) -> str:
    if not isinstance(value, float):
        return "" if value is None else printable(value)
    if value == 0 or 0.01 <= abs(value) < 1000:
        return f"{value:.3f}"
    return f"{value:,.1f}" if 1000 <= abs(value) < 1e15 else f"{value:.3g}"
