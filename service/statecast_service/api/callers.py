"""Whose key a request came with, and what that key may do."""

import asyncio
import logging
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from time import monotonic

from starlette.requests import Request

from statecast.errors import quote
from statecast_service.api.problems import NotPermitted, Unauthorized
from statecast_service.storage.errors import Unavailable
from statecast_service.storage.keys import Keys, Role, digest_of
from statecast_service.storage.records import DatasetRecord, JobRecord, ModelRecord

logger = logging.getLogger(__name__)

_SHORTEST_SAFE_KEY = 32
_REFRESH_SECONDS = 1


@dataclass(frozen=True)
class Caller:
    """A key's holder, or anybody at all on a service with no keys."""

    name: str | None
    role: Role
    is_named: bool = False
    """Whether its key is from `statecast keys`."""

    def require_writer(self) -> None:
        if self.role == "reader":
            raise NotPermitted(f"The key {quote(self.name)} is a reader. This needs a writer's key.")

    def require_owner(self, record: DatasetRecord | JobRecord | ModelRecord) -> None:
        """For cancelling and deleting. What has no owner is left to admins."""
        if self.role != "admin" and record.owner != self.name:
            who = f"its owner, {quote(record.owner)}, or an admin" if record.owner else "an admin"
            raise NotPermitted(f"Only {who} may do this to {record.id}. Your key is {quote(self.name)}.")


def caller_of(request: Request) -> Caller:
    """The caller of a request that has been admitted."""
    return request.state.caller


class KeyRing:
    """A copy of the keys, so that checking one needs no query, and works while the database is down."""

    def __init__(self, from_settings: Sequence[str], stored: Keys) -> None:
        self._stored = stored
        self._fixed: dict[str, Caller] = {}
        for number, key in enumerate(from_settings, 1):
            name = f"env:{number}"  # No stored name has a colon.
            self._fixed.setdefault(digest_of(key.encode()), Caller(name, "admin"))
            if len(key) < _SHORTEST_SAFE_KEY:
                logger.warning(
                    f"a key in STATECAST_API_KEYS is short: use {_SHORTEST_SAFE_KEY} characters or more",
                    extra={"key": name},
                )
        self._callers = self._fixed
        self._refreshing = asyncio.Lock()
        self._read_at = 0.0
        self.in_use = bool(self._fixed)
        """Once true it stays so, whatever becomes of the keys."""

    async def caller(self, key: bytes) -> Caller:
        """Looking up a digest takes a time that says nothing of any key."""
        digest = digest_of(key)
        if digest not in self._callers:  # It may have been made this very second.
            with suppress(Unavailable):
                await self.refresh()
        if digest not in self._callers:
            raise Unauthorized("The API key is not one of this service's, or has been revoked.")
        return self._callers[digest]

    async def refresh(self) -> None:
        """Read the stored keys. Callers that arrive together share one query."""
        asked_at = monotonic()
        async with self._refreshing:
            if self._read_at > asked_at:
                return
            self._read_at = monotonic()
            keys = await asyncio.to_thread(self._stored.list)
        working = {key.digest: Caller(key.name, key.role, True) for key in keys if not key.revoked_at}
        self._callers = working | self._fixed
        self.in_use |= bool(keys)

    async def keep_fresh(self) -> None:
        """Runs until it is canceled."""
        while True:
            await asyncio.sleep(_REFRESH_SECONDS)
            try:
                await self.refresh()
            except Unavailable:
                continue
            except Exception:
                logger.exception("the keys could not be read")
