"""Reads a stored result in pieces.

A result can be hundreds of megabytes. Parsing it in one call would hold the interpreter, and so every other
request, for seconds.
"""

from dataclasses import replace
from typing import Any

import msgspec
import orjson

from statecast_service.api.documents import job_document
from statecast_service.storage.errors import Conflict
from statecast_service.storage.records import FullJob

Members = dict[str, msgspec.Raw]
"""An object whose values are still JSON text."""


def unparsed_tables(job: FullJob) -> Members:
    """A job's tables by name. Raises `Conflict` unless it has succeeded."""
    if job.result is None:
        advice = "" if job.finished else " Wait for it to succeed."
        raise Conflict(f"The job {job.id} has no tables: its status is {job.status}.{advice}")
    return msgspec.json.decode(job.result, type=_Result).tables


def parse_table(table: msgspec.Raw) -> dict[str, list[Any]]:
    """One column at a time, so that other threads run in between."""
    columns = msgspec.json.decode(table, type=Members)
    return {name: orjson.loads(memoryview(column)) for name, column in columns.items()}


def parse_job(job: FullJob) -> dict[str, Any]:
    """The job's document as Python objects."""
    document = orjson.loads(job_document(replace(job, result=None)))
    if job.result is not None:
        result = msgspec.json.decode(job.result, type=_Result)
        tables = {name: parse_table(table) for name, table in result.tables.items()}
        document["result"] = msgspec.structs.asdict(result) | {"tables": tables}
    return document


class _Result(msgspec.Struct):
    summary: dict[str, Any]
    tables: Members
    warnings: list[dict[str, Any]]
