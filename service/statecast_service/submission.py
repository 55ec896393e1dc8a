"""From a request's JSON to a job in the queue."""

import hashlib
import logging
from typing import Any, NamedTuple

import orjson

from statecast.errors import InvalidInput, quote
from statecast.jobs.registry import JobKind
from statecast.specs.validation import validate
from statecast_service.settings import Settings
from statecast_service.storage.records import FullJob, JobRecord
from statecast_service.storage.store import Store
from statecast_service.webhooks.addresses import allowed_address

logger = logging.getLogger(__name__)


class IdempotencyKeyReused(InvalidInput):
    """A key that was first sent with another request."""

    code = "idempotency-key-reused"


class Origin(NamedTuple):
    """What is known of a request besides its body."""

    owner: str | None
    request_id: str
    idempotency_key: str | None


def submit(store: Store, settings: Settings, kind: JobKind, document: Any, origin: Origin) -> FullJob:
    """The new job, or the one that this idempotency key already has. It blocks."""
    jobs, key = store.jobs, origin.idempotency_key
    fingerprint = None if key is None else _fingerprint(kind, document)
    # A replay is not planned again: the dataset that it names may have been deleted since.
    if key is not None and (first := jobs.by_idempotency_key(key)):
        _require_same_request(first, origin, fingerprint)
        return jobs.full(first.id)

    checked = validate(kind.request_type, document)
    webhook = checked.webhook and allowed_address(checked.webhook, settings.webhook_addresses)
    sources = store.sources()
    plan = kind.plan(checked, sources, settings.limits)
    job, is_new = jobs.submit(
        kind.name,
        orjson.dumps(document),
        plan,
        sources,
        fingerprint=fingerprint,
        label=checked.label,
        webhook=webhook,
        target=getattr(checked, "target", None),
        **origin._asdict(),
    )
    if is_new:
        logger.info("job accepted", extra={"job_id": job.id, "kind": kind.name})
    else:
        _require_same_request(job, origin, fingerprint)
    return job


def _fingerprint(kind: JobKind, document: Any) -> str:
    """The same for two bodies that differ only in spacing or in the order of their keys."""
    return hashlib.sha256(orjson.dumps([kind.name, document], option=orjson.OPT_SORT_KEYS)).hexdigest()


def _require_same_request(first: JobRecord, origin: Origin, fingerprint: str | None) -> None:
    if first.fingerprint != fingerprint:
        as_sent = str(origin.idempotency_key).removeprefix(f"{origin.owner}\n")
        raise IdempotencyKeyReused(
            f"The `Idempotency-Key` {quote(as_sent)} was first sent with another request, "
            f"which started the job {first.id}. Use a new key for a new request."
        )
