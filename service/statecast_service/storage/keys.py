"""Named API keys. Only their digests are kept, so neither the database nor a backup gives one away."""

import hashlib
import re
import secrets
from dataclasses import dataclass, fields
from datetime import UTC, datetime
from typing import Literal

import sqlalchemy as sa

from statecast.errors import InvalidInput, quote, suggest
from statecast_service.storage.database import Database
from statecast_service.storage.errors import Conflict, NotFound
from statecast_service.storage.tables import keys

Role = Literal["reader", "writer", "admin"]

_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9._@-]{0,63}")


@dataclass(frozen=True)
class KeyRecord:
    """A key, without the secret."""

    name: str
    role: Role
    digest: str
    created_at: datetime
    revoked_at: datetime | None


def digest_of(key: bytes) -> str:
    """A quick hash is enough: a stored key is 256 random bits, so there is nothing to guess."""
    return hashlib.sha256(key).hexdigest()


class Keys:
    """It is the name that owns things, so a new key under a revoked one's name takes them over."""

    def __init__(self, database: Database) -> None:
        self._database = database

    def add(self, name: str, role: Role) -> str:
        """Returns the key, which cannot be had again."""
        if not _NAME.fullmatch(name):
            raise InvalidInput(
                f"{quote(name)} cannot name a key. Use up to 64 ASCII letters, digits and . _ @ -, "
                "beginning with a letter or a digit."
            )
        key = f"statecast_{secrets.token_hex(32)}"
        row = {"name": name, "role": role, "digest": digest_of(key.encode()), "created_at": datetime.now(UTC)}
        try:
            with self._database.writing() as connection:
                connection.execute(keys.delete().where(keys.c.name == name, keys.c.revoked_at.is_not(None)))
                connection.execute(keys.insert(), row)
        except sa.exc.IntegrityError:
            raise Conflict(f"There is a key named {quote(name)}. To replace it, revoke it first.") from None
        return key

    def revoke(self, name: str) -> None:
        """A key that is revoked already stays as it is."""
        if name not in (names := [key.name for key in self.list()]):
            raise NotFound(f"There is no key named {quote(name)}.{suggest(name, names)}")
        working = keys.update().where(keys.c.name == name, keys.c.revoked_at.is_(None))
        with self._database.writing() as connection:
            connection.execute(working.values(revoked_at=datetime.now(UTC)))

    def list(self) -> list[KeyRecord]:
        """By name, revoked ones included."""
        query = sa.select(*(keys.c[field.name] for field in fields(KeyRecord))).order_by(keys.c.name)
        with self._database.reading() as connection:
            return [KeyRecord(*row) for row in connection.execute(query)]
