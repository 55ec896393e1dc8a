"""Which addresses may be told. They are read by the library that sends to them, so the two cannot differ."""

from collections.abc import Sequence

import httpx

from statecast.errors import InvalidInput, quote


def parse_address(text: str) -> httpx.URL:
    """Raises `ValueError`, whose message completes "It ...", unless every server would read it alike."""
    try:
        url = httpx.URL(text)
        is_http = url.scheme in ("http", "https") and url.host and 0 <= (url.port or 0) < 2**16
    except (httpx.InvalidURL, UnicodeError):
        is_http = False
    if not is_http:
        raise ValueError("is not an address that begins with http:// or https://")
    if url.userinfo or "#" in text:
        raise ValueError("has a user name, a password or a #, which an address may not")
    # A server that unescapes once more, or takes `\` or `..;` for a step up, would leave the allowed path.
    # So would one that drops spaces and control characters.
    steps_up = any(part.strip().startswith("..") for part in url.path.split("/"))
    if steps_up or set(url.path) & set("%\\") or not url.path.isprintable():
        raise ValueError("has `..`, a backslash, a control character or an escaped % in its path")
    return url.copy_with(raw_path=url.raw_path)  # Spells out the path of a bare host.


def allowed_address(text: str, allowed: Sequence[str]) -> str:
    """The address in its usual spelling, or a refusal. Nothing is looked up, and nothing is sent."""
    if not allowed:
        raise InvalidInput(
            "`webhook` cannot be used, as this service has webhooks off. "
            "Its operator turns them on with STATECAST_WEBHOOK_ADDRESSES."
        )
    try:
        url = parse_address(text)
    except ValueError as fault:
        raise InvalidInput(f"`webhook` {fault}.") from None
    if not any(_covers(parse_address(entry), url) for entry in allowed):
        raise InvalidInput(
            f"`webhook` is {quote(text)}, which is not under any address in this service's "
            "STATECAST_WEBHOOK_ADDRESSES. Ask its operator which are allowed."
        )
    return str(url)


def origin_of(address: str) -> str:
    """How every address of one server begins, in the spelling of `allowed_address`."""
    return str(httpx.URL(address).copy_with(raw_path=b"/"))


def _covers(entry: httpx.URL, url: httpx.URL) -> bool:
    if entry.query:
        return entry == url
    same_server = (entry.scheme, entry.raw_host, entry.port) == (url.scheme, url.raw_host, url.port)
    return same_server and (url.raw_path.partition(b"?")[0] + b"/").startswith(
        entry.raw_path.rstrip(b"/") + b"/"
    )
