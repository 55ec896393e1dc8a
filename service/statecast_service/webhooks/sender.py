"""Sends the deliveries that are due. Every API and worker with webhooks on runs one, in a thread."""

import asyncio
import logging
import threading
from collections import Counter
from contextlib import suppress
from typing import Self

import httpx

from statecast.errors import InvalidInput
from statecast_service.settings import Settings
from statecast_service.storage.deliveries import Claim
from statecast_service.storage.errors import Unavailable
from statecast_service.storage.records import Delivery
from statecast_service.storage.store import Store
from statecast_service.webhooks.addresses import allowed_address, origin_of
from statecast_service.webhooks.messages import signed_message, signing_key

log = logging.getLogger(__name__)

ANSWER_SECONDS = 15
RETRY_SECONDS = (1, 5, 30, 120, 600, 1800, *(hours * 3600 for hours in (2, 5, 10, 14, 20, 24)))
"""Quick at first, for a receiver that is restarting, and then the standard's schedule: three days in all."""

_CLAIM_SECONDS = ANSWER_SECONDS + 5
_LOOK_SECONDS = 0.25
_GRACE_SECONDS = 1
_MOST_AT_ONCE = 64
_SHARE = 8
"""A server with this many attempts open gets no more, so one that hangs does not hold up the others."""
_NEVER_BY_PROXY = dict.fromkeys(f"all://{host}" for host in ("localhost", "127.0.0.1", "[::1]"))


class Sender:
    """It runs from entering to leaving. An attempt that leaving cuts short is made again later."""

    def __init__(self, settings: Settings, store: Store) -> None:
        self._allowed = settings.webhook_addresses
        self._keys = [signing_key(secret.get_secret_value()) for secret in settings.webhook_secrets]
        self._deliveries = store.deliveries
        self._open: dict[asyncio.Task[None], str] = {}
        self._stopping = threading.Event()
        self._http = httpx.AsyncClient(follow_redirects=False, timeout=None, mounts=_NEVER_BY_PROXY)
        self._thread = threading.Thread(target=lambda: asyncio.run(self._run()), name="webhooks", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        self._thread.join(2 * _GRACE_SECONDS)

    async def _run(self) -> None:
        async with self._http:
            while not self._stopping.is_set():
                claims = await self._claim()
                for claim in claims:
                    attempt = asyncio.create_task(self._deliver(claim))
                    self._open[attempt] = origin_of(claim.address)
                    attempt.add_done_callback(self._open.pop)
                if not self._open:
                    await asyncio.sleep(_LOOK_SECONDS)
                elif len(claims) < _SHARE:
                    await asyncio.wait(self._open, timeout=_LOOK_SECONDS)
            if self._open:
                await asyncio.wait(self._open, timeout=_GRACE_SECONDS)
            for attempt in self._open:
                attempt.cancel()

    async def _claim(self) -> list[Claim]:
        busy = [origin for origin, count in Counter(self._open.values()).items() if count >= _SHARE]
        room = min(_SHARE, _MOST_AT_ONCE - len(self._open))
        try:
            return await asyncio.to_thread(self._deliveries.claim, room, _CLAIM_SECONDS, busy)
        except Unavailable:  # The rest of the process logs an outage.
            return []
        except Exception:
            log.exception("webhooks could not be fetched")
            return []

    async def _deliver(self, claim: Claim) -> None:
        status, detail = await self._send(claim)
        outcome = Delivery(status="pending", attempts=claim.attempts, detail=detail)
        retry_in = None
        if httpx.codes.is_success(status):
            outcome["status"] = "delivered"
        elif status == httpx.codes.GONE or claim.attempts > len(RETRY_SECONDS):
            outcome["status"] = "failed"
        else:
            retry_in = RETRY_SECONDS[claim.attempts - 1]
        # The rest of the address stays out of the log, as it is often a secret.
        facts = {"job_id": claim.job_id, "receiver": origin_of(claim.address), **outcome}
        log.log(logging.INFO if outcome["status"] == "delivered" else logging.WARNING, "webhook", extra=facts)
        with suppress(Unavailable):  # Then the claim runs out, and it is sent again.
            await asyncio.to_thread(self._deliveries.settle, claim, outcome, retry_in)

    async def _send(self, claim: Claim) -> tuple[int, str]:
        """The answer's status, or 0 if there was none, and what to tell the job's owner."""
        headers, body = signed_message(claim.job, self._keys)
        try:
            address = allowed_address(claim.address, self._allowed)
            request = httpx.Request("POST", address, headers=headers, content=body)
            async with asyncio.timeout(ANSWER_SECONDS):
                answer = await self._http.send(request, stream=True)
                await answer.aclose()  # Its body is of no use, and may have no end.
        except InvalidInput:
            return 0, "The address has been taken out of STATECAST_WEBHOOK_ADDRESSES."
        except TimeoutError:
            return 0, f"The receiver did not answer within {ANSWER_SECONDS} seconds."
        except Exception as error:  # Whatever a receiver provokes counts as an attempt, so attempts end.
            return 0, f"The receiver could not be reached: {str(error)[:200] or type(error).__name__}"
        advice = " Redirects are not followed." if answer.is_redirect else ""
        return answer.status_code, f"The receiver answered {answer.status_code}.{advice}"
