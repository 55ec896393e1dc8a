"""Jobs, tables and datasets as answers. What is large is streamed, at a few megabytes for each client."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from dataclasses import replace
from typing import Any, TypeVar

import orjson
from starlette.responses import Response, StreamingResponse

from statecast.data import xlsx
from statecast.data.dataset import Dataset
from statecast.data.export import LONG_COLUMNS, long_blocks
from statecast.data.workbook import workbook
from statecast.errors import quote, suggest
from statecast_service.api.documents import JSON, job_summary
from statecast_service.api.service import Service
from statecast_service.reports.downloads import csv_chunks
from statecast_service.reports.lazy_columns import LazyColumns
from statecast_service.storage.errors import Conflict, NotFound
from statecast_service.storage.records import FullJob
from statecast_service.storage.results import PIECE_BYTES, StoredResult, StoredTable, array_json, object_json

_Made = TypeVar("_Made")
_InThread = Callable[[Callable[[], bytes]], Awaitable[bytes]]
_CHUNK_BYTES = 2**18
_LARGE_BYTES = 2**24
_LARGE_RESULTS = ThreadPoolExecutor(1, "large-results")
"""Always the same thread, as the allocator keeps what each thread has freed for that thread alone."""


def job_response(service: Service, job: FullJob, status: int = 200, location: str | None = None) -> Response:
    """A job in full."""
    headers = {"location": location} if location else None
    if len(job.request) + len(job.resolved) <= PIECE_BYTES and (job.result is None or job.result.is_small):
        return Response(b"".join(_job_json(job)), status, headers, JSON)
    return StreamingResponse(_streamed(_job_json(job), service.query), status, headers, JSON)


def tables_response(service: Service, job: FullJob) -> Response:
    """All of a job's tables."""
    result = result_of(job)
    return _response(result.is_small, result.tables_json(), service.query, JSON)


def job_table_response(service: Service, job: FullJob, name: str, form: str) -> Response:
    """One table, as `json` or `csv`."""
    result = result_of(job)
    if name not in result.tables:
        raise NotFound(f"The job {job.id} has no table {quote(name)}.{suggest(name, result.tables)}")
    table: StoredTable = result.tables[name]
    if form == "json":
        return _response(result.is_small, table.json(), service.query, JSON)
    chunks = csv_chunks(table.columns, table.blocks())
    return _response(result.is_small, chunks, service.convert, "text/csv", f"{job.id}-{name}.csv")


def workbook_response(service: Service, job: FullJob) -> Response:
    """The whole result as an Excel file."""
    result = result_of(job)
    # It shows no request, and a large one would be held, parsed, for as long as the client reads.
    document = parse_job(replace(job, request=b"null", resolved=b"null"))
    chunks = workbook(document, lambda name: result.tables[name].blocks())
    return _response(result.is_small, chunks, service.convert, xlsx.MEDIA_TYPE, f"{job.kind}-{job.id}.xlsx")


def values_response(service: Service, dataset_id: str, form: str) -> Response:
    """A dataset's long table, as `json` or `csv`."""
    dataset = service.store.datasets.load(dataset_id)
    is_small = sum(series.values.nbytes for series in dataset.series) <= PIECE_BYTES
    if form == "json":
        return _response(is_small, _values_json(dataset), service.convert, JSON)
    chunks = csv_chunks(LONG_COLUMNS, long_blocks(dataset))
    return _response(is_small, chunks, service.convert, "text/csv", f"{dataset_id}.csv")


async def convert_whole(service: Service, job: FullJob, work: Callable[[], _Made]) -> _Made:
    """Make something, such as a report, from a whole job. Large ones take turns."""
    if len(job.request) + len(job.resolved) + (job.result.size if job.result else 0) <= _LARGE_BYTES:
        return await (service.convert if job.result else service.query)(work)
    await service.query(service.preloader.load)
    return await asyncio.wrap_future(_LARGE_RESULTS.submit(copy_context().run, work))


def result_of(job: FullJob) -> StoredResult:
    """Raises `Conflict` unless the job has succeeded."""
    if job.result is None:
        advice = "" if job.finished else " Wait for it to succeed."
        raise Conflict(f"The job {job.id} has no tables: its status is {job.status}.{advice}")
    return job.result


def parse_job(job: FullJob) -> dict[str, Any]:
    """The job's document as Python objects. A column is read from storage only when it is used."""
    document = orjson.loads(b"".join(_job_json(replace(job, result=None))))
    if result := job.result:
        tables = {name: LazyColumns(table) for name, table in result.tables.items()}
        document["result"] = {"summary": result.summary(), "tables": tables, "warnings": result.warnings()}
    return document


def _job_json(job: FullJob) -> Iterator[bytes | memoryview]:
    """The stored documents are spliced in unparsed."""
    yield job_summary(job).model_dump_json().encode().removesuffix(b"}")
    for name, text in ((b"request", memoryview(job.request)), (b"resolved", memoryview(job.resolved))):
        yield b',"%b":' % name
        yield from (text[start : start + _CHUNK_BYTES] for start in range(0, len(text), _CHUNK_BYTES))
    yield b',"result":'
    yield from job.result.json() if job.result else [b"null"]
    yield b"}"


def _values_json(dataset: Dataset) -> Iterator[bytes]:
    def cells(column: str) -> Iterator[bytes]:
        return array_json(orjson.dumps(block[column])[1:-1] for block in long_blocks(dataset))

    return object_json({column: cells(column) for column in LONG_COLUMNS})


def _response(
    is_small: bool, texts: Iterable[bytes], in_thread: _InThread, media_type: str, file: str | None = None
) -> Response:
    """`file` names a download, and must hold none of a user's text."""
    headers = {"content-disposition": f'attachment; filename="{file}"'} if file else None
    if is_small:
        return Response(b"".join(texts), 200, headers, media_type)
    return StreamingResponse(_streamed(texts, in_thread), 200, headers, media_type)


async def _streamed(texts: Iterable[bytes | memoryview], in_thread: _InThread) -> AsyncIterator[bytes]:
    """Between chunks it holds no thread and no connection to the database, however slow the client is.

    A failure on the way breaks the connection, so that no client takes part of an answer for the whole.
    """
    remaining = iter(texts)

    def next_chunk() -> bytes:
        chunk = bytearray()
        while len(chunk) < _CHUNK_BYTES and (text := next(remaining, None)) is not None:
            chunk += text
        return bytes(chunk)

    while chunk := await in_thread(next_chunk):
        yield chunk
