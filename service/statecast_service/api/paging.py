"""Lists in pages. A cursor holds a position, so what is added or deleted meanwhile shifts nothing."""

import re
from base64 import urlsafe_b64decode, urlsafe_b64encode
from collections.abc import Callable, Sequence
from typing import Protocol, TypeVar

from statecast.errors import InvalidInput, quote
from statecast_service.api.parameters import PageQuery


class _Positioned(Protocol):
    @property
    def position(self) -> int: ...


_Item = TypeVar("_Item", bound=_Positioned)


def fetch_page(
    collection: str, query: PageQuery, fetch: Callable[[int, int | None], Sequence[_Item]]
) -> tuple[Sequence[_Item], str | None]:
    """A page and the next one's cursor. `fetch(limit, before)` gives items by falling position."""
    before = None if query.cursor is None else _position(collection, query.cursor)
    found = fetch(query.limit + 1, before)
    items = found[: query.limit]
    return items, _cursor(collection, items[-1].position) if len(found) > query.limit else None


def _cursor(collection: str, position: int) -> str:
    return urlsafe_b64encode(f"{collection}:{position}".encode()).decode().rstrip("=")


def _position(collection: str, cursor: str) -> int:
    try:
        text = urlsafe_b64decode(cursor + "==").decode()
    except ValueError:
        text = ""
    if found := re.fullmatch(rf"{collection}:([0-9]{{1,19}})", text):
        return int(found[1])
    raise InvalidInput(
        f"`cursor` is {quote(cursor)}, which is not a `next_cursor` of this list. Leave it out to restart."
    )
