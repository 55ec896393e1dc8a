"""From a request's JSON to a job in the queue."""

import hashlib
import logging
from typing import Any

import orjson
from pydantic_core import to_json

from statecast.errors import InvalidInput, quote
from statecast.jobs.registry import JobKind
from statecast.limits import Limits
from statecast.specs.validation import validate
from statecast_service.storage.records import FullJob, JobRecord
from statecast_service.storage.store import Store

logger = logging.getLogger(__name__)


class IdempotencyKeyReused(InvalidInput):
    """A key that was first sent with another request."""

    code = "idempotency-key-reused"


def submit(
    store: Store, limits: Limits, kind: JobKind, document: Any, key: str | None, request_id: str
) -> FullJob:
    """The new job, or the one that this idempotency key already has. It blocks."""
    jobs = store.jobs
    fingerprint = None if key is None else _fingerprint(kind, document)
    # A replay is not planned again: the dataset that it names may have been deleted since.
    if key is not None and (first := jobs.by_idempotency_key(key)):
        return jobs.full(_replayed(first, key, fingerprint))

    sources = store.sources()
    plan = kind.plan(validate(kind.request_type, document), sources, limits)
    request = orjson.dumps(document)
    job, is_new = jobs.submit(
        kind.name, request, plan, sources, idempotency_key=key, fingerprint=fingerprint, request_id=request_id
    )
    if not is_new:
        return jobs.full(_replayed(job, key, fingerprint))
    logger.info("job accepted", extra={"job_id": job.id, "kind": kind.name})
    resolved = to_json(plan.resolved, inf_nan_mode="null")
    return FullJob(**vars(job), request=request, resolved=resolved, result=None)


def _fingerprint(kind: JobKind, document: Any) -> str:
    """The same for two bodies that differ only in spacing or in the order of their keys."""
    return hashlib.sha256(orjson.dumps([kind.name, document], option=orjson.OPT_SORT_KEYS)).hexdigest()


def _replayed(first: JobRecord, key: str | None, fingerprint: str | None) -> str:
    if first.fingerprint != fingerprint:
        raise IdempotencyKeyReused(
            f"The `Idempotency-Key` {quote(key)} was first sent with another request, "
            f"which started the job {first.id}. Use a new key for a new request."
        )
    return first.id
