"""A job's end as a signed message, in the Standard Webhooks format."""

import hmac
import time
from base64 import b64decode, b64encode
from collections.abc import Sequence

import orjson

from statecast.jobs.contract import Json
from statecast.version import __version__

_FEWEST_SECRET_BYTES = 24
"""The standard's own bound."""


def signing_key(secret: str) -> bytes:
    """The bytes of a secret written as `whsec_BASE64`. Raises `ValueError` without quoting it."""
    try:
        key = b64decode(secret.removeprefix("whsec_"), validate=True)
    except ValueError:
        key = b""
    if len(key) < _FEWEST_SECRET_BYTES:
        raise ValueError(
            f"a secret is whsec_ and then at least {_FEWEST_SECRET_BYTES} bytes in base64. "
            "Make one with: echo whsec_$(openssl rand -base64 32)"
        )
    return key


def signed_message(job: Json, keys: Sequence[bytes]) -> tuple[dict[str, str], bytes]:
    """The headers and the body. Each attempt has the same id and body, and is signed with its own time."""
    body = orjson.dumps({"type": f"job.{job['status']}", "timestamp": job["finished_at"], "data": job})
    message_id, now = job["id"].replace("job_", "msg_"), str(int(time.time()))
    signed = f"{message_id}.{now}.".encode() + body
    signatures = (b64encode(hmac.digest(key, signed, "sha256")).decode() for key in keys)
    headers = {
        "content-type": "application/json",
        "user-agent": f"statecast/{__version__}",
        "webhook-id": message_id,
        "webhook-timestamp": now,
        "webhook-signature": " ".join(f"v1,{signature}" for signature in signatures),
    }
    return headers, body
