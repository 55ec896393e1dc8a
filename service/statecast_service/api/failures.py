"""The one handler that turns an exception into an answer."""

import logging
from difflib import get_close_matches

from anyio import to_thread
from fastapi.exceptions import RequestValidationError
from fastapi.routing import iter_route_contexts
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response

from statecast.errors import StatecastError, quote
from statecast_service import pages
from statecast_service.api.problems import MEDIA_TYPE, PROBLEM_TYPES, problem, problem_type
from statecast_service.links import link
from statecast_service.storage.database import cause_of
from statecast_service.storage.errors import Unavailable

logger = logging.getLogger(__name__)

_CHALLENGES = ('Basic realm="statecast", charset="UTF-8"', 'Bearer realm="statecast"')
_LONGEST_PATH = 200


async def answer_failure(request: Request, error: Exception) -> Response:
    """A problem document, or the same words as a page for a browser."""
    code, detail = _explain(request, error)
    document = problem(code, detail)
    if request.headers.get("accept", "").startswith("text/html"):
        response: Response = await to_thread.run_sync(
            pages.error_page, request, document.status, document.title, document.detail
        )
    else:
        response = Response(document.model_dump_json(), document.status, media_type=MEDIA_TYPE)
    if seconds := problem_type(code).retry_after:
        response.headers["retry-after"] = str(seconds)
    if code == "method-not-allowed":
        response.headers["allow"] = _allowed_methods(request)
    if code == "unauthorized":
        for challenge in _CHALLENGES:
            response.headers.append("www-authenticate", challenge)
    return response


def _explain(request: Request, error: Exception) -> tuple[str, str]:
    path = request.scope["path"]
    match error:
        case StatecastError() if error.code in PROBLEM_TYPES:
            if isinstance(error, Unavailable) and error.__cause__:
                logger.warning("the database is not answering", extra={"cause": cause_of(error)})
            return error.code, str(error)
        case RequestValidationError():
            faults = (f"`{fault['loc'][-1]}`: {fault['msg']}." for fault in error.errors())
            return "invalid-input", " ".join(faults)
        case HTTPException(status_code=404):
            return "not-found", f"There is nothing at {quote(path)}.{_near_path(request)}"
        case HTTPException(status_code=405):
            return "method-not-allowed", f"{quote(path)} takes only {_allowed_methods(request)}."
    logger.error("request failed", exc_info=error)
    return "internal-error", (
        f"This is a fault in the service. Its log has the cause, under the id {request.state.request_id}."
    )


def _allowed_methods(request: Request) -> str:
    """Starlette would give those of the first route on this path alone."""
    methods = {
        method
        for route in iter_route_contexts(request.app.routes)
        if route.path_regex.match(request.scope["path"])
        for method in route.methods or ()
    }
    return ", ".join(sorted(methods | {"HEAD"} if "GET" in methods else methods))


def _near_path(request: Request) -> str:
    paths = {route.path or "" for route in iter_route_contexts(request.app.routes)}
    near = get_close_matches(request.scope["path"][:_LONGEST_PATH], paths, n=1, cutoff=0.7)
    return f" Did you mean {quote(link(near[0]))}?" if near else f" {link('/docs')} lists the routes."
