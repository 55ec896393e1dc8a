"""The workbook, and the CSV behind each table: routes of the service, or compressed copies in the page."""

import base64
import gzip
import io
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from statecast.data.export import to_csv
from statecast.data.workbook import workbook
from statecast_service.links import link
from statecast_service.reports.document import Job, Table

MOST_EMBEDDED_CELLS = 4_000_000
"""In all of a page's tables together, which are taken smallest first."""
MOST_WORKBOOK_CELLS = 250_000
"""A saved page has no workbook of a larger result, which would add seconds to the saving of every report."""


@dataclass(frozen=True)
class Download:
    """A table that has neither `url` nor `packed` was too large to embed."""

    name: str
    rows: int
    columns: list[str]
    url: str = ""
    packed: str = ""
    """Base64 of the gzipped CSV."""


def downloads(job: Job, *, served: bool) -> dict[str, Download]:
    tables = {name: table for name, table in job.tables.items() if len(table)}

    def download(name: str, table: Table) -> Download:
        facts = (name, len(table), list(table.columns))
        if served:
            return Download(*facts, url=link(f"/v1/jobs/{job.document['id']}/tables/{name}?format=csv"))
        if sum(size for size in map(_size, tables.values()) if size <= _size(table)) > MOST_EMBEDDED_CELLS:
            return Download(*facts)
        return Download(*facts, url=f"#csv-{name}", packed=_packed(csv_chunks(table.columns, table.blocks())))

    return {name: download(name, table) for name, table in tables.items()}


def packed_workbook(job: Job) -> str:
    """Empty if it is too large to embed."""
    if sum(map(_size, job.tables.values())) > MOST_WORKBOOK_CELLS:
        return ""
    return _packed(workbook(job.document, lambda name: job.table(name).blocks()))


def csv_chunks(columns: Iterable[str], blocks: Iterable[Mapping[str, Sequence[Any]]]) -> Iterator[bytes]:
    """The CSV of a table that comes in blocks of rows."""
    heading = to_csv(dict.fromkeys(columns, ()))
    yield heading
    for block in blocks:
        yield to_csv(block).removeprefix(heading)


def _size(table: Table) -> int:
    return len(table) * len(table.columns)


def _packed(chunks: Iterable[bytes]) -> str:
    packed = io.BytesIO()
    with gzip.GzipFile(fileobj=packed, mode="wb", compresslevel=3, mtime=0) as file:
        file.writelines(chunks)
    return base64.b64encode(packed.getbuffer()).decode()
