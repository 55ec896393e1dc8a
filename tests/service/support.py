"""Databases, live services and stored jobs for the service's tests."""

import json
import os
import secrets
from contextlib import contextmanager
from dataclasses import replace

import psutil
import psycopg
import pytest
import sqlalchemy as sa

from benchmarks import workload
from benchmarks.deployment import Service, Worker, has_exited, wait_until
from statecast.jobs.contract import ignore_progress
from statecast.jobs.registry import KINDS
from statecast.limits import Limits
from statecast.specs.validation import validate
from statecast_service.storage.records import Task
from statecast_service.worker.failures import JobFailed
from statecast_service.worker.runner import work_for

__all__ = [
    "DATABASES",
    "ENDLESS",
    "Service",
    "Worker",
    "fresh_database",
    "has_exited",
    "nearly",
    "process_of",
    "run_queued",
    "submit",
    "wait_until",
]

DATABASES = ("sqlite", "postgres")
ENDLESS = {**workload.sampling({"volume": workload.river(20_000)["volume"]}, draws=100), "burn_in": 25_000}
"""An estimation that takes many minutes and little memory."""


@contextmanager
def fresh_database(kind, folder):
    """The URL of an empty database. On Postgres it is made for this block, and dropped after it."""
    if kind == "sqlite":
        yield f"sqlite:///{folder / 'statecast.db'}"
        return
    server = os.environ.get("STATECAST_TEST_POSTGRES_URL")
    if not server:
        pytest.skip(
            "set STATECAST_TEST_POSTGRES_URL to a Postgres server on which tests may create databases"
        )
    name = f"statecast_test_{secrets.token_hex(6)}"
    with psycopg.connect(server, autocommit=True) as connection:
        connection.execute(f"CREATE DATABASE {name}")
    try:
        yield sa.make_url(server).set(database=name).render_as_string(hide_password=False)
    finally:
        with psycopg.connect(server, autocommit=True) as connection:
            connection.execute(f"DROP DATABASE {name} WITH (FORCE)")


def nearly(summary):
    """Equal to a summary whose numbers differ only by rounding."""
    return {
        name: pytest.approx(value, abs=1e-6, rel=1e-6) if isinstance(value, float) else value
        for name, value in summary.items()
    }


def process_of(service, job_id, attempt=1):
    """The pool process that runs this attempt, once it has started."""
    return psutil.Process(
        wait_until(lambda: service.logged("job started", job_id=job_id, attempt=attempt))[-1]["pid"]
    )


def submit(store, kind, request, *, seconds=None, **options):
    """Plan and queue a job as the API would, and return its id. `seconds` replaces the plan's estimate."""
    sources = store.sources()
    plan = KINDS[kind].plan(validate(KINDS[kind].request_type, request), sources, Limits())
    plan = plan if seconds is None else replace(plan, seconds=seconds)
    return store.jobs.submit(kind, json.dumps(request).encode(), plan, sources, **options)[0].id


def run_queued(store, job_id):
    """Run a job that has no parts here and now, as a worker would, and return it in full."""
    task = Task(job_id)
    work = work_for(store, task, store.attempts.start(task, "worker_in_test"))
    try:
        store.attempts.succeed(job_id, work.do(Limits(), ignore_progress))
    except JobFailed as error:
        store.attempts.fail(job_id, error.failure)
    return store.jobs.full(job_id)
