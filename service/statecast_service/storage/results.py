"""A result as compressed pieces, and the outline that says which piece is what.

Each table is cut into blocks of rows, and each column of a block is one piece: its cells as JSON, without the
brackets. So an answer is streamed by joining pieces, and a reader inflates only the ones that it needs. The
summary, the warnings and the fit are cut at any byte.
"""

import zlib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Protocol

import msgspec
import numpy as np
import orjson

from statecast.jobs.contract import Json

PIECE_BYTES = 2**20
"""Before compression. A block of rows passes it by less than one row."""

_FASTEST = 1
"""Digits hardly compress further at zlib's higher levels, which take several times as long."""
_CELLS = msgspec.json.Decoder(list[msgspec.Raw])


class Fetch(Protocol):
    """Gives the pieces with these numbers, in order and still compressed, reading so many at a time."""

    def __call__(self, numbers: range, at_once: int = ...) -> Iterable[bytes]: ...


@dataclass(frozen=True)
class PackedResult:
    """A piece's number is its place in `pieces`."""

    outline: Json
    pieces: list[bytes]


class _Document(msgspec.Struct):
    summary: msgspec.Raw
    tables: dict[str, dict[str, msgspec.Raw]]
    warnings: msgspec.Raw


def pack_result(text: bytes | bytearray, fit: bytes | bytearray | None = None) -> PackedResult:
    """No cell is parsed, so each keeps the very digits that it was written with."""
    document = msgspec.json.decode(text, type=_Document)
    pieces: list[bytes] = []

    def span(more: Iterable[bytes]) -> list[int]:
        first = len(pieces)
        pieces.extend(more)
        return [first, len(pieces)]

    outline: Json = {"bytes": len(text), "summary": span(cut(document.summary)), "tables": {}}
    for name, columns in document.tables.items():
        edges = _block_edges(columns.values())
        outline["tables"][name] = {"columns": list(columns), "edges": edges, "first": len(pieces)}
        for column in columns.values():
            cells = _CELLS.decode(column)
            pieces += [_deflate(b",".join(cells[start:stop])) for start, stop in pairwise(edges)]
    outline["warnings"] = span(cut(document.warnings))
    outline["fit"] = None if fit is None else span(cut(fit))
    return PackedResult(outline, pieces)


def cut(content: bytes | bytearray | msgspec.Raw) -> list[bytes]:
    """Any bytes as pieces."""
    view = memoryview(content)
    return [_deflate(view[start : start + PIECE_BYTES]) for start in range(0, len(view), PIECE_BYTES)]


def joined(pieces: Iterable[bytes]) -> bytes:
    """The reverse of `cut`."""
    return b"".join(map(zlib.decompress, pieces))


class StoredTable:
    """A table that is read as it is asked for."""

    def __init__(self, outline: Json, fetch: Fetch) -> None:
        self.columns: list[str] = outline["columns"]
        self.edges: list[int] = outline["edges"]
        """The first row of each block, and then the number of rows."""
        self._first: int = outline["first"]
        self._blocks = len(self.edges) - 1
        self._fetch = fetch

    def __len__(self) -> int:
        return self.edges[-1]

    def blocks(self) -> Iterator[dict[str, list[Any]]]:
        """The whole table, as one small table after another. An empty table has none."""
        for block in range(self._blocks):
            yield {column: self.cells(column, block) for column in self.columns}

    def cells(self, column: str, block: int) -> list[Any]:
        [piece] = self._fetch(self._numbers(column)[block : block + 1])
        return orjson.loads(b"[%b]" % zlib.decompress(piece))

    def json(self) -> Iterator[bytes]:
        return object_json({column: self._column_json(column) for column in self.columns})

    def _column_json(self, column: str) -> Iterator[bytes]:
        return array_json(map(zlib.decompress, self._fetch(self._numbers(column))))

    def _numbers(self, column: str) -> range:
        first = self._first + self._blocks * self.columns.index(column)
        return range(first, first + self._blocks)


class StoredResult:
    """A result that is read as it is asked for. Reading raises `NotFound` once its job is deleted."""

    def __init__(self, outline: Json, fetch: Fetch) -> None:
        self.size: int = outline["bytes"]
        self.is_small = self.size <= PIECE_BYTES
        """Then it is read at once, and needs the database no further."""
        if self.is_small:
            fetch = _in_memory(fetch, outline["warnings"][1])
        self.tables = {name: StoredTable(table, fetch) for name, table in outline["tables"].items()}
        self._outline = outline
        self._fetch = fetch

    def summary(self) -> Json:
        return orjson.loads(b"".join(self._text("summary")))

    def warnings(self) -> list[Json]:
        return orjson.loads(b"".join(self._text("warnings")))

    def json(self) -> Iterator[bytes]:
        return object_json(
            {
                "summary": self._text("summary"),
                "tables": self.tables_json(),
                "warnings": self._text("warnings"),
            }
        )

    def tables_json(self) -> Iterator[bytes]:
        return object_json({name: table.json() for name, table in self.tables.items()})

    def _text(self, member: str) -> Iterator[bytes]:
        yield from map(zlib.decompress, self._fetch(range(*self._outline[member])))


def _block_edges(columns: Iterable[msgspec.Raw]) -> list[int]:
    """By the rows' own sizes, since a few long names can make some far larger than the rest."""
    texts = list(columns)
    rows = len(_CELLS.decode(texts[0])) if texts else 0
    if sum(map(len, texts)) <= PIECE_BYTES:
        return [0, rows] if rows else [0]
    sizes = sum((np.fromiter(map(len, _CELLS.decode(text)), np.int64) + 1 for text in texts), np.zeros(rows))
    block_of_row = (sizes.cumsum() - sizes) // PIECE_BYTES
    return [*np.flatnonzero(np.diff(block_of_row, prepend=-1)).tolist(), rows]


def _deflate(content: bytes | memoryview) -> bytes:
    return zlib.compress(content, _FASTEST)


def _in_memory(fetch: Fetch, count: int) -> Fetch:
    pieces = list(fetch(range(count), count))
    return lambda numbers, at_once=0: pieces[numbers.start : numbers.stop]


def array_json(runs: Iterable[bytes]) -> Iterator[bytes]:
    """From runs of cells, each without brackets."""
    yield b"["
    for place, run in enumerate(runs):
        if place:
            yield b","
        yield run
    yield b"]"


def object_json(members: Mapping[str, Iterable[bytes]]) -> Iterator[bytes]:
    yield b"{"
    for place, (name, value) in enumerate(members.items()):
        yield (b"," if place else b"") + orjson.dumps(name) + b":"
        yield from value
    yield b"}"
