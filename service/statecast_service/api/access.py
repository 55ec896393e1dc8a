"""Who may call the service.

A browser lends any page that it shows both its place on the network and its cached Basic credentials. So
a request that another site's page sent is refused unless it carries a bearer token, which no browser adds
by itself. Without keys the `Host` is checked too, since a site can point its own name at this machine.
"""

from base64 import b64decode
from collections.abc import Iterable
from ipaddress import ip_address
from urllib.parse import urlsplit

from starlette.requests import Request

from statecast.errors import quote
from statecast_service.api.callers import Caller, KeyRing
from statecast_service.api.problems import Forbidden, Unauthorized

_OPEN_PATHS = frozenset({"/healthz", "/readyz", "/readyz/api", "/openapi.json", "/docs"})
_OPEN_FOLDER = "/static/"
_ANYBODY = Caller(None, "admin")


def is_open(path: str) -> bool:
    """Whether a path needs no key: health, and the API's description with the files that it loads."""
    return path in _OPEN_PATHS or path.startswith(_OPEN_FOLDER)


class AccessPolicy:
    """Says who sent a request, or raises `Unauthorized` or `Forbidden`."""

    def __init__(self, keys: KeyRing, hosts: Iterable[str]) -> None:
        self._keys = keys
        self._hosts = {"localhost", *(_hostname(host) or host.lower() for host in hosts)}

    async def admit(self, request: Request) -> Caller:
        if not self._keys.in_use:
            self._check_host(request)
            _check_site(request)
            return _ANYBODY
        if is_open(request.scope["path"]):
            return _ANYBODY
        scheme, _, credentials = request.headers.get("authorization", "").partition(" ")
        if scheme.lower() != "bearer":
            _check_site(request)
        if (key := _presented_key(scheme.lower(), credentials.strip())) is None:
            raise Unauthorized(
                "Send an API key as `Authorization: Bearer KEY` or, in a browser, as the password."
            )
        return await self._keys.caller(key)

    def _check_host(self, request: Request) -> None:
        host = request.headers.get("host")
        if host is None:  # a browser always sends one
            return
        name = _hostname(host)
        if name not in self._hosts and not _is_own_address(name, request):
            raise Forbidden(
                f"The Host {quote(host)} is not this machine, and the service has no API keys. "
                "Set STATECAST_API_KEYS, or add the name to STATECAST_ALLOWED_HOSTS."
            )


def _check_site(request: Request) -> None:
    headers = request.headers
    origin, site = headers.get("origin"), headers.get("sec-fetch-site")
    if site == "same-origin":  # the browser's word, which holds even where a proxy rewrites Host
        return
    if origin is not None:
        if origin.lower().partition("://")[2] != headers.get("host", "").lower():
            raise Forbidden(f"The Origin {quote(origin)} is another site, whose pages may not call this one.")
    elif site not in (None, "none") and not _follows_link(request):
        raise Forbidden("Another site's page may link to this service, but not call or embed it.")


def _follows_link(request: Request) -> bool:
    return request.method == "GET" and request.headers.get("sec-fetch-dest") == "document"


def _presented_key(scheme: str, credentials: str) -> bytes | None:
    if scheme == "bearer":
        return credentials.encode("latin-1")
    try:
        return b64decode(credentials, validate=True).partition(b":")[2] if scheme == "basic" else None
    except ValueError:
        return None


def _hostname(host: str) -> str:
    try:
        return "" if "@" in host or "/" in host else urlsplit(f"//{host}").hostname or ""
    except ValueError:
        return ""


def _is_own_address(name: str, request: Request) -> bool:
    try:
        address = ip_address(name)
    except ValueError:
        return False
    local_address, _ = request.scope.get("server") or ("", 0)
    return address.is_loopback or str(address) == local_address
