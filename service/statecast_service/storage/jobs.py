"""Jobs as their owners see them: submitted, fetched, listed, canceled and deleted."""

import hashlib
from collections.abc import Collection, Iterator
from datetime import UTC, datetime
from functools import partial
from typing import Any, Protocol

import sqlalchemy as sa
from pydantic_core import to_json

from statecast.errors import quote
from statecast.jobs.contract import Plan
from statecast.version import __version__
from statecast_service.storage.database import Database
from statecast_service.storage.ending import end_job
from statecast_service.storage.errors import Conflict, NotFound, QueueFull
from statecast_service.storage.events import Event
from statecast_service.storage.formats import PackedJob
from statecast_service.storage.headlines import headline_at_first
from statecast_service.storage.queue import Lane, Queue
from statecast_service.storage.records import UNFINISHED, Delivery, FullJob, JobRecord, is_id, new_id
from statecast_service.storage.results import PIECE_BYTES, StoredResult, joined
from statecast_service.storage.rows import Rows
from statecast_service.storage.sharing import Shared
from statecast_service.storage.tables import jobs, outlines, parts, pins, requests, result_pieces
from statecast_service.storage.workers import shown_status

_WITH_DOCUMENTS = jobs.join(requests).outerjoin(outlines)
_DOCUMENTS = (requests.c.request, requests.c.resolved)
_WAITING_JOBS = sa.select(sa.func.count()).where(jobs.c.status == "queued")
# A job's first part is counted as the job itself.
_WAITING_PARTS = sa.select(sa.func.count()).where(parts.c.attempts == 0, parts.c.number > 0)
_QUEUE_DEPTH = sa.select(_WAITING_JOBS.scalar_subquery() + _WAITING_PARTS.scalar_subquery())
_MOST_QUEUED_PARTS = 64
"""Of one job, and so the most processes that work on it at once. Each part that ends queues the next."""
_PIECES_AT_ONCE = 4
_PIECES = (
    sa.select(result_pieces.c.content)
    .where(
        result_pieces.c.job_id == sa.bindparam("id"),
        result_pieces.c.number.between(sa.bindparam("first"), sa.bindparam("last")),
    )
    .order_by(result_pieces.c.number)
)
_UNFINISHED_AMONG = sa.select(jobs.c.id).where(
    jobs.c.id.in_(sa.bindparam("ids", expanding=True)), jobs.c.status.in_(UNFINISHED)
)
_INSERT_REQUEST = requests.insert()
_INSERT_PINS = pins.insert()
_FIT = (
    sa.select(jobs.c.status, jobs.c.kind, requests.c.request, requests.c.resolved, outlines.c.outline)
    .select_from(_WITH_DOCUMENTS)
    .where(jobs.c.id == sa.bindparam("id"))
)


class SourcesRead(Protocol):
    """What a plan read, by id."""

    datasets: dict[str, Any]
    models: dict[str, Any]
    jobs: dict[str, Any]

    def require_still_stored(self) -> None: ...


class Jobs(Rows[JobRecord]):
    """`submitted` and `ended` tell of what this process did; what others did is seen only by asking."""

    def __init__(self, database: Database, queue: Queue, max_queue_depth: int) -> None:
        super().__init__(database, jobs, JobRecord, pins.c.parent_id)
        self.submitted: Event[Lane] = Event()
        self.ended: Event[str] = Event()
        self._queue = queue
        self._max_queue_depth = max_queue_depth
        self._insert = jobs.insert().returning(*self._columns)
        self._status = shown_status(database)
        self._columns = [self._status if column is jobs.c.status else column for column in self._columns]
        self._by_id = self._by_id.with_only_columns(*self._columns)
        small = (sa.case((sa.func.length(column) <= PIECE_BYTES, column)) for column in _DOCUMENTS)
        self._full = self._by_id.add_columns(*small, outlines.c.outline).select_from(_WITH_DOCUMENTS)
        self._large_documents: Shared[memoryview] = Shared()
        self._by_key = sa.select(*self._columns).where(jobs.c.key_digest == sa.bindparam("digest"))

    def submit(
        self,
        kind: str,
        request: bytes,
        plan: Plan,
        sources: SourcesRead,
        *,
        idempotency_key: str | None = None,
        fingerprint: str | None = None,
        request_id: str | None = None,
        owner: str | None = None,
        label: str | None = None,
        webhook: str | None = None,
        target: str | None = None,
    ) -> tuple[FullJob, bool]:
        """Store and queue a job, and pin what its plan read, in one transaction.

        Returns the job, and whether it is new. If the key is taken, it is the job that has it.
        """
        row = _new_row(kind, plan) | {"fingerprint": fingerprint, "request_id": request_id}
        row |= {"owner": owner, "label": label, "webhook": webhook}
        row["headline"] = headline_at_first(target, sources.datasets.values())
        row["delivery"] = Delivery(status="pending", attempts=0, detail=None) if webhook else None
        row["key_digest"] = None if idempotency_key is None else _digest(idempotency_key)
        resolved = to_json(plan.resolved, inf_nan_mode="null")
        first_parts = min(plan.parts, _MOST_QUEUED_PARTS, self._max_queue_depth)
        try:
            with self._database.writing() as connection:
                self._require_room(connection, max(1, first_parts))
                job = JobRecord(*connection.execute(self._insert, row).one())
                connection.execute(
                    _INSERT_REQUEST, {"job_id": job.id, "request": request, "resolved": resolved}
                )
                _insert_pins(connection, job.id, sources)
                _insert_parts(connection, job.id, first_parts)
                self._queue.enqueue(connection, job.id, plan, first_parts)
        except (sa.exc.IntegrityError, QueueFull):
            if idempotency_key is not None and (first := self.by_idempotency_key(idempotency_key)):
                return self.full(first.id), False
            sources.require_still_stored()
            raise
        self.submitted.announce(Lane.of(plan))
        return FullJob(**vars(job), request=request, resolved=resolved, result=None), True

    def by_idempotency_key(self, key: str) -> JobRecord | None:
        """A key lasts as long as its job."""
        with self._database.reading() as connection:
            row = connection.execute(self._by_key, {"digest": _digest(key)}).first()
        return None if row is None else JobRecord(*row)

    def full(self, job_id: str) -> FullJob:
        """With its request and result."""
        *row, request, resolved, outline = self._one(self._full, job_id)
        row.append(request or self._large_document(job_id, requests.c.request))
        row.append(resolved or self._large_document(job_id, requests.c.resolved))
        row.append(outline and StoredResult(outline, partial(self._pieces, job_id)))
        return FullJob(*row)

    def succeeded(self, job_id: str) -> PackedJob:
        """What a later job builds on. Raises `Conflict` for a job that has not succeeded."""
        status, kind, request, resolved, outline = self._one(_FIT, job_id)
        if status != "succeeded":
            advice = "Wait for it to succeed." if status in UNFINISHED else "Name one that succeeded."
            raise Conflict(
                f"The job {quote(job_id)} has no result to build on: its status is {status}. {advice}"
            )
        fit = outline["fit"] and joined(self._pieces(job_id, range(*outline["fit"])))
        return PackedJob(kind, request, resolved, fit)

    def finished_among(self, job_ids: Collection[str]) -> set[str]:
        """Those that have ended or are gone, in one query."""
        with self._database.reading() as connection:
            unfinished = connection.scalars(_UNFINISHED_AMONG, {"ids": [*filter(is_id, job_ids)]})
            return set(job_ids).difference(unfinished)

    def cancel(self, job_id: str) -> JobRecord:
        """A job that has ended stays as it is. Its worker sees the status, and stops the computation."""
        if not self.get(job_id).finished:
            with self._database.writing() as connection:
                end_job(connection, job_id, "canceled")
            self.ended.announce(job_id)
        return self.get(job_id)

    def delete(self, its_id: str) -> None:
        """An unfinished job is canceled first."""
        self.cancel(its_id)
        super().delete(its_id)

    def expire(self, ended_before: datetime, limit: int) -> int:
        """Delete up to `limit` old jobs that no unfinished job needs, and count them."""
        needed = sa.exists().where(pins.c.parent_id == jobs.c.id)
        old = sa.select(jobs.c.id).where(jobs.c.finished_at < ended_before, ~needed).limit(limit)
        try:
            with self._database.writing() as connection:
                return connection.execute(jobs.delete().where(jobs.c.id.in_(old.correlate(None)))).rowcount
        except sa.exc.IntegrityError:  # One was pinned in this very moment. The next sweep leaves it out.
            return 0

    def list(
        self,
        limit: int,
        before: int | None = None,
        *,
        status: Collection[str] = (),
        kind: Collection[str] = (),
        label: str | None = None,
        created_after: datetime | None = None,
        created_before: datetime | None = None,
    ) -> list[JobRecord]:
        """Newest first, from below the position `before`. An empty filter lets every job through."""
        filters: list[sa.ColumnElement[bool]] = [jobs.c.kind.in_(kind)] if kind else []
        if status:  # The first of the two lets the index do most of the work.
            stored = {*status, "running"} if "queued" in status else status
            filters += [jobs.c.status.in_(stored), self._status.in_(status)]
        if label is not None:
            filters.append(jobs.c.label == label)
        if created_after:
            filters.append(jobs.c.created_at > created_after)
        if created_before:
            filters.append(jobs.c.created_at < created_before)
        return self._page(limit, before, filters)

    def _large_document(self, job_id: str, column: sa.Column[bytes]) -> memoryview:
        query = sa.select(column).where(requests.c.job_id == sa.bindparam("id"))
        return self._large_documents.get((job_id, column.name), lambda: memoryview(*self._one(query, job_id)))

    def _pieces(self, job_id: str, numbers: range, at_once: int = _PIECES_AT_ONCE) -> Iterator[bytes]:
        """No connection is held between one batch and the next."""
        for start in range(0, len(numbers), at_once):
            batch = numbers[start : start + at_once]
            with self._database.reading() as connection:
                found = connection.scalars(
                    _PIECES, {"id": job_id, "first": batch[0], "last": batch[-1]}
                ).all()
            if len(found) < len(batch):
                raise NotFound.no("job", job_id)
            yield from found

    def _require_room(self, connection: sa.Connection, tasks: int) -> None:
        if connection.execute(_QUEUE_DEPTH).scalar_one() + tasks > self._max_queue_depth:
            raise QueueFull(
                f"The queue is at its limit max_queue_depth of {self._max_queue_depth:,} waiting jobs "
                "and refits. Try again later, add workers, or raise STATECAST_MAX_QUEUE_DEPTH."
            )


def _new_row(kind: str, plan: Plan) -> dict[str, Any]:
    return {
        "id": new_id("job"),
        "created_at": datetime.now(UTC),
        "kind": kind,
        "status": "queued",
        "attempts": 0,
        "version": __version__,
        "parts": plan.parts,
    }


def _insert_pins(connection: sa.Connection, job_id: str, sources: SourcesRead) -> None:
    read = {
        "dataset_id": sources.datasets.keys(),
        "model_id": sources.models.keys(),
        "parent_id": sources.jobs.keys(),
    }
    blank = {"job_id": job_id, **dict.fromkeys(read)}
    if rows := [blank | {column: its_id} for column, ids in read.items() for its_id in ids]:
        connection.execute(_INSERT_PINS, rows)


def _insert_parts(connection: sa.Connection, job_id: str, count: int) -> None:
    if rows := [{"job_id": job_id, "number": number, "attempts": 0, "seconds": 0} for number in range(count)]:
        connection.execute(parts.insert(), rows)


def _digest(key: str) -> str:
    return hashlib.sha256(key.encode(errors="surrogatepass")).hexdigest()
