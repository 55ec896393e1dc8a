"""HTTP calls with timeouts and retries, and failures turned into typed errors."""

import time
from typing import Any

import httpx

from statecast_client._errors import NotFound, Refused, StatecastError, Unauthorized, Unavailable

_WORTH_RETRYING = {408, 429, 502, 503, 504}
_FIRST_PAUSE = 0.25
_LONGEST_PAUSE = 30.0
_NEVER_BY_PROXY = dict.fromkeys(("all://localhost", "all://127.0.0.1", "all://[::1]"))
"""An office's HTTP_PROXY would look for these on its own machine."""


class Connection:
    """One service. Any call may be repeated: those that store something carry an idempotency key."""

    def __init__(
        self,
        url: str,
        api_key: str | None,
        timeout: float,
        retries: int,
        transport: httpx.BaseTransport | None,
    ) -> None:
        if api_key and not (api_key.isascii() and api_key.isprintable()):
            raise Unauthorized("The API key has characters that a header cannot carry.")
        self._timeout, self._retries = timeout, retries
        self._http = httpx.Client(
            base_url=_service_url(url),
            headers={"Authorization": f"Bearer {api_key.strip()}"} if api_key else {},
            transport=transport,
            mounts=_NEVER_BY_PROXY,
        )
        self.url = str(self._http.base_url.copy_with(userinfo=b"")).rstrip("/")

    def close(self) -> None:
        self._http.close()

    def document(self, method: str, path: str, *, holding: str = "id", **options: Any) -> dict[str, Any]:
        """The JSON object that `call` answers with. `holding` is a field that it has to have."""
        answer = _json_object(self.call(method, path, **options))
        if answer is None or holding not in answer:
            raise StatecastError(f"{self.url} did not answer as a statecast service does. Is the URL right?")
        return answer

    def call(
        self, method: str, path: str, *, hold: int = 0, headers: dict[str, str] | None = None, **options: Any
    ) -> httpx.Response:
        """The successful answer. The service may `hold` it for that many seconds, until a job ends."""
        headers = {**(headers or {}), **({"Prefer": f"wait={hold}"} if hold else {})}
        timeout = httpx.Timeout(self._timeout, read=self._timeout + hold)
        for attempt in range(self._retries + 1):
            pause = _FIRST_PAUSE * 2**attempt
            try:
                response = self._http.request(method, path, headers=headers, timeout=timeout, **options)
            except httpx.RequestError as error:
                cause = str(error) or type(error).__name__
                failure: StatecastError = Unavailable(f"Cannot reach a service at {self.url}: {cause}.")
            else:
                # After a lost answer, a second DELETE finds nothing: the first one worked.
                if response.is_success or (method == "DELETE" and attempt and response.status_code == 404):
                    return response
                failure = self._failure(response)
                if response.status_code not in _WORTH_RETRYING:
                    break
                asked = response.headers.get("Retry-After", "")
                pause = float(asked) if asked.isdecimal() else pause
            if attempt < self._retries:
                time.sleep(min(pause, _LONGEST_PAUSE))
        raise failure

    def _failure(self, response: httpx.Response) -> StatecastError:
        status, problem = response.status_code, _json_object(response) or {}
        message = str(problem.get("detail") or f"{self.url} answered {status} {response.reason_phrase}.")
        if status in _WORTH_RETRYING:
            return Unavailable(message, problem)
        if response.is_client_error:
            return {401: Unauthorized, 404: NotFound}.get(status, Refused)(message, problem)
        return StatecastError(message, problem)


def _service_url(url: str) -> httpx.URL:
    try:
        parsed = httpx.URL(url)
        if parsed.scheme in ("http", "https") and parsed.host and (parsed.port or 0) < 2**16:
            return parsed
    except (httpx.InvalidURL, UnicodeError):
        pass
    raise StatecastError(f"{url!r} is not the URL of a service. Write it as http://127.0.0.1:8000.")


def _json_object(response: httpx.Response) -> dict[str, Any] | None:
    try:
        document = response.json()
    except ValueError:
        return None
    return document if isinstance(document, dict) else None
