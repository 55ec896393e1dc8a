"""The CSV behind each table: a route of the service, or a compressed copy inside the page."""

import base64
import gzip
from dataclasses import dataclass

from statecast.data.export import to_csv
from statecast_service.reports.document import Job, Table

MOST_EMBEDDED_CELLS = 4_000_000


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
    def download(name: str, table: Table) -> Download:
        facts = (name, len(table), list(table.columns))
        if served:
            return Download(*facts, url=f"/v1/jobs/{job.document['id']}/tables/{name}?format=csv")
        if len(table) * len(table.columns) > MOST_EMBEDDED_CELLS:
            return Download(*facts)
        packed = gzip.compress(to_csv(table.columns), compresslevel=3, mtime=0)
        return Download(*facts, url=f"#csv-{name}", packed=base64.b64encode(packed).decode())

    return {name: download(name, table) for name, table in job.tables.items() if len(table)}
