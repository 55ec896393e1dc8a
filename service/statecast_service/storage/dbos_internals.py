"""All that statecast uses of DBOS beyond its public API. `test_dbos_contract.py` says what each part must do.

DBOS offers no public way to claim tasks on demand or with a limit that differs between workers, nor to
migrate behind a pooler.
"""

import uuid
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import sqlalchemy as sa
from dbos import DBOS, Queue
from dbos._core import WorkflowHandleFuture, execute_dequeued_workflow
from dbos._migration import ensure_dbos_schema, run_dbos_migrations, should_migrate
from dbos._queue import _INTERNAL_QUEUE_CONSTRUCTION

from statecast_service.storage.database import Database


def migrate_queue(database: Database) -> None:
    """On Postgres, `DBOS.migrate` would leave prepared statements, a setting and a lock in its sessions."""
    if database.is_sqlite:
        DBOS.migrate(database.full_url)
    elif should_migrate(database.engine, "dbos", use_listen_notify=True):
        # A migration holds several commands, which cannot be prepared, whatever the URL asks for.
        url = database.url.update_query_dict({"prepare_threshold": "None"})
        engine = Database(url.render_as_string(hide_password=False), 2).engine
        try:
            with database.changing_schema():
                ensure_dbos_schema(engine, "dbos")
                run_dbos_migrations(engine, "dbos", use_listen_notify=True)
        finally:
            engine.dispose()


def first_waiting(database: Database) -> sa.TextClause:
    """A query that gives a row if a task waits on the queue `:lane`."""
    table = "workflow_status" if database.is_sqlite else "dbos.workflow_status"
    # The redundant IN and the order are what let both databases use DBOS's partial index.
    return sa.text(
        f"SELECT 1 FROM {table} WHERE queue_name = :lane AND status = 'ENQUEUED' "
        "AND status IN ('ENQUEUED', 'PENDING') ORDER BY priority, created_at LIMIT 1"
    )


class Claims:
    """One worker's claims on one queue, of which it may hold `capacity` at once."""

    def __init__(self, dbos: DBOS, queue: str, capacity: int, worker_id: str, version: str) -> None:
        self._dbos = dbos
        self._queue = Queue(queue, worker_concurrency=capacity, token=_INTERNAL_QUEUE_CONSTRUCTION)
        self._worker_id = worker_id
        self._version = version

    def claim(self, held: int) -> Iterator[tuple[str, Callable[[], bool]]]:
        """Each claimed task's workflow id, and a function that starts it and says whether it did."""
        system, token = self._dbos._sys_db, str(uuid.uuid4())
        claimed, _ = system.start_queued_workflows(
            self._queue,
            self._worker_id,
            self._version,
            None,
            held,
            owner_xid=token,
            is_latest_version=False,  # Every task names its version, and this saves a query.
        )
        for status in system.get_workflow_statuses(claimed):
            yield status["workflow_uuid"], partial(self._start, status, token)

    def _start(self, status: Any, token: str) -> bool:
        return isinstance(execute_dequeued_workflow(self._dbos, status, token), WorkflowHandleFuture)
